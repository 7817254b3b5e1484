"""Charts of `simulate` and `compare`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from surto.charts.film import network_film, result_film
from surto.charts.plotting import Chart
from surto.charts.series import group_charts, series_charts
from surto.language.text import tr
from surto.result_data import ResultData
from surto.studies.network.charts import layout_charts
from surto.studies.simulate.comparison_charts import run_charts
from surto.studies.simulate.group_only import with_series
from surto.studies.simulate.sweep_charts import sweep_charts


def simulation_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `simulate`: those of a sweep, or the curves of one trajectory or ensemble."""
    result = with_series(result)
    if "sweep" in result.tables:
        yield from sweep_charts(result)
        return
    if "large_outbreak_series" in result.tables:
        yield from _large_outbreak_charts(result)
    else:
        yield from series_charts(result)
    yield from group_charts(result)
    # With frames, the animation draws the network.
    if not result.frames:
        yield from (replace(chart, is_diagnostic=True) for chart in layout_charts(result))


def _large_outbreak_charts(result: ResultData) -> Iterator[Chart]:
    """The main charts of the large outbreaks alone, since die-outs would flatten them, and then those of all runs."""
    large = replace(result, tables=result.tables | {"series": result.tables["large_outbreak_series"]})
    for chart in series_charts(large):
        if not chart.is_diagnostic:
            yield replace(chart, title=tr("{title}, in large outbreaks", title=chart.title))
    for chart in series_charts(result):
        yield replace(chart, title=tr("{title}, in all runs", title=chart.title), is_diagnostic=True)


def simulation_animation(result: ResultData) -> dict[str, Any] | None:
    """The first replicate on its network or its grid, if the result has frames."""
    return network_film(result) or result_film(result)


def comparison_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `compare`."""
    return run_charts(with_series(result))
