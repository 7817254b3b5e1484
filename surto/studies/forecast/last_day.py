"""Settles the day on which data with report dates were known, and the row with which they end."""

from dataclasses import dataclass, replace

import numpy as np

from surto.errors import ScenarioError, quote
from surto.language.text import tr
from surto.scenario.report_dates import Triangle
from surto.studies.forecast.counts import Counts
from surto.studies.forecast.delays import LONGEST_LAG, ChainLadder
from surto.v1.table_pb2 import Source

# Days with no row are not taken as zeros if this many reports should have come for them.
_IMPLAUSIBLY_MISSING = 30
_LONGEST_SILENCE_DAYS = 28
# A nowcast bridges at most this many days on which reporting had stopped.
_MAX_BRIDGED_DAYS = 14


@dataclass
class Reports:
    """Series as they were known on the day `as_of`."""

    counts: Counts
    # By column.
    triangles: dict[int, Triangle]
    as_of: int
    # The column of cases.
    main: int
    # What was assumed or left out.
    notes: list[str]

    def settle(self, source: Source, name: str, place: str) -> None:
        """Makes the rows end where the reports do, or sets the report dates aside. `name` is the cases' column."""
        flaw = self._flaw()
        if flaw:
            self.notes.append(tr("{flaw}, so the delays of {name} are not known", flaw=flaw, name=quote(name)))
            self.as_of = self.counts.end - 1
            del self.triangles[self.main]
            return
        is_dataset = bool(source.reports)
        is_chosen = bool(source.selected.as_of if is_dataset else source.as_of)
        if not is_chosen:
            self._pass_over_stragglers()
        self._end_where_reporting_stopped(is_chosen)
        counts = self.counts
        ended_rows = (self.as_of + 1 - counts.first) // counts.days
        if ended_rows < 1:
            raise ScenarioError(tr("no week had ended by then"), f"{place}.as_of")
        if ended_rows < len(counts):
            day = counts.day_in_message(counts.end - 7)
            self.notes.append(tr("the week of {day} had not ended, and is not used", day=day))
            self.counts = counts.until(ended_rows)
        elif ended_rows > len(counts) and not source.selected.until:
            self._add_silent_rows(ended_rows - len(counts), is_dataset)

    def _flaw(self) -> str | None:
        """Why the cases' report dates say nothing of how complete the last counts are, if they do not."""
        triangle = self.triangles[self.main]
        is_later = self.counts.starts() > triangle.reported.max()
        if np.nansum(self.counts.values[is_later, self.main]) >= 10:
            return tr("the latest records have no report date")
        amounts = np.abs(triangle.change)
        if amounts[triangle.reported == triangle.day].sum() > 0.99 * amounts.sum():
            return tr("the records are reported on their own dates")
        return None

    def _go_back_to(self, day: int) -> None:
        """Makes `day` the day on which the data were known. Later reports are taken as made on it."""
        self.as_of = day
        for column, triangle in self.triangles.items():
            self.triangles[column] = replace(triangle, reported=np.minimum(triangle.reported, day))

    def _pass_over_stragglers(self) -> None:
        """Moves back a few report dates that are long after all the others, which would make every count look final."""
        triangle = self.triangles[self.main]
        days = np.unique(triangle.reported)
        gaps = np.flatnonzero(np.diff(days) > _LONGEST_SILENCE_DAYS)
        for last in days[gaps]:
            stragglers = int((triangle.reported > last).sum())
            is_busy = np.count_nonzero((days > last - 14) & (days <= last)) >= 7
            if is_busy and stragglers <= 3 and last >= self.counts.end - self.counts.days:
                note = tr(
                    "{count} report date(s) are long after all the others, and are taken as {day};"
                    " if they are right, give as_of",
                    count=stragglers,
                    day=self.counts.day_in_message(last),
                )
                self.notes.append(note)
                self._go_back_to(int(last))
                return

    def _end_where_reporting_stopped(self, is_chosen: bool) -> None:
        """Ends the data on the last day of usual reporting, if reporting has stopped since.

        A short stop is left to the nowcast, if anything else is known after it.
        """
        counts = self.counts
        slowdown = ChainLadder(self.triangles[self.main], counts).slowdown(self.as_of)
        if slowdown is None or not slowdown.has_stopped:
            return
        last = slowdown.last_usual_day
        rows = min(len(counts), (last + 1 - counts.first) // counts.days)
        later = counts.values[rows:]
        has_later_beds = not np.isnan(later[:, counts.is_level]).all()
        if self.as_of - last <= _MAX_BRIDGED_DAYS and (is_chosen or has_later_beds):
            return
        note = tr(
            "its reports all but stop after {day}, so it ends then, not on {as_of}",
            day=counts.day_in_message(last),
            as_of=counts.day_in_message(self.as_of),
        )
        left_out = np.nansum(later[:, self.main])
        if left_out:
            note += "; " + tr("{count:,.0f} later case(s) are not used", count=left_out)
        self.notes.append(note)
        self.counts = counts.until(rows)
        self._go_back_to(last)

    def _add_silent_rows(self, rows: int, is_dataset: bool) -> None:
        """Adds zeros for rows that have no report yet, unless the export evidently stops before them."""
        counts = self.counts
        if is_dataset and rows * counts.days > _LONGEST_SILENCE_DAYS:
            return
        silent = np.full((rows, counts.values.shape[1]), np.nan)
        for column, triangle in self.triangles.items():
            if not triangle.is_census:
                silent[:, column] = 0
        longer = replace(counts, values=np.vstack([counts.values, silent]))
        ladder = ChainLadder(self.triangles[self.main], longer)
        # The delays as they were while rows were still coming.
        completeness = ladder.completeness(min(self.as_of, counts.end + 6))
        if completeness is None:
            if is_dataset:
                return
        else:
            lags = np.clip(self.as_of + 1 - longer.starts() - counts.days, 0, LONGEST_LAG)
            shares = completeness.by_lag[lags]
            last_week = slice(max(0, len(counts) - 7 // counts.days), len(counts))
            usual = np.nansum(counts.values[last_week, self.main]) / shares[last_week].sum()
            if usual * shares[len(counts) :][: 14 // counts.days].sum() > _IMPLAUSIBLY_MISSING:
                note = tr(
                    "its cases stop abruptly on {day} though reports go on to {as_of}, so the series ends there",
                    day=counts.day_in_message(counts.end - 1),
                    as_of=counts.day_in_message(self.as_of),
                )
                self.notes.append(note)
                return
        self.counts = longer
