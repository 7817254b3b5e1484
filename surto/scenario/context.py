"""The part of a scenario that every study shares: its model, checked and on its clock."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from surto.clock import Clock
from surto.errors import ScenarioError
from surto.language.text import located, tr
from surto.model.build import build_model
from surto.model.groups import split
from surto.model.model import Model
from surto.model.parser import names_in
from surto.model.spec import ModelSpec, Series, SourceExpression
from surto.model.traits import Trait
from surto.scenario.fuzzy import drive_parameters
from surto.scenario.groups import read_groups
from surto.scenario.model_spec import overlay_model
from surto.scenario.presets import load_preset
from surto.scenario.schema import walk, word_of
from surto.scenario.timing import read_clock
from surto.v1 import model_pb2
from surto.v1.scenario_pb2 import Scenario

_UNITS = {"hour": tr("hours"), "week": tr("weeks"), "month": tr("months"), "year": tr("years")}


@dataclass(frozen=True)
class ModelContext:
    """A scenario's checked model, the clock that it runs on, and the warnings from reading them."""

    model: Model
    clock: Clock
    warnings: list[str]

    def description(self) -> dict[str, object]:
        """What a result's provenance says of the model, since a preset may supply it.

        That is the unit of time, each variable's kind, the infected compartments, and the named flows of infection.
        """
        model = self.model
        others = {flow.name for flow in model.flows if not flow.infection}
        return {
            "unit": self.clock.unit,
            "variables": model.kinds,
            "infected": list(model.infected),
            "infections": [name for name in model.counted if name not in others],
        }


@dataclass(frozen=True)
class Variant:
    """The changes that a study makes to the scenario's model, for one of its runs."""

    # Whether the engine follows individuals, and so can honour traits and dwell times.
    has_individuals: bool = False
    # Entries that replace or add to the model's, and their place in the scenario.
    overlay: model_pb2.Model | None = None
    place: str = ""
    # The value of `population`, unless the scenario gives one.
    population: float | None = None
    # Changes the model as written, before it is checked.
    edit: Callable[[ModelSpec], None] = lambda spec: None
    # Multiplies every initial count.
    scale: float = 1.0
    # Parameters that become traits, because they differ from place to place.
    local: Mapping[str, Trait] = field(default_factory=dict)


def read_context(
    scenario: Scenario,
    queries: Mapping[str, SourceExpression] | None = None,
    end: float | None = None,
    steered: Mapping[str, float] | None = None,
    variant: Variant | None = None,
) -> ModelContext:
    """Builds a scenario's model and clock, from its preset, its own entries and its rule base.

    Args:
        scenario: A scenario whose data have been read into it.
        queries: A study's own expressions, to be resolved in the model's names.
        end: The end of the run if the scenario gives none, for a study that does not need time.end.
        steered: Parameters that become series, held at the values given, for a study to replace.
        variant: The study's changes to the model. Unless it has individuals, traits and dwell times are refused.

    Raises:
        ScenarioError: The model or the time is not valid.
    """
    variant = variant or Variant()
    preset = _read_preset(scenario.model)
    clock = read_clock(scenario.time, word_of(preset.time, "unit"), end)
    warnings: list[str] = []
    if clock.unit != "day" and not scenario.time.unit:
        problem = tr("the preset counts time in {units}, so t and every rate here do too", units=_UNITS[clock.unit])
        warnings.append(located("time.unit", problem))

    spec = _layered_spec(scenario.model, preset.model, variant, clock, warnings)
    spec.queries.update(queries or {})
    if scenario.HasField("rule_base"):
        drive_parameters(spec, scenario.rule_base, warnings)
    variant.edit(spec)
    for name, trait in variant.local.items():
        spec.parameters.pop(name, None)
        spec.traits[name] = trait
    if not variant.has_individuals:
        _refuse_individual_features(spec)
    add_group_parameters(spec, scenario)
    for name, value in (steered or {}).items():
        place = spec.parameters[name].place if name in spec.parameters else "model.parameters"
        spec.parameters[name] = Series(times=np.zeros(1), values=np.array([value]), interpolate=False, place=place)

    model = build_model(spec, clock.time_of)
    scaled = {name: model.initial[name] * variant.scale for name in model.compartments}
    model = replace(model, initial=model.initial | scaled)
    return ModelContext(model, clock, [*warnings, *model.warnings])


def _read_preset(model: model_pb2.Model) -> Scenario:
    """The preset that a model names, or an empty scenario."""
    stages = model.stages if model.HasField("stages") else None
    if model.preset:
        return load_preset(model.preset, stages)
    if stages is not None:
        raise ScenarioError(tr("only a preset has stages; name one, or remove this"), "model.stages")
    return Scenario()


def _layered_spec(
    model: model_pb2.Model, preset: model_pb2.Model, variant: Variant, clock: Clock, warnings: list[str]
) -> ModelSpec:
    """The preset's entries, overlaid by the scenario's and then by the variant's."""
    spec = ModelSpec(groups=read_groups(model.groups) if model.HasField("groups") else None)
    overlay_model(spec, preset, f"preset {model.preset}", clock, warnings)  # Not translated: it is a place.
    spec.preset_parameters = frozenset(spec.parameters)
    spec.inherited = spec.preset_parameters
    layers = [(model, "model")]
    if variant.overlay:
        layers.append((variant.overlay, variant.place))
    for layer, place in layers:
        overlay_model(spec, layer, place, clock, warnings)
        spec.inherited -= {parameter.name for parameter in layer.parameters}
    gives_population = "population" in spec.parameters and "population" not in spec.inherited
    if variant.population is not None and not gives_population:
        spec.parameters["population"] = SourceExpression(repr(variant.population), "model")
        spec.inherited |= {"population"}
    return spec


def _refuse_individual_features(spec: ModelSpec) -> None:
    places = [trait.place for trait in spec.traits.values()]
    places += [flow.dwell.place for flow in spec.flows if flow.dwell]
    if places:
        problem = tr("only simulate's engines individual and lattice can honour this; use one, or remove it")
        raise ScenarioError(problem, places[0])


def add_group_parameters(spec: ModelSpec, scenario: Scenario) -> None:
    """Gives a group its own copy of a general parameter, wherever the study or an event names it, as `beta[old]`."""
    if not spec.groups:
        return
    names = []
    study = scenario.WhichOneof("study")
    if study:
        names += [getattr(message, "name", "") for message, _ in walk(getattr(scenario, study))]
    names += [name for event in spec.events for name in event.set]
    for name in names:
        plain, group = split(name)
        general = spec.parameters.get(plain)
        if group in spec.groups.sizes and plain != "population" and isinstance(general, SourceExpression):
            # A number is followed by name. A formula is repeated, so that it uses the group's own values.
            is_number = not names_in(general.text)
            spec.parameters.setdefault(name, SourceExpression(plain, general.place) if is_number else general)
