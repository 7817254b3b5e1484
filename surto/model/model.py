"""The checked model that every engine runs.

Its expressions use only these symbols: t, the entries of `variables`, `constants`, `series` and, in outputs, the
names of flows. Everything is held in order of name, so that the order of a file's keys cannot change a number.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from surto.arrays import Floats
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import Text, joined, tr, tr_context
from surto.model.expression import ZERO, Expr, evaluate
from surto.model.extent import is_headcount_like
from surto.model.spec import Series
from surto.model.traits import Trait

# The value of each symbol: a number, or an array with an entry for each run or time.
Values = dict[str, Any]


@dataclass(frozen=True)
class Flow:
    """One kind of jump: at the rate `total`, the compartments change by `change`."""

    name: str
    place: str
    change: dict[str, int]
    total: Expr
    # The rate or total as written, before it is multiplied by any count.
    written: Expr
    # Whether its jumps are new infections.
    infection: bool
    # The compartments named in `by`.
    infectious: tuple[str, ...]
    # The compartment whose individuals it takes one at a time, if any, and the hazard for each of them.
    source: str = ""
    hazard: Expr = ZERO
    # Whether it was written for each individual, not as a total.
    per_individual: bool = False
    # Without groups: the weights in `by`, and the compartments in `among`.
    weights: tuple[tuple[str, Expr], ...] = ()
    among: tuple[str, ...] = ()
    # For a stay that is not exponential: its gamma shape, or infinity if it is fixed. `written` is then its mean.
    dwell_shape: float = 0.0

    @property
    def target(self) -> str:
        """The compartment that an individual enters: "" for a death, and its source if nothing changes."""
        if not self.change:
            return self.source
        return next((name for name, step in self.change.items() if step > 0), "")

    @property
    def label(self) -> Text:
        """How a message refers to the flow: by its name, or else by up to four of its ends."""
        if self.name:
            return tr("the flow {name}", name=quote(self.name))
        losses_first = sorted(self.change.items(), key=itemgetter(1))
        ends = [_end(name, step) for name, step in losses_first]
        return joined(" ", [tr("the flow"), *ends[:4]])


def _end(compartment: str, step: int) -> Text:
    if step < 0:
        return tr_context("a flow's end", "from {name}", name=compartment)
    return tr_context("a flow's end", "to {name}", name=compartment)


@dataclass(frozen=True)
class Move:
    """An event's transfer of a share of one compartment to another, or out of the model if `target` is ""."""

    source: str
    target: str
    share: Expr


@dataclass(frozen=True)
class Event:
    """An instantaneous change, which either moves individuals or sets variables.

    It is due at the times `at`; or repeats `every` so long, from `at` and up to `until` if those are given; or happens
    each time that the condition `when` becomes true.
    """

    place: str
    at: tuple[Expr, ...]
    every: Expr | None
    until: Expr | None
    when: Expr | None
    moves: tuple[Move, ...]
    sets: dict[str, Expr]


@dataclass(frozen=True)
class Model:
    """A compartmental model whose names are all resolved. `build_model` makes one, and every engine runs it."""

    compartments: tuple[str, ...]
    # Each state's derivative.
    states: dict[str, Expr]
    # The parameters that events set. Between events they are constant.
    settings: tuple[str, ...]
    # The constant parameters, each after those that it uses.
    constants: dict[str, Expr]
    series: dict[str, Series]
    # The value at t = 0 of each entry of `variables`.
    initial: dict[str, Expr]
    flows: tuple[Flow, ...]
    events: tuple[Event, ...]
    # What a result shows, in the order written.
    reported: dict[str, Expr]
    # Whether each of those is a compartment, state, output or flow.
    kinds: dict[str, str]
    # A study's own expressions, in the model's symbols.
    queries: dict[str, Expr]
    traits: dict[str, Trait]
    # Symbols that stand for the sum of a weight over a compartment's individuals.
    sums: dict[str, tuple[str, Expr]]
    infected: tuple[str, ...]
    # Where in the scenario each name is defined, for messages.
    places: dict[str, str]
    warnings: tuple[str, ...]

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The names in a run's state vector: the compartments, the states and the parameters that events set."""
        return (*self.compartments, *self.states, *self.settings)

    @cached_property
    def counted(self) -> tuple[str, ...]:
        """The distinct names of the flows. A run counts the jumps of each."""
        return tuple(dict.fromkeys(flow.name for flow in self.flows if flow.name))

    @cached_property
    def counts(self) -> frozenset[str]:
        """The reported variables that count a flow."""
        return frozenset(name for name, kind in self.kinds.items() if kind == "flow")

    def counts_people(self, name: str) -> bool:
        """Whether a reported variable grows in proportion to the population."""
        return is_headcount_like(self.reported[name], {*self.compartments, *self.counted})

    def require_constant(self, name: str, place: str) -> None:
        """Raises ScenarioError unless `name` is a constant parameter, which is what a study can vary."""
        if name in self.constants:
            return
        group_copies = [key for key in self.constants if key.startswith(f"{name}[")]
        if group_copies:
            problem = tr(
                "{name} differs between groups; name one, as in {example}", name=quote(name), example=group_copies[0]
            )
            raise ScenarioError(problem, place)
        if self.kinds.get(name) in ("compartment", "state"):
            problem = tr(
                "{name} is not a parameter; make its initial value a parameter, and name that", name=quote(name)
            )
            raise ScenarioError(problem, place)
        if name in self.places:
            problem = tr("{name} is not constant; name a constant parameter that it uses", name=quote(name))
            raise ScenarioError(problem, place)
        problem = tr("unknown parameter {name}; {advice}", name=quote(name), advice=remedy(name, self.constants))
        raise ScenarioError(problem, place)

    def values(self, overrides: Mapping[str, Any] | None = None) -> Values:
        """Every constant's value. Those defined from an overridden one follow it. Overrides may be arrays."""
        values: Values = dict(overrides or {})
        for name, definition in self.constants.items():
            if name not in values:
                values[name] = evaluate([definition], values)[0] if definition.names else definition.value
        return values

    def series_at(self, times: Floats | float) -> Values:
        """The value of each data series at a time, or at an array of times."""
        return {name: _value_at(series, times) for name, series in self.series.items()}

    def start(self, values: Values) -> Values:
        """The value of each variable at t = 0, given the constants' values."""
        known = {**values, **self.series_at(0.0), "t": 0.0}
        initial = evaluate([self.initial[name] for name in self.variables], known)
        return dict(zip(self.variables, initial, strict=True))


def _value_at(series: Series, times: Floats | float) -> Any:
    if series.interpolate:
        return np.interp(times, series.times, series.values)
    # An output that rounding put just before a row's time belongs to that row.
    row = np.searchsorted(series.times, times + 1e-13 * np.abs(times), side="right") - 1
    return series.values[np.maximum(row, 0)]
