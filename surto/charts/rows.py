"""Picks and groups the rows of a result's table."""

from typing import Any

import numpy as np

from surto.arrays import Array, Table


def rows_of(table: Table, keep: Array | slice) -> Table:
    """The rows of a table that an index, a mask or a slice picks."""
    return {name: column[keep] for name, column in table.items()}


def by_variable(table: Table, column: str = "variable") -> dict[Any, Table]:
    """A table's rows for each value of a column, in order of first appearance. They may share the table's memory."""
    names = table[column]
    period = _period(names)
    if period:
        return {name: rows_of(table, slice(i, None, period)) for i, name in enumerate(names[:period].tolist())}
    rows: dict[Any, list[int]] = {}
    for row, name in enumerate(names.tolist()):
        rows.setdefault(name, []).append(row)
    return {name: rows_of(table, np.array(found)) for name, found in rows.items()}


def _period(names: Array) -> int:
    """The number of distinct names if they repeat in turn, as those of a series do, and otherwise 0."""
    seen = set()
    for name in names:
        if name in seen:
            break
        seen.add(name)
    period = len(seen)
    return period if period and np.array_equal(names[period:], names[:-period]) else 0
