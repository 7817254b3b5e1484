"""Grids and ranges of parameter values."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.model.model import Model
from surto.v1.fit_pb2 import Bounds
from surto.v1.sensitivity_pb2 import Range
from surto.v1.simulate_pb2 import Axis


def read_axes(axes: Sequence[Axis], model: Model, place: str, taken: Collection[str]) -> dict[str, Floats]:
    """Each parameter's value at every point of the full grid of the axes.

    `taken` are the names of the other columns that will stand beside them in a table.
    """
    for axis in axes:
        model.require_constant(axis.name, f"{place}.{axis.name}")
        if axis.name in taken:
            raise ScenarioError(
                tr("{name} is also a column of the result; rename the parameter", name=quote(axis.name)), place
            )
    # In order of name, so that the order of the keys cannot change a table.
    values = {axis.name: _values(axis, f"{place}.{axis.name}") for axis in sorted(axes, key=lambda axis: axis.name)}
    points = math.prod(map(len, values.values()))
    limits.require_within(min(points, 10**300), limits.SWEEP_POINTS, tr("points"), place, tr("use fewer values"))
    grid = {}
    repeats = points
    for name, axis_values in values.items():
        repeats //= len(axis_values)
        grid[name] = np.resize(np.repeat(axis_values, repeats), points)
    return grid


def _values(axis: Axis, place: str) -> Floats:
    ranged = [axis.HasField(key) for key in ("min", "max", "points")]
    if axis.values and not any(ranged):
        return np.array(axis.values)
    if axis.values or not all(ranged):
        raise ScenarioError(tr("give either a list of values, or min, max and points"), place)
    if not 2 <= axis.points <= limits.SWEEP_POINTS:
        raise ScenarioError(
            tr(
                "{points:,} is outside the limits of 2 to {sweep_points:,}",
                points=axis.points,
                sweep_points=limits.SWEEP_POINTS,
            ),
            f"{place}.points",
        )
    return np.array([float(f"{value:.14g}") for value in np.linspace(axis.min, axis.max, axis.points)])


def read_bounds(entry: Bounds | Range, model: Model, place: str) -> tuple[float, float]:
    """The lowest and highest values of a constant parameter. Raises ScenarioError unless both are given, in order."""
    place = f"{place}.{entry.name}"
    model.require_constant(entry.name, place)
    if not (entry.HasField("min") and entry.HasField("max")):
        raise ScenarioError(tr("give both min and max"), place)
    if not entry.min < entry.max:
        raise ScenarioError(
            tr("min ({min:g}) is not below max ({max:g}); widen the range", min=entry.min, max=entry.max), place
        )
    return entry.min, entry.max
