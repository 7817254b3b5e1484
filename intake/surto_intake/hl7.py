"""Converts HL7 v2 messages into records: ADT (admissions, transfers and discharges) and ORU (results)."""

import json
from collections.abc import Iterator
from datetime import datetime

from surto.language.text import tr, tr_later
from surto_intake import visits
from surto_intake.context import ImportContext
from surto_intake.hl7_messages import NULL, Message, Segment
from surto_intake.records import (
    CONFIRMED,
    EARLIEST_BIRTH_YEAR,
    EMERGENCY,
    INPATIENT,
    LAB_VALUE_LIMIT,
    OUTPATIENT,
    SUSPECTED,
    VALID,
    VOID,
    Alias,
    Codes,
    LabResult,
    Patient,
    Record,
    VisitEvent,
)
from surto_intake.values import UnusableRow, checked_end, codes_of, label, merge_codes, outcome_of, place_of, sex_of

_ACTIONS = {
    "A01": visits.ADMIT,
    "A04": visits.ADMIT,
    "A02": visits.TRANSFER,
    "A06": visits.TRANSFER,
    "A07": visits.TRANSFER,
    "A17": visits.TRANSFER,
    "A03": visits.DISCHARGE,
    "A08": visits.UPDATE,
    "A11": visits.CANCEL_ADMIT,
    "A23": visits.CANCEL_ADMIT,
    "A12": visits.CANCEL_TRANSFER,
    "A13": visits.CANCEL_DISCHARGE,
}
_MERGES = {"A18", "A30", "A34", "A36", "A39", "A40", "A47"}
# Plans, leave, tracking and news of the person: none moves anyone to another bed.
_PERSON_ONLY = {f"A{number:02}" for number in (5, 9, 10, 14, 15, 16, 21, 22, 25, 26, 27, 28, 31, 32, 33, 38, 54, 60)}
_ADT_EVENTS = {*_ACTIONS, *_MERGES, *_PERSON_ONLY}
_PATIENT_CLASSES = {"I": INPATIENT, "B": INPATIENT, "E": EMERGENCY, "O": OUTPATIENT, "R": OUTPATIENT}
# What an event implies, if PV1-2 has no known class.
_KIND_BY_EVENT = {"A01": INPATIENT, "A06": INPATIENT, "A04": OUTPATIENT, "A07": OUTPATIENT}
# Values of OBX-11: deleted, on the wrong patient, not obtainable, pending, only ordered, and not asked for.
_NO_RESULT = frozenset("DWXION")


def _codes(segment: Segment, field: int, system: str = "") -> Codes:
    """A coded field holds a code, its text and its system, and then the same in another system."""
    return merge_codes(*(codes_of(segment(field, first), segment(field, first + 2) or system) for first in (1, 4)))


class Hl7Converter:
    """Converts HL7 v2 messages into records for one import."""

    def __init__(self, context: ImportContext) -> None:
        self._context = context
        self._key = context.key

    def message(self, lines: list[str]) -> list[Record]:
        """The records of one message, given as its segments. Raises Unusable if it cannot be used."""
        message = Message(lines)
        kind = message.header(9)
        event = message.header(9, 2) or message.first("EVN")(1)
        if kind == "ACK":
            self._context.tally(tr_later("{count:,} message(s) are acknowledgements, and were passed over"))
            return []
        if kind != "ORU" and (kind != "ADT" or event not in _ADT_EVENTS):
            if len(kind) == len(event) == 3 and (kind + event).isalnum():
                raise UnusableRow(tr("{kind} {event} is not a message that Surto reads", kind=kind, event=event))
            raise UnusableRow(tr("its type is not a message that Surto reads"))
        segment, field = _time_of_sending(message)
        version = segment.instant(field)
        sent = self._day_sent(segment, field)
        records: list[Record] = []
        for group in _by_patient(message):
            patient = self._patient(group[0], version)
            records.append(patient)
            if kind == "ORU":
                records += self._results(message, group, patient.key, version, sent)
            elif event in _MERGES:
                records += self._merges(group, patient.key)
            elif event in _ACTIONS:
                records += self._visit(message, group, event, patient.key, version, sent)
        if not records:
            raise UnusableRow(tr("it has no PID segment"))
        return records

    def _day_sent(self, segment: Segment, field: int) -> str | None:
        """The report date of all that a message says. OBR-22 is not used: a result is not seen until it is sent."""
        try:
            timestamp = segment.timestamp(field)
        except UnusableRow:
            note = tr_later("{count:,} message(s) have an impossible time of sending, and give no report date")
            self._context.tally(note)
            return None
        return timestamp and timestamp[:10]

    def _identifiers(self, segment: Segment, *fields: int) -> list[int]:
        """The keys of the patient identifiers in some fields. Within each, a medical record number comes first."""
        keys = []
        for field in fields:
            record_numbers = []
            others = []
            for i in segment.repeats(field):
                value = segment(field, 1, i)
                if value in ("", NULL):
                    continue
                authority = segment(field, 4, i) or segment(field, 4, i, subcomponent=2)
                key = self._key.patient(value, authority)
                if segment(field, 5, i) in ("MR", "MRN"):
                    record_numbers.append(key)
                else:
                    others.append(key)
            keys += record_numbers + others
        return keys

    def _patient(self, pid: Segment, version: int) -> Patient:
        keys = self._identifiers(pid, 3, 2)
        if not keys:
            raise UnusableRow(tr("it has no patient identifier, in PID-3"))
        year, month = _birth_year_and_month(pid(7))
        return Patient(keys[0], version, VALID, sex_of(pid(8)), year, month, place_of(pid(11, 3).strip('"')))

    def _merges(self, group: list[Segment], patient: int) -> list[Record]:
        former = []
        for mrg in _named(group, "MRG"):
            former += self._identifiers(mrg, 1, 4)[:1]
        if not former:
            raise UnusableRow(tr("it has no former patient identifier, in MRG-1"))
        return [Alias(key, patient) for key in former if key != patient]

    def _visit_key(self, message: Message, pid: Segment, pv1: Segment, patient: int) -> int:
        """Visit numbers are only unique within the hospital that sends them."""
        number = pv1(19).strip('"') or pid(18).strip('"')
        # Not translated: it is part of a stored key.
        return self._key("visit", message.header(4), number) if number else self._key("visits of", str(patient))

    def _visit(
        self, message: Message, group: list[Segment], event: str, patient: int, version: int, sent: str | None
    ) -> list[Record]:
        pv1 = _pv1(message, group)
        action = _ACTIONS[event]
        evn = message.first("EVN")
        if action == visits.UPDATE and not _describes_visit(pv1):
            return []
        if not any(pv1.fields[1:]):
            raise UnusableRow(tr("it has no PV1 segment"))
        admitted = pv1.timestamp(44)
        discharged = pv1.timestamp(45)
        if admitted:
            discharged = checked_end(admitted, discharged)
        stated = {visits.ADMIT: admitted, visits.DISCHARGE: discharged}.get(action)
        happened = stated or evn.timestamp(6) or evn.timestamp(2) or message.header.timestamp(7)
        if action == visits.ADMIT and not admitted:
            self._context.tally(tr_later("{count:,} admission(s) have no PV1-44, and take the time of the event"))
        if action == visits.UPDATE and pv1(45) == NULL:
            action = visits.CANCEL_DISCHARGE
        kind = _PATIENT_CLASSES.get(pv1(2), _KIND_BY_EVENT.get(event))
        site = pv1(3, 4) or message.header(4)
        facility = self._context.facility(site)
        ward = self._context.ward(site, pv1(3).strip('"'))
        facts = (action, str(happened), kind, admitted, discharged, facility, ward, self._diagnoses(group))
        visit = self._visit_key(message, group[0], pv1, patient)
        # Control ids (MSH-10) repeat, so a message is also known by what it says.
        key = self._key("event", str((version, visit, patient, facts)), message.header(10))
        return [VisitEvent(key, version, visit, patient, *facts, sent)]

    def _diagnoses(self, group: list[Segment]) -> str | None:
        """A patient's DG1 segments as JSON, or None if none has a code."""
        segments = _named(group, "DG1")
        diagnoses = [self._diagnosis(dg1) for dg1 in segments if dg1(3)]
        if len(diagnoses) < len(segments):
            self._context.tally(tr_later("{count:,} message(s) have a diagnosis with no code, which is not kept"))
        return json.dumps(diagnoses) if diagnoses else None

    @staticmethod
    def _diagnosis(dg1: Segment) -> tuple[str, str, str | None, Codes]:
        """A diagnosis's action code, status, day and codes. An admitting or working one is only suspected."""
        day = dg1.timestamp(5)
        status = SUSPECTED if dg1(6) in ("A", "W") else CONFIRMED
        return dg1(21), status, day and day[:10], _codes(dg1, 3, dg1(2))

    def _results(
        self, message: Message, group: list[Segment], patient: int, version: int, sent: str | None
    ) -> Iterator[Record]:
        pv1 = _pv1(message, group)
        visit = self._visit_key(message, group[0], pv1, patient) if pv1(19) else None
        starts = [i for i, segment in enumerate(group) if segment.name == "OBR"]
        if not starts:
            raise UnusableRow(tr("it has no OBR segment"))
        for start, end in zip(starts, [*starts[1:], len(group)], strict=True):
            obr, *rest = group[start:end]
            observations, specimen = _observations_and_specimen(rest)
            collected = obr.timestamp(7) or (specimen.timestamp(17) if specimen else None)
            seen: list[tuple[str, str]] = []
            for obx in observations:
                day = collected or obx.timestamp(14) or obr.timestamp(22) or message.header.timestamp(7)
                codes = _codes(obx, 3)
                if not any(codes):
                    raise UnusableRow(tr("one of its results has no code, in OBX-3"))
                order = obr(3) or obr(2) or str((patient, day, obr(4)))
                test = (obx(3), obx(4))
                seen.append(test)
                key = self._key("result", message.header(4), order, *test, str(seen.count(test)))
                if obx(11) in _NO_RESULT or obr(25) == "X":
                    note = tr_later(
                        "{count:,} result(s) are pending, cancelled or entered in error, and are not counted"
                    )
                    self._context.tally(note)
                    yield LabResult(key, version, VOID)
                elif obx(11) != "U" or obx(5):  # U only makes the result that is already here final.
                    result = LabResult(key, version, VALID, day and day[:10], *codes, patient, visit)
                    yield self._result(obx, result).reported_on(sent)

    @staticmethod
    def _result(obx: Segment, result: LabResult) -> LabResult:
        is_coded = obx(2) in ("CE", "CWE", "CNE")
        flags = [obx(8, 1, i) for i in obx.repeats(8)]
        found = _codes(obx, 5).snomed if is_coded else None
        is_abnormal = "A" in flags or "AA" in flags
        positive, found = outcome_of([obx(5), obx(5, 2), *flags], found, is_abnormal)
        value = _number(obx(5)) if obx(2) == "NM" else None
        return result._replace(snomed=found or result.snomed, positive=positive, value=value, unit=label(obx(6)))


def _by_patient(message: Message) -> list[list[Segment]]:
    """A message's segments in groups, each of which starts with a PID."""
    groups: list[list[Segment]] = []
    for segment in message.segments:
        if segment.name == "PID":
            groups.append([])
        if groups:
            groups[-1].append(segment)
    return groups


def _named(segments: list[Segment], name: str) -> list[Segment]:
    return [segment for segment in segments if segment.name == name]


def _pv1(message: Message, group: list[Segment]) -> Segment:
    """A patient's PV1 segment, or an empty one."""
    found = _named(group, "PV1")
    return found[0] if found else Segment("PV1", message.separators)


def _describes_visit(pv1: Segment) -> bool:
    """Whether an update concerns a visit: it has a time of admission, or else a ward or a visit number.

    The last two do not count for the classes N (not applicable) and P (preadmit).
    """
    if pv1(44):
        return True
    return pv1(2) not in ("N", "P") and bool(pv1(3) or pv1(19))


def _time_of_sending(message: Message) -> tuple[Segment, int]:
    """The segment and the field that say when a message was sent."""
    if message.header(7):
        return message.header, 7
    evn = message.first("EVN")
    if evn(2):
        return evn, 2
    raise UnusableRow(tr("it has no time of sending, in MSH-7"))


def _birth_year_and_month(text: str) -> tuple[int | None, int | None]:
    """From a date that starts YYYYMM. Either is None if it is absent or impossible."""
    digits = text[:6]
    if not digits.isdecimal() or not EARLIEST_BIRTH_YEAR <= int(digits[:4]) <= datetime.now().year:
        return None, None
    month = int(digits[4:] or 0)
    return int(digits[:4]), (month if 1 <= month <= 12 else None)


def _observations_and_specimen(segments: list[Segment]) -> tuple[list[Segment], Segment | None]:
    """An order's results and its first SPM segment. Any OBX after that describes the specimen, and is no result."""
    for i, segment in enumerate(segments):
        if segment.name == "SPM":
            return _named(segments[:i], "OBX"), segment
    return _named(segments, "OBX"), None


def _number(text: str) -> float | None:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if abs(value) < LAB_VALUE_LIMIT else None
