"""Builds the checked `Model` from a `ModelSpec`."""

import re

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import located, tr
from surto.model.events import build_event
from surto.model.expression import Expr, ordered, substitute
from surto.model.flows import build_flows, double_counting_warnings
from surto.model.groups import expand_groups, member, split
from surto.model.infection import infer_infected
from surto.model.model import Model
from surto.model.parser import DateReader
from surto.model.scope import Scope, dependency_order
from surto.model.spec import ModelSpec, Series, SourceExpression

# Such as 10.000, which means ten thousand in Portuguese.
_THOUSANDS_POINT = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")


def build_model(spec: ModelSpec, time_of: DateReader) -> Model:
    """Checks a model's structure, and resolves its text to expressions.

    `time_of` converts a date in an expression to a time. Raises ScenarioError at the first fault. The values of
    the parameters are not checked here, because a study may vary them: see `validity.check_values`.
    """
    _check_size(spec)
    kinds = _kinds(spec)
    if spec.groups:
        kinds = {member(name, group): kind for group in ("", *spec.groups.sizes) for name, kind in kinds.items()}
        spec = expand_groups(spec, spec.groups)
        _check_size(spec)

    scope = Scope(spec, time_of)
    flows = tuple(flow for flow_spec in spec.flows for flow in build_flows(flow_spec, scope))
    events = tuple(build_event(event_spec, scope, spec) for event_spec in spec.events)
    states = {name: scope.expression(spec.states[name].derivative) for name in sorted(spec.states)}
    initial = _initial_values(spec, scope)
    queries = {key: scope.overall(query) for key, query in spec.queries.items()}
    kinds = {name: kind for name, kind in kinds.items() if name in scope.meanings}

    scope.require_compartments(spec.infected, "model.infected")
    operations = len(ordered([*(flow.total for flow in flows), *states.values(), *scope.meanings.values()]))
    limits.require_within(operations, limits.OPERATIONS, tr("operations"), "model", tr("simplify its expressions"))
    warnings = [*_check_unused(spec, scope), *double_counting_warnings(flows), *_thousands_point_warnings(spec)]

    model = Model(
        compartments=scope.compartments,
        states=states,
        settings=tuple(sorted(scope.settings)),
        constants=scope.constants,
        series={name: value for name, value in sorted(spec.parameters.items()) if isinstance(value, Series)},
        initial=initial,
        flows=flows,
        events=events,
        reported={name: scope.meanings[name] for name in kinds},
        kinds=kinds,
        queries=queries,
        traits=dict(sorted(spec.traits.items())),
        sums=scope.sums,
        infected=tuple(sorted(spec.infected)) or infer_infected(flows, scope.compartments),
        places=scope.places,
        warnings=tuple(dict.fromkeys(warnings)),
    )
    _check_traits(model)
    return model


def _check_traits(model: Model) -> None:
    """Refuses a trait in an expression that must have one value for the whole population."""
    named = (*model.reported.items(), *model.states.items(), *model.initial.items())
    population_wide = [(expression, model.places.get(name, "model")) for name, expression in named]
    for event in model.events:
        population_wide += [(part, event.place) for part in (event.when, *event.sets.values()) if part]
    for expression, place in population_wide:
        traits = expression.names & model.traits.keys()
        if traits:
            problem = tr(
                "the trait {name} has no one value here; use it in a rate, a weight or a share", name=quote(min(traits))
            )
            raise ScenarioError(problem, place)


def _kinds(spec: ModelSpec) -> dict[str, str]:
    """The kind of each variable that a result reports, by its name without a group."""
    kinds = dict.fromkeys(spec.compartments, "compartment")
    kinds |= dict.fromkeys(spec.states, "state")
    kinds |= dict.fromkeys(spec.outputs, "output")
    kinds |= {flow.name: "flow" for flow in spec.flows if flow.name}
    if spec.groups:
        return {split(name)[0]: kind for name, kind in kinds.items()}
    return kinds


def _check_size(spec: ModelSpec) -> None:
    if not spec.compartments:
        problem = tr("there are none; list them with their initial values, or name a preset")
        raise ScenarioError(problem, "model.compartments")
    flows = sum(len(flow.sources) or 1 for flow in spec.flows)
    variables = len(spec.compartments) + len(spec.states)
    limits.require_within(variables, limits.COMPARTMENTS, tr("compartments and states"), "model.compartments")
    limits.require_within(flows, limits.FLOWS, tr("flows"), "model.flows")
    limits.require_within(
        len(spec.events), limits.EVENTS, tr("events"), "model.events", tr('list several times under "at"')
    )
    definitions = len(spec.parameters) + len(spec.outputs)
    limits.require_within(definitions, limits.DEFINITIONS, tr("parameters and outputs"), "model.parameters")


def _initial_values(spec: ModelSpec, scope: Scope) -> dict[str, Expr]:
    """Each variable's initial value. One may be defined from others, as in `S: population - I`."""
    sources = spec.compartments | {name: state.initial for name, state in spec.states.items()}
    initial = {name: scope.expression(source) for name, source in sources.items()} | scope.settings
    for name in spec.compartments:
        if scope.populations.intersection(ordered([initial[name]])):
            problem = tr(
                "it uses N, which is the sum of the compartments; define a parameter such as population, and use that"
            )
            raise ScenarioError(problem, sources[name].place)
    for name in dependency_order({name: value.names for name, value in initial.items()}, scope.places):
        initial[name] = substitute([initial[name]], initial)[0]
    return initial


def _check_unused(spec: ModelSpec, scope: Scope) -> list[str]:
    """Warnings about traits and parameters that nothing uses. Beside a preset, such a parameter is an error."""
    warnings: list[str] = []
    for name in sorted(spec.traits.keys() - scope.used):
        warnings.append(located(scope.places[name], tr("nothing uses this trait")))
    for name in sorted(spec.parameters.keys() - scope.used - spec.inherited):
        plain = split(name)[0]
        if plain in scope.used or (plain in spec.inherited and plain in spec.overall):
            continue
        if spec.preset_parameters and plain not in spec.preset_parameters:
            # Most likely a misspelt override, which would leave the preset's own value in force.
            problem = tr(
                "the preset has no parameter {name}, and nothing uses it; {advice}",
                name=quote(name),
                advice=remedy(name, spec.preset_parameters),
            )
            raise ScenarioError(problem, scope.places[name])
        warnings.append(located(scope.places[name], tr("nothing uses this parameter")))
    return warnings


def _thousands_point_warnings(spec: ModelSpec) -> list[str]:
    warnings: list[str] = []
    for count in (*spec.compartments.values(), spec.parameters.get("population")):
        if isinstance(count, SourceExpression) and _THOUSANDS_POINT.fullmatch(count.text):
            problem = tr(
                "{text} is read as {value:g}; if the point marks thousands, leave it out",
                text=count.text,
                value=float(count.text),
            )
            warnings.append(located(count.place, problem))
    return warnings
