"""A result as an Excel workbook."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import openpyxl

from surto.errors import ScenarioError
from surto.language.text import tr
from surto.reports.tables import as_rows
from surto.result_data import ResultData, row_count

_SHEET_ROWS = 1_048_575
_SHEET_NAME_LENGTH = 31
# Excel has no dates before 1900.
_DATE = re.compile(r"(19|2\d)\d\d-\d\d-\d\d")


def write_workbook(result: ResultData, file: Path) -> None:
    """Writes a sheet for the summary, for each table and for the warnings."""
    for name, table in result.tables.items():
        if row_count(table) > _SHEET_ROWS:
            raise ScenarioError(tr("the table {name} has more rows than a sheet can; write CSV", name=name), "export")
    book = openpyxl.Workbook(write_only=True)
    if result.summary:
        _add_sheet(book, "summary", ["name", "value"], result.summary.items())
    for name, table in result.tables.items():
        _add_sheet(book, name, list(table), as_rows(table))
    if result.warnings:
        _add_sheet(book, "warnings", ["warning"], ([warning] for warning in result.warnings))
    book.save(file)


def _add_sheet(book: Any, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    sheet = book.create_sheet(name[:_SHEET_NAME_LENGTH])
    sheet.freeze_panes = "A2"
    sheet.column_dimensions["A"].width = 24
    sheet.append([_cell(sheet, heading, "") for heading in header])
    for row in rows:
        sheet.append([_cell(sheet, value, heading) for value, heading in zip(row, header, strict=True)])


def _cell(sheet: Any, value: Any, heading: str) -> Any:
    """A number as it is, a date as a date, and any other text as text that is never a formula."""
    if not isinstance(value, str):
        return value
    if heading.endswith("date") and _DATE.fullmatch(value):
        return date.fromisoformat(value)
    cell = openpyxl.cell.WriteOnlyCell(sheet, openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE.sub("", value))
    cell.data_type = "s"
    cell.quotePrefix = value.startswith(("=", "+", "-", "@"))
    return cell
