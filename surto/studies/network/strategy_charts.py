"""The charts of `immunise`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from surto.charts.plotting import Chart, Trace, cells, colour, label
from surto.language.text import tr
from surto.result_data import ResultData
from surto.studies.network.network_chart import NetworkChart
from surto.studies.network.strategy_outcomes import Estimate, Outcome, foci_of, names_of_tests, options_of

_BASELINE_COLOUR = "#aab3bb"
_CROSS = {"color": colour(1), "width": 3}
# Each row of a bar chart has its name above its bars, since long names at the side would not fit on a phone.
_NAME_PIXELS = 24
_BAR_PIXELS = 14
_MARGIN_PIXELS = 90


def averted_chart(result: ResultData, outcomes: list[Outcome]) -> Chart:
    """The cases that each strategy averts, beside random doses. An earlier release's result has only percentages."""
    names: list[str] = [outcome.name for outcome in outcomes]
    at_random = Estimate.read(result.summary, "averted_at_random")
    if at_random is None:
        return reduction_chart(result, outcomes)
    estimates = [outcome.averted for outcome in outcomes if outcome.averted] + [at_random]
    names.append(tr("Choosing at random, on average"))
    bars = _bars("", estimates, 0, 1) | {"marker": {"color": [colour(0)] * len(outcomes) + [_BASELINE_COLOUR]}}
    caption = tr("Means over simulated outbreaks that were not used for choosing, with 95% intervals.")
    return Chart(tr("Cases averted by each strategy"), tr("Cases averted"), "", [bars], caption, _rows_layout(names, 1))


def reduction_chart(result: ResultData, outcomes: list[Outcome]) -> Chart:
    """Each strategy's reduction in cases, as planned and in each test of robustness."""
    tests = names_of_tests(result)
    traces = []
    for i, test in enumerate(tests):
        percentages = [Estimate(*(100 * share for share in outcome.reductions[i])) for outcome in outcomes]
        traces.append(_bars(test, percentages, i, len(tests)) | {"marker": {"color": colour(i)}})
    title = tr("If the assumptions are wrong") if len(tests) > 1 else tr("Reduction in cases")
    caption = tr("Each strategy keeps its choice in every test. The lines are 95% intervals.")
    layout = _rows_layout([outcome.name for outcome in outcomes], len(tests))
    return Chart(title, tr("Reduction in cases (%)"), "", traces, caption, layout)


def choice_charts(result: ResultData, leader: Outcome) -> Iterator[Chart]:
    """The network with the leading strategy's doses and the foci, if it has a layout and there is one plan."""
    if "layout" not in result.tables or not leader.doses:
        return
    drawing = NetworkChart(result)
    if options_of(result).get("cut_edges"):
        drawing.mark_edges(tr("Contacts to cut"), leader.doses, color=colour(0), width=5)
    else:
        drawing.mark_nodes(tr("To vaccinate"), [name for (name,) in leader.doses], color=colour(0))
    drawing.mark_nodes(tr("Possible first cases"), foci_of(result), color=colour(1), symbol="x-thin", line=_CROSS)
    caption = tr("The choice of the strategy “{strategy}”. Each line is a contact.", strategy=leader.name)
    yield drawing.chart(tr("The choice, on the network"), caption)


def _row_pixels(bars: int) -> int:
    return _NAME_PIXELS + bars * _BAR_PIXELS


def _bars(name: str, estimates: Sequence[Estimate], index: int, count: int) -> Trace:
    """The bar with this index, of the `count` in each row. The y axis is in pixels from the top."""
    values, lows, highs = np.array(estimates).T
    y = np.arange(len(values)) * _row_pixels(count) + _NAME_PIXELS + (index + 0.5) * _BAR_PIXELS
    return {
        "type": "bar",
        "orientation": "h",
        "name": label(name),
        "x": cells(values),
        "y": cells(y),
        "width": _BAR_PIXELS - 1,
        "error_x": {"array": cells((highs - lows) / 2), "color": "#1c2733", "thickness": 1.5, "width": 3},
        "hovertemplate": "%{x:,.3~r}<extra></extra>",
    }


def _rows_layout(names: Sequence[str], bars: int) -> dict[str, Any]:
    pitch = _row_pixels(bars)
    place = {"xref": "paper", "x": 0, "xanchor": "left", "yanchor": "bottom", "showarrow": False}
    return {
        "annotations": [place | {"text": label(name), "y": i * pitch + _NAME_PIXELS} for i, name in enumerate(names)],
        "yaxis": {"visible": False, "range": [len(names) * pitch + 6, 0], "fixedrange": True},
        "xaxis": {"rangemode": "tozero"},
        "barmode": "overlay",
        "height": len(names) * pitch + _MARGIN_PIXELS,
    }
