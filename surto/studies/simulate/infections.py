"""Counts a run's new infections, whether or not its flows have names or are reported."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from surto.arrays import Floats
from surto.charts.labels import Labels
from surto.charts.roles import counts_people
from surto.model.groups import split
from surto.model.infection import new_cases
from surto.model.model import Flow, Model

if TYPE_CHECKING:
    from surto.engines.program import Paths

NEW_INFECTIONS = "new_infections"


class InfectionCount:
    """The flows that bring anyone into the infected compartments, and the way to total them.

    Where units tell people from vectors, only people count.

    Attributes:
        sources: The flows' names or, for those with none, the compartments that they fill. Empty with no infection.
        is_named: Whether the counters of named flows give the total. If not, only a stochastic engine counts it.
    """

    def __init__(self, model: Model, labels: Labels) -> None:
        self._model = model
        cases = [new_cases(flow, model.infected) for flow in model.flows]
        units = [labels.unit(flow.name) or labels.unit(flow.target) for flow in model.flows]
        of_people = [count if not unit or counts_people(unit) else 0 for count, unit in zip(cases, units, strict=True)]
        if any(of_people) and _weights(model.flows, of_people):
            cases = of_people
        self._cases = cases
        self._weights = _weights(model.flows, cases)
        self.is_named = bool(self._weights)
        counted = [flow for flow, count in zip(model.flows, cases, strict=True) if count]
        self.sources = list(dict.fromkeys(split(flow.name or flow.target)[0] for flow in counted))

    def of(self, paths: "Paths") -> Floats:
        """The total of each run, or zeros if it is not counted."""
        if not self.is_named:
            return paths.new_infections()
        columns = [paths.names.index(name) for name in self._weights]
        totals: Floats = paths.states[:, :, columns].sum(axis=1) @ np.array(list(self._weights.values()), float)
        return totals

    def with_counters(self) -> Model:
        """The model with a name on each of these flows and on no other, so that the ODE engine counts them."""
        flows = zip(self._model.flows, self._cases, strict=True)
        named = [replace(flow, name=f"study:cases{count}" if count else "") for flow, count in flows]
        return replace(self._model, flows=tuple(named))


def _weights(flows: tuple[Flow, ...], cases: list[int]) -> dict[str, int]:
    """The cases that each named counter stands for. Empty if a flow has no name, or shares it with another kind."""
    weights = {flow.name: count for flow, count in zip(flows, cases, strict=True) if count}
    is_mixed = any(weights.get(flow.name, count) != count for flow, count in zip(flows, cases, strict=True))
    return {} if "" in weights or is_mixed else weights
