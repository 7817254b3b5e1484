"""Charts of a sweep."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from surto.arrays import Table
from surto.charts.plotting import Chart, TimeAxis, line, thinned
from surto.charts.roles import Roles
from surto.charts.rows import by_variable
from surto.charts.series import surface
from surto.language.text import joined, tr
from surto.result_data import ResultData
from surto.studies.simulate.amounts import Amounts
from surto.studies.simulate.sweep_findings import swept_figure, swept_parameters

_MAX_VARIABLES = 12
_MAX_SWEPT_CURVES = 7
_MAX_MAIN_CHARTS = 4


def sweep_charts(result: ResultData) -> Iterator[Chart]:
    """For each variable of a sweep: one figure against the parameters, and its curves at some of the points."""
    sweep = result.tables["sweep"]
    amounts = Amounts(result)
    roles = Roles(result)
    parameters = swept_parameters(sweep)
    curves = by_variable(result.tables["series"])
    main_charts = 0
    for name in list(dict.fromkeys([*roles.important, *curves]))[:_MAX_VARIABLES]:
        figure = swept_figure(sweep, name)
        charts = [_curves_chart(result, name, curves[name], amounts)]
        if len(parameters) <= 2:
            charts.insert(0, surface(sweep, parameters, figure, amounts.labels, amounts.title(figure)))
        for i, chart in enumerate(charts):
            is_main = main_charts < _MAX_MAIN_CHARTS and (name == roles.leading or (i == 0 and name in roles.beds))
            main_charts += is_main
            yield replace(chart, is_diagnostic=not is_main)


def _curves_chart(result: ResultData, name: str, rows: Table, amounts: Amounts) -> Chart:
    sweep = result.tables["sweep"]
    axis = TimeAxis(result)
    parameters = swept_parameters(sweep)
    count = len(sweep[parameters[0]])
    # In order of their peaks, so that the lowest and the highest are drawn.
    by_peak = np.argsort(sweep[f"peak.{name}"], kind="stable")
    shown = np.unique(by_peak[np.linspace(0, count - 1, _MAX_SWEPT_CURVES).round().astype(int)])
    traces = []
    for i, point in enumerate(shown):
        times = rows["t"].reshape(count, -1)[point]
        values = rows["value"].reshape(count, -1)[point]
        settings = [tr("{name} = {value:.4g}", name=each, value=sweep[each][point]) for each in parameters]
        keep = thinned(values)
        traces.append(line(joined("; ", settings), axis(times[keep]), values[keep], i))
    caption = ""
    if len(shown) < count:
        caption = tr("{shown} of the {count:,} settings are drawn.", shown=len(shown), count=count)
    return Chart(amounts.labels.named(name), axis.title, amounts.labels.axis(name), traces, caption)
