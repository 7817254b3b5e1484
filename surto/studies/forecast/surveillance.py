"""A study's data: the counts as reported, when they became known, and the nowcast as of any day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from surto.arrays import Array, Floats
from surto.errors import ScenarioError, quote
from surto.language.sending import notes_of
from surto.language.text import located, tr
from surto.scenario.report_dates import LINE_LIST_COUNT, Triangle, known_table
from surto.studies.forecast.counts import DRAWS, Counts
from surto.studies.forecast.delays import DEFAULT_DELAY_CV, ChainLadder, Completeness, shares_on, stated_completeness
from surto.studies.forecast.last_day import Reports
from surto.studies.forecast.nowcast import nowcast
from surto.studies.forecast.reading import read_counts
from surto.studies.forecast.slowdown import Slowdown
from surto.studies.forecast.suspicion import SuspectedDelay, suspect_delay_in_usable_rows, suspect_late_reports
from surto.v1.forecast_pb2 import ReportingDelay
from surto.v1.table_pb2 import Source

_LONGEST_MEAN_DELAY = 60
_RECENT_DAYS = 56
# Occupied beds do not fall from this many to none in one row.
_BUSY_BEDS = 15


class DataOptions(Protocol):
    """The keys that `reproduction`, `forecast` and `situation` share."""

    @property
    def data(self) -> Source:
        """The table of counts, or the line list."""

    @property
    def reporting_delay(self) -> ReportingDelay:
        """The delay that the user states, which is empty if there is none."""

    incomplete: int


@dataclass(frozen=True)
class Snapshot:
    """What was known on one day."""

    reported: Counts
    # The same rows, with the nowcast.
    estimated: Counts
    # The completeness of the cases. None if nothing is known of their delays.
    completeness: Completeness | None


def count_name(source: Source, place: str) -> str:
    """The column of cases. In a line list with report dates each row is one case, and needs no column."""
    if not source.column and not source.reported:
        raise ScenarioError(tr("say which column holds the counts, with column"), f"{place}.data")
    return source.column or LINE_LIST_COUNT


class Surveillance:
    """Series up to today, and what is known of their reporting delays. The first column of counts is the cases."""

    def __init__(
        self, options: DataOptions, names: Sequence[str], is_level: Sequence[bool], place: str, has_model: bool = False
    ) -> None:
        """`place` is the study's. A stated delay is that of the cases or, with a model, of all counts."""
        self._place = place
        self._notes: list[str] = []
        self.names = list(names)
        self._main = int(np.argmin(is_level))
        self.stated_delay = _stated_delay(options.reporting_delay, f"{place}.reporting_delay")
        self._has_stated_delay = ~np.array(is_level, bool)
        if not has_model:
            self._has_stated_delay[1:] = False
        if self.stated_delay and not self._has_stated_delay.any():
            raise ScenarioError(tr("it applies to counts of cases, and none is observed"), f"{place}.reporting_delay")
        known = known_table(options.data, names, is_level, f"{place}.data", needs_no_column=not has_model)
        self._notes += notes_of(known.source)
        counts = read_counts(known.source, names, is_level, f"{place}.data", self._notes)
        triangles = {i: known.triangles[name] for i, name in enumerate(names) if name in known.triangles}
        as_of = counts.end - 1 if known.as_of is None else known.as_of
        reports = Reports(counts, triangles, as_of, self._main, self._notes)
        if self._main in triangles:
            reports.settle(options.data, names[self._main], f"{place}.data")
        # All rows, as reported by the day `as_of`.
        self.counts = reports.counts
        self.as_of = reports.as_of
        self._triangles = reports.triangles
        self._ladders = {column: ChainLadder(triangle, self.counts) for column, triangle in self._triangles.items()}
        self._drop_uninformative_ladders()
        self.slowdown = self._slowdown(self.as_of)
        if self.slowdown:
            note = tr(
                "reporting slowed after {day}, to {share:.0%} of its usual pace, so a backlog is allowed for",
                day=self.counts.day_in_message(self.slowdown.last_usual_day),
                share=self.slowdown.received / self.slowdown.due,
            )
            self._notes.append(note)
        if not has_model and not options.data.reports:
            self._blank_unfilled_beds()
        # How many rows have cases that may be used. Later ones are incomplete or empty, but may show the beds.
        self.usable = self._usable_rows(options.incomplete)
        # How many rows there are up to today, which is the last day with any value.
        self.rows = int(np.flatnonzero(~np.isnan(self.counts.values).all(axis=1))[-1]) + 1
        if not has_model:
            self._check_admissions()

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
        """Warnings of what was assumed or left out."""
        return [located(f"{self._place}.data", note) for note in self._notes]

    @property
    def has_report_dates(self) -> bool:
        """Whether the data can be seen as they were on earlier days."""
        return self._main in self._ladders

    def _drop_uninformative_ladders(self) -> None:
        for column in list(self._ladders):
            name = quote(self.names[column])
            triangle = self._triangles[column]
            if self._lacks_report_dates(column):
                self._notes.append(
                    tr("many recent records of {name} have no report date, so its delays are not known", name=name)
                )
                del self._ladders[column]
            elif triangle.is_census:
                continue
            elif not self._ladders[column].can_estimate(self.as_of):
                if np.ptp(triangle.reported):
                    self._notes.append(
                        tr("the report dates of {name} span too little time to show its delays", name=name)
                    )
                del self._ladders[column]
        if self.stated_delay and self.has_report_dates:
            self._notes.append(tr("reporting_delay is used in place of the delays that the report dates show"))

    def _lacks_report_dates(self, column: int) -> bool:
        """Whether most of its recent records have none, or most of those in one of the recent fortnights."""
        rows = _RECENT_DAYS // self.counts.days
        dated = self._ladders[column].known_on(self.as_of)[-rows:]
        everything = np.nan_to_num(self.counts.values[-rows:, column])
        fortnight = np.arange(len(dated))[::-1] * self.counts.days // 14
        totals = np.bincount(fortnight, everything)
        is_undated = (totals >= 20) & (np.bincount(fortnight, dated) < totals / 2)
        return bool(dated.sum() < everything.sum() / 2 or is_undated.any())

    def _slowdown(self, day: int) -> Slowdown | None:
        """Any slowdown in the cases' reports on `day`. It is taken to hold for every column."""
        return self._ladders[self._main].slowdown(day) if self.has_report_dates else None

    def _blank_unfilled_beds(self) -> None:
        """Makes gaps of the zeros at the end of a busy ward's record, which are cells that are not yet filled in."""
        for column in np.flatnonzero(self.counts.is_level):
            beds = self.counts.values[:, column]
            filled_rows = np.flatnonzero(beds > 0)
            if not len(filled_rows):
                continue
            last = filled_rows[-1]
            if beds[last] >= _BUSY_BEDS and (beds[last + 1 : last + 2] == 0).any():
                note = tr(
                    "{name} drops from {beds:,.0f} to 0 after {day}, so its last zeros are taken as unknown",
                    name=quote(self.names[column]),
                    beds=beds[last],
                    day=self.counts.day_in_message(self.counts.starts()[last]),
                )
                self._notes.append(note)
                beds[last + 1 :] = np.nan

    def _check_admissions(self) -> None:
        """Gives admissions with no report dates the cases' stated or supposed delay, if their last counts are low."""
        for column in np.flatnonzero(~self.counts.is_level)[1:].tolist():
            if column in self._ladders:
                continue
            name = quote(self.names[column])
            suspicion = suspect_late_reports(self.counts.until(self.usable).only(column))
            self._has_stated_delay[column] = bool(suspicion and suspicion.is_significant)
            if self.stated_delay and not self._has_stated_delay[column]:
                self._notes.append(
                    tr("the last counts of {name} do not look short, so no delay is applied to them", name=name)
                )
            elif self._has_stated_delay[column] and not self.stated_delay:
                self._notes.append(
                    tr(
                        "the last counts of {name} are low, which late reports could explain, and the beds"
                        " would then be too low; state a reporting_delay, which is 0 if they are complete",
                        name=name,
                    )
                )

    def suspicion(self) -> SuspectedDelay | None:
        """The delay that could explain the last usable cases, if late reports could."""
        if self.counts.is_level[self._main] or np.isnan(self.counts.values[:, self._main]).all():
            return None
        return suspect_delay_in_usable_rows(self.counts.only(self._main), self.usable)

    def _usable_rows(self, incomplete: int) -> int:
        rows = len(self.counts)
        if not 0 <= incomplete < rows:
            raise ScenarioError(tr("give from 0 to {rows} rows", rows=rows - 1), f"{self._place}.incomplete")
        if incomplete:
            self._notes.append(
                tr("the counts of the last {count} row(s) are incomplete, and are not used", count=incomplete)
            )
        known = np.flatnonzero(~np.isnan(self.counts.values[: rows - incomplete, self._main]))
        if not len(known):
            raise ScenarioError(tr("it has no values"), f"{self._place}.data")
        usable = int(known[-1]) + 1
        if usable < rows - incomplete:
            self._notes.append(
                tr("the last {rows} row(s) are empty, so the series ends before them", rows=rows - incomplete - usable)
            )
        if usable > len(known):
            self._notes.append(
                tr("{count} row(s) have no value, and are treated as unknown", count=usable - len(known))
            )
        return usable

    def now(self, seed: int) -> Snapshot:
        """The snapshot of the rows up to today. In those that are not usable, counts are gaps and levels are kept."""
        return self._snapshot(self._until_today(), self.as_of, seed, self.stated_delay)

    def supposing(self, suspicion: SuspectedDelay, seed: int) -> Snapshot:
        """The snapshot that `now` would give if the suspected delay had been stated."""
        delay = (suspicion.delay, DEFAULT_DELAY_CV * suspicion.delay)
        return self._snapshot(self._until_today(), suspicion.as_of, seed, delay)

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
        slowdown = self._slowdown(day)
        if stated and self._has_stated_delay[column]:
            completeness = stated_completeness(*stated, self.counts, day)
            if slowdown is None:
                return completeness
            return completeness.slowed(slowdown, shares_on(completeness.by_lag, self.counts, slowdown.last_usual_day))
        if column in self._ladders and not self._triangles[column].is_census:
            return self._ladders[column].completeness(day, slowdown)
        return None

    def _snapshot(self, reported: Counts, day: int, seed: int, stated: tuple[float, float] | None) -> Snapshot:
        rows = len(reported)
        completeness_of: dict[int, Completeness] = {}
        draws_of: dict[int, Floats] = {}
        for column, values in enumerate(reported.values.T):
            completeness = self._completeness(column, day, stated)
            if completeness is None or np.isnan(values).all():
                continue
            completeness = completeness.until(rows)
            completeness_of[column] = completeness
            dated = values
            if column in self._ladders and not (stated and self._has_stated_delay[column]):
                dated = np.minimum(np.maximum(self._ladders[column].known_on(day)[:rows], 0), values)
            rng = np.random.default_rng([seed, rows, column])
            draws_of[column] = nowcast(values, dated, completeness, reported.days, rng)
        return Snapshot(reported, _with_draws(reported, draws_of), completeness_of.get(self._main))


def _stated_delay(delay: ReportingDelay, place: str) -> tuple[float, float] | None:
    """The delay's mean and standard deviation in days, if it is given."""
    if not delay.ListFields():
        return None
    if not (delay.HasField("mean") and 0 <= delay.mean <= _LONGEST_MEAN_DELAY):
        raise ScenarioError(tr("give a mean from 0 to {most} days", most=_LONGEST_MEAN_DELAY), place)
    if delay.HasField("sd") and not 0 < delay.sd <= 3 * delay.mean:
        raise ScenarioError(tr("give a positive sd, of up to three times the mean"), f"{place}.sd")
    sd = delay.sd if delay.HasField("sd") else DEFAULT_DELAY_CV * delay.mean
    return delay.mean, sd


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
