"""Charts of a sweep."""

from collections.abc import Iterator

import numpy as np

from surto.charts.plotting import Chart, TimeAxis, line, thinned
from surto.charts.series import by_variable, surface
from surto.result_data import ResultData

_MAX_CHARTS = 12
_MAX_SWEPT_CURVES = 14


def sweep_charts(result: ResultData) -> Iterator[Chart]:
    """For each variable of a sweep: its curves at some of the points, and one figure against the parameters."""
    sweep = result.tables["sweep"]
    axis = TimeAxis(result)
    parameters = [name for name in sweep if "." not in name]
    count = len(sweep[parameters[0]])
    shown = np.unique(np.linspace(0, count - 1, _MAX_SWEPT_CURVES).round().astype(int))
    for name, rows in list(by_variable(result.tables["series"]).items())[:_MAX_CHARTS]:
        traces = []
        for i, point in enumerate(shown):
            times = rows["t"].reshape(count, -1)[point]
            values = rows["value"].reshape(count, -1)[point]
            where = ", ".join(f"{parameter} = {sweep[parameter][point]:.4g}" for parameter in parameters)
            keep = thinned(values)
            traces.append(line(where, axis(times[keep]), values[keep], i))
        caption = f"{len(shown)} of the {count:,} points are drawn." if len(shown) < count else ""
        yield Chart(name, axis.title, name, traces, caption)
        # A peak that is the starting value at every point says nothing.
        figure = f"peak.{name}" if np.ptp(sweep[f"peak.{name}"]) > 0 else f"final.{name}"
        if len(parameters) <= 2:
            yield surface(sweep, parameters, figure)
