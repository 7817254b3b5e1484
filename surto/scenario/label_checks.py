"""Refuses labels that no report could show."""

import re
from collections.abc import Iterable, Iterator
from functools import cache

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.model.groups import split
from surto.scenario.fuzzy import output_names
from surto.scenario.one_line import require_one_line
from surto.scenario.presets import load_preset
from surto.v1.model_pb2 import Label, Model
from surto.v1.scenario_pb2 import Scenario
from surto.v1.simulate_pb2 import Observation

_PLACE = "model.labels"


def check_labels(scenario: Scenario) -> None:
    """Raises ScenarioError for a label that is misplaced, empty or too long, or whose name the scenario lacks.

    The names are taken from the scenario as it is written, because a study may build several models from it.
    """
    for i, run in enumerate(scenario.compare.runs):
        if run.model.labels:
            problem = tr("all runs share their labels; put them under model.labels")
            raise ScenarioError(problem, f"compare.runs[{i}].model.labels")
    model = scenario.model
    for entry in model.labels:
        _check_wording(entry, f"{_PLACE}.{entry.name}")
    for name, stray in stray_labels(scenario):
        raise ScenarioError(stray, f"{_PLACE}.{name}")


def _check_wording(entry: Label, place: str) -> None:
    require_one_line(entry.label, limits.LABEL_LENGTH, f"{place}.label")
    require_one_line(entry.unit, limits.UNIT_LENGTH, f"{place}.unit")
    if not (entry.label or entry.unit) or entry.label.isspace() or entry.unit.isspace():
        raise ScenarioError(tr("it is empty; give a label, a unit or both"), place)


def stray_labels(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """The labelled names that the scenario lacks, each with its problem."""
    model = scenario.model
    # Without either, the model is still to be taken from a fit's job, or the study will refuse it.
    if not (model.labels and (model.preset or model.compartments)):
        return
    names = _names_in_models(scenario) | _names_from_study(scenario)
    groups = _groups(scenario)
    for entry in model.labels:
        name, group = split(entry.name)
        if name not in names and not _is_piece(name, scenario):
            otherwise = tr("label a compartment, a parameter, a named flow, a state, an output or a trait")
            advice = remedy(name, names, otherwise)
            yield entry.name, tr("unknown name {name}; {advice}", name=quote(name), advice=advice)
        elif name != entry.name and group not in groups:
            advice = remedy(group, groups)
            yield entry.name, tr("unknown group {group}; {advice}", group=quote(group), advice=advice)


def _names_in_models(scenario: Scenario) -> set[str]:
    """The names that the model, its preset and the runs of a comparison define."""
    model = scenario.model
    names = _names_in(model)
    if model.preset:
        names |= _names_in_preset(model.preset, model.stages if model.HasField("stages") else None)
    for run in scenario.compare.runs:
        names |= _names_in(run.model)
    return names


def _names_in(model: Model) -> set[str]:
    sections = (model.compartments, model.parameters, model.flows, model.states, model.outputs, model.traits)
    return {split(entry.name)[0] for section in sections for entry in section if entry.name}


@cache
def _names_in_preset(preset: str, stages: int | None) -> frozenset[str]:
    return frozenset(_names_in(load_preset(preset, stages).model))


def _names_from_study(scenario: Scenario) -> set[str]:
    """The parameters and outputs that a rule base, a fit, groups, a network or places add to the model."""
    names = set(output_names(scenario.rule_base))
    names |= {split(entry.name)[0] for entry in scenario.from_fit.fitted.parameters}
    observed = [*scenario.fit.observe, *scenario.from_fit.fit.observe, *scenario.forecast.observe]
    names |= reported_names(observed)
    if scenario.model.HasField("groups") or scenario.HasField("network") or scenario.HasField("cities"):
        names.add("population")
    return names


def reported_names(observed: Iterable[Observation]) -> set[str]:
    """The outputs that a fit adds to the model, one for each variable of which only a share is reported."""
    return {"reported_" + re.sub(r"\W+", "_", entry.name).strip("_") for entry in observed if entry.reporting}


def _is_piece(name: str, scenario: Scenario) -> bool:
    """Whether a name, such as beta_2, is that of one piece of a parameter which a fit lets change."""
    parameter, _, number = name.rpartition("_")
    estimated = [*scenario.fit.estimate, *scenario.from_fit.fit.estimate, *scenario.forecast.estimate]
    return number.isdecimal() and any(entry.name == parameter and (entry.changes or entry.every) for entry in estimated)


def _groups(scenario: Scenario) -> set[str]:
    """What may stand in a name's brackets: the model's groups, and the regions of a lattice."""
    groups = scenario.model.groups
    names = set(groups.names) or {str(number) for number in range(1, len(groups.sizes) + 1)}
    for options in (scenario.simulate, *(run.simulate for run in scenario.compare.runs)):
        names |= {region.name for region in options.regions}
    return names
