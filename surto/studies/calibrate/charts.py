"""Charts of a fit: the model against the data, and the estimates."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from surto.arrays import Table
from surto.charts.plotting import Chart, TimeAxis, Trace, band, cells, colour, label, line, points
from surto.charts.rows import by_variable, rows_of
from surto.charts.series import curve_charts, thinned_rows
from surto.language.text import tr
from surto.result_data import ResultData
from surto.studies.calibrate.naming import FitLabels, stem_of

_MAX_PLOTTED_PARAMETERS = 3
_MAX_MAIN_CHARTS = 4


def fit_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `fit`: each observed variable and each changing parameter, and then the diagnostics."""
    labels = FitLabels(result)
    for position, chart in enumerate(estimate_charts(result)):
        yield replace(chart, is_diagnostic=position >= _MAX_MAIN_CHARTS)
    diagnostics = list(_residual_charts(result, labels))
    # A fit by simulation has no single solution, and so no curves.
    if "series" in result.tables:
        tables = {name: table for name, table in result.tables.items() if name != "observations"}
        diagnostics += curve_charts(replace(result, tables=tables), labels)
    if "draws" in result.tables:
        diagnostics += _posterior_charts(result, labels)
    for chart in diagnostics:
        yield replace(chart, is_diagnostic=True)


def estimate_charts(result: ResultData) -> Iterator[Chart]:
    """Charts of a fit against its data, and of each parameter that changes over time.

    A study that starts from a fit has its estimates but not its observations, and gets none.
    """
    if "observations" not in result.tables or "fitted" not in result.tables["observations"]:
        return
    labels = FitLabels(result)
    for name, rows in by_variable(result.tables["observations"]).items():
        yield _data_chart(result, labels, name, rows)
    if "since" in result.tables["estimates"]:
        yield from _piecewise_charts(result, labels)


def _data_chart(result: ResultData, labels: FitLabels, name: str, rows: Table) -> Chart:
    """One variable's observations, over the model and its predictive band."""
    axis = TimeAxis(result)
    x = axis(rows["t"])
    traces: list[Trace] = []
    caption = ""
    if np.isfinite(rows.get("predicted_q025", np.nan)).any():
        traces += band(tr("95% range"), x, rows["predicted_q025"], rows["predicted_q975"], 0, 0.15)
        caption = tr("If the model is right, about 95% of the observations fall in the band, with no pattern.")
    # A count is for the data's own period, which need not be the step of the table `series`.
    is_level = result.provenance.get("variables", {}).get(name) in ("compartment", "state")
    if is_level and "series" in result.tables:
        series = result.tables["series"]
        curve = thinned_rows(rows_of(series, series["variable"] == name))
        traces.append(line(tr("model"), axis(curve["t"]), curve["value"], 0))
    else:
        traces.append(line(tr("model"), x, rows["fitted"], 0))
    traces.append(points(tr("observed"), x, rows["observed"]))
    title = tr("{name}: model and data", name=labels.label(name))
    return Chart(title, axis.title, labels.axis(name), traces, caption)


def _residual_charts(result: ResultData, labels: FitLabels) -> Iterator[Chart]:
    axis = TimeAxis(result)
    caption = tr("A long stretch on one side of zero means that the model misses something.")
    for name, rows in by_variable(result.tables["observations"]).items():
        trace = points(tr("data less model"), axis(rows["t"]), rows["observed"] - rows["fitted"])
        title = tr("{name}: data less model", name=labels.label(name))
        yield Chart(title, axis.title, labels.axis(name), [trace], caption, {"yaxis": {"zeroline": True}})


def _piecewise_charts(result: ResultData, labels: FitLabels) -> Iterator[Chart]:
    """A step chart for each piecewise-constant parameter, up to the last observation."""
    axis = TimeAxis(result)
    estimates = result.tables["estimates"]
    last_time = result.tables["observations"]["t"].max()
    stems = np.array([stem_of(name) for name in estimates["parameter"]], object)
    pieces = rows_of(estimates | {"variable": stems}, np.isfinite(estimates["since"]))
    for name, rows in by_variable(pieces).items():
        # Each piece has a point at its start and one at its end.
        x = axis(np.repeat([*rows["since"], last_time], 2)[1:-1])
        interval = band(tr("95% interval"), x, np.repeat(rows["q025"], 2), np.repeat(rows["q975"], 2), 0, 0.2)
        estimate = line(tr("estimate"), x, np.repeat(rows["value"], 2), 0)
        title = tr("{name} over time", name=labels.named(name))
        yield Chart(title, axis.title, labels.axis(name), [*interval, estimate])


def _posterior_charts(result: ResultData, labels: FitLabels) -> Iterator[Chart]:
    """A histogram of one parameter's draws or, for a few parameters, scatter plots of the first against the others."""
    draws = result.tables["draws"]
    first, *others = draws
    title = tr("Plausible values")
    if not others:
        name = label(labels.label(first))
        bars = {"type": "histogram", "x": cells(draws[first]), "name": name, "marker": {"color": colour(0)}}
        yield Chart(title, labels.axis(first), tr("Number of draws"), [bars])
    elif len(draws) <= _MAX_PLOTTED_PARAMETERS:
        for other in others:
            scatter = points(title, cells(draws[first]), draws[other])
            scatter["marker"] = {"color": colour(0), "size": 4, "opacity": 0.4}
            layout = {"yaxis": {"rangemode": "normal"}}
            yield Chart(title, labels.axis(first), labels.axis(other), [scatter], layout=layout)
