"""Charts of fuzzy solutions and rule bases."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from surto.arrays import Table
from surto.charts.plotting import Chart, TimeAxis, Trace, band, cells, label, line, points
from surto.charts.rows import by_variable
from surto.charts.series import curve_charts, group_charts
from surto.charts.variables import curves_by_name
from surto.language.formats import rounded
from surto.language.text import joined, tr
from surto.result_data import ResultData
from surto.studies.fuzzy.reading import FuzzyReading

_MAX_CHARTS = 12
_MAIN_CHARTS = 2
_MAX_MARKED_POINTS = 200
# Positions in the palette.
_BLUE = 0
_RED = 1
_GREY = 6
_INK = "#1c2733"
_SUPPORT_OPACITY = 0.2


def zadeh_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `zadeh`."""
    reading = FuzzyReading(result)
    yield from _folded(cut_charts(reading), after=_MAIN_CHARTS)
    yield from _folded(fuzzy_figure_charts(reading), after=1)
    yield from _folded(curve_charts(result))
    yield from _folded(input_charts(reading))


def expectation_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `expectation`."""
    reading = FuzzyReading(result)
    yield from _folded(expected_value_charts(reading), after=_MAIN_CHARTS)
    yield from input_charts(reading)
    yield from _folded(group_charts(result))


def rule_base_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `infer`: the control surface and the terms."""
    reading = FuzzyReading(result)
    yield from _folded(surface_charts(reading), after=_MAIN_CHARTS)
    yield from _folded(term_charts(reading))


def pfuzzy_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `pfuzzy`."""
    reading = FuzzyReading(result)
    yield from curve_charts(result, reading.labels)
    yield from _folded(surface_charts(reading))
    yield from _folded(term_charts(reading))


def _folded(charts: Iterable[Chart], after: int = 0) -> Iterator[Chart]:
    """The charts, with all but the first few as diagnostics."""
    for position, chart in enumerate(charts):
        yield replace(chart, is_diagnostic=position >= after)


def cut_charts(reading: FuzzyReading) -> Iterator[Chart]:
    """A chart of each variable's α-cuts over time, as nested bands around its core."""
    axis = TimeAxis(reading.result)
    all_cuts = curves_by_name(reading.result, "cuts")
    caption = tr("The darker the band, the more plausible its values. The bands are not probability intervals.")
    for name in reading.variables[:_MAX_CHARTS]:
        cuts = by_variable(all_cuts[name], "alpha")
        core = cuts[max(cuts)]
        x = axis(core["t"])
        opacity = min(0.2, 0.8 / len(cuts))
        support = cuts.pop(min(cuts))
        traces = band(tr("possible"), x, support["low"], support["high"], _BLUE, _SUPPORT_OPACITY)
        for alpha, cut in cuts.items():
            edges = band(tr("plausibility {alpha:.2g}", alpha=alpha), x, cut["low"], cut["high"], _BLUE, opacity)
            traces += [edge | {"showlegend": False, "legendgroup": traces[0]["legendgroup"]} for edge in edges]
        for bound in ("low", "high"):
            edge = line(tr("most plausible"), x, core[bound], _GREY, color=_INK, width=1.5)
            traces.append(edge | {"legendgroup": "core", "showlegend": bound == "low"})
        title = tr("{name}: the possible range", name=reading.labels.named(name))
        yield Chart(title, axis.title, reading.labels.axis(name), traces, caption)


def fuzzy_figure_charts(reading: FuzzyReading) -> Iterator[Chart]:
    """The membership functions of the figure that the answer gives, of its peak's time and of R0, where they vary."""
    name = reading.variables[0]
    figure = reading.telling_figure(name)
    headings = {f"{figure}.{name}": reading.heading(name, figure), "R0": "R0"}
    if figure == "peak":
        headings[f"peak_time.{name}"] = tr("Time of the peak, in {units}", units=reading.calendar.units)
    cuts = by_variable(reading.tables["figure_cuts"], "figure")
    for key, heading in headings.items():
        if key not in cuts or (key == "R0" and reading.r0_fault):
            continue
        # Up the low ends of the cuts, and down the high ones.
        values = np.append(cuts[key]["low"], cuts[key]["high"][::-1])
        alpha = np.append(cuts[key]["alpha"], cuts[key]["alpha"][::-1])
        if np.ptp(values) > 1e-9 * np.abs(values).max():
            yield _plausibility_chart(heading, heading, [line(heading, cells(values), alpha, _BLUE)])


def _plausibility_chart(name: str, x_title: str, traces: list[Trace]) -> Chart:
    caption = tr("Plausibility runs from 0, ruled out, to 1, fully plausible. It is not a probability.")
    return Chart(tr("{name}: how plausible each value is", name=name), x_title, tr("Plausibility"), traces, caption)


def expected_value_charts(reading: FuzzyReading) -> Iterator[Chart]:
    """A chart of each variable's fuzzy expected value, its classical mean, and its solution at the mean load."""
    axis = TimeAxis(reading.result)
    curves = curves_by_name(reading.result)
    caption = tr("The ordinary mean averages the runs over all values of the input. The dotted line is a single run.")
    for name in reading.variables[:_MAX_CHARTS]:
        rows = curves[name]
        x = axis(rows["t"])
        traces = [
            line(tr("fuzzy expected"), x, rows["value"], _BLUE),
            line(tr("ordinary mean"), x, rows["mean"], _RED, dash="dash"),
            line(tr("at the mean input"), x, rows["at_mean"], _GREY, dash="dot"),
        ]
        yield Chart(reading.labels.named(name), axis.title, reading.labels.axis(name), traces, caption)


def input_charts(reading: FuzzyReading) -> Iterator[Chart]:
    """A chart of each fuzzy input's membership function, with any threshold for spread that lies within it."""
    for name, rows in by_variable(reading.tables["memberships"]).items():
        traces = [line(tr("plausibility"), cells(rows["x"]), rows["degree"], _BLUE)]
        critical = reading.summary.get(f"critical.{name}")
        if critical is not None and not reading.r0_fault and rows["x"].min() <= critical <= rows["x"].max():
            traces.append(line(tr("threshold for spread"), [critical, critical], np.array([0, 1]), _RED, dash="dash"))
        yield _plausibility_chart(reading.labels.named(name), reading.labels.axis(name), traces)


def term_charts(reading: FuzzyReading) -> Iterator[Chart]:
    """A chart of the membership functions of each variable's terms."""
    caption = ""
    if reading.has_built_in_rules:
        caption = tr("B is low, M medium, A high and AT very high. A leading N is negative.")
    for name, rows in list(by_variable(reading.tables["memberships"]).items())[:_MAX_CHARTS]:
        traces = [
            line(term, cells(outline["x"]), outline["degree"], index)
            for index, (term, outline) in enumerate(by_variable(rows, "term").items())
        ]
        title = tr("{name}: what its terms mean", name=reading.labels.named(name))
        yield Chart(title, reading.labels.axis(name), tr("Degree"), traces, caption, {"showlegend": True})


def surface_charts(reading: FuzzyReading) -> Iterator[Chart]:
    """A chart of each output's control surface: a curve over one input, or a heat map over two."""
    if "surface" not in reading.tables:
        return
    table = reading.tables["surface"]
    labels = reading.labels
    inputs = reading.result.provenance["inputs"]
    outputs = [name for name in table if name not in inputs]
    # The axes are the table's first columns. An input that is held has one value throughout.
    first_inputs = [name for name in table if name in inputs][:2]
    axes = [name for name in first_inputs if np.ptp(table[name])]
    held = {name: table[name][0] for name in inputs if name not in axes}
    given = _given_points(reading, held)
    for name in outputs[:_MAX_CHARTS]:
        y = name if len(axes) == 1 else axes[1]
        if len(axes) == 1:
            traces = [line(labels.label(name), cells(table[axes[0]]), table[name], _BLUE)]
        else:
            traces = [_heat_map(table, axes[0], y, name, labels.label(name))]
        notes = [tr("The colour gives {name}.", name=labels.label(name))] if len(axes) > 1 else []
        if given:
            marks = points(tr("points given"), cells(given[axes[0]]), given[y], "#d55e00")
            traces.append(marks)
            notes.append(tr("The dots are the points that were given."))
        if np.isnan(table[name]).any():
            notes.append(tr("It is blank where no rule fires."))
        for each, value in held.items():
            notes.append(tr("{name} is held at {value}.", name=labels.label(each), value=rounded(round(value, 12), 6)))
        title = tr("What the rules give for {name}", name=labels.named(name))
        layout = {"yaxis": {"rangemode": "normal"}, "showlegend": False}
        yield Chart(title, labels.axis(axes[0]), labels.axis(y), traces, joined(" ", notes), layout)


def _given_points(reading: FuzzyReading, held: dict[str, float]) -> Table:
    """The rows of `inference` that lie on the surface. The table is empty if there are none."""
    table = reading.tables.get("inference")
    if not table:
        return {}
    on_surface = np.ones(len(next(iter(table.values()))), bool)
    for name, value in held.items():
        on_surface &= table[name] == value
    rows = np.flatnonzero(on_surface)[:_MAX_MARKED_POINTS]
    return {name: column[rows] for name, column in table.items()} if len(rows) else {}


def _heat_map(table: Table, x: str, y: str, z: str, name: str) -> Trace:
    return {
        "name": label(name),
        "x": cells(table[x]),
        "y": cells(table[y]),
        "z": cells(table[z]),
        "type": "heatmap",
        "colorscale": "Viridis",
        "colorbar": {"thickness": 14, "exponentformat": "none"},
    }
