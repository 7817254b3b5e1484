"""Refuses a model that an engine cannot run as it is written."""

from collections.abc import Iterator

from surto import limits
from surto.arrays import Floats
from surto.engines.options import StochasticOptions
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.model.model import Flow, Model
from surto.studies.core.engines import ENGINES, EngineSpec, Feature, Mixing


def require_features(engine: EngineSpec, model: Model) -> None:
    """Raises ScenarioError at the first feature of the model that the engine lacks."""
    for feature, place in _features_of(model):
        if feature not in engine.features:
            raise cannot_honour(engine, feature.value, place, _advice(engine, feature, model))


def require_honoured(options: StochasticOptions, model: Model, start: Floats) -> None:
    """Raises ScenarioError unless the stochastic engine, with these options, can run the model from `start`."""
    engine = ENGINES[options.engine]
    require_features(engine, model)
    if engine.has_individuals:
        _require_room_for_individuals(model, start)
        for flow in model.flows:
            _require_meetings_fit(engine, options.meeting, model, flow)


def cannot_honour(engine: EngineSpec, what: str, place: str, advice: str) -> ScenarioError:
    """The error for something that an engine cannot do."""
    return ScenarioError(
        tr("the engine {name} cannot honour {what}; {advice}", name=engine.name, what=what, advice=advice), place
    )


def _features_of(model: Model) -> Iterator[tuple[Feature, str]]:
    """Each use of an optional feature, with its place."""
    for name in model.traits:
        yield Feature.TRAITS, model.places.get(name, "model.traits")
    if model.states:
        yield Feature.STATES, "model.states"
    if any("[" in name for name in model.compartments):
        yield Feature.GROUPS, "model.groups"
    for flow in model.flows:
        if flow.dwell_shape:
            yield Feature.TRAITS, flow.place
        if _is_compound(flow):
            yield Feature.COMPOUND_CHANGES, flow.place
        if flow.among:
            yield Feature.AMONG, flow.place
    for event in model.events:
        for name in event.sets:
            if name in model.compartments:
                yield Feature.SETTING_COMPARTMENTS, f"{event.place}.set.{name}"


def _is_compound(flow: Flow) -> bool:
    gains = [step for step in flow.change.values() if step > 0]
    if flow.source:
        return gains not in ([], [1])
    is_birth = len(gains) == len(flow.change) == 1
    return not is_birth


def _advice(engine: EngineSpec, feature: Feature, model: Model) -> str:
    """What to do about a feature that the engine lacks. Any engine that it names can run the whole model."""
    if feature in engine.advice:
        return engine.advice[feature]
    needed = {each for each, _ in _features_of(model)}
    able = [
        other.name
        for other in ENGINES.values()
        if other.is_stochastic and other.mixing is Mixing.WELL_MIXED and needed <= other.features
    ]
    if not able:
        return tr("remove it")
    *others, last = able
    return tr("use {names} or {last}", names=", ".join(others), last=last) if others else tr("use {last}", last=last)


def _require_room_for_individuals(model: Model, start: Floats) -> None:
    compartments = len(model.compartments)
    limits.require_within(compartments, limits.INDIVIDUAL_COMPARTMENTS, tr("compartments"), "model.compartments")
    values_each = len(model.traits) + 3
    most = min(limits.INDIVIDUALS, limits.INDIVIDUAL_VALUES // values_each)
    limits.require_within(
        start[:compartments].sum(), most, tr("individuals"), "model.compartments", tr("use {last}", last="tau_leap")
    )


def _require_meetings_fit(engine: EngineSpec, meeting: str, model: Model, flow: Flow) -> None:
    """Explicit meetings, on a grid or at random, need to know what each single case contributes to a flow."""
    is_explicit = engine.mixing is Mixing.GRID or meeting != "mean_field"
    if is_explicit and flow.infectious and not flow.weights:
        raise cannot_honour(
            engine, tr("groups in this way"), "model.groups", tr("use individual with meeting: mean_field")
        )
    if is_explicit and flow.weights and not flow.per_individual:
        raise cannot_honour(engine, tr('a total with "by" in this way'), flow.place, tr("use rate"))
    if flow.among and meeting != "mean_field":
        raise cannot_honour(
            engine,
            tr('"among" with meeting: {meeting}', meeting=meeting),
            flow.place,
            tr("use {last}", last="mean_field"),
        )
    timers = [name for name, trait in model.traits.items() if trait.distribution == "time_in_state"]
    weighs_by_timer = any(weight.uses(timers) for _, weight in flow.weights)
    if len(timers) > 1 or (is_explicit and weighs_by_timer):
        what = tr("time_in_state twice, or in a weight in this way")
        raise cannot_honour(engine, what, model.places[timers[-1]], tr("use it once, with mean_field"))
