"""Reads a user's table into typed columns."""

import contextlib
import math
import os
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import islice
from pathlib import Path

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import located, tr, tr_context
from surto.tables import dates, numbers
from surto.tables.cells import Cell, parse_candidates
from surto.tables.layout import Layout, find_layout, positions, text_of
from surto.tables.options import ReadOptions
from surto.tables.text import read_bytes

# How many rows of the other columns are searched for the file's decimal mark.
_DECIMAL_SAMPLE_ROWS = 5000


def read_table(
    path: str | os.PathLike[str],
    columns: Sequence[str] = (),
    *,
    header: bool = True,
    options: ReadOptions | None = None,
) -> "UserTable":
    """Reads a CSV, TSV or xlsx file, gzipped or not.

    Args:
        path: the file.
        columns: headings that the table must have. They help to find its header and, in a workbook, its sheet.
        header: whether the table has a header. Without one, columns are named by position.
        options: whatever cannot be detected from the file.

    Raises ScenarioError, naming the file, if it cannot be read or has no such table.
    """
    path = Path(path)
    options = options or ReadOptions()
    content = read_bytes(path, limits.TABLE_BYTES)
    with _errors_about(quote(path.name)):
        layout = find_layout(parse_candidates(content, options), columns, header)
    return UserTable(path.name, layout, options)


@contextlib.contextmanager
def _errors_about(subject: str) -> Iterator[None]:
    """Starts the message of any ScenarioError with `subject`."""
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(located(subject, error.problem)) from None


class UserTable:
    """A table read from a user's file, whose columns can be taken as text, numbers or dates.

    A column is named by its heading, or by its position from 1. It is parsed only when asked for, so an ambiguity in
    one that is not needed stops nothing. `header` has the headings, `lines` each row's line in the file, and `notes`
    whatever was assumed or left out so far.
    """

    def __init__(self, name: str, layout: Layout, options: ReadOptions) -> None:
        self.name = name
        self.header = layout.header
        self.lines = [line for line, _ in layout.rows]
        self.notes: list[str] = [located(quote(name), note) for note in layout.notes]
        self._layout = layout
        self._options = options

    def texts(self, column: str | int) -> list[str]:
        """A column's cells as text. An empty cell is an empty string."""
        texts = [text_of(cell).replace("\u00a0", " ") for cell in self._cells(column)]
        # A column of codes that has been through floating point, as 7.0 for 7.
        if all(text.endswith(".0") and text[:-2].isdigit() for text in texts if text):
            return [text[:-2] for text in texts]
        return texts

    def numbers(self, column: str | int) -> list[float]:
        """A column's numbers, with NaN for a gap. Raises ScenarioError for a bad or ambiguous cell."""
        cells = self._cells(column)
        subject = self._subject(column)
        with _errors_about(subject):
            decimal, note = self._decimal(cells)
            if note:
                self.notes.append(located(subject, note))
            return [self._number(cell, decimal, line) for line, cell in zip(self.lines, cells, strict=True)]

    def dates(self, column: str | int) -> list[datetime | None]:
        """A column's dates, with None for a gap. Raises ScenarioError for a bad or ambiguous cell."""
        cells = self._cells(column)
        with _errors_about(self._subject(column)):
            order = self._options.dates or _date_order(cells)
            moments = [dates.parse_date(cell, order) for cell in cells]
            for line, cell, moment in zip(self.lines, cells, moments, strict=True):
                if moment is None and not _is_gap(cell):
                    shown = _cell_on_line(cell, line)
                    raise ScenarioError(tr("{cell} is not a date; write it as YYYY-MM-DD", cell=shown))
        return moments

    def has_dates(self, column: str | int) -> bool:
        """Whether any cell of a column is written as a date."""
        return any(
            dates.year_last_date(cell) or dates.parse_date(cell, dates.DAY_FIRST) for cell in self._cells(column)
        )

    def _subject(self, column: str | int) -> str:
        return tr("{name}, column {column}", name=quote(self.name), column=quote(column))

    def _cells(self, column: str | int) -> list[Cell]:
        index = self._index(column)
        return [cells[index] if index < len(cells) else "" for _, cells in self._layout.rows]

    def _index(self, column: str | int) -> int:
        if isinstance(column, int):
            found = [column - 1] if 1 <= column <= len(self.header) else []
        else:
            found = positions(self.header, column)
        if len(found) > 1:
            problem = tr("{count} columns are headed {name}; rename all but one", count=len(found), name=quote(column))
            raise ScenarioError(located(quote(self.name), problem))
        if not found:
            if isinstance(column, str):
                advice = remedy(column, filter(None, self.header))
            else:
                advice = tr_context("columns", "it has {count}", count=len(self.header))
            problem = tr("it has no column {name}; {advice}", name=quote(column), advice=advice)
            raise ScenarioError(located(quote(self.name), problem))
        return found[0]

    def _decimal(self, cells: list[Cell]) -> tuple[str, str]:
        """The decimal mark of a column, and a note if choosing it was a judgement."""
        if self._options.decimal:
            return self._options.decimal, ""
        others = [cell for _, row in islice(self._layout.rows, _DECIMAL_SAMPLE_ROWS) for cell in row]
        usual = {",": "point", ";": "comma"}.get(self._layout.delimiter)
        if usual is None:
            usual = "" if any(map(dates.year_last_date, others)) else "point"
        return numbers.choose_decimal(cells, others, usual)

    def _number(self, cell: Cell, decimal: str, line: int) -> float:
        if isinstance(cell, float):
            return cell
        if _is_gap(cell):
            return math.nan
        shown = _cell_on_line(cell, line)
        if cell in numbers.DASHES:
            if not self._options.dash:
                problem = tr("{cell} could be a zero or a gap; add the option dash: zero or dash: gap", cell=shown)
                raise ScenarioError(problem)
            return 0.0 if self._options.dash == "zero" else math.nan
        value = numbers.parse_number(cell, decimal) if isinstance(cell, str) else None
        if value is None:
            if decimal == "point":
                advice = tr("write digits alone, with a decimal point, or leave the cell empty")
            else:
                advice = tr("write digits alone, with a decimal comma, or leave the cell empty")
            raise ScenarioError(tr("{cell} is not a number; {advice}", cell=shown, advice=advice))
        return value


def _date_order(cells: list[Cell]) -> str:
    """Whether a column has the day or the month first. Raises ScenarioError if it shows both, or leaves it open."""
    distinct = dict.fromkeys(cells)
    # The first date that shows each order. One that could have either is under "".
    examples: dict[str, str] = {}
    for written in filter(None, map(dates.year_last_date, distinct)):
        if written.needs_order:
            examples.setdefault(written.order_shown, quote(written.text))
    if dates.DAY_FIRST in examples and dates.MONTH_FIRST in examples:
        problem = tr(
            "{one} has the day first, but {other} has the month first; write every date the same way",
            one=examples[dates.DAY_FIRST],
            other=examples[dates.MONTH_FIRST],
        )
        raise ScenarioError(problem)
    if not examples:
        return dates.DAY_FIRST  # No cell depends on it.
    order = dates.detect_order(distinct)
    if not order:
        problem = tr(
            "{cell} could have the day or the month first; add the option dates: day_first or dates: month_first",
            cell=examples[""],
        )
        raise ScenarioError(problem)
    return order


def _cell_on_line(cell: Cell, line: int) -> str:
    return tr("{cell} on line {line}", cell=quote(text_of(cell)), line=line)


def _is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in numbers.GAPS
