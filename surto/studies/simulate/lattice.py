"""Checks the grid and the regions of `simulate` on the engine `lattice`."""

import math

import numpy as np

from surto.arrays import Floats
from surto.errors import ScenarioError
from surto.language.text import tr
from surto.model.grid import Grid
from surto.model.individuals import legend
from surto.model.model import Model
from surto.model.traits import Trait
from surto.scenario.context import Variant, read_context
from surto.scenario.grids import read_lattice, region_parameters
from surto.scenario.schema import word_of
from surto.v1.scenario_pb2 import Scenario
from surto.v1.simulate_pb2 import Simulate

_SHORTEST_SIDE = 6


def read_grid(options: Simulate, model: Model, start: Floats) -> Grid:
    """The grid. Raises ScenarioError unless it has room for everyone, and its start agrees with the model's."""
    counts = dict(zip(model.compartments, start, strict=False))
    people = sum(counts.values())
    size = options.size or _smallest_square(people, word_of(options, "cell_shape"))
    grid = read_lattice(options, size, len(legend(model)), "random", "simulate")
    if people > grid.cells:
        problem = tr("{people:,.0f} individuals do not fit in {cells:,} cells", people=people, cells=grid.cells)
        raise ScenarioError(tr("{problem}; enlarge it", problem=problem), "simulate.size")
    if grid.start.kind == "map":
        _require_map_agrees(grid, model, counts)
    else:
        cases = sum(counts[name] for name in model.infected)
        _require_start_holds(grid, cases, options.HasField("start"))
    return grid


def regional_parameters(scenario: Scenario, variant: Variant) -> dict[str, Trait]:
    """The parameters that regions replace, each as a trait of the cell."""
    regions = sorted(scenario.simulate.regions, key=lambda region: region.name)
    replacements = [region_parameters(region, f"simulate.regions.{region.name}") for region in regions]
    if not any(replacements):
        return {}
    model = read_context(scenario, variant=variant).model
    traits = {}
    for region, parameters in zip(regions, replacements, strict=True):
        for name in parameters:
            place = f"simulate.regions.{region.name}.parameters.{name}"
            model.require_constant(name, place)
            elsewhere = float(model.values()[name])
            by_region = [each.get(name, elsewhere) for each in replacements]
            traits[name] = Trait("region", np.array([elsewhere, *by_region]), place)
    return traits


def _smallest_square(people: float, cell_shape: str) -> list[int]:
    side = max(_SHORTEST_SIDE, math.ceil(math.sqrt(people)))
    if cell_shape in ("hexagonal", "triangular"):
        side += side % 2  # Their rows alternate, so only an even number wraps around.
    return [side, side]


def _require_map_agrees(grid: Grid, model: Model, counts: dict[str, float]) -> None:
    totals = np.bincount(grid.start.cells, minlength=len(counts)).tolist()
    drawn = dict(zip(legend(model)[:-1], totals, strict=False))
    if drawn != counts:
        problem = tr("it has {drawn}, unlike model.compartments; make them agree", drawn=drawn)
        raise ScenarioError(problem, "simulate.start.map")


def _require_start_holds(grid: Grid, cases: float, is_given: bool) -> None:
    start = grid.start
    if start.kind == "share" or (is_given and not cases):
        problem = tr("it places the model's first cases; give their number under model.compartments")
        raise ScenarioError(problem, "simulate.start")
    room = grid.cells
    if start.region:
        room = math.prod(side.stop - side.start for side in grid.regions[start.region - 1].box)
    if cases > room or (start.kind == "cells" and len(start.cells) != cases):
        problem = tr("it must have room for the model's {cases:,.0f} first cases, and list no more", cases=cases)
        raise ScenarioError(problem, "simulate.start")
