"""Who was in hospital when: each person's spells, and their contacts."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import sqlalchemy as sa

from surto import limits
from surto.errors import ScenarioError
from surto.language.sending import add_notes
from surto.language.text import tr
from surto.v1.network_pb2 import Network
from surto.v1.table_pb2 import Source
from surto_intake.keys import pseudonym
from surto_intake.records import OUTPATIENT
from surto_storage.hospital.codes import EPISODE_DAYS
from surto_storage.hospital.schema import case_records, spells
from surto_storage.hospital.selecting import PASSES, UNKNOWN, ResolvedSelection

# A stay with no end is taken to have lost its discharge after this long.
_LONGEST_OPEN = timedelta(days=90)
Span = tuple[datetime, datetime]
# When someone entered a ward, when they left, and their node in the network.
_Presence = tuple[datetime, datetime, int]


@dataclass(slots=True)
class Spell:
    """An admission or a stay in a ward. One with no recorded end `is_open`, and `ended` is then an assumption."""

    started: datetime
    ended: datetime
    encounter: int | None
    ward: int | None
    intensive: bool
    # As `ResolvedSelection.filter_result` gives it.
    filter_result: int
    is_open: bool
    # Whether it has a report date.
    is_dated: bool
    # The later of its report date and its first day.
    known: date


class CaseRecord(NamedTuple):
    """A diagnosis or a positive result with one of the selected codes."""

    day: date | None
    is_dated: bool
    # The later of its report date and its own day.
    known: date


class Stays:
    """The selected spells, and the cases among their patients, as they were known on any day up to `as_of`."""

    def __init__(self, selection: ResolvedSelection, *conditions: sa.ColumnElement[bool]) -> None:
        self._selection = selection
        self._conditions = [*selection.source_conditions(spells), *conditions]
        self.sources = set(selection.connection.scalars(sa.select(spells.c.source).where(*self._conditions).distinct()))
        selection.require_one_source(self.sources)
        recorded = selection.recorded_span(self.sources)
        if recorded is None:
            raise ScenarioError(tr("the dataset has no admissions or ward stays"))
        self.first, self.last = recorded
        self.as_of = selection.as_of or date.max
        self.last_day = min(self.last.date(), self.as_of)
        self._horizon = datetime.combine(self.last_day + timedelta(days=1), time())
        # Whether any spell that `by_person` has read is in a ward, even one that was not yet known.
        self.knows_wards = False
        self._cases: dict[int, list[CaseRecord]] = defaultdict(list)
        self._encounter_cases: dict[int | None, CaseRecord] = {}
        self.needs_case = bool(selection.ranges)
        if self.needs_case:
            self._read_cases()

    def _read_cases(self) -> None:
        records = case_records.c
        query = sa.select(records.patient, records.encounter, records.day, records.reported)
        query = query.where(*self._selection.code_conditions(case_records))
        for patient, encounter, day, reported in self._selection.connection.execute(query):
            case = CaseRecord(day, reported is not None, max(day or date.min, reported or date.min))
            if case.known > self.as_of:
                continue
            if patient or encounter:
                self._cases[patient or encounter].append(case)
            if encounter and case.known <= self._encounter_cases.get(encounter, case).known:
                self._encounter_cases[encounter] = case

    def by_person(self) -> Iterator[tuple[int, list[Spell]]]:
        """Each person's spells that were known by `as_of`. Records with no patient are a person for each admission."""
        columns = spells.c
        selection = self._selection
        person = sa.func.coalesce(columns.patient, columns.encounter)
        location = (columns.encounter, columns.ward, columns.intensive)
        query = sa.select(
            person, columns.started, columns.ended, *location, selection.filter_result(spells), columns.reported
        )
        query = query.where(*self._conditions).order_by(person, columns.started)
        never_discharged = 0
        result = selection.connection.execute(query.execution_options(yield_per=5000))
        for key, rows in groupby(result, itemgetter(0)):
            recorded = []
            for _, started, ended, encounter, ward, intensive, filter_result, reported in rows:
                known = max(started.date(), reported or date.min)
                is_open = ended is None
                is_dated = reported is not None
                ended = ended or started
                recorded.append(
                    Spell(started, ended, encounter, ward, intensive, filter_result, is_open, is_dated, known)
                )
                if ward:
                    self.knows_wards = True
            person_spells = self.known_on(self.as_of, recorded)
            for spell in person_spells:
                is_cut_short = spell.is_open and spell.ended == spell.started + _LONGEST_OPEN
                # A stay in a ward that belongs to an admission is counted with that admission.
                if is_cut_short and (spell.ward is None or spell.encounter is None):
                    never_discharged += 1
            yield key, person_spells
        if never_discharged:
            note = tr(
                "{count} admission(s) have no discharge, and count for {days} days only",
                count=selection.shown_count(never_discharged),
                days=_LONGEST_OPEN.days,
            )
            selection.notes.append(note)

    def known_on(self, day: date, person_spells: list[Spell]) -> list[Spell]:
        """Those of a person's spells that were known on a day, with the ends that would then have been assumed."""
        known = [spell for spell in person_spells if spell.known <= day]
        return [self._with_assumed_end(spell, known) if spell.is_open else spell for spell in known]

    def _with_assumed_end(self, spell: Spell, person_spells: list[Spell]) -> Spell:
        """An open spell, ended at the start of the person's next one of its kind, or else at the end of the data.

        It never lasts longer than `_LONGEST_OPEN`.
        """
        alike = (other for other in person_spells if (other.ward is None) == (spell.ward is None))
        later = (other.started for other in alike if other.started > spell.started)
        return replace(spell, ended=min(next(later, self._horizon), spell.started + _LONGEST_OPEN))

    def cases_of(self, person: int, person_spells: list[Spell]) -> list[CaseRecord]:
        """The records that could make any of a person's spells a case's."""
        linked = [
            self._encounter_cases[spell.encounter]
            for spell in person_spells
            if spell.encounter in self._encounter_cases
        ]
        return [*self._cases.get(person, ()), *linked]

    def is_case(self, person: int, first: date, last: date, known_by: date = date.max) -> bool:
        """Whether a person fell ill from `first` to `last`, or in the two weeks before, as known by a day."""
        earliest = first - timedelta(EPISODE_DAYS)
        cases = self._cases.get(person, ())
        return any(case.day and earliest <= case.day <= last and case.known <= known_by for case in cases)

    def counted(self, person: int, person_spells: list[Spell], known_by: date = date.max) -> list[Spell]:
        """The spells of a person that count.

        With a code selected, they are the whole of each admission in which the person was known to be a case.
        Otherwise they all count.
        """
        if not self.needs_case:
            return person_spells
        kept = []
        for started, ended in joined_spans((spell.started, spell.ended) for spell in person_spells):
            inside = [spell for spell in person_spells if started <= spell.started <= ended]
            linked = (self._encounter_cases.get(spell.encounter) for spell in inside)
            is_linked = any(case and case.known <= known_by for case in linked)
            if is_linked or self.is_case(person, started.date(), ended.date(), known_by):
                kept += inside
        return kept


def joined_spans(spans: Iterable[Span]) -> list[Span]:
    """The spans in order, with those that overlap or touch merged into one."""
    joined: list[Span] = []
    for started, ended in sorted(spans):
        if joined and started <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(ended, joined[-1][1])
        else:
            joined.append((started, ended))
    return joined


def contacts(selection: ResolvedSelection) -> Network:
    """The network of the selected patients who were in a ward at the same time.

    Nodes are pseudonyms, and a weight is the hours that two patients spent together. Raises ScenarioError if nobody
    was in a ward, or if there are too many contacts.
    """
    stays = Stays(selection, spells.c.ward.is_not(None), spells.c.patient.is_not(None), spells.c.kind != OUTPATIENT)
    since = max(datetime.combine(selection.since, time()), stays.first)
    until = min(datetime.combine(selection.until, time.max), stays.last)
    in_ward: dict[int | None, list[_Presence]] = defaultdict(list)
    node_of: dict[int, int] = {}
    unknown = 0
    undated = 0
    for person, person_spells in stays.by_person():
        in_period = [spell for spell in person_spells if spell.started <= until and spell.ended > since]
        if in_period and all(spell.filter_result == UNKNOWN for spell in in_period):
            unknown += 1
        passing = [spell for spell in in_period if spell.filter_result == PASSES]
        if not passing:
            continue
        if selection.message.present and not any(spell.ended > until for spell in passing):
            continue
        node = len(node_of)
        node_of[person] = node
        are_cases_dated = all(case.is_dated for case in stays.cases_of(person, passing))
        if not (are_cases_dated and all(spell.is_dated for spell in passing)):
            undated += 1
        for ward in {spell.ward for spell in passing}:
            clipped = [(max(spell.started, since), min(spell.ended, until)) for spell in passing if spell.ward == ward]
            in_ward[ward] += [(started, ended, node) for started, ended in joined_spans(clipped)]
    selection.note_unknown(unknown, tr("patient(s)"))
    selection.note_no_report_date(undated, tr("patient(s)"))
    if not node_of and selection.as_of:
        raise ScenarioError(tr("nobody was known to be in a ward then; check since, until, as_of and ward"))
    if not node_of:
        raise ScenarioError(tr("nobody was in a ward then; check since, until and ward"))
    pairs = sorted(_seconds_together(in_ward.values()).items())
    network = Network(
        nodes=map(pseudonym, node_of),
        ends=[end for pair, _ in pairs for end in pair],
        weights=[round(seconds / 3600, 4) for _, seconds in pairs],
        cases=[pseudonym(person) for person in node_of if stays.is_case(person, since.date(), until.date())],
        table=Source(),
    )
    add_notes(network.table, selection.notes)
    return network


def _seconds_together(wards: Iterable[list[_Presence]]) -> dict[tuple[int, int], float]:
    """The time that each pair of nodes shared a ward, by a sweep through each ward's arrivals."""
    together: dict[tuple[int, int], float] = defaultdict(float)
    for spans in wards:
        present: list[tuple[datetime, int]] = []
        for started, ended, person in sorted(span for span in spans if span[1] > span[0]):
            present = [(leaves, other) for leaves, other in present if leaves > started]
            for leaves, other in present:
                together[min(person, other), max(person, other)] += (min(leaves, ended) - started).total_seconds()
            present.append((ended, person))
            limits.require_within(
                len(together), limits.CONTACTS, tr("contacts"), "", tr("shorten the time, or choose wards")
            )
    return together
