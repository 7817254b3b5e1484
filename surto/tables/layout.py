"""Finds the table in a file: its header under any titles, and its rows above any totals and footnotes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr, tr_context
from surto.tables import dates, numbers
from surto.tables.cells import Cell, ParseCandidate, Row, tidy
from surto.tables.delimited import HEAD_ROWS

_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totais|totales|soma|sum)( geral| general)?:?", re.I)


@dataclass(frozen=True)
class Layout:
    """A table as found in a file: its header, its data rows, and notes on the rows that were left out."""

    header: list[str]
    rows: list[Row]
    # Empty for a workbook.
    delimiter: str
    notes: list[str]


def text_of(cell: Cell) -> str:
    """A cell as text: a whole number has no decimals, and a date is in ISO 8601, with no time if that is midnight."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    return cell if isinstance(cell, str) else cell.isoformat().removesuffix("T00:00:00")


def normalise(heading: str) -> str:
    """Text in the form in which names are compared: lower case, with no accents, underscores or extra spaces."""
    letters = unicodedata.normalize("NFKD", tidy(heading).casefold())
    unaccented = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(unaccented.replace("_", " ").split())


def positions(header: Sequence[str], name: str) -> list[int]:
    """The indexes of the columns headed `name`: exactly or, failing that, apart from case, accents and spacing."""
    exact = [i for i, heading in enumerate(header) if heading == name]
    return exact or [i for i, heading in enumerate(header) if normalise(heading) == normalise(name)]


def find_layout(candidates: list[ParseCandidate], wanted: Sequence[str], has_header: bool) -> Layout:
    """The table in the first candidate that has one with all the `wanted` headings.

    Raises ScenarioError if none has, or if several sheets of a workbook have.
    """
    found = []
    for candidate in candidates:
        line = _start_line(candidate, wanted, has_header)
        if line is not None:
            found.append((candidate, line))
    if not found:
        raise _no_table_error(candidates, wanted)
    chosen, start = found[0]
    if len(found) > 1 and chosen.sheet:
        first, second = (quote(candidate.sheet) for candidate, _ in found[:2])
        problem = tr(
            "the sheets {first} and {second} both have such a table; choose one with the option sheet",
            first=first,
            second=second,
        )
        raise ScenarioError(problem)
    return _extract_table(chosen, start, has_header)


def _is_number_or_date(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    return bool(numbers.possible_decimals(cell) or dates.parse_date(cell, dates.DAY_FIRST))


def _filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _start_line(candidate: ParseCandidate, wanted: Sequence[str], has_header: bool) -> int | None:
    """The line on which the table starts: the first with the `wanted` headings or, if none is named, a full row."""
    head = []
    for line, cells in islice(candidate.rows(), HEAD_ROWS):
        if wanted and all(positions(_headings(cells), name) for name in wanted):
            return line
        head.append((line, cells))
    if wanted or not head:
        return None
    usual_width = Counter(len(_filled(cells)) for _, cells in head).most_common(1)[0][0]
    for line, cells in head:
        if len(_filled(cells)) < usual_width or text_of(cells[0]).startswith("#"):
            continue
        if has_header or any(map(_is_number_or_date, cells)):
            return line
    return None


def _headings(cells: list[Cell]) -> list[str]:
    return [text_of(cell) for cell in cells]


def _no_table_error(candidates: list[ParseCandidate], wanted: Sequence[str]) -> ScenarioError:
    """The error for a file with no such table. It names a heading that the closest row lacks."""
    rows = [_headings(cells) for candidate in candidates for _, cells in islice(candidate.rows(), HEAD_ROWS)]
    if not rows or not wanted:
        return ScenarioError(tr("it holds no table"))
    likely_line = _start_line(candidates[0], (), True)
    likely = [_headings(cells) for line, cells in islice(candidates[0].rows(), HEAD_ROWS) if line == likely_line]
    header = max([*likely, *rows], key=lambda row: sum(bool(positions(row, name)) for name in wanted))
    missing = next(name for name in wanted if not positions(header, name))
    advice = remedy(missing, filter(None, header))
    problem = tr("it has no column {name}; {advice}", name=quote(missing), advice=advice)
    if not (missing + "".join(header)).isascii():
        problem += " " + tr("(if letters look wrong, add the option encoding)")
    return ScenarioError(problem)


def _extract_table(candidate: ParseCandidate, start: int, has_header: bool) -> Layout:
    """The table from line `start` on, without its totals, comments, repeated headers and footnotes."""
    rows = _rows_from(candidate, start)
    if has_header:
        _, headings = rows.pop(0)
        header = _headings(headings)
    else:
        _, first_cells = rows[0]
        header = [""] * len(first_cells)
    end = len(rows)
    while end and _is_footnote(rows[end - 1][1], len(header)):
        end -= 1
    body = rows[:end]
    footnotes = rows[end:]
    totals = [(line, cells) for line, cells in body if is_total(cells)]
    remarks = [
        (line, cells) for line, cells in body if text_of(cells[0]).startswith("# ") or _headings(cells) == header
    ]
    notes = []
    if totals:
        notes.append(_left_out_note(tr_context("left out as", "total"), totals))
    if remarks or footnotes:
        notes.append(_left_out_note(tr_context("left out as", "note"), remarks + footnotes))
    left_out = {line for line, _ in totals + remarks}
    data = [(line, cells) for line, cells in body if line not in left_out]
    _check_widths(header, data, candidate.delimiter)
    return Layout(header, data, candidate.delimiter, notes)


def _rows_from(candidate: ParseCandidate, start: int) -> list[Row]:
    rows = []
    cell_count = 0
    for line, cells in candidate.rows():
        if line >= start:
            rows.append((line, cells))
            cell_count += len(cells)
            limits.require_within(cell_count, limits.TABLE_CELLS, tr("cells"), "", tr("keep only what is needed"))
    return rows


def is_total(cells: list[Cell]) -> bool:
    """Whether a row's first filled cell is a word such as Total or Soma. The row must not be blank."""
    return bool(_TOTAL.fullmatch(text_of(_filled(cells)[0])))


def _is_footnote(cells: list[Cell], width: int) -> bool:
    """Whether a row at the bottom is a comment, or words with no number or date that do not fill a row."""
    filled = _filled(cells)
    first = text_of(filled[0])
    if first.startswith("# "):
        return True
    if width <= 1 or any(map(_is_number_or_date, filled)):
        return False
    return len(filled) == 1 or len(cells) != width or ":" in first


def _left_out_note(kind: str, rows: list[Row]) -> str:
    line, cells = rows[0]
    text = quote(text_of(_filled(cells)[0]), 30)
    if len(rows) == 1:
        return tr("line {line} ({text}) left out as a {kind}", line=line, text=text, kind=kind)
    return tr(
        "line {line} ({text}) and {count} more left out as a {kind}",
        line=line,
        text=text,
        count=len(rows) - 1,
        kind=kind,
    )


def _check_widths(header: list[str], rows: list[Row], delimiter: str) -> None:
    """Refuses a row of delimited text that is too long, since one of its cells has most likely been split."""
    if not delimiter:
        return
    for line, cells in rows:
        extra = _filled(cells[len(header) :])
        if extra:
            problem = tr(
                "line {line} has {count} cells where the table has {width} columns",
                line=line,
                count=len(cells),
                width=len(header),
            )
            advice = tr(
                "put quotation marks around any cell that holds {delimiter}, or remove {extra}",
                delimiter=quote(delimiter),
                extra=quote(extra[0]),
            )
            raise ScenarioError(problem + "; " + advice)
