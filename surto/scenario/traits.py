"""Checks a model's traits."""

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.model.traits import Trait
from surto.scenario.sources import complete_columns
from surto.v1 import model_pb2


def read_traits(model: model_pb2.Model, place: str, warnings: list[str]) -> dict[str, Trait]:
    limits.require_within(len(model.traits), limits.TRAITS, "traits", f"{place}.traits")
    names = [trait.column for trait in model.traits if trait.column]
    if bool(names) != model.HasField("people"):
        raise ScenarioError(
            "a table of people and a trait with a column need each other; add the other", f"{place}.people"
        )
    columns = dict(zip(names, complete_columns(model.people, names, f"{place}.people"), strict=True)) if names else {}
    warnings += [f"{place}.people: {note}" for note in model.people.notes]
    return {trait.name: _trait(trait, columns, f"{place}.traits.{trait.name}") for trait in model.traits}


def _trait(trait: model_pb2.Trait, columns: dict[str, Floats], place: str) -> Trait:
    law = trait.WhichOneof("law")
    if law is None or not getattr(trait, law):
        raise ScenarioError("give one of uniform, normal, gamma, lognormal, choice, column and time_in_state", place)
    if law == "time_in_state" and (trait.growth or trait.HasField("newborn")):
        raise ScenarioError("the time in a state takes neither growth nor newborn", place)
    values = columns[trait.column] if law == "column" else _values(trait, law, f"{place}.{law}")
    if not len(values):
        raise ScenarioError("the table of people has no rows", place)
    weights = np.array(trait.weights)
    if len(weights) and (law != "choice" or len(weights) != len(values) or weights.min() < 0 or not weights.any()):
        raise ScenarioError("give one weight of 0 or more for each value of choice", f"{place}.weights")
    newborn = trait.newborn if trait.HasField("newborn") else None
    return Trait(law, values, place, weights / weights.sum() if len(weights) else None, trait.growth, newborn)


def _values(trait: model_pb2.Trait, law: str, place: str) -> Floats:
    if law == "time_in_state":
        return np.zeros(1)
    if law in ("uniform", "choice"):
        values = np.array(getattr(trait, law).values)
        if (
            not len(values)
            or not np.isfinite(values).all()
            or (law == "uniform" and (len(values) != 2 or values[0] > values[1]))
        ):
            raise ScenarioError("give its least and greatest values" if law == "uniform" else "list its values", place)
        return values
    spread = getattr(trait, law)
    if not spread.HasField("mean") or spread.sd <= 0 or (law != "normal" and spread.mean <= 0):
        raise ScenarioError(f"give a {'' if law == 'normal' else 'positive '}mean and a positive sd", place)
    return np.array([spread.mean, spread.sd])
