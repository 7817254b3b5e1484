"""Checks fuzzy sets."""

import math

from surto.errors import ScenarioError
from surto.fuzzy.sets import FuzzySet
from surto.v1 import fuzzy_pb2


def read_set(written: fuzzy_pb2.FuzzySet, place: str) -> FuzzySet:
    shape = written.WhichOneof("shape")
    if shape is None:
        raise ScenarioError("give its shape: triangle, trapezoid or gaussian", place)
    numbers = tuple(getattr(written, shape).values)
    count, shown = {"triangle": 3, "trapezoid": 4, "gaussian": 2}[shape], ", ".join(f"{n:g}" for n in numbers[:6])
    if len(numbers) != count or not all(map(math.isfinite, numbers)):
        raise ScenarioError(f"a {shape} takes {count} numbers, not [{shown}]", f"{place}.{shape}")
    if numbers[1] <= 0 if shape == "gaussian" else (list(numbers) != sorted(numbers) or numbers[0] == numbers[-1]):
        advice = "a centre and a positive deviation" if shape == "gaussian" else "corners that rise from left to right"
        raise ScenarioError(f"[{shown}] is not a {shape}; give {advice}", f"{place}.{shape}")
    return FuzzySet.triangle(*numbers) if shape == "triangle" else FuzzySet(numbers)
