"""A result's tables as rows, and as CSV."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from surto.arrays import Table
from surto.result_data import ResultData, plain_cells
from surto.result_words import WORD_TABLES

_MAIN_TABLES = ("counts", "forecast", "rt", "series")


def main_table(result: ResultData) -> Table:
    """The first of the usual main tables that a result has, or else its first of numbers, or else its summary."""
    for name in (*_MAIN_TABLES, *result.tables):
        if name in result.tables and name not in WORD_TABLES:
            return result.tables[name]
    return {"name": np.array(list(result.summary), object), "value": np.array(list(result.summary.values()), object)}


def as_rows(table: Table) -> Iterator[Sequence[Any]]:
    """A table's rows as Python values, with None for NaN."""
    return zip(*map(plain_cells, table.values()), strict=True)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Writes a CSV file in UTF-8."""
    with path.open("w", encoding="utf-8", newline="") as file:
        write_csv_to(file, header, rows)


def write_csv_to(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Writes CSV to an open file. Numbers keep every digit, and no text can be taken for a formula."""
    writer = csv.writer(file)
    writer.writerow(map(_csv_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"  # A spreadsheet would run it as a formula.
    return str(value).lower() if isinstance(value, bool) else value
