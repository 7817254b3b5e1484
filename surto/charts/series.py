"""Charts of curves over time, and of a figure against parameters."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from surto.arrays import Table
from surto.charts.film import line_colours
from surto.charts.labels import Labels
from surto.charts.plotting import Chart, TimeAxis, Trace, band, cells, label, line, points, thinned
from surto.charts.roles import Roles
from surto.charts.rows import by_variable, rows_of
from surto.language.formats import capitalised, listed
from surto.language.text import joined, tr
from surto.result_data import ResultData

_MAX_CURVES = 28
_MAX_CHARTS = 12
_MAX_MAIN_CHARTS = 3
_MAX_NAMES_IN_TITLE = 3
_INK = "#1c2733"


def curve_charts(result: ResultData, labels: Labels | None = None) -> Iterator[Chart]:
    """The charts of a result's curves: overall, and then by group or region if it has any."""
    yield from series_charts(result, labels)
    yield from group_charts(result, labels)


def thinned_rows(rows: Table) -> Table:
    """The rows of a curve that are worth drawing, judged by its column `value`."""
    return rows_of(rows, thinned(rows["value"]))


def series_charts(result: ResultData, labels: Labels | None = None) -> Iterator[Chart]:
    """The charts of the table `series`.

    First come each observed variable, the epidemic, beds, outputs and other small quantities. All after the third
    are diagnostics, as are the charts of all compartments and all flows.
    """
    curves = Curves(result, labels)
    roles = curves.roles
    observed = by_variable(result.tables["observations"]) if "observations" in result.tables else {}
    charts = [curves.against_data(name, rows) for name, rows in observed.items()]
    # A result that a program put together does not say what its variables are.
    panels = _panels(roles, curves.is_ensemble) if "variables" in result.provenance else []
    panels = [names for names in panels if not set(names) <= set(observed)]
    for names in panels[:_MAX_CHARTS]:
        is_other_stage = names[0] in roles.infected and names[0] not in (roles.prevalence, *roles.beds)
        charts.append(replace(curves.chart(names), is_diagnostic=is_other_stage))
    compartments = roles.of_kind("compartment")
    if compartments:
        # With no infection, the compartments are the result.
        is_the_result = not charts or not (roles.infected or roles.infections or observed)
        everyone = replace(curves.chart(compartments), title=tr("Compartments"), is_diagnostic=not is_the_result)
        charts.insert(0 if is_the_result else len(charts), everyone)
    flows = roles.of_kind("flow")
    if flows:
        per_step = tr("Count since the previous output")
        charts.append(replace(curves.chart(flows), title=tr("Flows"), y_title=per_step, is_diagnostic=bool(charts)))
    for i, chart in enumerate(charts):
        yield replace(chart, is_diagnostic=True) if i >= max(_MAX_MAIN_CHARTS, len(observed)) else chart


def _panels(roles: Roles, is_ensemble: bool) -> list[list[str]]:
    """The variables of each chart, most important first."""
    epidemic = [[name] for name in roles.infections[:1]]
    stages = [name for name in roles.infected if name not in (roles.prevalence, *roles.beds)]
    if roles.prevalence:
        epidemic = roles.panels([roles.prevalence, *stages])
    if roles.prevalence and is_ensemble:
        epidemic = [[roles.prevalence], *roles.panels(stages)]
    beds = roles.panels([name for name in roles.beds if name != roles.prevalence])
    outputs = [[name] for name in roles.outputs]
    return [*epidemic[:1], *beds, *outputs, *roles.panels(roles.small), *epidemic[1:]]


class Curves:
    """Draws variables of a result's table `series`. A compartment has the colour that it has in the animation."""

    def __init__(self, result: ResultData, labels: Labels | None = None) -> None:
        self.labels = labels or Labels(result)
        self.roles = Roles(result, self.labels)
        self.is_ensemble = "q025" in result.tables["series"] and result.summary.get("replicates") != 1
        self._axis = TimeAxis(result)
        self._rows = by_variable(result.tables["series"])
        compartments = self.roles.of_kind("compartment")
        states = result.frames[0].states if result.frames else ()
        self._colours = line_colours(list(dict.fromkeys([*states, *compartments])))

    def chart(self, names: Sequence[str]) -> Chart:
        """The variables on one pair of axes. One variable of an ensemble is drawn as a fan."""
        if len(names) == 1:
            return self._single(names[0])
        traces = []
        for i, name in enumerate(names[:_MAX_CURVES]):
            rows = thinned_rows(self._rows[name])
            opacity = 0.12 if self.is_ensemble else None
            traces += line_with_band(
                self.labels.label(name), self._axis(rows["t"]), rows, i, opacity, **self._style(name)
            )
        notes = [tr("Lines are means, and bands hold 95% of the runs.")] if self.is_ensemble else []
        if len(names) > _MAX_CURVES:
            notes.append(tr("The first {count} are drawn; series.csv has all.", count=_MAX_CURVES))
        unit = self.labels.unit(names[0])
        is_one_unit = unit and all(self.labels.unit(name) == unit for name in names)
        y_title = capitalised(unit) if is_one_unit else tr("Amount")
        return Chart(self._title(names), self._axis.title, y_title, traces, joined(" ", notes), {"showlegend": True})

    def against_data(self, name: str, observed: Table) -> Chart:
        """One variable with its observations."""
        chart = self._single(name)
        times = self._axis(observed["t"])
        if not self.is_ensemble:
            chart.traces[0]["name"] = tr("model")
            # A fit's counts are for the data's own periods, not the series' step.
            if "fitted" in observed and self.roles.kinds[name] not in ("compartment", "state"):
                chart.traces = [line(tr("fitted"), times, observed["fitted"], 0)]
        chart.traces.append(points(tr("observed"), times, observed["observed"]))
        return replace(chart, title=tr("{name}: model and data", name=self.labels.label(name)))

    def _single(self, name: str) -> Chart:
        rows = thinned_rows(self._rows[name])
        x = self._axis(rows["t"])
        style = self._style(name)
        title = self.labels.named(name)
        chart = Chart(title, self._axis.title, self.labels.axis(name), [])
        if not self.is_ensemble:
            return replace(chart, traces=[line(self.labels.label(name), x, rows["value"], 0, **style)])
        traces = [
            *band(tr("95% of runs"), x, rows["q025"], rows["q975"], 0, 0.15, style.get("color")),
            *band(tr("50% of runs"), x, rows["q25"], rows["q75"], 0, 0.25, style.get("color")),
            line(tr("mean"), x, rows["value"], 0, dash="dot", **style),
            line(tr("median"), x, rows["q50"], 0, **style),
        ]
        notes = [tr("The bands hold 50% and 95% of the runs at each time.")]
        if rows["q50"].max() > max(rows["q50"][0], rows["q50"][-1]):
            notes.append(tr("Runs peak at different times, so their own peaks tend to be higher than the median's."))
        return replace(chart, traces=traces, caption=joined(" ", notes))

    def _style(self, name: str) -> dict[str, Any]:
        if name in self._colours:
            return {"color": self._colours[name]}
        # The palette's first colours belong to compartments, with which an output of beds shares its chart.
        return {"color": _INK} if name in self.roles.beds else {}

    def _title(self, names: Sequence[str]) -> str:
        shown = [self.labels.named(name) for name in names]
        if len(shown) <= _MAX_NAMES_IN_TITLE:
            return listed(shown)
        return tr("{name} and {count} others", name=shown[0], count=len(shown) - 1)


def group_charts(result: ResultData, labels: Labels | None = None, leading: str = "") -> Iterator[Chart]:
    """A chart for each variable, with a line for each group or region. All but the leading one are diagnostics."""
    kind = "group" if "group_series" in result.tables else "region"
    if f"{kind}_series" not in result.tables:
        return
    labels = labels or Labels(result)
    axis = TimeAxis(result)
    variables = by_variable(result.tables[f"{kind}_series"])
    important = [name for name in (leading, *Roles(result, labels).important) if name in variables]
    for position, name in enumerate(list(dict.fromkeys([*important, *variables]))[:_MAX_CHARTS]):
        traces = []
        for i, (group, own) in enumerate(list(by_variable(variables[name], kind).items())[:_MAX_CURVES]):
            rows = thinned_rows(own)
            traces += line_with_band(group, axis(rows["t"]), rows, i, opacity=None)
        is_mean = "sd" in variables[name] and result.summary.get("replicates") != 1
        caption = tr("Lines are means.") if is_mean else ""
        if kind == "group":
            title = tr("{name}, by group", name=labels.named(name))
        else:
            title = tr("{name}, by region", name=labels.named(name))
        yield Chart(title, axis.title, labels.axis(name), traces, caption, {"showlegend": True}, position > 0)


def line_with_band(
    name: str, x: list[Any], rows: Table, index: int, opacity: float | None, **style: Any
) -> list[Trace]:
    """The line of `value` over its 95% band, with one entry in the legend. With no opacity there is no band."""
    shade = band(name, x, rows["q025"], rows["q975"], index, opacity, style.get("color")) if opacity else []
    traces = [trace | {"showlegend": False} for trace in shade]
    traces.append(line(name, x, rows["value"], index, **style) | {"legendgroup": label(name)})
    return traces


def surface(table: Table, parameters: list[str], column: str, labels: Labels | None = None, what: str = "") -> Chart:
    """A chart of a column: a line against one parameter, or a heat map against two. `what` is the column in words."""
    what = what or column
    names = [labels.named(name) if labels else name for name in parameters]
    axes = [labels.axis(name) if labels else name for name in parameters]
    title = tr("{figure} against {parameters}", figure=what, parameters=listed(names))
    x = table[parameters[0]]
    if len(parameters) == 1:
        order = np.argsort(x)
        mode = "lines+markers" if len(x) < 40 else "lines"
        trace = line(what, cells(x[order]), table[column][order], 0) | {"mode": mode}
        return Chart(title, axes[0], what, [trace])
    heat = {
        "type": "heatmap",
        "name": label(what),
        "x": cells(x),
        "y": cells(table[parameters[1]]),
        "z": cells(table[column]),
        "colorscale": "Viridis",
        "colorbar": {"thickness": 14, "exponentformat": "none", "separatethousands": True},
    }
    return Chart(title, axes[0], axes[1], [heat], layout={"yaxis": {"rangemode": "normal"}})
