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
from surto.studies.simulate.hosts import likely_hosts, population_of

if TYPE_CHECKING:
    from surto.engines.program import Paths

NEW_INFECTIONS = "new_infections"


class InfectionCount:
    """The flows that bring anyone into the infected compartments, and the way to total them.

    Where units tell people from vectors, only people count. Where only the structure does, the hosts count.

    Attributes:
        sources: The flows' names or, for those with none, the compartments that they fill. Empty with no infection.
        hosts: The names of the counted population's compartments and flows, if vectors are left out. Otherwise empty.
        is_named: Whether the counters of named flows give the total. If not, only a stochastic engine counts it.
        is_countable: Whether there is a total with no vectors in it. An engine's own count cannot leave them out.
    """

    def __init__(self, model: Model, labels: Labels) -> None:
        self._model = model
        everyone = [new_cases(flow, model.infected) for flow in model.flows]
        self._cases = _of_people(model, labels, everyone)
        self._weights = _weights(model.flows, self._cases)
        self.is_named = bool(self._weights)
        counted = [flow for flow, count in zip(model.flows, self._cases, strict=True) if count]
        self.sources = list(dict.fromkeys(split(flow.name or flow.target)[0] for flow in counted))
        self.hosts: list[str] = []
        if self._cases != everyone:
            compartments = population_of(model, [flow.target for flow in counted])
            self.hosts = sorted(compartments.union(self.sources))
        self.is_countable = self.is_named or (bool(counted) and not self.hosts)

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


def _of_people(model: Model, labels: Labels, cases: list[int]) -> list[int]:
    """The cases that each flow makes, with zero for those of vectors."""
    units = [labels.unit(flow.name) or labels.unit(flow.target) for flow in model.flows]
    by_unit = [count if not unit or counts_people(unit) else 0 for count, unit in zip(cases, units, strict=True)]
    if any(by_unit) and by_unit != cases:
        return by_unit
    known = [
        flow.target
        for flow, count, unit in zip(model.flows, cases, units, strict=True)
        if count and counts_people(unit)
    ]
    hosts = likely_hosts(model, known)
    of_hosts = [count if split(flow.target)[0] in hosts else 0 for flow, count in zip(model.flows, cases, strict=True)]
    return of_hosts if any(of_hosts) else cases


def _weights(flows: tuple[Flow, ...], cases: list[int]) -> dict[str, int]:
    """The cases that each named counter stands for. Empty if a flow has no name, or shares it with another kind."""
    weights = {flow.name: count for flow, count in zip(flows, cases, strict=True) if count}
    is_mixed = any(weights.get(flow.name, count) != count for flow, count in zip(flows, cases, strict=True))
    return {} if "" in weights or is_mixed else weights
