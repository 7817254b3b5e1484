"""Feeds a table's rows to an import, passing over those that are not data."""

from collections.abc import Callable, Mapping, Sequence

from surto.language.text import tr_later
from surto_intake.context import ImportContext
from surto_intake.records import Record
from surto_intake.sheets import Fields, Table
from surto_intake.values import UnusableRow


def take_rows(
    context: ImportContext, table: Table, columns: Mapping[str, str], convert: Callable[[Fields], Sequence[Record]]
) -> None:
    """Imports a table through `convert`, which is given each row's cells by role. `columns` maps roles to headings."""
    pick = table.field_picker(columns)
    take_cells(context, table, list(columns.values()), lambda cells: convert(pick(cells)))


def take_cells(
    context: ImportContext, table: Table, headings: list[str] | None, convert: Callable[[list[str]], Sequence[Record]]
) -> None:
    """Imports a table through `convert`, which is given each row's cells as they are written.

    `headings` are the columns that `convert` looks at, or None for all. Totals, comments and repeated headers are
    counted in a note, and are not rejections.
    """
    first_heading = table.header[0]

    def convert_row(cells: list[str]) -> Sequence[Record]:
        try:
            # For speed, the full test is made only of a row that looks odd, or that cannot be converted.
            looks_odd = cells[0] == first_heading or cells[0][:5].lower() in ("total", "# ")
            if not (looks_odd and table.is_non_data_row(cells)):
                return convert(cells)
        except UnusableRow:
            if not table.is_non_data_row(cells):
                raise
        context.tally(tr_later("{count:,} row(s) are totals, comments or repeated headers, and were passed over"))
        return ()

    context.take(table.sheet.unit, table.rows(headings), convert_row)
