"""Reads the columns of a `Source`, and puts its rows on a run's clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from surto import limits
from surto.arrays import Floats
from surto.clock import Clock
from surto.errors import ScenarioError, quote, remedy
from surto.language.sending import notes_of
from surto.language.text import located, tr
from surto.model.spec import Series
from surto.scenario.schema import given, word_of
from surto.tables.layout import text_of
from surto.v1.table_pb2 import Column, Source

# Spreadsheets number their days from 1900. These are about 1954 and 2091.
_FIRST_SERIAL_DAY = 20_000
_LAST_SERIAL_DAY = 70_000


@dataclass(frozen=True)
class TimedRows:
    """Rows in order of time, with no two at the same time. `values` has a column for each name; a gap is NaN."""

    times: Floats
    values: Floats


def timed_rows(source: Source, names: Sequence[str], clock: Clock, place: str) -> TimedRows:
    """The named columns of a source, in order of time on the clock.

    Rows at the same time are summed or averaged if the source's `combine` says so, and are otherwise refused.
    """
    if not source.columns:
        raise ScenarioError(tr("it has no data; give a file, or columns"), place)
    if not source.time:
        raise ScenarioError(tr("say which column holds the dates or times, with time"), place)
    time = column_of(source, source.time, place)
    times = times_of(time, clock, place)
    if not len(times):
        raise ScenarioError(tr("it has a header but no rows"), place)
    values = np.column_stack([numbers_of(column_of(source, name, place), len(times), place) for name in names])
    distinct, first_row, time_of_row, counts = np.unique(
        times, return_index=True, return_inverse=True, return_counts=True
    )
    combine = word_of(source, "combine")
    if not combine and counts.max() > 1:
        row = first_row[counts.argmax()]
        shown = time.texts.values[row] if time.texts.values else f"{times[row]:g}"
        problem = tr(
            "{count} rows have the time {time}; remove the repeats, or add the option combine: sum or combine: mean",
            count=counts.max(),
            time=quote(shown),
        )
        raise ScenarioError(problem, place)
    sums = np.zeros((len(distinct), len(names)))
    known = np.zeros_like(sums)
    np.add.at(sums, time_of_row, np.nan_to_num(values))
    np.add.at(known, time_of_row, ~np.isnan(values))
    if combine == "mean":
        return TimedRows(distinct, np.where(known > 0, sums / np.maximum(known, 1), np.nan))
    # A sum with a part missing would be too low, so it is a gap.
    return TimedRows(distinct, np.where(known == counts[:, None], sums, np.nan))


def column_of(source: Source, name: str, place: str) -> Column:
    """The column with this heading."""
    columns = {column.name: column for column in source.columns}
    if name not in columns:
        problem = tr("there is no column {name}; {advice}", name=quote(name), advice=remedy(name, columns))
        raise ScenarioError(problem, place)
    return columns[name]


def numbers_of(column: Column, rows: int, place: str) -> Floats:
    """A column's cells, which must be `rows` numbers. A gap is NaN."""
    values = np.array(column.numbers.values)
    if column.WhichOneof("cells") in ("texts", "flags") or np.isinf(values).any():
        problem = tr("the column {name} must hold finite numbers, or null for a gap", name=quote(column.name))
        raise ScenarioError(problem, place)
    if len(values) != rows:
        problem = tr(
            "the column {name} has {values} values for {times} times",
            name=quote(column.name),
            values=len(values),
            times=rows,
        )
        raise ScenarioError(problem, place)
    return values


def times_of(column: Column, clock: Clock, place: str) -> Floats:
    """A column of dates or numbers, as times on the clock."""
    if not column.texts.values:
        times = numbers_of(column, len(column.numbers.values), place)
        if np.isnan(times).any():
            problem = tr("row {row} has no time; fill it in or remove the row", row=np.isnan(times).argmax() + 1)
            raise ScenarioError(problem, place)
        return times
    moments = []
    for text in column.texts.values:
        try:
            moments.append(datetime.fromisoformat(text).replace(tzinfo=None))
        except ValueError:
            raise ScenarioError(tr("{text} is not a date; write YYYY-MM-DD", text=quote(text)), place) from None
    return np.array([clock.time_of(moment, place) for moment in moments])


def complete_columns(source: Source, names: Sequence[str], place: str, gaps: bool = False) -> list[Floats]:
    """The named numeric columns of a table that has no times. An empty cell is refused, or with `gaps` is NaN."""
    refuse_keys(source, {"time", "column", "interpolate", "combine", "days"}, place)
    rows = max(map(_length, source.columns), default=0)
    columns = [numbers_of(column_of(source, name, place), rows, place) for name in names]
    for name, values in zip(names, columns, strict=True):
        if not gaps and np.isnan(values).any():
            row = np.isnan(values).argmax() + 1
            problem = tr("the column {name} has no value in row {row}; fill it in", name=quote(name), row=row)
            raise ScenarioError(problem, place)
    return columns


def _length(column: Column) -> int:
    return len(column.numbers.values) + len(column.texts.values)


def text_column(source: Source, name: str, place: str) -> list[str]:
    """A column's cells as text. Numbers are converted, since codes written inline may have been taken for them."""
    if not source.columns:
        raise ScenarioError(tr("it has no data; give a file, or columns"), place)
    column = column_of(source, name, place)
    cells = list(column.texts.values)
    cells += ["" if math.isnan(value) else text_of(value) for value in column.numbers.values]
    if any(_length(other) != len(cells) for other in source.columns):
        raise ScenarioError(tr("its columns have different lengths"), place)
    for cell in cells:
        if len(cell) > limits.TEXT_LENGTH or "\0" in cell:
            raise ScenarioError(tr("{cell} is too long, or is not text", cell=quote(cell)), place)
    return cells


def select_rows(source: Source, rows: Sequence[int]) -> Source:
    """A source with only these rows, numbered from 0, and the options that a time series needs."""
    subset = Source(
        time=source.time,
        column=source.column,
        interpolate=source.interpolate,
        combine=source.combine,
        notes=source.notes,
        translations=source.translations,
    )
    for column in source.columns:
        kind = column.WhichOneof("cells") or "numbers"
        cells = getattr(column, kind).values
        copy = subset.columns.add(name=column.name)
        getattr(copy, kind).values.extend(cells[row] for row in rows)
    return subset


def refuse_keys(source: Source, keys: set[str], place: str) -> None:
    """Raises ScenarioError if the source sets any of these keys, which would have no effect where it is used."""
    present = keys.intersection(given(source))
    if present:
        raise ScenarioError(tr("it has no effect here; remove it"), f"{place}.{min(present)}")


def outside_run_error(times: Floats, clock: Clock, place: str) -> ScenarioError:
    """The error for data whose sorted `times` all fall outside the run."""
    problem = tr(
        "its rows run from t = {first:g} to {last:g}, outside the run from 0 to {end:g}",
        first=times[0],
        last=times[-1],
        end=clock.end,
    )
    if _FIRST_SERIAL_DAY < times[0] <= times[-1] < _LAST_SERIAL_DAY:
        advice = tr("these look like a spreadsheet's day numbers, so format them as dates")
    else:
        advice = tr("check time.start_date and time.end")
    return ScenarioError(problem + "; " + advice, place)


def read_series(source: Source, clock: Clock, place: str, warnings: list[str]) -> Series:
    """A source's `column` as a time-varying parameter. Gaps, and data that do not cover the run, get a warning."""
    if not source.column:
        raise ScenarioError(tr("say which column holds the values, with column"), place)
    rows = timed_rows(source, [source.column], clock, place)
    known = ~np.isnan(rows.values[:, 0])
    times = rows.times[known]
    values = rows.values[known, 0]
    if not len(times):
        raise ScenarioError(tr("the column {column} has no values", column=quote(source.column)), place)
    # A held value stands for the interval after its row, so the last one covers one more of those.
    covered = times[-1]
    if not source.interpolate and len(times) > 1:
        covered = times[-1] + (times[-1] - times[-2])
    if times[0] > clock.end or covered < 0:
        raise outside_run_error(times, clock, place)
    notes = notes_of(source)
    gaps = int((~known).sum())
    if gaps:
        notes.append(tr("{count} row(s) have no value, and are bridged from the rows beside them", count=gaps))
    if times[0] > 0:
        notes.append(tr("the data start at t = {time:g}, so their first value is used before that", time=times[0]))
    if covered < clock.end * (1 - 1e-9):
        notes.append(tr("the data end at t = {time:g}, so their last value is used after that", time=times[-1]))
    warnings += [located(place, note) for note in notes]
    return Series(times, values, source.interpolate, place)
