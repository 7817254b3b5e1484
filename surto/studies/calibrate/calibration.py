"""The parameters to estimate and the variables to observe, as `fit` and `forecast` both read them."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from surto import limits
from surto.clock import Clock
from surto.errors import ScenarioError, quote
from surto.inference.space import ParameterSpace, WalkStep
from surto.language.text import tr
from surto.model.expression import evaluate
from surto.model.model import Model
from surto.scenario.context import ModelContext
from surto.studies.calibrate.naming import reported_name
from surto.studies.core.axes import read_bounds
from surto.studies.core.observations import Observations, require_variable
from surto.studies.core.study import positive_option
from surto.v1.fit_pb2 import Bounds
from surto.v1.scenario_pb2 import Scenario
from surto.v1.simulate_pb2 import Observation

_DEFAULT_DRIFT = 0.25


def with_parameters(scenario: Scenario, definitions: Mapping[str, str]) -> Scenario:
    """A copy of the scenario in which each parameter in `definitions` has that expression. New ones are added."""
    changed = Scenario()
    changed.CopyFrom(scenario)
    _set_expressions(changed.model.parameters, definitions)
    return changed


def _set_expressions(entries: Any, definitions: Mapping[str, str]) -> None:
    """Changes or adds entries in a model's repeated field of named expressions."""
    by_name = {entry.name: entry for entry in entries}
    for name, expression in definitions.items():
        entry = by_name[name] if name in by_name else entries.add(name=name)
        entry.expression = expression


@dataclass(frozen=True)
class Unknown:
    """A number to estimate, within bounds: a constant parameter, or one piece of a piecewise-constant one."""

    name: str
    low: float
    high: float
    # For a piece, the time at which it comes into force.
    since: float = -math.inf
    # For a piece of a random walk, the standard deviation of its logarithm's step from the unknown before it.
    drift: float = 0.0


def space_of(unknowns: Sequence[Unknown]) -> ParameterSpace:
    """The bounds and the prior of these unknowns, in their order."""
    low = np.array([unknown.low for unknown in unknowns])
    high = np.array([unknown.high for unknown in unknowns])
    steps = tuple(WalkStep(i - 1, i, unknown.drift) for i, unknown in enumerate(unknowns) if unknown.drift)
    return ParameterSpace(low, high, steps)


class Calibration:
    """A checked `estimate` and `observe`, with the model rewritten to suit them.

    The model gains a parameter for each piece of one that changes over time, and an output for each variable of which
    only a share is reported.
    """

    def __init__(
        self,
        scenario: Scenario,
        estimate: Sequence[Bounds],
        observe: Sequence[Observation],
        place: str,
        read_context: Callable[[Scenario], ModelContext],
        last_time: Callable[[ModelContext], float],
    ) -> None:
        """`place` is the study's key, and `last_time` gives the time up to which parameters may change."""
        if not estimate:
            raise ScenarioError(
                tr("name the parameters to fit, as in estimate: {{beta: {{min: 0, max: 5}}}}"), f"{place}.estimate"
            )
        original = read_context(scenario)
        self.place = place
        self.unknowns: list[Unknown] = []
        # The expressions of the piecewise-constant parameters and of their pieces.
        self.definitions: dict[str, str] = {}
        for entry in sorted(estimate, key=lambda entry: entry.name):
            self._add_unknowns(entry, original, last_time(original))
        self.scenario = with_parameters(scenario, self.definitions)
        self.observe = [self._with_reporting(entry, original.model) for entry in observe]
        self.context = read_context(self.scenario)
        self.model = self.context.model
        self.names = [unknown.name for unknown in self.unknowns]
        # For each observed variable, the one that it is a share of. With full reporting, that is itself.
        self.underlying = {new.name: old.name for new, old in zip(self.observe, observe, strict=True)}
        for reported, underlying in self.underlying.items():
            if reported != underlying:
                self._check_reporting_share(reported, underlying)

    def _add_unknowns(self, entry: Bounds, original: ModelContext, last_time: float) -> None:
        """Adds one entry of `estimate`: a single unknown, or one for each piece if the parameter changes."""
        place = f"{self.place}.estimate.{entry.name}"
        low, high = read_bounds(entry, original.model, f"{self.place}.estimate")
        every = positive_option(entry, "every", place)
        drift = positive_option(entry, "drift", place)
        if (every and entry.changes) or (drift and not every):
            raise ScenarioError(tr("give either changes, or every with any drift"), place)
        if every and low <= 0:
            raise ScenarioError(tr("with every its logarithm moves, so give a min above 0"), f"{place}.min")
        times = _change_times(entry, every, original.clock, last_time, place)
        if not times:
            self.unknowns.append(Unknown(entry.name, low, high))
            return

        first, *later = self._define_pieces(entry.name, times, original.model, place)
        step_sd = (drift or _DEFAULT_DRIFT) if every else 0.0
        self.unknowns.append(Unknown(first, low, high, since=0.0))
        for piece, time in zip(later, times, strict=True):
            self.unknowns.append(Unknown(piece, low, high, since=time, drift=step_sd))

    def _define_pieces(self, name: str, times: Sequence[float], model: Model, place: str) -> list[str]:
        """Defines a parameter as piecewise constant, with changes at `times`. Returns the names of its pieces."""
        pieces = [f"{name}_{number}" for number in range(1, len(times) + 2)]
        if "[" in name or any(piece in model.places for piece in pieces):
            raise ScenarioError(
                tr("its values would be named {first} and so on, which will not do here; rename it", first=pieces[0]),
                place,
            )
        # Each piece defaults to the one before it, so the last one that is estimated stays in force.
        default = repr(float(model.values()[name]))
        terms = []
        for i, piece in enumerate(pieces):
            self.definitions[piece] = default
            default = piece
            term = piece
            if i > 0:
                term += f"*(t >= {times[i - 1]!r})"
            if i < len(times):
                term += f"*(t < {times[i]!r})"
            terms.append(term)
        self.definitions[name] = " + ".join(terms)
        return pieces

    def _with_reporting(self, entry: Observation, model: Model) -> Observation:
        """The entry itself or, if it has a reporting share, one for a new output that applies the share."""
        place = f"{self.place}.observe.{entry.name}"
        require_variable(model, entry.name, place)
        if not entry.reporting:
            return entry
        name = reported_name(entry.name)
        if name in model.places:
            raise ScenarioError(
                tr("the model already has {name}; observe that, or rename it", name=quote(name)), f"{place}.reporting"
            )
        _set_expressions(self.scenario.model.outputs, {name: f"({entry.reporting})*{entry.name}"})
        return Observation(name=name, column=entry.column or entry.name)

    def _check_reporting_share(self, reported: str, underlying: str) -> None:
        """Refuses a share that is not from 0 to 1 with all unknowns at their lower bounds, or all at their upper."""
        model = self.model
        lowest = {unknown.name: unknown.low for unknown in self.unknowns}
        highest = {unknown.name: unknown.high for unknown in self.unknowns}
        for corner in (lowest, highest):
            known: dict[str, Any] = dict.fromkeys([*model.variables, *model.counted], 1.0)
            known.update(model.values(corner))
            known.update(model.series_at(0.0))
            known["t"] = 0.0
            part, total = evaluate([model.reported[reported], model.reported[underlying]], known)
            if total and not 0 <= part / total <= 1 + 1e-12:
                problem = tr(
                    "it can be {share:g}, but a share is from 0 to 1; change it or its bounds", share=part / total
                )
                raise ScenarioError(problem, f"{self.place}.observe.{underlying}.reporting")

    def check_data(self, observed: Observations, loss: str, unknowns: Sequence[Unknown]) -> None:
        """Raises ScenarioError if the observations are too few for these unknowns, all zero, or unfit for the loss."""
        place = self.place
        # A random walk's later pieces are tied to its first by their prior.
        independent = sum(1 for unknown in unknowns if not unknown.drift)
        if len(observed.values) < independent:
            problem = tr(
                "{count} observation(s) cannot determine {independent} parameters; add data, or estimate fewer",
                count=len(observed.values),
                independent=independent,
            )
            raise ScenarioError(problem, f"{place}.data")
        if not observed.values.any():
            raise ScenarioError(tr("every observation is zero, so there is nothing to fit"), f"{place}.data")
        row = observed.values.argmin()
        least = observed.values[row]
        name = quote(observed.names[observed.series[row]])
        found = tr("{name} is {value:g} at t = {time:g}", name=name, value=least, time=observed.times[row])
        if loss == "log_least_squares" and least <= 0:
            raise ScenarioError(tr("{found}, which has no logarithm; use least_squares", found=found), f"{place}.loss")
        if loss in ("poisson", "negative_binomial") and least < 0:
            raise ScenarioError(
                tr("{found}, which is no count; correct it, or leave it empty", found=found), f"{place}.data"
            )
        if loss.endswith("least_squares") and any(unknown.drift for unknown in unknowns):
            raise ScenarioError(
                tr("every needs the loss poisson or negative_binomial; use one, or list changes"), f"{place}.loss"
            )


def _change_times(entry: Bounds, every: float | None, clock: Clock, last_time: float, place: str) -> list[float]:
    """The times at which a parameter takes a new value, in order. There are none for a constant."""
    limits.require_within(last_time / every if every else len(entry.changes), limits.PIECES, tr("changes"), place)
    if every:
        times = [float(time) for time in np.arange(every, last_time - 1e-9 * every, every)]
    else:
        times = sorted({_read_time(text, clock, place) for text in entry.changes})
    if times and not 0 < times[0] <= times[-1] < last_time:
        raise ScenarioError(
            tr("a change must fall after t = 0 and before the data end, at {last_time:g}", last_time=last_time),
            f"{place}.changes",
        )
    return times


def _read_time(text: str, clock: Clock, place: str) -> float:
    """A time on the model's clock, from a number or an ISO date."""
    try:
        if re.match(r"\d{4}-", text):
            return float(clock.time_of(datetime.fromisoformat(text), place))
        return float(text)
    except ValueError:
        raise ScenarioError(
            tr("{text} is neither a time nor a date; write YYYY-MM-DD", text=quote(text)), f"{place}.changes"
        ) from None
