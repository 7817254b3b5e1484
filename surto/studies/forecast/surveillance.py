"""A study's data: the counts as reported, when they became known, and the nowcast as of any day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from surto.arrays import Array, Floats
from surto.errors import ScenarioError, quote
from surto.scenario.report_dates import LINE_LIST_COUNT, Triangle, known_table
from surto.studies.forecast.counts import DRAWS, Counts
from surto.studies.forecast.delays import LONGEST_LAG, USUAL_SPREAD, ChainLadder, Completeness, stated_completeness
from surto.studies.forecast.nowcast import nowcast
from surto.studies.forecast.reading import read_counts
from surto.v1.forecast_pb2 import ReportingDelay
from surto.v1.table_pb2 import Source

_LONGEST_MEAN_DELAY = 60
_RECENT_DAYS = 56
# Days with no row are not taken as zeros if this many reports should have come for them.
_IMPLAUSIBLY_MISSING = 30
_LONGEST_SILENCE_DAYS = 28


class DataOptions(Protocol):
    """The keys that `reproduction`, `forecast` and `situation` share."""

    @property
    def data(self) -> Source: ...

    @property
    def reporting_delay(self) -> ReportingDelay: ...

    incomplete: int


@dataclass(frozen=True)
class Snapshot:
    """What was known on one day."""

    reported: Counts
    # The same rows, with the nowcast.
    estimated: Counts
    # That of the first column. None if nothing is known of its delays.
    completeness: Completeness | None


def count_name(source: Source, place: str) -> str:
    """The column of cases. In a line list with report dates each row is one case, and needs no column."""
    if not source.column and not source.reported:
        raise ScenarioError("say which column holds the counts, with column", f"{place}.data")
    return source.column or LINE_LIST_COUNT


class Surveillance:
    """Series up to today, and what is known of their reporting delays. The first column is the one to forecast."""

    def __init__(
        self, options: DataOptions, names: Sequence[str], is_level: Sequence[bool], place: str, has_model: bool = False
    ) -> None:
        """`place` is the study's. A stated delay is that of the first column or, with a model, of all counts."""
        self._place = place
        self._notes: list[str] = []
        self.names = list(names)
        self.stated_delay = _stated_delay(options.reporting_delay, f"{place}.reporting_delay")
        self._has_stated_delay = np.array([not level and (has_model or not i) for i, level in enumerate(is_level)])
        if self.stated_delay and not self._has_stated_delay.any():
            raise ScenarioError("it applies to counts of cases, and none is observed", f"{place}.reporting_delay")
        known = known_table(options.data, names, is_level, f"{place}.data", needs_no_column=not has_model)
        self._notes += known.source.notes
        # All rows, as reported by the day `as_of`.
        self.counts = read_counts(known.source, names, is_level, f"{place}.data", self._notes)
        self.as_of = self.counts.end - 1 if known.as_of is None else known.as_of
        self._triangles = {i: known.triangles[name] for i, name in enumerate(names) if name in known.triangles}
        if 0 in self._triangles:
            self._settle_last_day(options.data)
        self._ladders = {column: ChainLadder(triangle, self.counts) for column, triangle in self._triangles.items()}
        self._drop_uninformative_ladders()
        # How many rows have cases that may be used. Later ones are incomplete or empty, but may show the beds.
        self.usable = self._usable_rows(options.incomplete)
        # How many rows there are up to today, which is the last day with any value.
        self.rows = int(np.flatnonzero(~np.isnan(self.counts.values).all(axis=1))[-1]) + 1

    @property
    def usable_end(self) -> int:
        """The day after the last usable row."""
        return self.counts.first + self.usable * self.counts.days

    @property
    def end(self) -> int:
        """The day after today."""
        return self.counts.first + self.rows * self.counts.days

    @property
    def warnings(self) -> list[str]:
        """What was assumed or left out."""
        return [f"{self._place}.data: {note}" for note in self._notes]

    @property
    def has_report_dates(self) -> bool:
        """Whether the data can be seen as they were on earlier days."""
        return 0 in self._ladders

    def _settle_last_day(self, source: Source) -> None:
        """Makes the rows end where the reports do."""
        is_dataset = bool(source.reports)
        is_chosen = bool(source.selected.as_of if is_dataset else source.as_of)
        if not is_chosen:
            self._pass_over_stragglers()
        counts = self.counts
        ended_rows = (self.as_of + 1 - counts.first) // counts.days
        if ended_rows < 1:
            raise ScenarioError("no week had ended by then", f"{self._place}.data.as_of")
        if ended_rows < len(counts):
            self._notes.append(f"the week of {counts.name(counts.end - 7)} had not ended, and is not used")
            self.counts = counts.until(ended_rows)
        elif ended_rows > len(counts) and not source.selected.until:
            self._add_silent_rows(ended_rows - len(counts), is_dataset)

    def _pass_over_stragglers(self) -> None:
        """A mistyped report date, long after all the others, would make every count look final."""
        triangle = self._triangles[0]
        days = np.unique(triangle.reported)
        gaps = np.flatnonzero(np.diff(days) > _LONGEST_SILENCE_DAYS)
        for last in days[gaps]:
            stragglers = int((triangle.reported > last).sum())
            is_busy = np.count_nonzero((days > last - 14) & (days <= last)) >= 7
            if is_busy and stragglers <= 3 and last >= self.counts.end - self.counts.days:
                self._notes.append(
                    f"{stragglers} report date(s) are long after all the others, and are taken as"
                    f" {self.counts.name(last)}; if they are right, give as_of"
                )
                self.as_of = int(last)
                for column, each in self._triangles.items():
                    self._triangles[column] = replace(each, reported=np.minimum(each.reported, last))
                return

    def _add_silent_rows(self, rows: int, is_dataset: bool) -> None:
        """Rows for which nothing has been reported yet are zeros, unless the export evidently stops before them."""
        counts = self.counts
        if is_dataset and rows * counts.days > _LONGEST_SILENCE_DAYS:
            return
        is_census = [
            column in self._triangles and self._triangles[column].is_census for column in range(len(self.names))
        ]
        is_counted = np.isin(np.arange(len(self.names)), list(self._triangles)) & ~np.array(is_census)
        silent = np.tile(np.where(is_counted, 0, np.nan), (rows, 1))
        longer = replace(counts, values=np.vstack([counts.values, silent]))
        # The delays as they were while rows were still coming.
        completeness = ChainLadder(self._triangles[0], longer).completeness(min(self.as_of, counts.end + 6))
        if completeness is None:
            if is_dataset:
                return
        else:
            lags = np.clip(self.as_of + 1 - longer.starts() - counts.days, 0, LONGEST_LAG)
            shares = completeness.by_lag[lags]
            last_week = slice(max(0, len(counts) - 7 // counts.days), len(counts))
            usual = np.nansum(counts.values[last_week, 0]) / shares[last_week].sum()
            if usual * shares[len(counts) :][: 14 // counts.days].sum() > _IMPLAUSIBLY_MISSING:
                self._notes.append(
                    f"its cases stop abruptly on {counts.name(counts.end - 1)} though reports go on to"
                    f" {counts.name(self.as_of)}, so the series ends there"
                )
                return
        self.counts = longer

    def _drop_uninformative_ladders(self) -> None:
        recent = slice(-max(1, _RECENT_DAYS // self.counts.days), None)
        for column, ladder in list(self._ladders.items()):
            name = quote(self.names[column])
            dated = ladder.known_on(self.as_of)[recent].sum()
            if dated < np.nansum(self.counts.values[recent, column]) / 2:
                self._notes.append(f"most recent records of {name} have no report date, so its delays are not known")
                del self._ladders[column]
            elif not self._triangles[column].is_census and not ladder.can_estimate(self.as_of):
                if np.ptp(self._triangles[column].reported):
                    self._notes.append(f"the report dates of {name} span too little time to show its delays")
                del self._ladders[column]
        if self.stated_delay and self.has_report_dates:
            self._notes.append("reporting_delay is used in place of the delays that the report dates show")

    def _usable_rows(self, incomplete: int) -> int:
        rows = len(self.counts)
        if not 0 <= incomplete < rows:
            raise ScenarioError(f"give from 0 to {rows - 1} rows", f"{self._place}.incomplete")
        if incomplete:
            self._notes.append(f"the counts of the last {incomplete} row(s) are incomplete, and are not used")
        known = np.flatnonzero(~np.isnan(self.counts.values[: rows - incomplete, 0]))
        if not len(known):
            raise ScenarioError("it has no values", f"{self._place}.data")
        usable = int(known[-1]) + 1
        if usable < rows - incomplete:
            self._notes.append(
                f"the last {rows - incomplete - usable} row(s) are empty, so the series ends before them"
            )
        if usable > len(known):
            self._notes.append(f"{usable - len(known)} row(s) have no value, and are treated as unknown")
        return usable

    def now(self, seed: int) -> Snapshot:
        """The rows up to today. In those that are not usable, counts are gaps and levels are kept."""
        return self._snapshot(self._until_today(), self.as_of, seed, self.stated_delay)

    def supposing(self, mean_delay: float, seed: int) -> Snapshot:
        """As `now`, if the usable rows' reports take this many days on average."""
        return self._snapshot(self._until_today(), self.usable_end - 1, seed, (mean_delay, USUAL_SPREAD * mean_delay))

    def _until_today(self) -> Counts:
        reported = self.counts.until(self.rows)
        reported.values[self.usable :, ~self.counts.is_level] = np.nan
        return reported

    def earlier(self, end: int, seed: int) -> Snapshot | None:
        """The rows before the day `end`, as they were known when they were the last. None if they had no nowcast.

        With no report dates, they are as they are now.
        """
        rows = (end - self.counts.first) // self.counts.days
        day = end + self.as_of - self.usable_end
        reported = self.counts.until(rows)
        for column, ladder in self._ladders.items():
            not_yet_known = ladder.known_on(self.as_of) - ladder.known_on(day)
            reported.values[:, column] = np.maximum(reported.values[:, column] - not_yet_known[:rows], 0)
            if self._triangles[column].is_census:
                reported.values[~_is_reported(self._triangles[column], reported, day), column] = np.nan
        snapshot = self._snapshot(reported, day, seed, self.stated_delay if self.has_report_dates else None)
        return None if self.has_report_dates and snapshot.completeness is None else snapshot

    def final(self) -> Counts:
        """The usable rows, with a gap in place of each value that may still change by over a twentieth."""
        final = self.counts.until(self.usable)
        for column in range(len(self.names)):
            completeness = self._completeness(column, self.as_of, self.stated_delay)
            if completeness is not None:
                final.values[np.abs(1 - completeness.shares[: self.usable]) > 0.05, column] = np.nan
        return final

    def _completeness(self, column: int, day: int, stated: tuple[float, float] | None) -> Completeness | None:
        if stated and self._has_stated_delay[column]:
            return stated_completeness(*stated, self.counts, day)
        if column in self._ladders and not self._triangles[column].is_census:
            return self._ladders[column].completeness(day)
        return None

    def _snapshot(self, reported: Counts, day: int, seed: int, stated: tuple[float, float] | None) -> Snapshot:
        rows = len(reported)
        completeness_of: dict[int, Completeness] = {}
        draws_of: dict[int, Floats] = {}
        for column, values in enumerate(reported.values.T):
            completeness = self._completeness(column, day, stated)
            if completeness is None or np.isnan(values).all():
                continue
            completeness = completeness_of[column] = completeness.until(rows)
            dated = values
            if column in self._ladders and not (stated and self._has_stated_delay[column]):
                dated = np.minimum(np.maximum(self._ladders[column].known_on(day)[:rows], 0), values)
            rng = np.random.default_rng([seed, rows, column])
            draws_of[column] = nowcast(values, dated, completeness, reported.days, rng)
        return Snapshot(reported, _with_draws(reported, draws_of), completeness_of.get(0))


def _stated_delay(delay: ReportingDelay, place: str) -> tuple[float, float] | None:
    """Its mean and standard deviation in days, if it is given."""
    if not delay.ListFields():
        return None
    if not (delay.HasField("mean") and 0 <= delay.mean <= _LONGEST_MEAN_DELAY):
        raise ScenarioError(f"give a mean from 0 to {_LONGEST_MEAN_DELAY} days", place)
    if delay.HasField("sd") and not 0 < delay.sd <= 3 * delay.mean:
        raise ScenarioError("give a positive sd, of up to three times the mean", f"{place}.sd")
    return delay.mean, delay.sd if delay.HasField("sd") else USUAL_SPREAD * delay.mean


def _is_reported(triangle: Triangle, counts: Counts, day: int) -> Array:
    """For each row, whether it had any report by `day`."""
    return np.isin(counts.starts(), triangle.day[triangle.reported <= day])


def _with_draws(reported: Counts, draws_of: dict[int, Floats]) -> Counts:
    """Joins the columns' nowcasts. Each comes in order of size, so a draw with many cases has many admissions too."""
    rows = max((draws.shape[1] for draws in draws_of.values()), default=0)
    if not rows:
        return reported
    joined = reported.recent(rows)
    for column, draws in draws_of.items():
        joined[:, rows - draws.shape[1] :, column] = draws
    values = reported.values.copy()
    # The interquartile mean adds up over rows, as a median of small counts does not, and a long tail does not move it.
    values[-rows:] = joined[DRAWS // 4 : -DRAWS // 4].mean(axis=0)
    return replace(reported, values=values, draws=joined)
