"""Reads a `Model` message into a `ModelSpec`, giving each piece of text its place in the scenario."""

import math
from collections.abc import Iterable

from surto.clock import Clock
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.model.groups import member
from surto.model.spec import EventSpec, FlowSpec, ModelSpec, MoveSpec, SourceExpression, StateSpec
from surto.scenario.sources import read_series
from surto.scenario.traits import read_traits
from surto.v1 import model_pb2


def overlay_model(spec: ModelSpec, model: model_pb2.Model, place: str, clock: Clock, warnings: list[str]) -> None:
    """Adds a model's entries to `spec`. Each replaces any earlier entry of the same name, and events accumulate."""
    spec.compartments |= _definitions(model.compartments, f"{place}.compartments", tr("its initial value"))
    spec.outputs |= _definitions(model.outputs, f"{place}.outputs", tr("its expression"))
    for parameter in model.parameters:
        here = f"{place}.parameters.{parameter.name}"
        if parameter.HasField("data"):
            spec.parameters[parameter.name] = read_series(parameter.data, clock, here, warnings)
        elif parameter.HasField("by_group"):
            spec.parameters.pop(parameter.name, None)
            spec.parameters |= _by_group(parameter, spec, here)
        else:
            spec.parameters[parameter.name] = _required(parameter.expression, here, tr("its value"))
    for state in model.states:
        spec.states[state.name] = _state(state, f"{place}.states.{state.name}", spec.states.get(state.name))
    flows = [_flow(flow, f"{place}.flows[{i}]") for i, flow in enumerate(model.flows)]
    replaced = {flow.name for flow in flows} - {""}
    spec.flows = [flow for flow in spec.flows if flow.name not in replaced] + flows
    spec.events += [_event(event, f"{place}.events[{i}]") for i, event in enumerate(model.events)]
    spec.traits |= read_traits(model, place, warnings)
    spec.infected = list(model.infected) or spec.infected


def _by_group(parameter: model_pb2.Parameter, spec: ModelSpec, place: str) -> dict[str, SourceExpression]:
    """A parameter's copy for each group, from a list. A copy that is already defined by name is left as it is."""
    texts = parameter.by_group.expressions
    groups = spec.groups.sizes if spec.groups else {}
    if len(texts) != len(groups) or not groups:
        problem = tr(
            "a list gives a value for each group, but there are {values} for {groups} groups",
            values=len(texts),
            groups=len(groups),
        )
        raise ScenarioError(problem, place)
    copies = {
        member(parameter.name, group): _required(text, place, tr("a value"))
        for group, text in zip(groups, texts, strict=True)
    }
    return {name: copy for name, copy in copies.items() if name not in spec.parameters}


def _optional(text: str, place: str) -> SourceExpression | None:
    return SourceExpression(text, place) if text.strip() else None


def _required(text: str, place: str, what: str) -> SourceExpression:
    if not text.strip():
        raise ScenarioError(tr("it is missing; give {what}", what=what), place)
    return SourceExpression(text, place)


def _definitions(entries: Iterable[model_pb2.Definition], place: str, what: str) -> dict[str, SourceExpression]:
    return {entry.name: _required(entry.expression, f"{place}.{entry.name}", what) for entry in entries}


def _state(state: model_pb2.State, place: str, earlier: StateSpec | None) -> StateSpec:
    """A part that is left out is inherited from the earlier state of the same name, if there is one."""

    def part(key: str, text: str, inherited: SourceExpression | None) -> SourceExpression:
        if inherited and not text:
            return inherited
        return _required(text, f"{place}.{key}", tr("a number or an expression"))

    initial = part("initial", state.initial, earlier.initial if earlier else None)
    derivative = part("derivative", state.derivative, earlier.derivative if earlier else None)
    return StateSpec(initial, derivative, place)


def _flow(flow: model_pb2.Flow, place: str) -> FlowSpec:
    if flow.dwell.HasField("shape") and flow.dwell.shape < 0.01:
        problem = tr("{shape:g} is too small; a gamma shape is at least 0.01", shape=flow.dwell.shape)
        raise ScenarioError(problem, f"{place}.dwell.shape")
    return FlowSpec(
        place=place,
        name=flow.name,
        sources=list(flow.sources),
        target=flow.target,
        change=_definitions(flow.change, f"{place}.change", tr("a whole number")),
        rate=_optional(flow.rate, f"{place}.rate"),
        total=_optional(flow.total, f"{place}.total"),
        by={entry.name: SourceExpression(entry.expression, f"{place}.by.{entry.name}") for entry in flow.by},
        among=list(flow.among),
        infection=flow.infection if flow.HasField("infection") else bool(flow.by),
        dwell=_required(flow.dwell.mean, f"{place}.dwell", tr("the mean stay")) if flow.HasField("dwell") else None,
        dwell_shape=flow.dwell.shape if flow.dwell.HasField("shape") else math.inf,
    )


def _event(event: model_pb2.Event, place: str) -> EventSpec:
    move = MoveSpec(list(event.move.sources), event.move.target, _optional(event.move.share, f"{place}.move.share"))
    return EventSpec(
        place=place,
        at=[_required(time, f"{place}.at", tr("a time or a date")) for time in event.at],
        every=_optional(event.every, f"{place}.every"),
        until=_optional(event.until, f"{place}.until"),
        when=_optional(event.when, f"{place}.when"),
        moves=[move] if event.HasField("move") else [],
        set=_definitions(event.set, f"{place}.set", tr("its new value")),
    )
