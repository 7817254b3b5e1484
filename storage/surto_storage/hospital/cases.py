"""Counts cases over time."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import sqlalchemy as sa

from surto.errors import ScenarioError
from surto.language.text import tr, tr_context
from surto_intake.records import Codes
from surto_storage.database import Row
from surto_storage.hospital.schema import case_records, count_versions, notifications
from surto_storage.hospital.selecting import FAILS, PASSES, UNKNOWN, ResolvedSelection

# A reporting triangle: changes in a count, by the day that they belong to and the day on which they were reported.
Triangle = Counter[tuple[date, date]]
Query = sa.Select[*tuple[Any, ...]]


@dataclass
class Counts:
    """One column's values over time: one for each day, or for each week's Sunday.

    A value that is absent is zero, unless its day is among the `gaps`.
    """

    values: Counter[date] = field(default_factory=Counter)
    # The first and last days that the data cover.
    span: tuple[date, date] | None = None
    # The days that each value covers: 1 or 7.
    days: int = 1
    gaps: set[date] = field(default_factory=set)
    sources: set[str] = field(default_factory=set)
    # How the values came to be known, if that was asked for.
    triangle: Triangle = field(default_factory=Counter)

    def last_day(self, until: date) -> date:
        """The last day that the data cover, or `until` if that is earlier."""
        return min(self.span[1], until) if self.span else until


def count_cases(selection: ResolvedSelection) -> Counts:
    """The selected cases over time, from both individual records and aggregated counts.

    What is left out is noted on the selection. Raises ScenarioError if they come from several sources unasked.
    """
    individual = _individual_counts(selection)
    aggregated = _aggregated_counts(selection)
    rows = [row for row in (*individual, *aggregated) if row.day and selection.overlaps(row.day, row.days)]
    passing = [row for row in rows if row.filter_result == PASSES]
    sources = {row.source for row in passing}
    if not sources:
        sources = _sources_that_omit_zeros(selection, rows)
        selection.note_no_match(tr_context("records", "record"))
    selection.require_one_source(sources)
    _note_uncounted(selection, individual, rows, sources)

    counts = Counts(days=max((row.days for row in rows if row.source in sources), default=1), sources=sources)
    for row in passing:
        if row.is_new:
            counts.values[row.day] += row.cases
        if row.gaps:
            counts.gaps.add(row.day)
    spans = [_source_span(selection, source, rows, counts) for source in sorted(sources)]
    if spans:
        counts.span = min(first for first, _ in spans), max(last for _, last in spans)
    if len(set(spans)) > 1:
        selection.notes.append(tr("the sources cover different dates, so the sum is not like for like throughout"))
    return counts


def _sources_that_omit_zeros(selection: ResolvedSelection, rows: list[Row]) -> set[str]:
    """TabNet leaves out a town that had no case, so its rows for other towns show that the count was zero."""
    if not all(place.isdecimal() for place in selection.message.place):
        return set()
    return {row.source for row in rows if row.source.startswith("tabnet") and row.filter_result == FAILS}


def _note_uncounted(selection: ResolvedSelection, individual: list[Row], rows: list[Row], sources: set[str]) -> None:
    """Notes the records that are left out, and those that are counted without a report date."""
    relevant = [row for row in rows if row.source in sources] if sources else rows
    unknown = sum(row.cases for row in relevant if row.filter_result == UNKNOWN and row.is_new)
    selection.note_unknown(unknown, tr("case(s)"))
    undated = sum(row.cases for row in individual if row.day is None and row.filter_result != FAILS)
    if undated:
        note = tr("{count} case(s) have no date, and are left out", count=selection.shown_count(undated))
        selection.notes.append(note)
    passing = [row for row in rows if row.filter_result == PASSES]
    repeats = sum(row.cases for row in passing if not row.is_new)
    if repeats:
        note = tr(
            "{count} record(s) repeat a patient's within {days} days, and are not new cases",
            count=selection.shown_count(repeats),
            days=selection.episode_days,
        )
        selection.notes.append(note)
    unreported = sum(row.cases for row in passing if row.is_new and not row.is_dated)
    selection.note_no_report_date(unreported, tr("case(s)"))


def _source_span(selection: ResolvedSelection, source: str, rows: list[Row], counts: Counts) -> tuple[date, date]:
    """The first and last days that a source covers. Weeks that it lacks are added to the gaps of `counts`."""
    source_rows = [row for row in rows if row.source == source]
    recorded = selection.recorded_span([source])
    if recorded:
        first_record, last_record = recorded
        first_case = min(row.day for row in source_rows if row.filter_result == PASSES)
        first = first_record.date() if selection.message.since else first_case
        return first, last_record.date()
    # InfoDengue's rows for one town say nothing about which weeks are known for another.
    days = {row.day for row in source_rows if row.filter_result == PASSES or source != "infodengue"}
    first = min(days)
    last = max(days)
    step = source_rows[0].days
    missing = (last - first).days // step + 1 - len(days)
    if missing and source.endswith("_counts"):
        selection.notes.append(tr("{count:,} date(s) have no row of counts, and are taken as zeros", count=missing))
    elif missing:
        note = tr("{count:,} week(s) are in no file that was imported, and are left empty", count=missing)
        selection.notes.append(note)
        counts.gaps |= {first + timedelta(offset) for offset in range(0, (last - first).days, step)} - days
    return first, last + timedelta(step - 1)


def episode_partition(selection: ResolvedSelection) -> list[Any]:
    """What the records of one episode share: the patient, and with no code selected, their code too."""
    records = case_records.c
    if selection.ranges:
        return [records.patient]
    return [records.patient, sa.func.coalesce(*(records[name] for name in Codes._fields))]


def _individual_counts(selection: ResolvedSelection) -> list[Row]:
    """The numbers of individual records, as rows with the same fields as those of `_aggregated_counts`.

    Episodes are found before the other filters, so that a transfer does not make a second case.
    """
    records = case_records.c
    query = sa.select(
        records.source,
        records.day,
        selection.filter_result(case_records).label("filter_result"),
        _starts_episode(selection).label("is_new"),
        records.reported.is_not(None).label("is_dated"),
    )
    matched = query.where(
        *selection.code_conditions(case_records), *selection.as_of_conditions(case_records)
    ).subquery()
    grouped = sa.select(
        matched,
        sa.func.count().label("cases"),
        sa.literal_column("1").label("days"),
        sa.literal_column("0").label("gaps"),
    ).group_by(*matched.c)
    return list(selection.connection.execute(grouped))


def _starts_episode(selection: ResolvedSelection) -> sa.ColumnElement[Any]:
    """An SQL expression that is 0 for a record within `episode_days` of its patient's previous one, and else 1."""
    if not selection.episode_days:
        return sa.literal_column("1")
    records = case_records.c
    order = [records.day, records.key]
    previous = sa.func.lag(records.day).over(partition_by=episode_partition(selection), order_by=order)
    if selection.connection.dialect.name == "sqlite":
        days_since: sa.ColumnElement[Any] = sa.func.julianday(records.day) - sa.func.julianday(previous)
    else:
        days_since = sa.type_coerce(records.day - previous, sa.Integer)
    return sa.case((records.patient.is_not(None) & (days_since <= selection.episode_days), 0), else_=1)


def _aggregated_counts(selection: ResolvedSelection) -> list[Row]:
    """The sums of aggregated counts, as rows.

    Each has `cases` for a `source`, a `day`, a length in `days`, a `filter_result`, `is_new` and `is_dated`.
    `gaps` is how many of the counts in the sum are missing.
    """
    filters = selection.individual_filters()
    if filters:
        held = sa.select(notifications.c.key).where(*selection.code_conditions(notifications)).limit(1)
        if selection.connection.execute(held).first():
            problem = tr("aggregated counts do not show this; remove it, or choose another source")
            raise ScenarioError(problem, filters[0])
        return []
    columns = notifications.c
    query: Query = sa.select(
        columns.source,
        columns.day,
        columns.days,
        selection.filter_result(notifications).label("filter_result"),
        columns.reported.is_not(None).label("is_dated"),
    )
    query = _with_version_in_force(query, selection.as_of) if selection.as_of else query.add_columns(columns.cases)
    matched = query.where(*selection.code_conditions(notifications)).subquery()
    groups = [column for column in matched.c if column.name != "cases"]
    grouped = sa.select(
        *groups,
        sa.func.coalesce(sa.func.sum(matched.c.cases), 0).label("cases"),
        sa.literal_column("1").label("is_new"),
        (sa.func.count() - sa.func.count(matched.c.cases)).label("gaps"),
    )
    return list(selection.connection.execute(grouped.group_by(*groups)))


def _with_version_in_force(counts: Query, as_of: date) -> Query:
    """Adds the column `cases`, as it stood on a day, to a query of the notifications.

    A count that no export had yet given is left out. A row of a triangle that had yet to come is a zero.
    """
    held = notifications.c
    version = count_versions.c
    any_version = count_versions.alias().c
    last_day = sa.select(sa.func.max(any_version.reported)).where(
        any_version.dataset == held.dataset, any_version.key == held.key, any_version.reported <= as_of
    )
    is_in_force = sa.and_(
        version.dataset == held.dataset,
        version.key == held.key,
        version.reported == last_day.correlate(notifications).scalar_subquery(),
    )
    cases = sa.case((held.reported.is_(None), held.cases), (version.key.is_(None), 0), else_=version.cases)
    counts = counts.add_columns(cases.label("cases")).select_from(notifications.outerjoin(count_versions, is_in_force))
    return counts.where(held.reported.is_(None) | version.key.is_not(None) | held.cell.is_not(None))
