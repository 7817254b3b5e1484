"""Charts of a policy, its frontier and its pulses."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from surto.arrays import Table
from surto.charts.plotting import Chart, TimeAxis, Trace, cells, colour, label, line, points
from surto.charts.rows import by_variable
from surto.charts.series import curve_charts, thinned_rows
from surto.charts.variables import curves_by_name
from surto.language.text import Text, tr
from surto.model.parser import names_in
from surto.result_data import ResultData
from surto.studies.control.reading import PolicyReading

_MAX_POLICY_CHARTS = 4
_MAIN_POLICY_CHARTS = 2
_TWO_PANEL_PIXELS = 460
# Positions in the palette.
_BLUE = 0
_RED = 1
_GREY = 6
_CONTROL_COLOURS = (2, 3, 4, 5)
_PALETTE_SIZE = 7


def control_charts(result: ResultData) -> Iterator[Chart]:
    """The charts of `control`. A search that did not converge has no curves to show as an answer."""
    reading = PolicyReading(result)
    if "uncontrolled_series" in result.tables:
        yield from policy_charts(reading)
    if "frontier" in result.tables:
        yield frontier_chart(reading)
    if "pulse_scan" in result.tables:
        yield pulse_chart(reading)
    if "series" in result.tables:
        yield from (replace(chart, is_diagnostic=True) for chart in curve_charts(result))


def policy_charts(reading: PolicyReading) -> Iterator[Chart]:
    """A chart of each main variable with and without the policy. The first has a panel of the controls below it."""
    axis = TimeAxis(reading.result)
    controlled = curves_by_name(reading.result)
    uncontrolled = curves_by_name(reading.result, prefix="uncontrolled_")
    caps = {limit.name: limit.cap for limit in reading.limits}
    for position, name in enumerate(_main_variables(reading, list(uncontrolled))):
        without_policy = thinned_rows(uncontrolled[name])
        with_policy = thinned_rows(controlled[name])
        traces = [
            line(tr("no action"), axis(without_policy["t"]), without_policy["value"], _GREY, dash="dot"),
            line(tr("with the policy"), axis(with_policy["t"]), with_policy["value"], _BLUE),
        ]
        if name in caps:
            ends = axis(with_policy["t"][[0, -1]])
            traces.append(line(tr("limit"), ends, np.full(2, caps[name]), _RED, dash="dash", width=1.5))
        main_charts = 1 if name in reading.roles.outputs else _MAIN_POLICY_CHARTS
        is_diagnostic = position >= main_charts and name not in caps
        chart = Chart(_title(reading, name), axis.title, reading.labels.axis(name), traces, _caption(reading, name))
        if position == 0 and "policy" in reading.tables:
            chart = _with_controls(chart, reading, axis)
        yield replace(chart, is_diagnostic=is_diagnostic)


def _main_variables(reading: PolicyReading, names: list[str]) -> list[str]:
    """The first few of `names`: those that are limited, those in the burden, and then the others that matter."""
    limited = [limit.name for limit in reading.limits]
    in_burden = names_in(str(reading.options.get("burden", "")))
    roles = reading.roles
    wanted = dict.fromkeys([*limited, *in_burden, *roles.beds, roles.leading, *roles.outputs])
    kinds = reading.result.provenance.get("variables", {})
    return [name for name in wanted if name in names and kinds.get(name) != "control"][:_MAX_POLICY_CHARTS]


def _title(reading: PolicyReading, name: str) -> Text:
    if reading.converged:
        return tr("{name}, with and without the policy", name=reading.name(name))
    return tr("{name}, with and without the best policy found, which is not an optimum", name=reading.name(name))


def _caption(reading: PolicyReading, name: str) -> str:
    if "eradicate" in reading.options and reading.summary["share"] and reading.summary["every"]:
        return tr("The campaigns are exactly at the threshold. A real programme must do more.")
    if reading.result.provenance.get("variables", {}).get(name) == "flow":
        return tr("Each value is the count since the previous point.")
    return ""


def _with_controls(chart: Chart, reading: PolicyReading, axis: TimeAxis) -> Chart:
    """The chart above a panel of the controls."""
    policy = reading.tables["policy"]
    controls = [name for name in policy if name not in ("t", "date")]
    traces = list(chart.traces)
    for position, control in enumerate(controls):
        # Each further round of the palette has another dash.
        round_number, place = divmod(position, len(_CONTROL_COLOURS))
        index = _CONTROL_COLOURS[place] + _PALETTE_SIZE * round_number
        steps = line(reading.name(control), axis(policy["t"]), policy[control], index, shape="hv")
        traces.append(steps | {"yaxis": "y2"})
    lower: dict[str, Any] = {
        "domain": [0, 0.3],
        "title": {"text": label(tr("Level"))},
        "rangemode": "tozero",
        "gridcolor": "#e8ebee",
        "zeroline": False,
        "automargin": True,
        "exponentformat": "none",
    }
    if all(map(reading.is_share, controls)):
        lower["tickformat"] = "~%"
    layout = {"yaxis": {"domain": [0.38, 1]}, "yaxis2": lower, "xaxis": {"anchor": "y2"}, "height": _TWO_PANEL_PIXELS}
    return replace(chart, traces=traces, layout=layout)


def control_set_name(reading: PolicyReading, controls: str) -> Text:
    """The words for a cell of the column `controls` in the table `frontier`: one control, or all of them."""
    if controls in reading.options.get("controls", {}):
        return reading.name(controls)
    return tr("All together")


def frontier_chart(reading: PolicyReading) -> Chart:
    """The chart of burden against effort, with a curve for each set of controls."""
    table = reading.tables["frontier"]
    is_evaluated = "evaluated.burden" in table
    traces = []
    for index, (controls, rows) in enumerate(by_variable(table, "controls").items()):
        name = control_set_name(reading, controls)
        weights = [tr("effort weight {weight:,.10g}", weight=weight) for weight in rows["weight"]]
        curve = line(name, cells(rows["effort"]), rows["burden"], index)
        traces.append(curve | {"text": weights, "mode": "lines+markers", "legendgroup": str(index)})
        if is_evaluated:
            traces.append(_stochastic_means(name, rows, index))
    caption = tr("Each point is the best policy at one price of effort. Lower and further left is better.")
    if is_evaluated:
        caption += " " + tr("Diamonds are means over runs with random variation, with one standard deviation.")
    layout: dict[str, Any] = {"showlegend": True}
    for axis, column in (("xaxis", "effort"), ("yaxis", "burden")):
        values = table[column][table["converged"]]
        if len(values) and 0 < 10 * values.min() < values.max():
            layout[axis] = {"type": "log", "rangemode": "normal", "dtick": 1}
    return Chart(tr("What more effort buys"), tr("Effort"), tr("Burden"), traces, caption, layout)


def _stochastic_means(name: str, rows: Table, index: int) -> Trace:
    means = points(name, cells(rows["effort"]), rows["evaluated.burden"])
    error_bars = {"array": cells(rows["evaluated.burden.sd"]), "color": colour(index), "thickness": 1}
    marker = {"color": colour(index), "symbol": "diamond-open", "size": 9}
    return means | {"error_y": error_bars, "marker": marker, "showlegend": False, "legendgroup": str(index)}


def pulse_chart(reading: PolicyReading) -> Chart:
    """The chart of the cost against each pulse's start, with the best starts marked."""
    axis = TimeAxis(reading.result)
    scans = by_variable(reading.tables["pulse_scan"], "pulse")
    traces = [
        line(tr("pulse {number:.0f}", number=pulse), axis(rows["start"]), rows["cost"], index)
        for index, (pulse, rows) in enumerate(scans.items())
    ]
    starts = reading.tables["pulses"]["start"]
    traces.append(points(tr("best start"), axis(starts), np.full(len(starts), reading.summary["cost"])))
    caption = tr(
        "The cost is the burden plus the priced effort. Each pulse is moved with any others left in place. Gaps are"
        " overlaps, or starts that break a limit."
    )
    layout = {"yaxis": {"rangemode": "normal"}}
    return Chart(tr("The cost of starting earlier or later"), axis.title, tr("Cost"), traces, caption, layout)
