"""Stratifies a model by repeating it for each group. A group's own copy of a name is written `name[group]`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.model.parser import names_in
from surto.model.spec import EventSpec, FlowSpec, Groups, ModelSpec, MoveSpec, Series, SourceExpression, StateSpec

_Value = TypeVar("_Value", SourceExpression, SourceExpression | None, SourceExpression | Series)


def member(name: str, group: str) -> str:
    """The name of a group's copy, `name[group]`. The name is unchanged if either is empty, or if it has a group."""
    if not group or not name or "[" in name:
        return name
    return f"{name}[{group}]"


def split(name: str) -> tuple[str, str]:
    """The two parts of `name[group]`. For a plain name, the group is ""."""
    plain, _, group = name.partition("[")
    return (plain, group[:-1]) if name.endswith("]") else (name, "")


def _within(value: _Value, group: str) -> _Value:
    """The value, marked so that the names in its text mean the group's own copies."""
    return replace(value, group=group) if isinstance(value, SourceExpression) else value


def expand_groups(spec: ModelSpec, groups: Groups) -> ModelSpec:
    """The model with a copy for each group of everything that can differ between groups.

    A parameter that is the same for all groups stays a single parameter, so that a study can vary it.
    """
    _check_members(spec, groups)
    varying = _varying(spec)
    expanded = replace(spec, compartments={}, parameters={}, states={}, outputs={}, flows=[], events=[], overall={})
    populations = _populations(groups)
    expanded.parameters |= populations
    expanded.inherited |= populations.keys()
    for name, general_initial in spec.compartments.items():
        for group in _applies_to([name], groups):
            key = member(name, group)
            expanded.compartments[key] = _within(spec.compartments.get(key, general_initial), group)
    for name, general_state in spec.states.items():
        for group in _applies_to([name], groups):
            key = member(name, group)
            state = spec.states.get(key, general_state)
            expanded.states[key] = StateSpec(
                _within(state.initial, group), _within(state.derivative, group), state.place
            )
    for name, value in (spec.parameters | spec.outputs).items():
        if name != "population":
            _add_definition(expanded, spec, name, value, varying, groups)
    expanded.flows = [_flow_for_group(flow, group) for flow in spec.flows for group in _flow_groups(flow, groups)]
    expanded.events = [_expand_event(event, expanded, groups) for event in spec.events]
    expanded.infected = [member(name, group) for name in spec.infected for group in _applies_to([name], groups)]
    return expanded


def _populations(groups: Groups) -> dict[str, SourceExpression]:
    """The parameter `population` of each group, and their sum."""
    place = "model.groups.sizes"
    sizes = {member("population", group): SourceExpression(repr(size), place) for group, size in groups.sizes.items()}
    return sizes | {"population": SourceExpression(" + ".join(sizes), place)}


def _applies_to(names: list[str], groups: Groups) -> list[str]:
    """The groups for which an entry is repeated: all of them if any of its names is plain, or else the first's."""
    named_groups = [split(name)[1] for name in names]
    if named_groups and all(named_groups):
        return named_groups[:1]
    return list(groups.sizes)


def _check_members(spec: ModelSpec, groups: Groups) -> None:
    if "population" in spec.parameters.keys() - spec.inherited:
        problem = tr("under groups, population is each group's size; set model.groups.sizes instead")
        raise ScenarioError(problem, spec.parameters["population"].place)
    for entries in (spec.compartments, spec.parameters, spec.states, spec.outputs):
        for name, entry in entries.items():
            plain, group = split(name)
            if not group:
                continue
            if group not in groups.sizes:
                problem = tr("unknown group {group}; {advice}", group=quote(group), advice=remedy(group, groups.sizes))
                raise ScenarioError(problem, entry.place)
            covers_all = plain in entries or all(member(plain, other) in entries for other in groups.sizes)
            if plain == "population" or not covers_all:
                problem = tr("the other groups need a value too; define {name} beside it", name=quote(plain))
                raise ScenarioError(problem, entry.place)


def _uses(value: object, names: set[str]) -> bool:
    """Whether a value is an expression whose text has any of these names."""
    return isinstance(value, SourceExpression) and not names.isdisjoint(names_in(value.text))


def _varying(spec: ModelSpec) -> set[str]:
    """The plain names whose value may differ between groups."""
    definitions = spec.parameters | spec.outputs
    flow_names = [flow.name for flow in spec.flows]
    defined_for_a_group = [name for name in definitions if split(name)[1]]
    varying = {split(name)[0] for name in (*spec.compartments, *spec.states, *flow_names, *defined_for_a_group)}
    varying |= {"N", "population"}
    while dependent := {name for name, value in definitions.items() if name not in varying and _uses(value, varying)}:
        varying |= dependent
    return varying


def _add_definition(
    expanded: ModelSpec, spec: ModelSpec, name: str, value: SourceExpression | Series, varying: set[str], groups: Groups
) -> None:
    """Adds a parameter or an output. If it varies, each group without a definition of its own gets a copy."""
    _, own_group = split(name)
    if not own_group and isinstance(value, SourceExpression) and _uses(value, varying):
        candidates = {member(name, group): _within(value, group) for group in groups.sizes}
        defined = spec.parameters | spec.outputs
        copies: dict[str, SourceExpression | Series] = {
            key: copy for key, copy in candidates.items() if key not in defined
        }
        if len(copies) == len(candidates):
            expanded.overall[name] = value
    else:
        copies = {name: _within(value, own_group)}
    for key, copy in copies.items():
        if name in spec.outputs and isinstance(copy, SourceExpression):
            expanded.outputs[key] = copy
        else:
            expanded.parameters[key] = copy


def _flow_groups(flow: FlowSpec, groups: Groups) -> list[str]:
    return _applies_to(sorted(flow.change) or flow.sources or [flow.target], groups)


def _flow_for_group(flow: FlowSpec, group: str) -> FlowSpec:
    sources = [member(name, group) for name in flow.sources]
    if len({split(name)[1] for name in sources}) > 1:
        raise ScenarioError(tr("it leaves several groups at once; write a flow for each"), f"{flow.place}.from")
    return replace(
        flow,
        group=group,
        name=member(flow.name, group),
        sources=sources,
        target=member(flow.target, group),
        change={member(name, group): step for name, step in flow.change.items()},
        rate=_within(flow.rate, group),
        total=_within(flow.total, group),
        dwell=_within(flow.dwell, group),
    )


def _expand_event(event: EventSpec, expanded: ModelSpec, groups: Groups) -> EventSpec:
    """Repeats an event's effect for each group. Its timing is shared, so a condition is on the groups' totals."""
    moves = []
    for move in event.moves:
        for source in move.sources:
            for group in _applies_to([source], groups):
                moves.append(MoveSpec([member(source, group)], member(move.target, group), _within(move.share, group)))
    declared = expanded.compartments | expanded.states | expanded.parameters
    assignments = {}
    # Sorted, so that an entry for one group comes after the general one, and wins.
    for name, value in sorted(event.set.items()):
        for key in _assigned_copies(name, declared, groups):
            assignments[key] = _within(value, split(key)[1])
    return replace(event, moves=moves or event.moves, set=assignments)


def _assigned_copies(name: str, declared: Mapping[str, object], groups: Groups) -> list[str]:
    """The copies that an event sets when it sets `name`. One that is defined from `name` follows it instead."""
    candidates = dict.fromkeys([name, *(member(name, group) for group in groups.sizes)])
    copies = [key for key in candidates if key in declared]
    if not copies:
        # Left for `build_event` to refuse.
        return [name]
    return [key for key in copies if key == name or not _uses(declared[key], {name})]
