"""Reads a table whose rows have report dates, as it was known on some day, with its reporting triangles."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np

from surto import limits
from surto.arrays import Array, Floats, Ints
from surto.clock import Clock
from surto.errors import ScenarioError, quote
from surto.language.sending import add_notes
from surto.language.text import tr
from surto.scenario.sources import column_of, numbers_of, refuse_keys, times_of
from surto.v1.table_pb2 import Column, Reports, Source

# The ordinal of 7 January of the year 1.
_FIRST_SUNDAY = 7
# Numbers the days so that day 0 is a Sunday.
CALENDAR = Clock(1, start=datetime.fromordinal(_FIRST_SUNDAY))
# The name of the count in a line list, where each row is one case.
LINE_LIST_COUNT = "cases"


def date_of(day: int) -> str:
    """A day of CALENDAR, as YYYY-MM-DD."""
    return str(date.fromordinal(int(day) + _FIRST_SUNDAY))


def day_of(text: str, place: str) -> int:
    """The day of CALENDAR that a YYYY-MM-DD names."""
    try:
        return date.fromisoformat(text).toordinal() - _FIRST_SUNDAY
    except ValueError:
        raise ScenarioError(tr("{text} is not a date; write YYYY-MM-DD", text=quote(text)), place) from None


@dataclass(frozen=True)
class Triangle:
    """A reporting triangle in long form: the row that starts on `day` changed by `change` on the day `reported`."""

    day: Ints
    reported: Ints
    change: Floats
    # The series is a census, so a row is unknown, and not zero, until its first report.
    is_census: bool = False


@dataclass(frozen=True)
class KnownTable:
    """A table as it was known on the day `as_of`: one row for each time, and how each column came to be known."""

    source: Source
    triangles: dict[str, Triangle] = field(default_factory=dict)
    as_of: int | None = None


def known_table(
    source: Source, names: Sequence[str], is_level: Sequence[bool], place: str, needs_no_column: bool = False
) -> KnownTable:
    """Applies a source's `reported`, `reports` and `as_of`. `names` are the columns that the caller will read.

    Rows that share a time add up, but of a level, such as occupied beds, the last to be reported stands. With
    `needs_no_column`, a source that names no `column` is a line list, and the name LINE_LIST_COUNT counts its rows.
    """
    plain = Source()
    plain.CopyFrom(source)
    for key in ("reported", "as_of", "reports"):
        plain.ClearField(key)
    if source.reported:
        refuse_keys(source, {"reports", "combine"}, place)
        is_line_list = needs_no_column and not source.column
        return _from_rows(source, plain, dict(zip(names, is_level, strict=True)), is_line_list, place)
    if not source.reports:
        if source.as_of:
            raise ScenarioError(tr("it needs report dates; name their column with reported"), f"{place}.as_of")
        return KnownTable(source)
    triangles = {entry.name: _triangle(entry, f"{place}.reports.{entry.name}") for entry in source.reports}
    latest = max(int(triangle.reported.max()) for triangle in triangles.values())
    as_of = day_of(source.as_of, f"{place}.as_of") if source.as_of else latest
    if as_of < latest:
        raise ScenarioError(tr("these data were read for a later day; give as_of in the dataset"), f"{place}.as_of")
    return KnownTable(plain, triangles, as_of)


def _triangle(reports: Reports, place: str) -> Triangle:
    if not 0 < len(reports.date) == len(reports.reported) == len(reports.change):
        raise ScenarioError(tr("date, reported and change must be lists of one length"), place)
    days = {text: day_of(text, place) for text in {*reports.date, *reports.reported}}
    return Triangle(
        day=np.array([days[text] for text in reports.date]),
        reported=np.array([days[text] for text in reports.reported]),
        change=np.array(reports.change),
    )


@dataclass(frozen=True)
class _RowDates:
    """The dates of a table's rows, as days of CALENDAR or, unless `is_dated`, as the table's own day numbers."""

    day: Ints
    # Never before `day`.
    reported: Ints
    # Whether each row lacks a report date, and so is taken as known on its own day.
    is_undated: Array
    is_dated: bool
    as_of: int

    @property
    def is_known(self) -> Array:
        """Whether each row had been reported by the day `as_of`."""
        return self.reported <= self.as_of


def _from_rows(source: Source, plain: Source, is_level: dict[str, bool], is_line_list: bool, place: str) -> KnownTable:
    """Combines the rows known on the day `as_of` into one for each day or week, as the columns of `plain`."""
    notes: list[str] = []
    dates = _row_dates(source, notes, place)
    if is_line_list:
        _refuse_counts_as_line_list(source, dates, place)
    step = source.days or (1 if is_line_list else _step(dates.day, place))
    grid = _grid(dates.day[dates.is_known], step, dates.as_of if source.as_of else None, place)
    period = (dates.day - grid[0]) // step
    plain.ClearField("columns")
    plain.days = step if step > 1 else 0
    if dates.is_dated:
        plain.columns.add(name=source.time).texts.values.extend(map(date_of, grid))
    else:
        plain.columns.add(name=source.time).numbers.values.extend(grid)

    columns = {name: _cells(source, name, len(period), is_line_list, place) for name in is_level}
    is_census_only = _census_only_rows(columns, is_level, len(period))
    triangles = {}
    for name, cells in columns.items():
        has_value = dates.is_known & ~np.isnan(cells)
        if is_level[name]:
            change = _changes_of_level(period, dates.reported, np.where(has_value, cells, np.nan))
            is_gap = np.bincount(period[has_value], minlength=len(grid)) == 0
        else:
            _refuse_running_totals(period[has_value], dates.reported[has_value], cells[has_value], name, place)
            change = cells
            is_missing = _missing_counts(name, cells, dates.is_known, is_census_only, is_line_list, notes)
            is_gap = np.bincount(period[is_missing], minlength=len(grid)) > 0
        values = np.bincount(period[has_value], change[has_value], len(grid))
        plain.columns.add(name=name).numbers.values.extend(np.where(is_gap, np.nan, values))
        dated = has_value & ~dates.is_undated
        if dated.any():
            triangles[name] = Triangle(grid[period[dated]], dates.reported[dated], change[dated], is_level[name])
    add_notes(plain, notes)
    return KnownTable(plain, triangles, dates.as_of)


def _row_dates(source: Source, notes: list[str], place: str) -> _RowDates:
    """Reads and reconciles each row's own date and its report date. What is assumed goes into `notes`."""
    if not source.columns:
        raise ScenarioError(tr("it has no data; give a file, or columns"), place)
    if source.reported == source.time:
        raise ScenarioError(tr("it is the same column as time, so it shows no delay; remove it"), f"{place}.reported")
    time = column_of(source, source.time, place)
    is_dated = bool(time.texts.values)
    day = _whole_days(times_of(time, CALENDAR, place))
    if not len(day):
        raise ScenarioError(tr("it has a header but no rows"), place)
    reported, is_undated = _report_days(source, day, is_dated, notes, place)
    as_of = _as_of(source, is_dated, place) if source.as_of else int(reported.max())
    # Such a row's own date is the mistake, and must not become the day of the data.
    impossible = int(((day > as_of) & (reported <= as_of)).sum())
    if impossible:
        note = tr(
            "{count:,} row(s) are dated after their report and the last day, and are not used",
            count=impossible,
        )
        notes.append(note)
    early = int(((reported < day) & (day <= as_of)).sum())
    if early:
        note = tr("{count:,} row(s) are reported before their own date, and are taken as known on it", count=early)
        notes.append(note)
    dates = _RowDates(day, np.maximum(reported, day), is_undated, is_dated, as_of)
    if not dates.is_known.any():
        raise ScenarioError(tr("nothing had been reported by then"), f"{place}.as_of")
    return dates


def _refuse_counts_as_line_list(source: Source, dates: _RowDates, place: str) -> None:
    """Refuses a table of counts whose column was not named, and whose rows would otherwise each count as one case."""
    if any(column.name == LINE_LIST_COUNT for column in source.columns):
        problem = tr(
            "with no column each row is one case, but the table has a column {name}; name it with column, or rename it",
            name=quote(LINE_LIST_COUNT),
        )
        raise ScenarioError(problem, place)
    if _looks_like_counts(dates.day, dates.reported):
        problem = tr(
            "with no column each row is one case, but no two rows have the same dates, as in a table of"
            " counts; name the counts with column"
        )
        raise ScenarioError(problem, place)


def _census_only_rows(columns: dict[str, Floats], is_level: dict[str, bool], rows: int) -> Array:
    """Marks the rows of the census, provided that it has rows of its own: none has both a level and a count."""
    has_level = _rows_with_values([cells for name, cells in columns.items() if is_level[name]], rows)
    has_count = _rows_with_values([cells for name, cells in columns.items() if not is_level[name]], rows)
    if (has_level & has_count).any():
        return np.zeros(rows, bool)
    return has_level


def _missing_counts(
    name: str, cells: Floats, is_known: Array, is_census_only: Array, is_line_list: bool, notes: list[str]
) -> Array:
    """Marks the empty cells of a column of counts that leave their day's or week's total unknown."""
    has_value = is_known & ~np.isnan(cells)
    is_missing: Array = is_known & ~has_value
    if has_value.any():
        # The census's own rows add no counts, so their empty cells are no gaps.
        is_missing &= ~is_census_only
    if is_line_list and is_missing.any() and _are_marks(cells[has_value]):
        notes.append(tr("{name} is 1 or empty, and its empty cells are taken as 0", name=quote(name)))
        return np.zeros(len(cells), bool)
    return is_missing


def _cells(source: Source, name: str, rows: int, is_line_list: bool, place: str) -> Floats:
    if is_line_list and name == LINE_LIST_COUNT:
        return np.ones(rows)
    return numbers_of(column_of(source, name, place), rows, place)


def _rows_with_values(columns: Sequence[Floats], rows: int) -> Array:
    """For each row, whether any of the columns has a value in it."""
    has_value = np.zeros(rows, bool)
    for cells in columns:
        has_value |= ~np.isnan(cells)
    return has_value


def _are_marks(values: Floats) -> bool:
    """Whether a column's filled cells are all 1, as when only the admitted cases are marked."""
    return bool(len(values) and (values == 1).all())


def _looks_like_counts(day: Ints, reported: Ints) -> bool:
    """Whether no two rows share both dates, though over ten such pairs would be expected of single cases."""
    if len(np.unique(np.column_stack([day, reported]), axis=0)) < len(day):
        return False
    _, rows_of_day = np.unique(day, return_counts=True)
    _, rows_of_delay = np.unique(reported - day, return_counts=True)
    pairs_on_one_day = np.sum(rows_of_day * (rows_of_day - 1) / 2)
    probability_of_same_delay = np.sum(rows_of_delay * (rows_of_delay - 1)) / len(day) ** 2
    return bool(pairs_on_one_day * probability_of_same_delay > 10)


def _whole_days(times: Floats) -> Ints:
    return np.floor(np.clip(times, -1e9, 1e9) + 1e-9).astype(np.int64)


def _report_days(source: Source, day: Ints, is_dated: bool, notes: list[str], place: str) -> tuple[Ints, Array]:
    """Each row's day of report, and whether it has none. What is assumed goes into `notes`."""
    column = column_of(source, source.reported, place)
    if column.texts.values:
        texts = np.array(column.texts.values, object)
        times = np.full(len(texts), np.nan)
        filled = Column()
        filled.texts.values.extend(texts[texts != ""])
        times[texts != ""] = times_of(filled, CALENDAR, place)
    else:
        times = numbers_of(column, len(column.numbers.values), place)
    is_undated = np.isnan(times)
    if len(times) != len(day):
        problem = tr(
            "the column {name} has {values} values for {times} times",
            name=quote(column.name),
            values=len(times),
            times=len(day),
        )
        raise ScenarioError(problem, place)
    if is_undated.all():
        problem = tr("the column {name} is empty; fill it in, or remove reported", name=quote(column.name))
        raise ScenarioError(problem, place)
    if bool(column.texts.values) != is_dated:
        problem = tr(
            "of {time} and {name}, one holds dates and the other numbers; write both as dates",
            time=quote(source.time),
            name=quote(column.name),
        )
        raise ScenarioError(problem, place)
    reported = _whole_days(np.where(is_undated, day, times))
    if (reported < day).sum() > (reported > day).sum():
        problem = tr("most rows are reported before their own date; check that time and reported are not swapped")
        raise ScenarioError(problem, place)
    if is_undated.any():
        note = tr(
            "{count:,} row(s) have no report date, and are taken as known on their own date", count=is_undated.sum()
        )
        notes.append(note)
    return reported, is_undated


def _as_of(source: Source, is_dated: bool, place: str) -> int:
    if is_dated:
        return day_of(source.as_of, f"{place}.as_of")
    if not source.as_of.removeprefix("-").isdecimal() or len(source.as_of) > 9:
        raise ScenarioError(tr("the table numbers its days, so give a whole number"), f"{place}.as_of")
    return int(source.as_of)


def _step(day: Ints, place: str) -> int:
    """The days that a row of counts covers: 1 or 7."""
    steps = np.diff(np.unique(day)).astype(np.int64)
    # Evenly spaced fortnights or months.
    if len(steps) >= 3 and steps.min() >= 14 and np.ptp(steps) <= 3:
        problem = tr(
            "its rows are about {days:g} days apart; give one for each day or each week", days=np.median(steps)
        )
        raise ScenarioError(problem, place)
    # Mostly whole weeks. If some are not, `_grid` refuses their dates.
    if len(steps) >= 2 and np.mean(steps % 7 == 0) >= 0.7:
        return 7
    return 1


def _grid(day: Ints, step: int, as_of: int | None, place: str) -> Ints:
    """The first day of every row, up to the last that has a report or, if it is given, up to `as_of`."""
    if step not in (1, 7):
        raise ScenarioError(tr("rows must be days or weeks"), f"{place}.days")
    if np.ptp(day % step):
        raise ScenarioError(tr("its weeks start on different days of the week; correct their dates"), place)
    last = int(day.max()) if as_of is None else as_of
    limits.require_within(last - day.min(), limits.SERIES_DAYS, tr("days"), place, tr("check for a mistyped date"))
    return np.arange(day.min(), last + 1, step)


def _changes_of_level(row: Ints, reported: Ints, cells: Floats) -> Floats:
    """By how much each cell differs from the one reported before it for the same row."""
    order = np.lexsort((reported, row))
    order = order[~np.isnan(cells[order])]
    is_first = np.diff(row[order], prepend=-1) != 0
    change = np.zeros(len(cells))
    change[order] = np.where(is_first, cells[order], np.diff(cells[order], prepend=0))
    return change


def _refuse_running_totals(row: Ints, reported: Ints, cells: Floats, name: str, place: str) -> None:
    """Refuses what look like cumulative counts, since adding those up would count each case many times."""
    order = np.lexsort((reported, row))
    is_later_report = (np.diff(row[order]) == 0) & (np.diff(reported[order]) > 0)
    later_reports_of_row = np.bincount(row[order][1:][is_later_report], minlength=1)
    steps = np.diff(cells[order])[is_later_report]
    # Few revisions are no evidence, and nor are rows that are mostly single cases.
    if (later_reports_of_row >= 2).sum() < 8 or np.median(cells) <= 1:
        return
    hardly_falls = np.mean(steps >= 0) > 0.9
    sometimes_rises = np.mean(steps > 0) > 0.1
    if hardly_falls and sometimes_rises:
        problem = tr(
            "{name} hardly ever falls from one report of a date to the next, as running totals do; give only"
            " the cases that each report adds",
            name=quote(name),
        )
        raise ScenarioError(problem, place)
