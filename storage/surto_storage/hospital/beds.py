"""Counts admissions and occupied beds over time."""

from collections import Counter
from datetime import date, timedelta

from surto.language.text import tr, tr_context
from surto_intake.records import INPATIENT
from surto_storage.hospital.bed_reports import BedDays, BedHistory
from surto_storage.hospital.cases import Counts
from surto_storage.hospital.schema import spells
from surto_storage.hospital.selecting import PASSES, UNKNOWN, ResolvedSelection
from surto_storage.hospital.stays import Spell, Stays, joined_spans


def count_beds(selection: ResolvedSelection, with_reports: bool = False) -> dict[str, Counts]:
    """The admissions on each day, and the beds in use at the midnight that ends it (the midnight census).

    The columns are `admissions` and `occupied`, and `ward` and `icu` too unless the admissions name no ward.
    `with_reports` adds their reporting triangles.
    """
    stays = Stays(selection, spells.c.kind == INPATIENT)
    changes: dict[str, Counter[date]] = {name: Counter() for name in ("admissions", "occupied", "icu")}
    history = BedHistory()
    unknown = 0
    undated = 0
    for person, person_spells in stays.by_person():
        counted = stays.counted(person, person_spells)
        if counted and all(spell.filter_result == UNKNOWN for spell in counted):
            unknown += 1
        beds = _days_in_beds(counted)
        _add_changes(changes, beds)
        if selection.as_of and beds["occupied"]:
            undated += _count_undated(stays, person, counted)
        if with_reports:
            _record_history(history, stays, person, person_spells, beds)
    selection.note_unknown(unknown, tr("patient(s)"))
    selection.note_no_report_date(undated, tr("admission(s)"))
    if not changes["occupied"]:
        selection.note_no_match(tr_context("records", "admission"))
        return {name: Counts() for name in ("admissions", "occupied", "ward", "icu")}
    if "sih" in stays.sources:
        note = tr("SIH bills after discharge, so its last months lack admissions and its first lack those who had left")
        selection.notes.append(note)
    first = stays.first.date() if selection.message.since else min(changes["occupied"])
    values = _levels(changes, first, stays.last_day) | {"admissions": changes["admissions"]}
    triangles = history.triangles(stays.last_day)
    names = values if stays.knows_wards else ("admissions", "occupied")
    span = (first, stays.last_day)
    return {name: Counts(values[name], span, sources=stays.sources, triangle=triangles[name]) for name in names}


def _add_changes(changes: dict[str, Counter[date]], beds: dict[str, list[BedDays]]) -> None:
    """Adds one person's admissions, and their steps up and down in occupancy."""
    for name, spans in beds.items():
        for first, end in spans:
            changes[name][first] += 1
            changes[name][end] -= 1
    for first, _ in beds["occupied"]:
        changes["admissions"][first] += 1


def _days_in_beds(person_spells: list[Spell]) -> dict[str, list[BedDays]]:
    """A person's days in any bed, and in intensive care."""
    passing = [spell for spell in person_spells if spell.filter_result == PASSES]
    intensive = [spell for spell in passing if spell.intensive]
    return {"occupied": _joined_days(passing), "icu": _joined_days(intensive)}


def _joined_days(person_spells: list[Spell]) -> list[BedDays]:
    if not person_spells:
        return []
    spans = joined_spans((spell.started, spell.ended) for spell in person_spells)
    return [(started.date(), ended.date()) for started, ended in spans]


def _count_undated(stays: Stays, person: int, counted: list[Spell]) -> int:
    """How many of a person's admissions lack a report date, or count only through cases that lack one."""
    cases = stays.cases_of(person, counted)
    if cases and not any(case.is_dated for case in cases):
        return len(_days_in_beds(counted)["occupied"])
    return len(_joined_days([spell for spell in counted if spell.filter_result == PASSES and not spell.is_dated]))


def _record_history(
    history: BedHistory, stays: Stays, person: int, person_spells: list[Spell], latest: dict[str, list[BedDays]]
) -> None:
    """Counts a person's days in beds again for each day with a report about them. `latest` is the outcome on the last.

    A person with no report date on any record is left out.
    """
    cases = stays.cases_of(person, person_spells)
    if not any(spell.is_dated for spell in person_spells) and not any(case.is_dated for case in cases):
        return
    if stays.needs_case and not cases:
        return
    report_days = sorted({spell.known for spell in person_spells} | {case.known for case in cases})
    before: dict[str, list[BedDays]] = {"occupied": [], "icu": []}
    for day in report_days:
        if day == report_days[-1]:
            beds = latest
        else:
            beds = _days_in_beds(stays.counted(person, stays.known_on(day, person_spells), day))
        if beds != before:
            history.add(day, before, -1)
            history.add(day, beds, 1)
        before = beds


def _levels(changes: dict[str, Counter[date]], first: date, last: date) -> dict[str, Counter[date]]:
    """Each day's occupancy: the running sum of the changes."""
    levels: dict[str, Counter[date]] = {name: Counter() for name in ("occupied", "ward", "icu")}
    occupied = 0
    intensive = 0
    for offset in range((last - first).days + 1):
        day = first + timedelta(offset)
        occupied += changes["occupied"][day]
        intensive += changes["icu"][day]
        levels["occupied"][day] = occupied
        levels["icu"][day] = intensive
        levels["ward"][day] = occupied - intensive
    return levels
