"""Turns a file's content into rows of cells, in each way that it could be read: by delimiter, or by sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from typing import Any

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.text import tr
from surto.tables.delimited import detect_delimiters, split_text
from surto.tables.options import ReadOptions
from surto.tables.text import decode

# A workbook's numbers and dates keep their types. Everything else is text.
Cell = str | float | datetime
# A row's line number, from 1, and its cells.
Row = tuple[int, list[Cell]]

# How a zip file starts, and so an xlsx workbook.
ZIP_SIGNATURE = b"PK\x03\x04"
# How an OLE compound file starts: an .xls workbook, or an encrypted xlsx one.
OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"

# Zero-width spaces and joiners, direction marks and the soft hyphen.
_INVISIBLE = dict.fromkeys([0x200B, 0x200C, 0x200D, 0x200E, 0x200F, 0x2060, 0xAD])
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_TO_PLAIN = _INVISIBLE | _FULL_WIDTH
# ="007" and '007, which stop a spreadsheet from reading a cell as a number.
_KEPT_AS_TEXT = re.compile(r'="(.*)"|\'([-+\d][^\']*)')


@dataclass(frozen=True)
class ParseCandidate:
    """One way to read a file as rows: with one delimiter, or from one sheet."""

    # Gives the rows that are not blank, from the start each time that it is called.
    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    sheet: str = ""


def parse_candidates(content: bytes, options: ReadOptions) -> list[ParseCandidate]:
    """The ways in which a file could be read: its sheets in order, or its possible delimiters, the likeliest first."""
    if content.startswith(OLE_SIGNATURE):
        raise ScenarioError(
            tr("it is an old-style (.xls) or password-protected workbook; save it as plain xlsx or CSV")
        )
    if content.startswith(ZIP_SIGNATURE):
        if options.encoding or options.delimiter:
            raise ScenarioError(tr("it is a workbook, which has no encoding or delimiter; remove that option"))
        return _sheet_candidates(content, options.sheet)
    refuse_sheet_option(options)
    text = decode(content, options.encoding)
    delimiters = detect_delimiters(text, options.delimiter)
    return [ParseCandidate(partial(_text_rows, text, delimiter), delimiter) for delimiter in delimiters]


def refuse_sheet_option(options: ReadOptions) -> None:
    """Raises ScenarioError if a sheet is named. It is for files that are known to be text."""
    if options.sheet:
        raise ScenarioError(tr("it is not a workbook, so it has no sheets; remove the option sheet"))


def tidy(cell: str) -> str:
    """A cell's text without outer spaces, invisible characters, full-width forms or a spreadsheet's text markers."""
    if not cell.isascii():
        cell = cell.translate(_TO_PLAIN)
    cell = cell.strip()
    if cell[:1] in ("=", "'"):
        marked = _KEPT_AS_TEXT.fullmatch(cell)
        if marked:
            return marked[1] or marked[2] or ""
    return cell


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    for line, cells in split_text(text, delimiter):
        row: list[Cell] = [tidy(cell) for cell in cells]
        if any(row):
            yield line, row


def _sheet_candidates(content: bytes, wanted: str) -> list[ParseCandidate]:
    """The `wanted` sheet, even if it is hidden, or else all the visible ones."""
    sheets = {sheet.title: sheet for sheet in _open_workbook(content).worksheets}
    if not wanted:
        titles = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
    elif wanted in sheets:
        titles = [wanted]
    else:
        problem = tr("it has no sheet {name}; {advice}", name=quote(wanted), advice=remedy(wanted, sheets))
        raise ScenarioError(problem)
    return [ParseCandidate(partial(_sheet_rows, sheets[title]), sheet=title) for title in titles]


def _open_workbook(content: bytes) -> Any:
    import openpyxl  # Slow to import, and most files are text.

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        limits.require_within(unpacked, limits.TABLE_BYTES, tr("bytes of unpacked workbook"), "")
        with warnings.catch_warnings(action="ignore"):
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except ScenarioError:
        raise
    except Exception:  # A damaged workbook can raise nearly anything.
        problem = tr("it is damaged, or a zip file that is not an xlsx workbook; save it as xlsx or CSV")
        raise ScenarioError(problem) from None


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs state them wrongly, which would cut rows off.
    try:
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            row = [_workbook_cell(value) for value in values]
            if any(cell != "" for cell in row):
                yield line, row
    except Exception:
        raise ScenarioError(
            tr("its sheet {title} is damaged; save the workbook again", title=quote(sheet.title))
        ) from None


def _workbook_cell(value: object) -> Cell:
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else tidy(str(value))
