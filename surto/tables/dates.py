"""Parses dates as they are written around the world, and detects whether the day or the month comes first.

A date stays the local date as written: an offset from UTC is not applied.
"""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from surto.tables.cells import Cell

DAY_FIRST = "day_first"
MONTH_FIRST = "month_first"

# Not translated: these are read in files, and never shown.
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
# Each name in full, and cut to three or four letters.
_MONTHS = {
    name[:length]: month
    for names in _MONTH_NAMES
    for month, name in enumerate(names.split(), 1)
    for length in (3, 4, len(name))
}
_CLOCK = re.compile(
    r"(?:T|,? +)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([AP]M)?\s*(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$", re.I | re.A
)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d{1,2})\2(\d{1,2})", re.A)
_COMPACT = re.compile(r"((?:18|19|20)\d\d)()([01]\d)([0-3]\d)", re.A)
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2(\d{4}|\d\d)", re.A)
_DAY_NAME = re.compile(r"(?:\w+, )?([0-9]{1,2})(?: de |[-/. ]+)([^\W\d]+)(?: de |[-/., ]+)([0-9]{4}|[0-9]{2})")
_NAME_DAY = re.compile(r"(?:\w+, )?([^\W\d]+)\.? ([0-9]{1,2})(?:st|nd|rd|th)?,? ([0-9]{4})")
# A two-digit year means 1969 to 2068, as in POSIX.
_LAST_YEAR_IN_2000S = 68


def parse_date(cell: Cell, order: str) -> datetime | None:
    """The date and time in a cell, or None if it has none. `order` matters only for a date such as 01/02/2024."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, datetime) else None
    text, time_of_day = _split_time(cell)
    parts = _year_month_day(text, order)
    if time_of_day is None or parts is None:
        return None
    year, month, day = parts
    try:
        return datetime(_full_year(year), month, int(day)) + time_of_day
    except (ValueError, OverflowError):
        return None


def _split_time(cell: str) -> tuple[str, timedelta | None]:
    """A cell's text before its time of day, and that time: zero if it has none, and None if it is impossible."""
    cell = " ".join(cell.split())
    clock = _CLOCK.search(cell)
    if not clock:
        return cell, timedelta()
    hour = int(clock[1])
    minute = int(clock[2])
    second = int(clock[3] or 0)
    if hour > 24 or minute > 59 or second > 60:
        return cell, None
    if clock[4]:
        hour %= 12
        if clock[4].upper() == "PM":
            hour += 12
    return cell[: clock.start()], timedelta(hours=hour, minutes=minute, seconds=second)


def _year_month_day(text: str, order: str) -> tuple[str, int, str] | None:
    """The parts of a date, not yet checked. The month is 0 if its name is unknown."""
    match = _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text)
    if match:
        return match[1], int(match[3]), match[4]
    match = _YEAR_LAST.fullmatch(text)
    if match:
        if order == MONTH_FIRST:
            return match[4], int(match[1]), match[3]
        return match[4], int(match[3]), match[1]
    match = _DAY_NAME.fullmatch(text)
    if match:
        return match[3], _MONTHS.get(match[2].lower(), 0), match[1]
    match = _NAME_DAY.fullmatch(text)
    if match:
        return match[3], _MONTHS.get(match[1].lower(), 0), match[2]
    return None


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) > 2:
        return year
    return year + (1900 if year > _LAST_YEAR_IN_2000S else 2000)


class YearLastDate(NamedTuple):
    """A date in numbers that ends with its year, such as 01/02/2024, in which the day or the month may be first."""

    # As written, without any time of day.
    text: str
    first: int
    second: int
    separator: str
    has_two_digit_year: bool

    @property
    def needs_order(self) -> bool:
        """Whether its meaning depends on the order. That of 05/05/2024 does not, and 13/14/2024 is never a date."""
        return self.first != self.second and min(self.first, self.second) <= 12

    @property
    def order_shown(self) -> str:
        """The order that this date alone shows, or "". A number above 12 is the day; else points mean day first."""
        if not self.needs_order:
            return ""
        if self.second > 12:
            return MONTH_FIRST
        if self.first > 12 or self.separator == ".":
            return DAY_FIRST
        return ""


def year_last_date(cell: Cell) -> YearLastDate | None:
    """The parts of a cell such as 01/02/2024 or 1.2.24 10:30, or None if it has another form."""
    if not isinstance(cell, str):
        return None
    match = _YEAR_LAST.fullmatch(_split_time(cell)[0])
    if not match:
        return None
    return YearLastDate(match[0], int(match[1]), int(match[3]), match[2], len(match[4]) == 2)


def detect_order(cells: Iterable[Cell]) -> str:
    """Whether dates have the day or the month first, or "" if the cells do not show it.

    The first date that shows an order decides, and no more cells are read. So the caller must refuse any later date
    whose `order_shown` differs. If none shows one, the points in a date such as 05.05.2024 still mean day first.
    """
    fallback = ""
    for written in filter(None, map(year_last_date, cells)):
        if written.order_shown:
            return written.order_shown
        if written.separator == "." and written.first <= 12:
            fallback = DAY_FIRST
    return fallback
