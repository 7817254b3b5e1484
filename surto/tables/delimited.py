"""Delimited text (CSV, TSV and the like): detecting the delimiter, and splitting lines into rows.

A scenario's tables and imported files are both split here. Lines are taken one at a time, so a file of any size can be
streamed.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from surto.errors import ScenarioError
from surto.language.text import tr

# A row's first line number, from 1, and its cells as they are written.
TextRow = tuple[int, list[str]]

# In order of preference, where two split a file equally well.
DELIMITERS = "\t;|, "
# How many rows are examined to find the delimiter and the header.
HEAD_ROWS = 200
# Any prose has spaces, so a row split at spaces is weaker evidence than one split at another delimiter.
_SPACE_WEIGHT = 0.25
# How many lines after a cell that was cut short its closing mark is looked for.
_NOTE_LINES = 10
# Excel's first line, such as sep=;
_DECLARATION = re.compile(r'"?sep=(.)"?[ \t,;]*(?=[\r\n])')


def detect_delimiters(text: str, stated: str = "") -> list[str]:
    """The delimiters that a file may have, the likeliest first.

    `text` is the file, or its start. A `stated` delimiter decides, and next a `sep=` line. Otherwise each is scored by
    how many of the first lines it splits into rows of one width.
    """
    if stated:
        return [stated]
    declaration = _DECLARATION.match(text)
    if declaration:
        return [declaration[1]]
    scores = {}
    failed = set()
    for delimiter in DELIMITERS:
        score, has_failed = _score(text, delimiter, has_quoting=True)
        if has_failed:
            # A stray quotation mark must not make the true delimiter look unlikely.
            failed.add(delimiter)
            score = max(score, _score(text, delimiter, has_quoting=False)[0])
        scores[delimiter] = score
    best = max(scores.values())
    # Valid quoting can look broken under the wrong delimiter, which is no reason to refuse the file.
    possible = [delimiter for delimiter in DELIMITERS if delimiter not in failed or scores[delimiter] == best]
    return sorted(possible, key=scores.__getitem__, reverse=True)


def _score(text: str, delimiter: str, has_quoting: bool) -> tuple[float, bool]:
    """How many of the first lines are in rows of the commonest width above 1, and whether splitting them failed."""
    widths: Counter[int] = Counter()
    has_failed = False
    try:
        for _, cells in islice(split_text(text, delimiter, has_quoting), HEAD_ROWS):
            if len(cells) > 1:
                widths[len(cells)] += len(delimiter.join(cells).splitlines())
    except ScenarioError:
        has_failed = True
    weight = _SPACE_WEIGHT if delimiter == " " else 1
    return weight * max(widths.values(), default=0), has_failed


def split_text(text: str, delimiter: str, has_quoting: bool = True) -> Iterator[TextRow]:
    """The rows of a text that is already in memory. See `split_lines`."""
    return split_lines(io.StringIO(text, newline=""), delimiter, has_quoting)


def split_lines(lines: Iterable[str], delimiter: str, has_quoting: bool = True) -> Iterator[TextRow]:
    """The rows of delimited text, apart from empty ones and a `sep=` line.

    `lines` keep their line ends. Cells are quoted as in RFC 4180; without `has_quoting`, a quotation mark is an
    ordinary character. Raises ScenarioError, with no cell's content, if a stray quotation mark has swallowed rows.
    """
    row_lines: list[str] = []
    is_at_end = False

    def recorded_lines() -> Iterator[str]:
        nonlocal is_at_end
        for line in lines:
            # Joining files leaves byte-order marks between them, and old systems end or pad a file with the others.
            line = line.lstrip("\ufeff").rstrip("\x1a\0")
            row_lines.append(line)
            yield line
        is_at_end = True

    quotechar = '"' if has_quoting else None
    reader = csv.reader(recorded_lines(), delimiter=delimiter, quotechar=quotechar, skipinitialspace=True)
    number = 1
    previous_width = 0
    # The latest row whose quoted cell may have been ended early by a mark inside it, so that its rest follows as rows.
    cut_short_at = 0
    try:
        for cells in reader:
            if len(row_lines) > 1:
                # The reader gives a row after the last line only if a quotation is still open.
                if is_at_end and _holds_other_cells(cells[-1], delimiter):
                    raise csv.Error
                if _are_separate_rows(row_lines, cells, delimiter, previous_width or len(cells)):
                    raise csv.Error
            if "".join(row_lines).count('"') % 2 and has_quoting:
                if _opens_quoted_cell(row_lines[0], delimiter):
                    cut_short_at = number
                elif cut_short_at and number - cut_short_at <= _NOTE_LINES and _ends_a_quotation(cells):
                    problem = tr(
                        "line {line} opens a quotation with a quotation mark inside it; double that mark, or remove it",
                        line=cut_short_at,
                    )
                    raise ScenarioError(problem)
            is_declaration = number == 1 and _DECLARATION.match(row_lines[0])
            if any(cells) and not is_declaration:
                previous_width = len(cells)
                yield number, cells
            number += len(row_lines)
            row_lines.clear()
    except csv.Error:
        problem = tr("line {line} opens a quotation that is not closed, or has a huge cell; mend it", line=number)
        raise ScenarioError(problem) from None


def _holds_other_cells(unclosed: str, delimiter: str) -> bool:
    """Whether a quotation that runs to the end of the file has swallowed data, and is not just a short footnote."""
    lines = unclosed.strip().splitlines()
    if len(lines) > 2:
        return delimiter in unclosed
    return len(lines) == 2 and delimiter in lines[1]


def _opens_quoted_cell(line: str, delimiter: str) -> bool:
    """Whether some cell of a line starts with a quotation mark."""
    return any(cell.lstrip(" ").startswith('"') for cell in line.split(delimiter))


def _ends_a_quotation(cells: list[str]) -> bool:
    """Whether a row has a cell that ends with a quotation mark, as the last line of a quoted cell would."""
    return any(cell.rstrip(" ").endswith('"') for cell in cells)


def _are_separate_rows(lines: list[str], cells: list[str], delimiter: str, width: int) -> bool:
    """Whether `lines`, which a quotation has joined into `cells`, are really rows of a table `width` cells wide.

    The alternative is one row with free text. Where the quoting itself does not tell, there are two signs of rows
    inside a cell. A note or an address can show either one, so with only one the lines must also look like rows.
    """
    if _ends_at_quoted_cell(lines, delimiter):
        return True
    has_many_delimiters = any(_has_delimiter_per_line(cell, delimiter) for cell in cells)
    has_wide_lines = any(_has_lines_as_wide_as_row(cell, delimiter, len(cells)) for cell in cells)
    if has_many_delimiters and has_wide_lines:
        return True
    if has_many_delimiters or has_wide_lines:
        return _lines_look_like_rows(lines, delimiter, width, joined_width=len(cells))
    return False


def _ends_at_quoted_cell(lines: list[str], delimiter: str) -> bool:
    """Whether the mark that closed a quotation was really opening a cell, on a line that starts as the first does."""
    last = lines[-1]
    before, _, after = last.partition('"')
    is_at_start_of_cell = not before or before.rstrip(" ").endswith(delimiter)
    # A true closing mark ends its cell, and a mark that stands for itself is doubled.
    is_before_text = not after.startswith(delimiter) and after.lstrip(" ")[:1] not in ("", '"', "\r", "\n", delimiter)
    return is_at_start_of_cell and is_before_text and delimiter in last and _starts_alike(lines[0], last, delimiter)


def _has_delimiter_per_line(cell: str, delimiter: str) -> bool:
    """Whether a cell has several line feeds, and at least as many delimiters."""
    return cell.count(delimiter) >= cell.strip().count("\n") > 1


def _has_lines_as_wide_as_row(cell: str, delimiter: str, width: int) -> bool:
    """Whether each line of a cell after its first has enough delimiters for a row of `width` cells."""
    later = cell.strip().splitlines()[1:]
    if len(later) > 1:
        later.pop()  # The quotation may end part of the way along it.
    return bool(later) and all(line.count(delimiter) >= max(1, width - 1) for line in later)


def _lines_look_like_rows(lines: list[str], delimiter: str, width: int, joined_width: int) -> bool:
    """Whether a later line starts as the first does, and either both are whole rows or joining them makes none."""
    first, *later = lines
    alike = [line for line in later if delimiter in line and _starts_alike(first, line, delimiter)]
    if joined_width != width:
        return bool(alike)
    count = first.count(delimiter)
    return count >= max(1, width - 1) and any(line.count(delimiter) == count for line in alike)


def _starts_alike(line: str, other: str, delimiter: str) -> bool:
    """Whether two lines start with cells of one kind, such as dates or words, and both or neither has a space next."""
    cell, _, rest = line.partition(delimiter)
    other_cell, _, other_rest = other.partition(delimiter)
    # An empty cell may be of any kind.
    kinds = {_kind_of_text(cell), _kind_of_text(other_cell)} - {""}
    return len(kinds) <= 1 and rest.startswith(" ") == other_rest.startswith(" ")


def _kind_of_text(cell: str) -> str:
    """A cell with each number as 9 and each run of words as a, so that 2024-01-05 is 9-9-9."""
    without_numbers = re.sub(r"[+-]?\d[\d.,]*", "9", cell.strip('" \r\n'))
    return re.sub(r"[^\W\d][^\d]*", "a", without_numbers)
