"""What every study returns: plain data, which storage and the reports read."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from surto.arrays import Array, Table
from surto.frames import Frame

Figure = float | str | bool | None


@dataclass(eq=False)
class ResultData:
    """A study's answer, as plain data. `summary` and `tables` depend only on the scenario, its seed and the version.

    Attributes:
        summary: The headline figures, by name. A number that is not finite is None.
        tables: The tables, by name. Each maps a column's name to a NumPy array, with NaN for what is not finite.
        warnings: What a reader must know before relying on the numbers.
        provenance: The scenario, the seed and the versions, from which the result can be made again.
        frames: On a grid or a network, pictures of the first replicate at some or all of the outputs.
    """

    summary: dict[str, Figure]
    tables: dict[str, Table]
    warnings: list[str] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)
    frames: list[Frame] = field(default_factory=list)

    def __post_init__(self) -> None:
        # One form for every value, so that a result is the same after a trip through SQL and gRPC.
        self.summary = {name: _figure(value) for name, value in self.summary.items()}
        self.tables = {
            name: {key: _column(cells) for key, cells in table.items()} for name, table in self.tables.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """The summary, tables, warnings and provenance as plain values, ready for JSON. Frames are left out."""
        tables = {
            name: {key: plain_cells(cells) for key, cells in table.items()} for name, table in self.tables.items()
        }
        return {"summary": self.summary, "tables": tables, "warnings": self.warnings, "provenance": self.provenance}

    def __repr__(self) -> str:
        # Not translated: it is for programmers.
        return f"<Result: {len(self.summary)} figures; tables {', '.join(self.tables)}; {len(self.warnings)} warnings>"


def _figure(value: Any) -> Figure:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return bool(value)
    # Adding 0.0 turns -0.0 into 0.0.
    return float(value) + 0.0 if math.isfinite(value) else None


def _column(cells: Any) -> Array:
    array = np.asarray(cells)
    if array.dtype.kind in "fiu":
        return np.where(np.isfinite(array), array + 0.0, np.nan)
    return array if array.dtype.kind == "b" else array.astype(object)


def plain_cells(cells: Array) -> list[Any]:
    """An array's cells as Python values, with None for NaN."""
    values: list[Any] = cells.tolist()
    if cells.dtype.kind == "f":
        for row in np.flatnonzero(np.isnan(cells)):
            values[row] = None
    return values


def records(table: Table) -> list[dict[str, Any]]:
    """A short table's rows, each as Python values by column, with None for NaN."""
    rows = zip(*map(plain_cells, table.values()), strict=True)
    return [dict(zip(table, row, strict=True)) for row in rows]


def row_count(table: Table) -> int:
    """The number of a table's rows."""
    return len(next(iter(table.values()), ()))
