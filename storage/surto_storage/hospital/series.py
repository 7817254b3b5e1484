"""Lays counts out by day or by epidemiological week."""

import math
from collections import Counter
from datetime import date, timedelta

import sqlalchemy as sa

from surto import limits
from surto.errors import ScenarioError, quote, remedy
from surto.language.sending import add_notes
from surto.language.text import tr
from surto.v1.hospital_service_pb2 import GetSeriesRequest, Series
from surto.v1.selection_pb2 import INTERVAL_DAY, INTERVAL_WEEK
from surto_intake.values import sunday_of
from surto_storage.hospital.beds import count_beds
from surto_storage.hospital.case_reports import case_triangle
from surto_storage.hospital.cases import Counts, count_cases
from surto_storage.hospital.reports import latest_report, reports_of
from surto_storage.hospital.schema import latest_beds
from surto_storage.hospital.selecting import PASSES, ResolvedSelection

_CAPACITIES = ("ward_beds", "icu_beds")
# A week's value is the sum of its days for these, and their mean for the levels.
_SUMS = ("cases", "admissions")
_LEVELS = ("occupied", "ward", "icu", *_CAPACITIES)
_COLUMNS = (*_SUMS, *_LEVELS)


def series(selection: ResolvedSelection, request: GetSeriesRequest) -> Series:
    """The series that a request asks for: a column of dates, and one of numbers for each column named.

    Rows are days, or epidemiological weeks that start on Sunday. A value that is unknown or suppressed is NaN.
    Raises ScenarioError if the dataset cannot give what is asked.
    """
    if request.reports and request.suppress:
        raise ScenarioError(tr("the reports would show the counts that it hides; ask for one or the other"), "suppress")
    selection.suppress = request.suppress  # A note's own count may be small too.
    counts = _count_columns(selection, list(request.columns) or ["cases"], request.reports)
    if selection.message.present:
        raise ScenarioError(tr("it applies only to contacts; remove it"), "present")
    if request.suppress < 0:
        raise ScenarioError(tr("it is negative; give the least count that may be shown"), "suppress")
    is_weekly = any(each.days == 7 for each in counts.values())
    if is_weekly and selection.message.by == INTERVAL_DAY:
        raise ScenarioError(tr("the counts are weekly, so they cannot be given by day; use week"), "by")
    days = 7 if is_weekly or selection.message.by == INTERVAL_WEEK else 1
    starts, last_days = _row_starts(selection, [each.span for each in counts.values() if each.span], days, is_weekly)
    answer = Series(days=days, last_days=last_days)
    answer.columns.add(name="date").texts.values.extend(map(str, starts))
    for name, each in counts.items():
        values = [_row_value(each, start, days, name in _LEVELS, selection.until) for start in starts]
        answer.columns.add(name=name).numbers.values.extend(_suppress(selection, name, values, request.suppress))
    if request.reports:
        _add_reports(answer, selection, counts, starts)
    add_notes(answer, dict.fromkeys(selection.notes))
    return answer


def _suppress(selection: ResolvedSelection, name: str, values: list[float], least: int) -> list[float]:
    """Small-cell suppression: the values, with NaN for those above 0 and below `least`."""
    hidden = sum(0 < value < least for value in values)
    if hidden:
        note = tr(
            "{count:,} value(s) of {name} are below {least}, and are suppressed", count=hidden, name=name, least=least
        )
        selection.notes.append(note)
    return [math.nan if 0 < value < least else value for value in values]


def _add_reports(answer: Series, selection: ResolvedSelection, counts: dict[str, Counts], starts: list[date]) -> None:
    """Adds each column's reporting triangle, and the day up to which the reports are known."""
    for name, each in counts.items():
        reports = reports_of(name, each, starts, answer.days, name in _LEVELS, selection.until)
        if reports.change:
            answer.reports.append(reports)
    # Nothing is known before its own day, so a change can be later than every stored report date.
    days = [date.fromisoformat(max(reports.reported)) for reports in answer.reports]
    stored = latest_report(selection, {source for each in counts.values() for source in each.sources})
    if stored:
        days.append(stored)
    latest = max(days, default=selection.as_of)
    if latest:
        answer.as_of = str(min(latest, selection.as_of or latest))


def _count_columns(selection: ResolvedSelection, names: list[str], with_reports: bool) -> dict[str, Counts]:
    unknown = sorted(set(names) - set(_COLUMNS))
    if unknown:
        problem = tr("a dataset has no column {name}", name=quote(unknown[0]))
        raise ScenarioError(problem + "; " + remedy(unknown[0], _COLUMNS))
    found: dict[str, Counts] = {}
    if "cases" in names:
        found["cases"] = count_cases(selection)
        if with_reports:
            found["cases"].triangle = case_triangle(selection)
    if set(names) - {"cases", *_CAPACITIES}:
        found |= count_beds(selection, with_reports)
    if set(names) & set(_CAPACITIES):
        if selection.as_of:
            selection.notes.append(tr("the numbers of beds have no report dates, so they are the latest ones"))
        # Capacity has no dates of its own, so it takes those of the first other column, or else of the cases.
        dated = next(iter(found.values())) if found else count_cases(selection)
        for name in _CAPACITIES:
            found[name] = _capacity(selection, name == "icu_beds", dated)
    missing = sorted(set(names) - set(found))
    if missing:
        problem = tr(
            "the admissions do not say who was in which ward, so there is no {name}; use occupied", name=missing[0]
        )
        raise ScenarioError(problem)
    return {name: found[name] for name in names}


def _row_starts(
    selection: ResolvedSelection, spans: list[tuple[date, date]], days: int, is_weekly: bool
) -> tuple[list[date], int]:
    """Each row's first day, and how many days the last one has. A week is never cut at its start."""
    if not spans:
        return [], days
    begins = min(first for first, _ in spans)
    ends = max(last for _, last in spans)
    first = max(begins, selection.since)
    last = min(ends, selection.until)
    asks_for_earlier = selection.message.since and selection.since < begins
    asks_for_later = selection.message.until and selection.until > ends
    if asks_for_earlier or asks_for_later:
        note = tr("the records run from {begins} to {ends}, so the series goes no further", begins=begins, ends=ends)
        selection.notes.append(note)
    limits.require_within((last - first).days, limits.SERIES_DAYS, tr("days"), "", tr("give since and until"))
    if days == 7:
        first = sunday_of(first)
    starts = [first + timedelta(i) for i in range(0, (last - first).days + 1, days)]
    last_days = days if is_weekly or not starts else (last - starts[-1]).days + 1
    if last_days < days:
        selection.notes.append(tr("the last week has only {count} day(s) of records", count=last_days))
    return starts, last_days


def _row_value(counts: Counts, start: date, days: int, is_level: bool, until: date) -> float:
    last = counts.last_day(until)
    row_days = [start + timedelta(offset) for offset in range(days)]
    values = [math.nan if day in counts.gaps else counts.values[day] for day in row_days if day <= last]
    if not values:
        return math.nan
    return sum(values) / len(values) if is_level else float(sum(values))


def _capacity(selection: ResolvedSelection, intensive: bool, dated: Counts) -> Counts:
    """The latest number of beds, on every day that `dated` covers. A filter on place applies to the facility's."""
    if selection.message.ages:
        raise ScenarioError(tr("beds have no ages; remove it"), "ages")
    conditions = [
        latest_beds.c.dataset == selection.dataset,
        latest_beds.c.intensive == intensive,
        selection.filter_result(latest_beds) == PASSES,
    ]
    beds = selection.connection.scalar(sa.select(sa.func.sum(latest_beds.c.beds)).where(*conditions)) or 0
    days = []
    if dated.span:
        first, last = dated.span
        # The first week may begin up to six days before the span.
        days = [first + timedelta(offset) for offset in range(-6, (last - first).days + 1)]
    return Counts(Counter(dict.fromkeys(days, int(beds))), dated.span, dated.days, sources=dated.sources)
