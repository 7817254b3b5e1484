"""Checks on a model's numbers that need no run. Values may be arrays, one entry for each point of a sweep."""

from typing import Any

import numpy as np

from surto.errors import ScenarioError, quote
from surto.language.text import located, tr, tr_later
from surto.model.events import due_times
from surto.model.expression import Expr, evaluate, ordered
from surto.model.model import Event, Flow, Model, Values
from surto.model.rule_gaps import no_rule_fired

# A rate such as 0.3 - 0.1*3 is zero, whatever rounding makes of it.
ROUNDING = 1e-14


def check_values(model: Model, values: Values) -> None:
    """Raises ScenarioError if, with these constants, a parameter, an initial value, a rate or an event is invalid."""
    for name in model.constants:
        value = values[name]
        template = tr_later("{value:g} is not a finite number; check its expression")
        _require(np.isfinite(value), value, template, model.places[name])
    start = model.start(values)
    for name in (*model.compartments, *model.states):
        template = tr_later("{value:g} is not a finite initial value")
        _require(np.isfinite(start[name]), start[name], template, model.places[name])
    for name in model.compartments:
        template = tr_later("{value:g} is negative; a compartment starts at 0 or more")
        _require(start[name] >= 0, start[name], template, model.places[name])
    at_start = {**values, **start, **model.series_at(0.0), "t": 0.0}
    error = no_rule_fired(model, at_start)
    if error:
        raise error
    for flow in model.flows:
        # A rate that depends on the state is judged by the run, which knows when its source is empty.
        if not flow.written.uses((*model.variables, *model.series, *model.traits, "t")):
            _check_constant_rate(flow, at_start)
    for event in model.events:
        _check_event(model, event, values)


def _check_constant_rate(flow: Flow, values: Values) -> None:
    rate = np.asarray(evaluate([flow.written], values)[0])
    if flow.dwell_shape:
        _require(rate > 0, rate, tr_later("{value:g} is not a positive time to stay"), flow.place)
    is_valid = np.isfinite(rate) & (rate >= -ROUNDING)
    if not np.all(is_valid):
        raise rate_error(flow, float(rate[~is_valid][0]), 0.0)


def _check_event(model: Model, event: Event, values: Values) -> None:
    for move in event.moves:
        if move.share.names <= values.keys():
            share = evaluate([move.share], values)[0]
            template = tr_later("{value:g} is not a share; use 0 to 1")
            _require((share >= 0) & (share <= 1), share, template, f"{event.place}.move.share")
    for name, expression in event.sets.items():
        if name in model.compartments and expression.names <= values.keys():
            size = evaluate([expression], values)[0]
            template = tr_later("{value:g} is negative or not finite")
            _require(np.isfinite(size) & (size >= 0), size, template, f"{event.place}.set.{name}")


def _require(is_valid: Any, value: Any, template: str, place: str) -> None:
    """Raises ScenarioError with the first invalid value, if there is one, as the template's `value`."""
    if not np.all(is_valid):
        first_invalid = np.asarray(value)[~np.asarray(is_valid)][0]
        raise ScenarioError(tr(template, value=first_invalid), place)


def rate_error(flow: Flow, rate: float, time: float) -> ScenarioError:
    """The error for a flow whose rate is negative, infinite or NaN at some time."""
    if rate < 0:
        problem = tr(
            "{flow} has a negative rate ({rate:g}) at t = {time:g}; keep it at 0 or more, for example with max(0, …)",
            flow=flow.label,
            rate=rate,
            time=time,
        )
        return ScenarioError(problem, flow.place)
    if rate > 0:
        problem = tr("{flow} has an infinite rate at t = {time:g}", flow=flow.label, time=time)
    else:
        problem = tr("{flow} has a rate that is not a number (NaN) at t = {time:g}", flow=flow.label, time=time)
    advice = tr("look for a division by zero, or the log or root of a negative value")
    return ScenarioError(problem + "; " + advice, flow.place)


def idle_event_warnings(model: Model, values: Values, end: float) -> list[str]:
    """A warning for each scheduled event that is never due in a run up to `end`."""
    return [
        located(event.place, tr("it is not due before time.end, so it has no effect"))
        for event in model.events
        if event.when is None and not len(due_times(event, values, end))
    ]


def refuse_equality(model: Model, stochastic: bool) -> None:
    """Raises ScenarioError if a rate, a derivative or a condition applies == or != to a continuous quantity.

    Such a quantity equals a value for an instant at most, so the test would silently do nothing. Compartments are
    continuous unless the run is `stochastic`.
    """
    continuous = {"t", *model.states, *(name for name, series in model.series.items() if series.interpolate)}
    if not stochastic:
        continuous.update(model.compartments)
    tested: list[tuple[Expr, str]] = [(flow.total, flow.place) for flow in model.flows]
    tested += [(derivative, model.places[name]) for name, derivative in model.states.items()]
    tested += [(event.when, f"{event.place}.when") for event in model.events if event.when]
    for expression, place in tested:
        name = _tested_for_equality(expression, continuous)
        if name:
            problem = tr(
                'it tests {name} for equality, but here that changes continuously; use >= or <=, or an event with "at"',
                name=quote(name),
            )
            raise ScenarioError(problem, place)


def _tested_for_equality(expression: Expr, continuous: set[str]) -> str | None:
    """The first continuous symbol that reaches an equality test without going through an inequality."""
    # For each node that changes continuously, a symbol that makes it do so.
    causes: dict[Expr, str] = {}
    for node in ordered([expression]):
        inherited = [causes[arg] for arg in node.args if arg in causes]
        if node.name in continuous:
            causes[node] = node.name
        elif inherited and node.op in ("eq", "ne"):
            return inherited[0]
        elif inherited and node.op not in ("lt", "le"):
            causes[node] = inherited[0]
    return None
