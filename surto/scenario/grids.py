"""Checks a lattice's geometry, regions and start. No array the size of the grid is made, unless a map gives one."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from surto import limits
from surto.arrays import Array
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.model.grid import Grid, Region, Start
from surto.model.parser import parse
from surto.scenario.schema import word_of
from surto.v1 import grid_pb2
from surto.v1.automaton_pb2 import Automaton
from surto.v1.simulate_pb2 import Simulate

# By the number of dimensions. It keeps the search for neighbours short, before their number can be checked.
_LARGEST_RADIUS = {1: 1000, 2: 40, 3: 12}


def read_lattice(options: Automaton | Simulate, size: Sequence[int], states: int, start: str, place: str) -> Grid:
    """Checks the lattice that a study's options at `place` describe, and returns it.

    `size` is the number of cells along each dimension, `states` the number of states that a cell can have, and
    `start` the kind of start that applies when none is given.
    """
    if not 1 <= len(size) <= 3 or min(size) < 1:
        advice = tr("give the number of cells along one, two or three dimensions, as in [200, 200]")
        raise ScenarioError(advice, f"{place}.size")
    limits.require_within(math.prod(size), limits.GRID_CELLS, tr("cells"), f"{place}.size")
    grid = Grid(
        size=tuple(size),
        cell_shape=word_of(options, "cell_shape") or Grid.cell_shape,
        neighbourhood=word_of(options, "neighbourhood") or Grid.neighbourhood,
        radius=options.radius if options.HasField("radius") else Grid.radius,
        edges=word_of(options, "edges") or Grid.edges,
    )
    _check_geometry(grid, place)
    grid = replace(grid, regions=_regions(options.regions, grid, f"{place}.regions"))
    return replace(grid, start=_start(options.start, grid, states, start, f"{place}.start"))


def _check_geometry(grid: Grid, place: str) -> None:
    if grid.cell_shape != "square" and len(grid.size) != 2:
        problem = tr("{cell_shape} cells need two dimensions", cell_shape=grid.cell_shape)
        raise ScenarioError(problem, f"{place}.cell_shape")
    if not 1 <= grid.radius <= _LARGEST_RADIUS[len(grid.size)]:
        problem = tr(
            "{radius} is outside the limits; give 1 or more, for up to {neighbours:,} neighbours",
            radius=grid.radius,
            neighbours=limits.NEIGHBOURS,
        )
        raise ScenarioError(problem, f"{place}.radius")
    limits.require_within(grid.offsets.shape[1], limits.NEIGHBOURS, tr("neighbours"), f"{place}.radius")
    if grid.edges != "periodic":
        return
    if (2 * np.abs(grid.offsets).max(axis=(0, 1)) >= grid.volume).any():
        raise ScenarioError(tr("a neighbourhood would wrap round and meet itself; enlarge the grid"), f"{place}.size")
    must_be_even = {"square": (), "hexagonal": grid.size[:1], "triangular": grid.size}[grid.cell_shape]
    if any(length % 2 for length in must_be_even):
        if grid.cell_shape == "hexagonal":
            problem = tr("hexagonal cells need an even number of rows to wrap round")
        else:
            problem = tr("triangular cells need an even number of rows and of columns to wrap round")
        raise ScenarioError(problem, f"{place}.size")


def _position(values: Sequence[float], grid: Grid, place: str) -> tuple[int, ...]:
    is_cell = len(values) == len(grid.size) and all(
        0 <= value < length and value == int(value) for value, length in zip(values, grid.size, strict=True)
    )
    if not is_cell:
        shown = ", ".join(f"{value:g}" for value in values[:4])
        first = [0] * len(grid.size)
        last = [length - 1 for length in grid.size]
        problem = tr("[{shown}] is not a cell; they run from {first} to {last}", shown=shown, first=first, last=last)
        raise ScenarioError(problem, place)
    return tuple(map(int, values))


def _no_dates(moment: object, place: str) -> float:
    raise ScenarioError(tr("give a number, not a date"), place)


def _regions(entries: Sequence[grid_pb2.Region], grid: Grid, place: str) -> tuple[Region, ...]:
    """The regions in order of name. They may not overlap."""
    limits.require_within(len(entries), limits.REGIONS, tr("regions"), place)
    by_name = sorted(entries, key=lambda entry: entry.name)
    regions = tuple(_region(entry, grid, f"{place}.{entry.name}") for entry in by_name)
    for first, second in combinations(regions, 2):
        if all(a.start < b.stop and b.start < a.stop for a, b in zip(first.box, second.box, strict=True)):
            problem = tr(
                "{first} and {second} overlap; from and to are both inside",
                first=quote(first.name),
                second=quote(second.name),
            )
            raise ScenarioError(problem, place)
    return regions


def _region(entry: grid_pb2.Region, grid: Grid, place: str) -> Region:
    if not 0 < len(entry.name) <= limits.NAME_LENGTH or not entry.name.isprintable() or set(entry.name) & set("[]:."):
        problem = tr("{name} will not do as a name; use no brackets, colons or points", name=quote(entry.name))
        raise ScenarioError(problem, place)
    first = _position(entry.first, grid, f"{place}.from")
    last = _position(entry.last, grid, f"{place}.to")
    spans = list(zip(first, last, strict=True))
    if any(low > high for low, high in spans):
        raise ScenarioError(tr("it ends before it starts; swap from and to"), place)
    box = tuple(slice(low, high + 1) for low, high in spans)
    return Region(entry.name, box, region_parameters(entry, place))


def region_parameters(entry: grid_pb2.Region, place: str) -> dict[str, float]:
    """A region's own values of parameters. Each must be a finite number, or arithmetic on numbers."""
    parameters = {}
    for parameter in entry.parameters:
        here = f"{place}.parameters.{parameter.name}"
        expression = parse(parameter.expression, here, _no_dates)[0]
        if expression.names or not math.isfinite(expression.value):
            raise ScenarioError(tr("{value} is not a finite number", value=quote(parameter.expression)), here)
        parameters[parameter.name] = expression.value
    return parameters


def _start(given: grid_pb2.GridStart, grid: Grid, states: int, default: str, place: str) -> Start:
    if given.nodes:
        problem = tr("unknown key {name}; use centre, share, cells or map", name=quote(given.nodes[0].name))
        raise ScenarioError(problem, place)
    placement = given.WhichOneof("placement")
    if (placement and given.cells) or (placement == "centre" and not given.centre):
        raise ScenarioError(tr("give one of centre: true, share, cells and map"), place)
    kind = placement or ("cells" if given.cells else default)
    names = [region.name for region in grid.regions]
    if given.region and (given.region not in names or kind not in ("share", "random")):
        problem = tr("it must be a region, and go with a random start; {advice}", advice=remedy(given.region, names))
        raise ScenarioError(problem, f"{place}.region")
    if not 0 <= given.share <= 1:
        raise ScenarioError(tr("{value:g} is not a share; use 0 to 1", value=given.share), f"{place}.share")
    start = Start(kind, given.share, region=names.index(given.region) + 1 if given.region else 0)
    if kind == "cells":
        return replace(start, cells=_listed_cells(given, grid, f"{place}.cells"))
    if kind == "map":
        return replace(start, cells=_mapped_states(given, grid, states, f"{place}.map"))
    return start


def _listed_cells(start: grid_pb2.GridStart, grid: Grid, place: str) -> Array:
    """The flat positions of the cells that a start lists, in increasing order."""
    positions = {_position(cell.values, grid, place) for cell in start.cells}
    if len(positions) < len(start.cells):
        raise ScenarioError(tr("a cell is listed twice; remove one"), place)
    coordinates = np.array(sorted(positions)).T
    return np.asarray(np.ravel_multi_index(tuple(coordinates), grid.size))


def _mapped_states(start: grid_pb2.GridStart, grid: Grid, states: int, place: str) -> Array:
    """Every cell's state, in flat order, from a start's map."""
    rows = start.map.rows
    width = grid.size[-1]
    if len(rows) * width != grid.cells or any(len(row.values) != width for row in rows):
        raise ScenarioError(tr("give {rows} rows of {width} states", rows=grid.cells // width, width=width), place)
    cells = np.array([row.values for row in rows]).ravel()
    is_state = np.isin(cells, np.arange(states))
    if not is_state.all():
        problem = tr(
            "{value:g} is not a state; they are numbered from 0 to {last}",
            value=cells[~is_state][0],
            last=states - 1,
        )
        raise ScenarioError(problem, place)
    return cells.astype(np.uint8)
