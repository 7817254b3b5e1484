"""Tables of any length, read a row at a time.

Unlike those of the reader of scenarios' tables, its messages never quote a cell, which may be a patient's.
"""

import difflib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice

from surto import limits
from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.tables import numbers
from surto.tables.cells import (
    OLE_SIGNATURE,
    ZIP_SIGNATURE,
    ParseCandidate,
    parse_candidates,
    refuse_sheet_option,
    tidy,
)
from surto.tables.delimited import HEAD_ROWS, detect_delimiters, split_lines
from surto.tables.layout import is_total, normalise, text_of
from surto.tables.options import ReadOptions
from surto.tables.text import decode
from surto_intake.inputs import Input
from surto_intake.values import UnusableRow

# A row's position in its file, and its cells.
Row = tuple[int, list[str]]
# A row's cells by their roles. A gap is empty.
Fields = dict[str, str]

_GAPS = numbers.GAPS | {gap.upper() for gap in numbers.GAPS} | {"NaN", "None", "NaT"}
_LONGEST_HEADING = 100


@dataclass(frozen=True)
class Sheet:
    """A source of rows that may hold a table: delimited text, a workbook's sheet, a dBase file or a query."""

    # Gives the rows that are not blank, from the start each time that it is called.
    rows: Callable[[], Iterator[Row]]
    options: ReadOptions
    # What messages call a row.
    unit: str = "line"
    # For a format that keeps its header apart: gives only the columns at these indexes, the rest being empty.
    rows_with: Callable[[set[int]], Iterator[Row]] | None = None

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, tidied, among which the header must be."""
        count = 1 if self.rows_with else HEAD_ROWS
        return [(line, list(map(tidy, cells))) for line, cells in islice(self.rows(), count)]

    @cached_property
    def _normalised_head(self) -> list[list[str]]:
        return [[normalise(cell[:_LONGEST_HEADING]) for cell in cells] for _, cells in self.head]

    def table(self, headings: Iterable[str]) -> "Table | None":
        """The table whose header has all of these headings, apart from case, accents and spacing."""
        wanted = set(map(normalise, headings))
        return self.table_where(wanted.issubset)

    def table_where(self, is_header: Callable[[list[str]], object]) -> "Table | None":
        """The table under the first row whose normalised cells satisfy `is_header`."""
        for (line, cells), normalised in zip(self.head, self._normalised_head, strict=True):
            if is_header(normalised):
                return Table(self, line, cells, normalised)
        return None

    def missing_column_message(self, headings: Sequence[str]) -> str:
        """The message for a sheet with no table of these headings. It names one that the closest row lacks."""
        wanted = {normalise(heading): heading for heading in headings}
        likeliest = max(self._normalised_head, key=lambda row: len(wanted.keys() & row), default=[])
        missing = next(name for name in wanted if name not in likeliest)
        problem = tr("it has no column {name}", name=quote(wanted[missing]))
        close = difflib.get_close_matches(missing, likeliest, n=1, cutoff=0.75)
        return problem + "; " + tr("did you mean {name}?", name=quote(close[0])) if close else problem


class Table:
    """A header in a sheet, and the rows under it.

    `normalised` has the headings in the form in which they are compared, and `titles` the rows above the header.
    """

    def __init__(self, sheet: Sheet, line: int, header: list[str], normalised: list[str]) -> None:
        self.sheet = sheet
        self.header = header
        self.normalised = normalised
        self._line = line
        self.titles = [" ".join(filter(None, cells)) for above, cells in sheet.head if above < line]

    def has(self, heading: str) -> bool:
        """Whether a column has this heading, apart from case, accents and spacing."""
        return normalise(heading) in self.normalised

    def index_of(self, heading: str) -> int:
        """The index of a column that the table has. An exact match comes first, and two equal ones are refused."""
        found = [i for i, cell in enumerate(self.header) if cell == heading]
        found = found or [i for i, cell in enumerate(self.normalised) if cell == normalise(heading)]
        if len(found) > 1:
            problem = tr(
                "{count} columns are headed {heading}; rename all but one", count=len(found), heading=quote(heading)
            )
            raise ScenarioError(problem)
        return found[0]

    def rows(self, headings: Iterable[str] | None = None) -> Iterator[Row]:
        """The rows under the header, not tidied. If `headings` are given, any other column may be left empty."""
        if self.sheet.rows_with:
            wanted = self.header if headings is None else filter(self.has, headings)
            return self.sheet.rows_with(set(map(self.index_of, wanted)))
        return (row for row in self.sheet.rows() if row[0] > self._line)

    def is_non_data_row(self, cells: list[str]) -> bool:
        """Whether a row is blank, the header again, a comment or a total."""
        cells = list(map(tidy, cells))
        return not any(cells) or cells == self.header or cells[0].startswith("# ") or is_total(list(cells))

    def field_picker(self, columns: Mapping[str, str]) -> Callable[[list[str]], Fields]:
        """A function that gives a row's tidied cells by role. `columns` maps each role to its heading.

        A role whose column the table lacks is empty. The function raises Unusable for a row that is too long.
        """
        indexes = [(role, self.index_of(heading)) for role, heading in columns.items() if self.has(heading)]
        blank = dict.fromkeys(columns, "")
        width = len(self.header)

        def pick(cells: list[str]) -> Fields:
            if len(cells) != width:
                if any(map(tidy, cells[width:])):
                    raise UnusableRow(tr("it has more cells than the header; one may hold an unquoted delimiter"))
                cells = cells + [""] * (width - len(cells))
            fields = blank.copy()
            for role, index in indexes:
                cell = tidy(cells[index])
                if cell not in _GAPS:
                    fields[role] = cell
            return fields

        return pick


def sheets_of(source: Input, options: ReadOptions) -> list[Sheet]:
    """The ways in which a file could be read: a workbook's sheets, or text's delimiters, the likeliest first."""
    if source.head(8).startswith((ZIP_SIGNATURE, OLE_SIGNATURE)):
        content = source.head(limits.TABLE_BYTES + 1)
        limits.require_within(len(content), limits.TABLE_BYTES, tr("bytes of workbook"), "", tr("save it as CSV"))
        candidates = parse_candidates(content, options)
        return [Sheet(partial(_workbook_rows, candidate), options, "row") for candidate in candidates]
    sample = source.head_text(options.encoding)
    if sample.startswith("concept_id\t"):  # OMOP's vocabularies have quotation marks that quote nothing.
        return [Sheet(partial(_text_rows, source, options.encoding, "\t", has_quoting=False), options)]
    refuse_sheet_option(options)
    # Decoding it again refuses NUL bytes, and removes padding and stray byte-order marks.
    delimiters = detect_delimiters(decode(sample.encode()), options.delimiter)
    if not options.delimiter:
        # A folder may hold any text, and split at spaces a sentence could pass for a header.
        delimiters = [delimiter for delimiter in delimiters if delimiter != " "]
    return [Sheet(partial(_text_rows, source, options.encoding, delimiter), options) for delimiter in delimiters]


def _workbook_rows(candidate: ParseCandidate) -> Iterator[Row]:
    for line, cells in candidate.rows():
        yield line, [text_of(cell) for cell in cells]


def _text_rows(source: Input, encoding: str, delimiter: str, has_quoting: bool = True) -> Iterator[Row]:
    return split_lines(source.lines(encoding), delimiter, has_quoting)
