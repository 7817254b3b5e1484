"""Reads the dates of an imported table, whose order of day and month may have to be detected."""

import re
from collections.abc import Iterable
from datetime import date
from functools import cached_property, lru_cache

from surto.errors import ScenarioError
from surto.language.text import tr
from surto.tables import dates, numbers
from surto.tables.cells import tidy
from surto_intake.sheets import Table
from surto_intake.values import UnusableRow, checked_timestamp

# A spreadsheet's count of days since 1900, for the years from about 1954 to 2091.
_SERIAL_DAY = re.compile(r"[2-6][0-9]{4}([.,][0-9]+)?")
_CACHED_CELLS = 2**15


class DateReader:
    """Turns a table's date cells into timestamps, written YYYY-MM-DD HH:MM:SS.

    Unless the table's options give the order of day and month, it is detected when a date first needs it: from the
    columns in `headings`, then from those in `spare`, and failing both it is `usual`. It is the same for all columns.
    """

    def __init__(self, table: Table, headings: Iterable[str], usual: str = "", spare: Iterable[str] = ()) -> None:
        self._table = table
        self._headings = list(filter(table.has, headings))
        self._usual = usual
        self._spare = list(filter(table.has, spare))
        # A long file repeats the same few dates.
        self.optional = lru_cache(_CACHED_CELLS)(self._optional)

    def required(self, text: str, what: str) -> str:
        """The timestamp in a cell that must have one. `what` names the field in the reason for a rejection."""
        timestamp = self.optional(text, what)
        if timestamp is None:
            raise UnusableRow(tr("its {what} is missing", what=what))
        return timestamp

    def _optional(self, text: str, what: str) -> str | None:
        """The timestamp in a cell, or None for a gap.

        Raises Unusable for a bad date, and ScenarioError if the table's order is mixed or cannot be detected.
        """
        if not text or text in numbers.DASHES:
            return None
        text = re.sub(r"^([0-9]{8})\.0$", r"\1", text)  # 20240131, after being held in floating point.
        written = dates.year_last_date(text)
        moment = dates.parse_date(text, self._order_for(written))
        if moment is None:
            if _SERIAL_DAY.fullmatch(text):
                raise UnusableRow(tr("its {what} is a day number; format it as a date", what=what))
            raise UnusableRow(tr("its {what} is not a date", what=what))
        # Records are about the past, so a two-digit year cannot be in the future.
        if written and written.has_two_digit_year and moment.year > date.today().year:
            moment = moment.replace(year=moment.year - 100)
        return checked_timestamp(moment, what)

    def _order_for(self, written: dates.YearLastDate | None) -> str:
        stated = self._table.sheet.options.dates
        if stated or written is None or not written.needs_order:
            return stated
        if not self._detected_order:
            advice = tr("add dates: day_first or dates: month_first to the map")
            raise ScenarioError(tr("its dates could have the day or the month first; {advice}", advice=advice))
        if written.order_shown not in ("", self._detected_order):
            raise ScenarioError(tr("some dates have the day first and some the month; write them all one way"))
        return self._detected_order

    @cached_property
    def _detected_order(self) -> str:
        return self._order_in(self._headings) or self._order_in(self._spare) or self._usual

    def _order_in(self, headings: list[str]) -> str:
        if not headings:
            return ""
        indexes = [self._table.index_of(heading) for heading in headings]
        rows = self._table.rows(headings)
        return dates.detect_order(tidy(cells[i]) for _, cells in rows for i in indexes if i < len(cells))
