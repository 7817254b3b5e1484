"""The charts and the animation of `automaton`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from surto.charts.film import result_film
from surto.charts.plotting import Chart
from surto.charts.series import Curves, group_charts
from surto.language.text import tr
from surto.result_data import ResultData
from surto.studies.automata.labels import leading_state, state_labels


def automaton_charts(result: ResultData) -> Iterator[Chart]:
    """The number of cells in the rule's leading state over time, then in every state, and then by region."""
    labels = state_labels(result)
    curves = Curves(result, labels)
    leading = leading_state(result)
    yield curves.chart([leading])
    states = [name for name in curves.roles.peaks if name != "distance"]
    yield replace(curves.chart(states), title=tr("Cells in each state"))
    if "distance" in curves.roles.peaks:
        yield replace(curves.chart(["distance"]), is_diagnostic=True)
    yield from group_charts(result, labels, leading)


def automaton_animation(result: ResultData) -> dict[str, Any] | None:
    """The first replicate's grid over time."""
    return result_film(result, state_labels(result))
