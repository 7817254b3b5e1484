"""Reads a source's rows onto an even grid of days or weeks."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surto import limits
from surto.arrays import Ints
from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.scenario.report_dates import CALENDAR
from surto.scenario.sources import refuse_keys, timed_rows
from surto.studies.forecast.counts import Counts, interpolate_gaps
from surto.v1.table_pb2 import Source


def read_counts(source: Source, names: Sequence[str], is_level: Sequence[bool], place: str, notes: list[str]) -> Counts:
    """The columns `names` of a source that has one row for each time. What is assumed is added to `notes`.

    Raises ScenarioError if the rows are not days or weeks, or if a value is negative.
    """
    refuse_keys(source, {"interpolate"}, place)
    rows = timed_rows(source, names, CALENDAR, place)
    days = np.floor(rows.times + 1e-9).astype(np.int64)
    span = rows.times[-1] - rows.times[0]
    limits.require_within(span, limits.SERIES_DAYS, tr("days"), place, tr("check for a mistyped date"))
    is_dated = any(column.name == source.time and column.texts.values for column in source.columns)
    counts = Counts(int(days[0]), source.days or _spacing(days, place), rows.values, np.array(is_level), is_dated)
    if counts.days not in (1, 7):
        raise ScenarioError(tr("rows must be days or weeks"), f"{place}.days")
    if (rows.values < 0).any():
        row, column = np.argwhere(rows.values < 0)[0]
        problem = tr(
            "{name} is {value:g} on {day}, which is no count; correct it, or leave it empty",
            name=quote(names[column]),
            value=rows.values[row, column],
            day=counts.day_in_message(days[row]),
        )
        raise ScenarioError(problem, place)
    limits.require_within(np.nan_to_num(rows.values).max(), 10**11, tr("cases in a row"), place)
    counts = _on_grid(counts, days, place, notes)
    first = counts.values[:, 0]
    never_falls = len(first) > 5 and (np.diff(first) >= 0).all()
    if never_falls and not is_level[0] and re.search("cumul|total", names[0].lower()):
        note = tr("{name} never falls; if it is a running total, give the new cases instead", name=quote(names[0]))
        notes.append(note)
    return counts


def _spacing(days: Ints, place: str) -> int:
    """The days that a row covers, 1 or 7, judged from the steps between the rows."""
    steps = np.diff(days)
    if len(steps) and np.mean(steps % 7 == 0) >= 0.7 and steps.min() <= 7:
        return 7
    if len(steps) and steps.min() != 1 and (steps.min() < 1 or np.ptp(steps) <= 3):
        problem = tr(
            "its rows are about {days:g} days apart; give one for each day or each week", days=np.median(steps)
        )
        raise ScenarioError(problem, place)
    return 1


def _on_grid(counts: Counts, days: Ints, place: str, notes: list[str]) -> Counts:
    """The counts with a row for every day or week, where `days` are those of the rows as given."""
    # Each row moves to the nearest day that is the commonest weekday.
    usual = np.bincount(days % counts.days).argmax()
    placed = days + (usual - days + counts.days // 2) % counts.days - counts.days // 2
    for row in np.flatnonzero(placed != days):
        # Between neighbours a fortnight apart there is only one place for it.
        if 0 < row < len(days) - 1 and days[row + 1] - days[row - 1] == 14:
            placed[row] = placed[row - 1] + 7
    for row in np.flatnonzero(placed != days)[:5]:
        note = tr(
            "the row of {day} is out of step, and is taken as the week of {week}",
            day=counts.day_in_message(days[row]),
            week=counts.day_in_message(placed[row]),
        )
        notes.append(note)
    repeated = np.flatnonzero(np.diff(placed) == 0)
    if len(repeated):
        day = counts.day_in_message(placed[repeated[0]])
        raise ScenarioError(tr("two rows count {day}; correct their dates", day=day), place)
    at = (placed - placed[0]) // counts.days
    values = np.full((at[-1] + 1, counts.values.shape[1]), np.nan)
    values[at] = counts.values
    absent = np.isin(np.arange(len(values)), at, invert=True)
    # A table made by counting cases has no row for a day without any. Among large counts, none is not plausible.
    if absent.any() and (counts.values[:, 0] > 0).all():
        is_zero = absent & (interpolate_gaps(values[:, 0]) < 10)
        values[np.ix_(is_zero, ~counts.is_level)] = 0
        if is_zero.any():
            notes.append(tr("{count} date(s) have no row, and are taken as zeros", count=is_zero.sum()))
    return replace(counts, first=int(placed[0]), values=values)
