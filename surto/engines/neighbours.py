"""Counts neighbours on any grid."""

from typing import NamedTuple

import numpy as np

from surto.arrays import Array, Ints
from surto.engines.compiler import inlined, kernel, part
from surto.model.grid import Grid


class Mesh(NamedTuple):
    """A grid in three dimensions, for kernels."""

    size: Ints
    offsets: Ints
    # How the kind of a cell follows from its row and column: 0 not at all, 1 by row, 2 by both.
    kinds: int
    # For each dimension: the position that a padded position stands for, or -1. And the padding's width.
    sources: Ints
    pad: Ints
    padded: Array
    spare: Array


def mesh_of(grid: Grid, offsets: Ints | None = None) -> Mesh:
    pad, size = np.abs(grid.offsets).max(axis=(0, 1)), np.array(grid.volume)
    sources = np.zeros((3, (size + 2 * pad).max()), np.int64)
    for axis in range(3):
        sources[axis] = grid.wrap(np.arange(sources.shape[1]) - pad[axis], size[axis])
    kinds = ("square", "hexagonal", "triangular").index(grid.cell_shape)
    chosen = np.ascontiguousarray(grid.offsets if offsets is None else offsets)
    return Mesh(size, chosen, kinds, sources, pad, np.zeros(size + 2 * pad, np.uint8), np.zeros(size[2], np.uint16))


@part
def _mark(mesh: Mesh, cells: Array, wanted: Ints) -> None:
    """Fills the padded grid with 1 where the state is one of those wanted."""
    width, pad = mesh.size[2], mesh.pad[2]
    for z in range(mesh.padded.shape[0]):
        for y in range(mesh.padded.shape[1]):
            row, plane, line = mesh.padded[z, y], mesh.sources[0, z], mesh.sources[1, y]
            for x in range(len(row)):
                row[x] = 0
            if plane < 0 or line < 0:
                continue
            source, inner = cells[(plane * mesh.size[1] + line) * width :], row[pad:]
            for state in wanted:
                byte = np.uint8(state)
                for x in range(width):
                    inner[x] |= source[x] == byte
            for k in range(2 * pad):
                x = k if k < pad else width + k
                if mesh.sources[2, x] >= 0:
                    row[x] = inner[mesh.sources[2, x]]


@inlined
def _add_up(mesh: Mesh, kind: int, z: int, y: int, counts: Array) -> None:
    for x in range(len(counts)):
        counts[x] = 0
    for k in range(mesh.offsets.shape[1]):
        offset = mesh.offsets[kind, k]
        row = mesh.padded[z + mesh.pad[0] + offset[0], y + mesh.pad[1] + offset[1]][mesh.pad[2] + offset[2] :]
        for x in range(len(counts)):
            counts[x] += row[x]


@part
def count_into(mesh: Mesh, cells: Array, wanted: Ints, counts: Array) -> None:
    """For each cell, flat: how many of its neighbours are in a wanted state."""
    _mark(mesh, cells, wanted)
    width = mesh.size[2]
    for z in range(mesh.size[0]):
        for y in range(mesh.size[1]):
            row = counts[(z * mesh.size[1] + y) * width :][:width]
            _add_up(mesh, y % 2 if mesh.kinds else 0, z, y, row)
            if mesh.kinds == 2:
                _add_up(mesh, 1 - y % 2, z, y, mesh.spare)
                for x in range(1, width, 2):
                    row[x] = mesh.spare[x]


@kernel
def count_neighbours(mesh: Mesh, cells: Array, wanted: Ints, counts: Array, first: int, last: int) -> None:
    """Of the states wanted[first:last]."""
    count_into(mesh, cells, wanted[first:last], counts)


@inlined
def locate(mesh: Mesh, cell: int) -> tuple[int, int, int, int]:
    """A cell's padded position, and its kind."""
    line, x = divmod(cell, mesh.size[2])
    z, y = divmod(line, mesh.size[1])
    kind = (y + x * (mesh.kinds == 2)) % 2 if mesh.kinds else 0
    return z + mesh.pad[0], y + mesh.pad[1], x + mesh.pad[2], kind


@inlined
def neighbour(mesh: Mesh, z: int, y: int, x: int, kind: int, k: int) -> int:
    """Flat, or -1 beyond a fixed edge."""
    plane = mesh.sources[0, z + mesh.offsets[kind, k, 0]]
    line = mesh.sources[1, y + mesh.offsets[kind, k, 1]]
    column = mesh.sources[2, x + mesh.offsets[kind, k, 2]]
    return -1 if (plane | line | column) < 0 else int((plane * mesh.size[1] + line) * mesh.size[2] + column)
