"""Checks a model's events, and lists the times at which a scheduled one is due."""

import math

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.model.expression import Expr, evaluate
from surto.model.flows import check_ends
from surto.model.model import Event, Move, Values
from surto.model.scope import Scope, current_value_name
from surto.model.spec import EventSpec, ModelSpec, MoveSpec

# A time that exceeds the last one by less than this fraction of the run does so only by rounding.
_ROUNDING = 1e-13


def build_event(spec: EventSpec, scope: Scope, model: ModelSpec) -> Event:
    """Checks an event, and resolves its timing and its effect to expressions."""
    _check_timing(spec)
    if bool(spec.moves) == bool(spec.set):
        found = tr("it has both move and set") if spec.set else tr("it has neither move nor set")
        advice = tr("give one of them; for both, write two events with the same timing")
        raise ScenarioError(found + "; " + advice, spec.place)
    return Event(
        place=spec.place,
        at=tuple(scope.constant(time) for time in spec.at),
        every=scope.constant(spec.every) if spec.every else None,
        until=scope.constant(spec.until) if spec.until else None,
        when=_condition(spec, scope),
        moves=tuple(move for move_spec in spec.moves for move in _moves(move_spec, scope, f"{spec.place}.move")),
        sets={
            _assigned_variable(name, value.place, scope, model): scope.expression(value)
            for name, value in sorted(spec.set.items())
        },
    )


def _check_timing(spec: EventSpec) -> None:
    if spec.when and (spec.at or spec.every or spec.until):
        problem = tr('"when" does not go with a timetable; put the time in the condition, as in (t >= 30)*(I > 100)')
        raise ScenarioError(problem, spec.place)
    if not (spec.when or spec.at or spec.every):
        raise ScenarioError(tr('it never happens; add "at", "every" or "when"'), spec.place)
    if spec.every and len(spec.at) > 1:
        raise ScenarioError(tr('with "every", "at" is the first time; give one'), f"{spec.place}.at")
    if spec.until and not spec.every:
        raise ScenarioError(tr('"until" has no effect without "every"; add it or remove this'), spec.until.place)


def _condition(spec: EventSpec, scope: Scope) -> Expr | None:
    if spec.when is None:
        return None
    condition = scope.expression(spec.when)
    if not condition.names and not any(sign in spec.when.text for sign in "<>="):
        problem = tr(
            '{text} is not a condition; compare two things, or use "at" for a time', text=quote(spec.when.text)
        )
        raise ScenarioError(problem, spec.when.place)
    return condition


def _moves(spec: MoveSpec, scope: Scope, place: str) -> list[Move]:
    if not spec.sources or spec.share is None:
        raise ScenarioError(tr('a move needs "from" and "share"'), place)
    check_ends(spec.sources, spec.target, scope, place)
    share = scope.expression(spec.share)
    return [Move(source, spec.target, share) for source in spec.sources if source != spec.target]


def _assigned_variable(name: str, place: str, scope: Scope, model: ModelSpec) -> str:
    """The variable that changes when an event sets `name`."""
    if name in model.compartments or name in model.states:
        return name
    if current_value_name(name) in scope.settings:
        return current_value_name(name)
    if name in scope.places:
        problem = tr("{name} is computed; set a compartment, a state or a constant parameter", name=quote(name))
        raise ScenarioError(problem, place)
    known = [*model.compartments, *model.states, *scope.constants]
    raise ScenarioError(tr("unknown name {name}; {advice}", name=quote(name), advice=remedy(name, known)), place)


def due_times(event: Event, values: Values, end: float) -> Floats:
    """The times at which an event is scheduled, up to and including `end`. One with a condition has none."""
    times = np.array(evaluate(event.at, values), dtype=float)
    if not np.all(times >= 0):
        problem = tr("the time {time:g} is not 0 or later; runs start at t = 0", time=np.min(times))
        raise ScenarioError(problem, f"{event.place}.at")
    slack = end * _ROUNDING
    if event.every is not None:
        every = float(evaluate([event.every], values)[0])
        if not 0 < every < math.inf:
            problem = tr("{every:g} is not a positive time; give the time between repeats", every=every)
            raise ScenarioError(problem, f"{event.place}.every")
        last = end
        if event.until is not None:
            until = float(evaluate([event.until], values)[0])
            if not until >= 0:
                raise ScenarioError(tr("the time {time:g} is not 0 or later", time=until), f"{event.place}.until")
            last = min(until, end)
        first = times[0] if event.at else every
        count = max(0.0, np.floor((last + slack - first) / every) + 1)
        limits.require_within(count, limits.STOPS, tr("repeats"), f"{event.place}.every", tr("repeat it less often"))
        times = first + every * np.arange(count)
    due: Floats = np.minimum(times[times <= end + slack], end)
    return due
