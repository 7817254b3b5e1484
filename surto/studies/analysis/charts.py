"""Charts of R0, equilibria, maps and phase planes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from surto.arrays import Table
from surto.charts.labels import Labels
from surto.charts.plotting import Chart, Trace, cells, colour, label, line, points
from surto.charts.rows import by_variable
from surto.charts.series import surface
from surto.language.formats import is_missing
from surto.language.text import tr
from surto.result_data import ResultData
from surto.studies.analysis.long_run_tables import steady_variables
from surto.studies.analysis.wording import (
    IMPORTS,
    KINDS,
    OUTCOMES,
    STABILITY,
    SUSCEPTIBLE_AS_INFECTED,
    THRESHOLDS,
    has_warning,
    r0_key,
)

# Positions in the palette.
_OUTCOME_COLOURS = {"disease_free": 5, "endemic": 4, "bistable": 3, "stable": 2, "none": 6}
_THRESHOLD_COLOURS = {"R0 = 1": 1, "stability": 3}
_ARROW_COLOUR = "#aab3bb"
# A chart's usual height over its width.
_ASPECT_RATIO = 0.45
_MAX_OUTPUT_CHARTS = 6
_MAX_MAIN_CHARTS = 4
_GENERATIONS = 5
# A vertical axis that need not reach zero.
_FREE_AXIS = {"yaxis": {"rangemode": "normal"}}


def analysis_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `analyse`: any map and phase plane or, with neither, what R0 means or else the equilibria."""
    charts: list[Chart] = []
    if "map" in result.tables:
        charts += map_charts(result)
    if "phase_field" in result.tables:
        charts += phase_charts(result)
    if not charts:
        charts += _generation_charts(result)
    if not charts:
        charts += _equilibrium_charts(result)
    main = [chart for chart in charts if not chart.is_diagnostic]
    yield from main[:_MAX_MAIN_CHARTS]
    others = [*main[_MAX_MAIN_CHARTS:], *(chart for chart in charts if chart.is_diagnostic)]
    if "eigenvalues" in result.tables:
        others += eigenvalue_charts(result)
    for chart in others:
        yield replace(chart, is_diagnostic=bool(main))


def _generation_charts(result: ResultData) -> Iterator[Chart]:
    """Bars of the infections in each of the first generations, which are the powers of R0."""
    r0: Any = result.summary.get(r0_key(result))
    if is_missing(r0) or has_warning(result, SUSCEPTIBLE_AS_INFECTED):
        return
    generations = np.arange(_GENERATIONS + 1)
    y_title = tr("New infections")
    bars = {"type": "bar", "name": y_title, "x": generations.tolist(), "y": cells(100 * r0**generations)}
    caption = tr("Each generation is R0 times the one before, for as long as few people have been infected.")
    title = tr("What 100 infections lead to at first")
    traces = [bars | {"marker": {"color": colour(0)}}]
    yield Chart(title, tr("Generation of infection"), y_title, traces, caption, {"xaxis": {"dtick": 1}})


def _equilibrium_charts(result: ResultData) -> Iterator[Chart]:
    """Bars of the variables at each equilibrium that is not a continuum."""
    table = result.tables["equilibria"]
    columns = steady_variables(result)
    labels = Labels(result)
    traces = []
    for row in np.flatnonzero(~table["continuum"]).tolist():
        bars = {
            "type": "bar",
            "name": f"{row + 1}: " + STABILITY[bool(table["stable"][row])],
            "x": [label(labels.label(name)) for name in columns],
            "y": cells([table[column][row] for column in columns.values()]),
            "marker": {"color": colour(row)},
        }
        traces.append(bars)
    if traces and columns:
        yield Chart(tr("Steady states"), "", tr("Amount"), traces, layout={"showlegend": True})


def eigenvalue_charts(result: ResultData) -> Iterator[Chart]:
    """The chart of every equilibrium's eigenvalues in the complex plane, if there are any."""
    kinds = result.tables["equilibria"]["kind"]
    traces = []
    for index, (number, rows) in enumerate(by_variable(result.tables["eigenvalues"], "equilibrium").items()):
        name = f"{number:.0f}: " + KINDS[kinds[int(number) - 1]]
        traces.append(points(name, cells(rows["real"]), rows["imaginary"], colour(index)))
    if traces:
        caption = tr("A steady state is stable when all of its eigenvalues lie left of zero.")
        layout = _FREE_AXIS | {"xaxis": {"zeroline": True}, "showlegend": True}
        yield Chart(tr("Eigenvalues"), tr("Real part"), tr("Imaginary part"), traces, caption, layout)


def map_charts(result: ResultData) -> Iterator[Chart]:
    """Charts of R0, the prevalence, the first few outputs and the outcome over a map, with its thresholds marked."""
    table = result.tables["map"]
    thresholds = result.tables["thresholds"]
    labels = Labels(result)
    axes = [name for name in thresholds if name != "threshold"]
    at_equilibrium = tr("At the stable steady state with the most infected.")
    charts = []
    has_r0 = "R0" in table and not has_warning(result, SUSCEPTIBLE_AS_INFECTED)
    if has_r0:
        chart = surface(table, axes, "R0", labels)
        if has_warning(result, IMPORTS):
            caption = tr("Infections also come from outside, which can make R0 too low; remove them to study it.")
            charts.append(replace(chart, caption=caption, is_diagnostic=True))
        elif "R0.initial" in result.summary:
            caption = tr("This is R0 once the population without infection has settled. It can be higher at the start.")
            charts.append(replace(chart, caption=caption))
        else:
            charts.append(replace(chart, caption=tr("An infection can spread when R0 is above 1.")))
    if np.isfinite(table.get("prevalence", np.nan)).any():
        in_per_cent = table | {"prevalence": 100 * table["prevalence"]}
        chart = surface(in_per_cent, axes, "prevalence", labels, tr("Infected in the long run (%)"))
        # It would add up separate populations, such as people and mosquitoes.
        is_mixed = "equilibria.stable" in result.summary and "population" not in result.summary
        charts.append(replace(chart, caption=at_equilibrium, is_diagnostic=is_mixed))
    kinds = result.provenance.get("variables", {})
    outputs = [name for name in steady_variables(result) if kinds[name] == "output"]
    for name in outputs[:_MAX_OUTPUT_CHARTS]:
        column = f"{name} (model)" if f"{name} (model)" in table else name
        charts.append(replace(surface(table, axes, column, labels, labels.label(name)), caption=at_equilibrium))
    # Where R0 tells the outcomes apart, their own chart adds nothing.
    is_told_by_r0 = has_r0 and "stability" not in thresholds["threshold"]
    charts.append(replace(_outcome_chart(table, axes, labels), is_diagnostic=is_told_by_r0))
    for chart in charts:
        yield _with_thresholds(chart, thresholds, axes)


def _outcome_chart(table: Table, axes: list[str], labels: Labels) -> Chart:
    """Each point coloured by its outcome. With one parameter, each outcome has a row of its own."""
    has_two_axes = len(axes) > 1
    traces = []
    for position, (outcome, rows) in enumerate(by_variable(table, "outcome").items()):
        x = rows[axes[0]]
        squares = points(OUTCOMES[outcome], cells(x), rows[axes[1]] if has_two_axes else np.full(len(x), position))
        marker = {"color": colour(_OUTCOME_COLOURS[outcome]), "symbol": "square", "size": 11}
        traces.append(squares | {"marker": marker, "hoverinfo": "x+y+name" if has_two_axes else "x+name"})
    y_title = labels.axis(axes[1]) if has_two_axes else ""
    layout = {"yaxis": {"rangemode": "normal", "visible": has_two_axes}, "showlegend": True}
    return Chart(tr("The outcome in the long run"), labels.axis(axes[0]), y_title, traces, layout=layout)


def _with_thresholds(chart: Chart, thresholds: Table, axes: list[str]) -> Chart:
    """Adds the thresholds to a chart: as points over two parameters, and as vertical lines over one."""
    for kind, rows in by_variable(thresholds, "threshold").items():
        positions = cells(rows[axes[0]])
        name = THRESHOLDS[kind]
        if len(axes) > 1:
            chart.traces.append(points(name, positions, rows[axes[1]], colour(_THRESHOLD_COLOURS[kind])))
            chart.layout |= {"showlegend": True, "legend": {"orientation": "h", "y": 1.1}}
        else:
            style = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"dash": "dot", "width": 1}}
            marks = [style | {"x0": x, "x1": x, "label": {"text": name, "textposition": "end"}} for x in positions]
            chart.layout["shapes"] = [*chart.layout.get("shapes", []), *marks]
    return chart


def phase_charts(result: ResultData) -> Iterator[Chart]:
    """The phase plane: its direction field, nullclines, the path from the initial state, and the equilibria."""
    plane = result.provenance["scenario"]["analyse"]["phase"]
    labels = Labels(result)
    traces = [_arrows(result.tables["phase_field"])]
    for index, (name, rows) in enumerate(by_variable(result.tables["nullclines"]).items(), 1):
        nullcline = points(tr("{name}: no change", name=labels.label(name)), cells(rows["x"]), rows["y"])
        traces.append(nullcline | {"marker": {"color": colour(index), "size": 3}})
    path = result.tables["phase_path"]
    traces.append(line(tr("from the initial state"), cells(path["x"]), path["y"], 0))
    traces += _equilibrium_markers(result.tables["equilibria"], plane["x"], plane["y"])
    caption = tr("The arrows show which way the model moves from each state. Circles are steady states.")
    layout = {"legend": {"itemsizing": "constant"}}
    yield Chart(tr("Phase plane"), labels.axis(plane["x"]), labels.axis(plane["y"]), traces, caption, layout)


def _equilibrium_markers(equilibria: Table, x_name: str, y_name: str) -> list[Trace]:
    """Filled circles for the stable equilibria and open ones for the rest, if both variables are reported."""
    x = equilibria.get(f"{x_name} (model)", equilibria.get(x_name))
    y = equilibria.get(f"{y_name} (model)", equilibria.get(y_name))
    if x is None or y is None:
        return []
    traces = []
    for is_stable, symbol in ((True, "circle"), (False, "circle-open")):
        rows = equilibria["stable"] == is_stable
        if rows.any():
            marker = {"color": "#111111", "size": 12, "symbol": symbol}
            traces.append(points(STABILITY[is_stable], cells(x[rows]), y[rows]) | {"marker": marker})
    return traces


def _arrows(field: Table) -> Trace:
    """The direction field as one trace. Its arrows have one length on the screen, so they show direction alone."""
    centres = np.array([field["x"], field["y"]])
    slopes = np.array([field["dx"], field["dy"]])
    extent = np.ptp(centres, axis=1, keepdims=True) if centres.size else np.ones((2, 1))
    with np.errstate(all="ignore"):
        length_on_screen = np.hypot(*(slopes / extent * [[1], [_ASPECT_RATIO]]))
        arrows = 0.03 * slopes / length_on_screen * 0.7
    # Each arrow is three points: its tail, its head, and a NaN that breaks the line.
    x, y = np.stack([centres - arrows / 2, centres + arrows / 2, np.full_like(centres, np.nan)], axis=2).reshape(2, -1)
    heads = {"symbol": "arrow", "angleref": "previous", "size": [0, 7, 0] * centres.shape[1], "color": _ARROW_COLOUR}
    # With a list of sizes, plotly.js would draw them as faint bubbles with white edges.
    marker = {**heads, "opacity": 1, "line": {"width": 0}}
    shafts = line("direction", cells(x), y, 0, color=_ARROW_COLOUR, width=1)
    return shafts | {"mode": "lines+markers", "marker": marker, "hoverinfo": "skip", "showlegend": False}
