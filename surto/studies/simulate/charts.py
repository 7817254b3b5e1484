"""Charts of `simulate` and `compare`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from surto.arrays import Table
from surto.charts.film import film, network_film
from surto.charts.labels import Labels
from surto.charts.plotting import Chart, TimeAxis, Trace, cells, line
from surto.charts.series import by_variable, curve_charts, line_with_band, rows_of, thinned_rows
from surto.result_data import ResultData
from surto.studies.network.charts import layout_charts
from surto.studies.simulate.sweep_charts import sweep_charts

_MAX_VARIABLES = 5


def simulation_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `simulate`: those of a sweep, or the curves of one trajectory or ensemble."""
    if "sweep" in result.tables:
        yield from sweep_charts(result)
        return
    # With frames, the animation draws the network.
    if not result.frames:
        yield from layout_charts(result)
    yield from curve_charts(result)


def simulation_animation(result: ResultData) -> dict[str, Any] | None:
    """The first replicate on its network or its grid, if the result has frames."""
    return network_film(result) or film(result.frames, Labels(result))


def comparison_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `compare`: each variable's runs and residuals, and how the runs converge with scale and step."""
    axis = TimeAxis(result)
    runs = list(dict.fromkeys(result.tables["series"]["run"]))
    residuals = by_variable(result.tables["residuals"])
    caption = "Lines are means, and bands hold 95% of the replicates."
    for name, rows in list(by_variable(result.tables["series"]).items())[:_MAX_VARIABLES]:
        for title, table in ((name, rows), (f"{name}, less the run {runs[0]}", residuals[name])):
            yield Chart(title, axis.title, name, _run_traces(table, runs, axis), caption, {"showlegend": True})
    distances = by_variable(result.tables["distances"])
    for key, column, what in (("scale", "replicate_rms", "a replicate"), ("dt", "rms", "the mean")):
        traces = _convergence_traces(distances, key, column)
        if traces:
            logarithmic = {"type": "log", "rangemode": "normal"}
            layout = {"xaxis": logarithmic, "yaxis": logarithmic, "showlegend": True}
            yield Chart(f"Convergence with {key}", key, f"distance of {what} from {runs[0]}", traces, layout=layout)


def _run_traces(table: Table, runs: list[str], axis: TimeAxis) -> list[Trace]:
    traces = []
    for run, all_rows in by_variable(table, "run").items():
        rows = thinned_rows(all_rows)
        traces += line_with_band(run, axis(rows["t"]), rows, runs.index(run), opacity=0.1)
    return traces


def _convergence_traces(distances: dict[str, Table], key: str, column: str) -> list[Trace]:
    """A line for each variable, through the runs that differ in `key` and are the finest in the other setting."""
    traces = []
    for i, (name, rows) in enumerate(list(distances.items())[:_MAX_VARIABLES]):
        if key == "dt":
            is_finest = rows["scale"] == rows["scale"].max()
        else:
            is_finest = ~(rows["dt"] > np.nanmin([np.inf, *rows["dt"]]))
        kept = rows_of(rows, np.isfinite(rows[key]) & is_finest)
        are_distinct = len(set(kept[key])) == len(kept[key])
        if are_distinct and len(kept[key]) > 1:
            kept = rows_of(kept, np.argsort(kept[key]))
            traces.append(line(name, cells(kept[key]), kept[column], i) | {"mode": "lines+markers"})
    return traces
