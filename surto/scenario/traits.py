"""Checks a model's traits."""

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.language.sending import notes_of
from surto.language.text import located, tr
from surto.model.traits import Trait
from surto.scenario.sources import complete_columns
from surto.v1 import model_pb2


def read_traits(model: model_pb2.Model, place: str, warnings: list[str]) -> dict[str, Trait]:
    """Checks the traits of the model at `place`, and takes from its table of people those that name a column."""
    limits.require_within(len(model.traits), limits.TRAITS, tr("traits"), f"{place}.traits")
    names = [trait.column for trait in model.traits if trait.column]
    if bool(names) != model.HasField("people"):
        problem = tr("a table of people and a trait with a column need each other; add the other")
        raise ScenarioError(problem, f"{place}.people")
    columns = {}
    if names:
        columns = dict(zip(names, complete_columns(model.people, names, f"{place}.people"), strict=True))
    warnings += [located(f"{place}.people", note) for note in notes_of(model.people)]
    return {trait.name: _trait(trait, columns, f"{place}.traits.{trait.name}") for trait in model.traits}


def _trait(trait: model_pb2.Trait, columns: dict[str, Floats], place: str) -> Trait:
    distribution = trait.WhichOneof("law")
    if distribution is None or not getattr(trait, distribution):
        problem = tr("give one of uniform, normal, gamma, lognormal, choice, column and time_in_state")
        raise ScenarioError(problem, place)
    if distribution == "time_in_state" and (trait.growth or trait.HasField("newborn")):
        raise ScenarioError(tr("the time in a state takes neither growth nor newborn"), place)
    if distribution == "column":
        values = columns[trait.column]
        if not len(values):
            raise ScenarioError(tr("the table of people has no rows"), place)
    else:
        values = _values(trait, distribution, f"{place}.{distribution}")
    probabilities = _probabilities(trait, distribution, f"{place}.weights")
    newborn = trait.newborn if trait.HasField("newborn") else None
    return Trait(distribution, values, place, probabilities, trait.growth, newborn)


def _probabilities(trait: model_pb2.Trait, distribution: str, place: str) -> Floats | None:
    """A choice's weights, scaled to add up to 1, or None if there are none."""
    if not trait.weights:
        return None
    weights = np.array(trait.weights)
    if distribution != "choice" or len(weights) != len(trait.choice.values) or weights.min() < 0 or not weights.any():
        raise ScenarioError(tr("give one weight of 0 or more for each value of choice"), place)
    probabilities: Floats = weights / weights.sum()
    return probabilities


def _values(trait: model_pb2.Trait, distribution: str, place: str) -> Floats:
    """The numbers that define a distribution, as `Trait.values` holds them."""
    if distribution == "time_in_state":
        return np.zeros(1)
    if distribution == "uniform":
        ends = np.array(trait.uniform.values)
        if len(ends) != 2 or not np.isfinite(ends).all() or ends[0] > ends[1]:
            raise ScenarioError(tr("give its least and greatest values"), place)
        return ends
    if distribution == "choice":
        choices = np.array(trait.choice.values)
        if not len(choices) or not np.isfinite(choices).all():
            raise ScenarioError(tr("list its values"), place)
        return choices
    moments = getattr(trait, distribution)
    must_be_positive = distribution != "normal"
    if not moments.HasField("mean") or moments.sd <= 0 or (must_be_positive and moments.mean <= 0):
        if must_be_positive:
            raise ScenarioError(tr("give a positive mean and a positive sd"), place)
        raise ScenarioError(tr("give a mean and a positive sd"), place)
    return np.array([moments.mean, moments.sd])
