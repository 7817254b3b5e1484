"""Evenly spaced counts, by day or by week, for the studies that take a series as it comes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

import numpy as np

from surto import limits
from surto.arrays import Array, Floats, Ints, Table
from surto.clock import Clock
from surto.errors import ScenarioError, quote
from surto.scenario.sources import refuse_keys, timed_rows
from surto.v1.table_pb2 import Source

# On it, day 0 is a Sunday.
CALENDAR = Clock(1, start=datetime(1, 1, 7))


@dataclass(frozen=True)
class Counts:
    """Row i covers `days` days from day `first + i * days`. A gap is NaN."""

    first: int
    days: int
    values: Floats
    # For each column: it is a level, such as beds in use, and not a number of events.
    is_level: Array
    # The days are CALENDAR's. Otherwise they are the data's own numbers.
    is_dated: bool

    def __len__(self) -> int:
        return len(self.values)

    @property
    def end(self) -> int:
        """The day after the last."""
        return self.first + len(self) * self.days

    def starts(self, more: int = 0) -> Ints:
        return self.first + self.days * np.arange(len(self) + more)

    def until(self, rows: int) -> "Counts":
        """A copy, through which no later row can be reached."""
        return replace(self, values=self.values[:rows].copy())

    def name(self, day: int) -> str:
        return str(date.fromordinal(int(day) + 7)) if self.is_dated else f"day {day}"

    def columns(self, days: Ints, origin: int | None = None) -> Table:
        """`t`, counted from `origin` or else from the first row, and `date`."""
        if not self.is_dated:
            return {"t": days}
        return {
            "t": days - (self.first if origin is None else origin),
            "date": np.array(list(map(self.name, days)), object),
        }

    def by_week(self, place: str, warnings: list[str]) -> "Counts":
        """Whole weeks only."""
        if self.days == 7:
            return self
        lead = -self.first % 7 if self.is_dated else len(self) % 7
        weeks = max(0, len(self) - lead) // 7
        if self.values[:lead].any():
            warnings.append(f"{place}: the first {min(lead, len(self))} day(s) make no whole week, and are not used")
        sums = self.values[lead : lead + 7 * weeks].reshape(weeks, 7, self.values.shape[1]).sum(axis=1)
        return replace(self, first=self.first + lead, days=7, values=sums / np.where(self.is_level, 7, 1))

    def daily(self, column: int = 0) -> Floats:
        """Each week's count is shared among its days along a smooth curve, which keeps its total."""
        from scipy.interpolate import PchipInterpolator

        values = self.values[:, column]
        if self.days == 1 or self.is_level[column]:
            return np.repeat(values, self.days)
        running = PchipInterpolator(np.arange(len(values) + 1), np.cumsum([0, *filled(values)]))
        shared = np.maximum(np.diff(running(np.arange(7 * len(values) + 1) / 7)), 0)
        return np.where(np.isnan(values).repeat(7), np.nan, shared)


def filled(values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])


def read_counts(
    source: Source, names: Sequence[str], is_level: Sequence[bool], incomplete: int, place: str, warnings: list[str]
) -> Counts:
    """`place` is the study's."""
    here, notes = f"{place}.data", list(source.notes)
    refuse_keys(source, {"interpolate"}, here)
    if not all(names):
        raise ScenarioError("say which column holds the counts, with column", here)
    rows = timed_rows(source, names, CALENDAR, here)
    days = np.floor(rows.times + 1e-9).astype(np.int64)
    limits.require_within(rows.times[-1] - rows.times[0], limits.SERIES_DAYS, "days", here, "check for a mistyped date")
    is_dated = any(column.name == source.time and column.texts.values for column in source.columns)
    counts = Counts(int(days[0]), source.days or _spacing(days, here), rows.values, np.array(is_level), is_dated)
    if counts.days not in (1, 7):
        raise ScenarioError("rows must be days or weeks", f"{here}.days")
    for row, column in np.argwhere(rows.values < 0)[:1]:
        problem = f"{quote(names[column])} is {rows.values[row, column]:g} on {counts.name(days[row])}"
        raise ScenarioError(f"{problem}, which is no count; correct it, or leave it empty", here)
    limits.require_within(np.nan_to_num(rows.values).max(), 10**11, "cases in a row", here)
    counts = _without_last(_on_grid(counts, days, here, notes), incomplete, place, notes)
    first = counts.values[:, 0]
    if gaps := np.isnan(first).sum():
        notes.append(f"{gaps} row(s) have no value, and are treated as unknown")
    if (
        re.search("cumul|total", names[0].lower())
        and len(first) > 5
        and (np.diff(first) >= 0).all()
        and not is_level[0]
    ):
        notes.append(f"{quote(names[0])} never falls; if it is a running total, give the new cases instead")
    warnings += [f"{here}: {note}" for note in notes]
    return counts


def _spacing(days: Ints, place: str) -> int:
    steps = np.diff(days)
    if len(steps) and np.mean(steps % 7 == 0) >= 0.7 and steps.min() <= 7:
        return 7
    if len(steps) and steps.min() != 1 and (steps.min() < 1 or np.ptp(steps) <= 3):
        raise ScenarioError(
            f"its rows are about {np.median(steps):g} days apart; give one for each day or each week", place
        )
    return 1


def _on_grid(counts: Counts, days: Ints, place: str, notes: list[str]) -> Counts:
    usual = np.bincount(days % counts.days).argmax()
    placed = days + (usual - days + counts.days // 2) % counts.days - counts.days // 2
    for row in np.flatnonzero(placed != days):
        # Between neighbours a fortnight apart there is only one place for it.
        if 0 < row < len(days) - 1 and days[row + 1] - days[row - 1] == 14:
            placed[row] = placed[row - 1] + 7
    for row in np.flatnonzero(placed != days)[:5]:
        notes.append(
            f"the row of {counts.name(days[row])} is out of step,"
            f" and is taken as the week of {counts.name(placed[row])}"
        )
    for row in np.flatnonzero(np.diff(placed) == 0)[:1]:
        raise ScenarioError(f"two rows count {counts.name(placed[row])}; correct their dates", place)
    at = (placed - placed[0]) // counts.days
    values = np.full((at[-1] + 1, counts.values.shape[1]), np.nan)
    values[at] = counts.values
    absent = np.isin(np.arange(len(values)), at, invert=True)
    # A table made by counting cases has no row for a day without any. Among large counts, none is not plausible.
    if absent.any() and (counts.values[:, 0] > 0).all():
        is_zero = absent & (filled(values[:, 0]) < 10)
        values[np.ix_(is_zero, ~counts.is_level)] = 0
        notes += [f"{is_zero.sum()} date(s) have no row, and are taken as zeros"] * bool(is_zero.any())
    return replace(counts, first=int(placed[0]), values=values)


def _without_last(counts: Counts, incomplete: int, place: str, notes: list[str]) -> Counts:
    if not 0 <= incomplete < len(counts):
        raise ScenarioError(f"give from 0 to {len(counts) - 1} rows", f"{place}.incomplete")
    if incomplete:
        notes.append(f"the last {incomplete} row(s) are incomplete, and are not used")
    known = np.flatnonzero(~np.isnan(counts.values[: len(counts) - incomplete, 0]))
    if not len(known):
        raise ScenarioError("it has no values", f"{place}.data")
    if empty := len(counts) - incomplete - 1 - known[-1]:
        notes.append(f"the last {empty} row(s) are empty, so the series ends before them")
    return counts.until(known[-1] + 1)
