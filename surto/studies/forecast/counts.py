"""Evenly spaced counts, by day or by week, with the nowcast of their last rows."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from surto.arrays import Array, Floats, Ints, Table
from surto.language.catalogue import ENGLISH
from surto.language.formats import calendar_day
from surto.language.text import Text, tr_context
from surto.scenario.report_dates import date_of

# How many draws a nowcast has, and how many paths a forecast has. Path i continues draw i % DRAWS.
DRAWS = 1024
PATHS = 4096


@dataclass(frozen=True)
class Counts:
    """One or more series. Row i covers `days` days from day `first + i * days`. A gap is NaN."""

    first: int
    days: int
    # By row and column. Where there are draws, this is their centre.
    values: Floats
    # For each column: it is a level, such as beds in use, and not a number of events.
    is_level: Array
    # The days are CALENDAR's. Otherwise they are the data's own numbers.
    is_dated: bool
    # The nowcast of the last rows, by draw, row and column. It has no rows if all counts are final.
    draws: Floats = field(default_factory=lambda: np.zeros((DRAWS, 0, 1)))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def end(self) -> int:
        """The day after the last row's last day."""
        return self.first + len(self) * self.days

    @property
    def unsettled(self) -> int:
        """How many of the last rows have draws."""
        return int(self.draws.shape[1])

    def starts(self, more: int = 0) -> Ints:
        """The first day of each row, and of `more` rows after them."""
        return self.first + self.days * np.arange(len(self) + more)

    def until(self, rows: int) -> "Counts":
        """A copy of the first rows, through which no later row can be reached."""
        kept_draws = max(0, self.unsettled - (len(self) - rows))
        return replace(self, values=self.values[:rows].copy(), draws=self.draws[:, :kept_draws].copy())

    def only(self, column: int) -> "Counts":
        """The counts of one column."""
        draws = self.draws[:, :, [column]] if self.unsettled else self.draws[:, :, :1]
        return replace(self, values=self.values[:, [column]], is_level=self.is_level[[column]], draws=draws)

    def recent(self, rows: int) -> Floats:
        """The last rows by draw, row and column. A final row is the same in every draw."""
        rows = min(rows, len(self))
        values = np.tile(self.values[len(self) - rows :], (DRAWS, 1, 1))
        drawn = min(rows, self.unsettled)
        if drawn:
            values[:, -drawn:] = self.draws[:, -drawn:]
        return values

    def one_draw(self, draw: int) -> "Counts":
        """The counts with one draw of the nowcast taken as final."""
        values = self.values.copy()
        if self.unsettled:
            values[-self.unsettled :] = self.draws[draw]
        return replace(self, values=values, draws=self.draws[:, :0])

    def name(self, day: int) -> str:
        """A day as a result has it: YYYY-MM-DD, or "day 12" if the data have no dates."""
        # Not translated: programs read it.
        return date_of(day) if self.is_dated else f"day {day}"

    def day_in_message(self, day: int) -> Text:
        """A day for a warning or an error: its `name` in English, and as any other language writes it."""
        name = self.name(day)
        return Text(lambda language: name if language == ENGLISH else day_in_words(name).in_language(language))

    def columns(self, days: Ints, origin: int | None = None) -> Table:
        """A table's time columns for these days: `t`, counted from `origin` or else the first row, and any `date`."""
        if not self.is_dated:
            return {"t": days}
        return {
            "t": days - (self.first if origin is None else origin),
            "date": np.array(list(map(self.name, days)), object),
        }

    def first_week(self) -> int:
        """The day on which the first whole week starts: a Sunday or, with no dates, whole weeks before the end."""
        if self.days == 7:
            return self.first
        days_before = -self.first % 7 if self.is_dated else len(self) % 7
        return self.first + days_before

    def by_week(self, first: int) -> "Counts":
        """The whole weeks from the day `first`. Counts are added up, and levels are averaged."""
        if self.days == 7:
            return self
        lead = first - self.first
        weeks = max(0, len(self) - lead) // 7
        whole = self.until(min(len(self), lead + 7 * weeks))
        divisor = np.where(self.is_level, 7, 1)
        width = len(divisor)
        values = whole.values[lead:].reshape(weeks, 7, width).sum(axis=1) / divisor
        drawn = min(weeks, math.ceil(whole.unsettled / 7))
        draws = whole.recent(7 * drawn).reshape(DRAWS, drawn, 7, width).sum(axis=2) / divisor
        return replace(self, first=first, days=7, values=values, draws=draws)

    def by_day(self) -> "Counts":
        """One column of counts, with each week's shared among its days along a smooth curve that keeps its total."""
        if self.days == 1:
            return self
        values = _shared_among_days(self.values[:, 0][None])[0]
        draws = self.draws
        if self.unsettled:
            # Two settled weeks before them shape the curve.
            draws = _shared_among_days(self.recent(self.unsettled + 2)[:, :, 0])[:, -7 * self.unsettled :, None]
        return replace(self, days=1, values=values[:, None], draws=draws)


def day_in_words(name: str) -> Text:
    """A day's `Counts.name` as a sentence has it, such as "3 March 2026" or "day 12".

    Portuguese gets the bare date or number, and its sentences put "dia" before either.
    """
    if name.startswith("day "):
        return tr_context("after the word for day", "day {number}", number=name.removeprefix("day "))
    return calendar_day(name)


def _shared_among_days(weekly: Floats) -> Floats:
    """Daily series from weekly ones, which all have their gaps in the same weeks.

    The running total is interpolated by a monotone cubic (PCHIP; Fritsch and Butland, 1984).
    """
    from scipy.interpolate import PchipInterpolator  # Slow to import.

    weeks = weekly.shape[1]
    is_gap = np.isnan(weekly[0])
    if is_gap.all():
        return weekly.repeat(7, axis=1)
    bridged = np.where(is_gap, interpolate_gaps(weekly[0]), weekly)
    running = np.cumsum(np.pad(bridged, ((0, 0), (1, 0))), axis=1)
    curve = PchipInterpolator(np.arange(weeks + 1), running, axis=1)
    shared = np.maximum(np.diff(curve(np.arange(7 * weeks + 1) / 7)), 0)
    return np.where(is_gap.repeat(7), np.nan, shared)


def interpolate_gaps(values: Floats) -> Floats:
    """A series with its gaps bridged by straight lines."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])


def by_path(draws: Floats) -> Floats:
    """Repeats an array whose first axis is the draws, so that it has a row for each path."""
    return np.concatenate([draws] * (PATHS // DRAWS))


def history_table(counts: Counts, names: list[str], origin: int | None = None) -> Table:
    """A table of the first columns of `counts` in long form, with a variable for each of `names`."""
    table = counts.columns(np.repeat(counts.starts(), len(names)), origin)
    return table | {
        "variable": np.array(names * len(counts), object),
        "observed": counts.values[:, : len(names)].ravel(),
    }
