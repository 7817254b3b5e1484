"""The charts of `describe`, `immunise` and `cities`, in the order in which a report shows them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from surto.arrays import Table
from surto.charts.plotting import Chart, cells, colour, points
from surto.charts.series import curve_charts
from surto.language.text import tr
from surto.result_data import ResultData
from surto.studies.network.arrival_map import arrival_maps
from surto.studies.network.description_findings import most_central
from surto.studies.network.network_chart import NetworkChart
from surto.studies.network.strategy_charts import averted_chart, choice_charts, reduction_chart
from surto.studies.network.strategy_outcomes import ranked_outcomes
from surto.studies.network.town_charts import LOG_AXES, case_size_charts, spread_chart, travel_charts

_MARKED_NODES = 5
# Up to this range of degrees, each has a tick, so that none falls between two.
_MAX_TICKS = 12
# With a degree above this, the degree distribution has logarithmic axes.
_MAX_LINEAR_DEGREE = 100


def description_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `describe`: the network with its most central people, and its degree distribution."""
    if "layout" in result.tables:
        nodes = result.tables["nodes"]
        drawing = NetworkChart(result)
        central = nodes["node"][most_central(nodes)[:_MARKED_NODES]]
        drawing.mark_nodes(tr("Most contacts"), central.tolist(), color=colour(1))
        yield drawing.chart(tr("The network"), tr("Each point is a person, and each line a contact."))
    yield _degree_chart(result.tables["degrees"])


def immunisation_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `immunise`: the cases averted, the leading choice on the network, and any tests of robustness."""
    outcomes = ranked_outcomes(result)
    yield averted_chart(result, outcomes)
    yield from choice_charts(result, outcomes[0])
    if "averted" in result.tables and len(outcomes[0].reductions) > 1:
        yield reduction_chart(result, outcomes)


def city_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `cities`: the map of arrivals, the spread among places, the effect of travel, and the totals."""
    if "spread" not in result.tables:
        yield from curve_charts(result)
        return
    yield from arrival_maps(result)
    yield spread_chart(result)
    yield from travel_charts(result)
    for chart in (*case_size_charts(result), *curve_charts(result)):
        yield replace(chart, is_diagnostic=True)


def layout_charts(result: ResultData) -> Iterator[Chart]:
    """A drawing of the network, if it is small enough to have a layout."""
    if "layout" in result.tables:
        yield NetworkChart(result).chart(tr("The network"), tr("Each point is a person, and each line a contact."))


def _degree_chart(table: Table) -> Chart:
    trace = points(tr("People"), cells(table["degree"]), table["nodes"], colour(0))
    layout = LOG_AXES
    if table["degree"].max() <= _MAX_LINEAR_DEGREE:
        trace = {"type": "bar", "name": trace["name"], "x": trace["x"], "y": trace["y"], "marker": {"color": colour(0)}}
        layout = {"xaxis": {"dtick": 1}} if np.ptp(table["degree"]) < _MAX_TICKS else {}
    return Chart(tr("How many contacts people have"), tr("Contacts"), tr("People"), [trace], layout=layout)
