"""Charts of `compare`."""

import textwrap
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from surto.arrays import Table
from surto.charts.labels import Labels
from surto.charts.plotting import Chart, TimeAxis, Trace, cells, colour, label, line
from surto.charts.roles import Roles
from surto.charts.rows import by_variable, rows_of
from surto.charts.series import line_with_band, thinned_rows
from surto.language.text import Text, as_text, tr
from surto.result_data import ResultData
from surto.studies.simulate.comparison_findings import interval_note
from surto.studies.simulate.contrasts import Contrasts, bracketed, quoted
from surto.studies.simulate.differences import TOLERANCE, Difference

_MAX_VARIABLES = 5
_MAX_MAIN_VARIABLES = 3
_TICK_WIDTH = 14


def run_charts(result: ResultData) -> Iterator[Chart]:
    """The differences from the first run, each variable's runs, and then their residuals and convergence."""
    if "differences" in result.tables:
        yield from _difference_charts(Contrasts(result))
    labels = Labels(result)
    roles = Roles(result, labels)
    axis = TimeAxis(result)
    runs = list(dict.fromkeys(result.tables["series"]["run"]))
    series = by_variable(result.tables["series"])
    residuals = by_variable(result.tables["residuals"])
    names = list(dict.fromkeys([*roles.important, *series]))[:_MAX_VARIABLES]
    main = list(dict.fromkeys([roles.leading, *roles.beds]))[:_MAX_MAIN_VARIABLES]
    is_random = result.summary["replicates"] != 1
    caption = tr("Lines are means, and bands hold 95% of the runs.") if is_random else ""
    for name in names:
        traces = _run_traces(series[name], runs, axis, is_random)
        chart = Chart(labels.named(name), axis.title, labels.axis(name), traces, caption, {"showlegend": True})
        yield replace(chart, is_diagnostic=name not in main)
        title = tr("{name}, less the run {first}", name=labels.named(name), first=quoted(runs[0]))
        yield replace(
            chart, title=title, traces=_run_traces(residuals[name], runs, axis, is_random), is_diagnostic=True
        )
    yield from _convergence_charts(result, labels, quoted(runs[0]))


def _difference_charts(contrasts: Contrasts) -> Iterator[Chart]:
    """Each outcome's change in per cent, with its interval. An outcome that is zero in the first run has none."""
    figures = [figure for figure in contrasts.figures if np.isfinite(contrasts.of_figure(figure)[0].relative)]
    if not figures:
        return
    runs = [row.run for row in contrasts.of_figure(figures[0])]
    traces = []
    for index, run in enumerate(runs, 1):
        traces.append(_bars(contrasts, [row for row in contrasts.of_run(run) if row.figure in figures], index))
    ticks = [_wrapped(contrasts.amounts.title(figure)) for figure in figures]
    layout: dict[str, Any] = {
        "showlegend": True,
        "xaxis": {"ticksuffix": "%", "zeroline": True, "zerolinecolor": "#1c2733"},
        "yaxis": {"tickvals": list(range(len(figures))), "ticktext": ticks, "autorange": "reversed", "showgrid": False},
    }
    caption = interval_note(contrasts)
    if contrasts.are_engines:
        across = {"x0": -100 * TOLERANCE, "x1": 100 * TOLERANCE, "yref": "paper", "y0": 0, "y1": 1}
        layout["shapes"] = [across | {"type": "rect", "layer": "below", "fillcolor": "#e9edf0", "line": {"width": 0}}]
        caption = tr("The grey band is agreement.") + (" " + caption if caption else "")
    title = tr("Change from {first}", first=quoted(contrasts.first))
    yield Chart(title, tr("Change"), "", traces, caption, layout)


def _bars(contrasts: Contrasts, rows: list[Difference], index: int) -> Trace:
    change = np.array([100 * row.relative for row in rows])
    below = np.array([100 * (row.difference - row.ci_low) / abs(row.baseline) for row in rows])
    above = np.array([100 * (row.ci_high - row.difference) / abs(row.baseline) for row in rows])
    hover = [contrasts.signed(row.figure, row.difference) + bracketed(contrasts.signed_range(row)) for row in rows]
    errors = {"array": cells(above), "arrayminus": cells(below), "color": "#1c2733", "thickness": 1.5}
    return {
        "type": "bar",
        "orientation": "h",
        "name": label(rows[0].run),
        "x": cells(change),
        "y": list(range(len(rows))),
        "error_x": errors | {"visible": bool(np.any(above > 0))},
        "marker": {"color": colour(index)},
        "hovertext": hover,
        "hoverinfo": "text+name",
    }


def _wrapped(text: str) -> Text:
    """A tick's label in short lines, to leave room for the bars on a phone."""
    return as_text(text).map(lambda words: "<br>".join(map(label, textwrap.wrap(words, _TICK_WIDTH))))


def _run_traces(table: Table, runs: list[str], axis: TimeAxis, with_bands: bool) -> list[Trace]:
    traces = []
    for run, all_rows in by_variable(table, "run").items():
        rows = thinned_rows(all_rows)
        traces += line_with_band(run, axis(rows["t"]), rows, runs.index(run), opacity=0.1 if with_bands else None)
    return traces


def _convergence_charts(result: ResultData, labels: Labels, first: str) -> Iterator[Chart]:
    distances = by_variable(result.tables["distances"])
    logarithmic = {"type": "log", "rangemode": "normal", "minorloglabels": "complete"}
    layout = {"xaxis": logarithmic, "yaxis": logarithmic, "showlegend": True}
    traces = _convergence_traces(distances, "scale", "replicate_rms", labels)
    if traces:
        distance = tr("Distance of a replicate from {first}", first=first)
        yield Chart(tr("Convergence as the population grows"), tr("Scale"), distance, traces, layout=layout)
    traces = _convergence_traces(distances, "dt", "rms", labels)
    if traces:
        distance = tr("Distance of the mean from {first}", first=first)
        yield Chart(tr("Convergence as the step shrinks"), tr("Step (dt)"), distance, traces, layout=layout)


def _convergence_traces(distances: dict[str, Table], key: str, column: str, labels: Labels) -> list[Trace]:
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
            traces.append(line(labels.label(name), cells(kept[key]), kept[column], i) | {"mode": "lines+markers"})
    return traces
