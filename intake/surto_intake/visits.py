"""Replays a visit's ADT events into encounters, so that late and repeated messages give the same outcome."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field

from surto_intake.keys import Keys
from surto_intake.records import (
    CANCELLED,
    HOSPITAL,
    INPATIENT,
    MAX_PARTS,
    NO_VERSION,
    OUTPATIENT,
    VALID,
    VOID,
    Codes,
    Diagnosis,
    Encounter,
    Record,
    Stay,
    VisitEvent,
)

# The actions of events. They are stored.
ADMIT = "admit"
TRANSFER = "transfer"
DISCHARGE = "discharge"
UPDATE = "update"
CANCEL_ADMIT = "cancel_admit"
CANCEL_TRANSFER = "cancel_transfer"
CANCEL_DISCHARGE = "cancel_discharge"


@dataclass
class _Visit:
    """The state of one visit as its events are applied in order."""

    patient: int
    started: str
    # The day of the first message, or of the one that made the visit an admission.
    reported: str | None
    status: str = VALID
    kind: str | None = None
    ended: str | None = None
    facility: int | None = None
    first_ward: int | None = None
    # The time and the ward of each.
    transfers: list[tuple[str, int]] = field(default_factory=list)
    # The status and the day of each.
    diagnoses: dict[Codes, tuple[str, str | None]] = field(default_factory=dict)
    # The day of the first message that had each diagnosis.
    diagnosed: dict[Codes, str | None] = field(default_factory=dict)

    def apply(self, event: VisitEvent) -> None:
        if event.kind == INPATIENT and self.kind != INPATIENT:
            self.reported = event.reported
        self.patient = event.patient
        self.started = event.admitted or self.started
        self.kind = event.kind or self.kind
        self.facility = self.facility or event.facility
        if event.action == CANCEL_ADMIT:
            self.status = CANCELLED
        elif event.action == CANCEL_TRANSFER:
            del self.transfers[-1:]
        elif event.action == CANCEL_DISCHARGE:
            self.ended = None
        elif event.action == DISCHARGE:
            self.ended = event.happened
        elif event.action == UPDATE:
            self.ended = event.discharged or self.ended
        elif event.action == ADMIT and self.status == CANCELLED:
            self._restart(event)
        self._update_wards(event)
        self._update_diagnoses(json.loads(event.diagnoses or "[]"))
        for codes in self.diagnoses:
            self.diagnosed.setdefault(codes, event.reported)

    def _restart(self, event: VisitEvent) -> None:
        """Begins afresh, for an admission that follows a cancelled one."""
        self.status = VALID
        self.started = event.happened
        self.ended = None
        self.first_ward = None
        self.transfers = []
        self.diagnoses = {}
        self.reported = event.reported
        self.diagnosed = {}

    def _update_wards(self, event: VisitEvent) -> None:
        if event.ward is None:
            return
        is_readmission = event.action == ADMIT and self.first_ward and event.happened > self.started
        if event.action == TRANSFER or is_readmission:
            self.transfers.append((event.happened, event.ward))
        elif event.action == UPDATE and self.transfers:
            # An update corrects the current stay. It is not a move.
            since, _ = self.transfers[-1]
            self.transfers[-1] = (since, event.ward)
        elif not self.transfers and (self.first_ward is None or event.action in (ADMIT, UPDATE)):
            self.first_ward = event.ward

    def _update_diagnoses(self, listed: list[tuple[str, str, str | None, list[str | None]]]) -> None:
        """Diagnoses with no action code are the whole list, and replace the earlier one."""
        earlier = self.diagnoses
        if listed and not any(action for action, *_ in listed):
            self.diagnoses = {}
        for action, status, day, columns in listed:
            codes = Codes(*columns)
            if action == "D":
                self.diagnoses.pop(codes, None)
            else:
                _, earlier_day = earlier.get(codes, ("", None))
                self.diagnoses[codes] = status, day or earlier_day

    def records(self, key: int) -> list[Record]:
        """The visit's encounter, under `key`, with its stays and diagnoses."""
        ended = self.ended and max(self.ended, self.started)
        stays = self._stays(key, ended)
        diagnoses = self._diagnosis_records(key)
        encounter = Encounter(
            key,
            NO_VERSION,
            HOSPITAL,
            self.status,
            self.patient,
            self.kind or OUTPATIENT,
            self.started,
            ended,
            self.facility,
            own_stays=len(stays),
            own_diagnoses=len(diagnoses),
            reported=self.reported,
        )
        return [encounter, *stays, *diagnoses]

    def _stays(self, key: int, ended: str | None) -> list[Stay]:
        """A stay from each move to the next. A move outside the visit is brought to its nearer end."""
        moves = [(self.started, self.first_ward), *sorted(self.transfers, key=lambda move: move[0])]
        starts = [max(self.started, min(time, ended or time)) for time, _ in moves]
        ends = [*starts[1:], ended]
        stays: list[Stay] = []
        for (_, ward), since, until in zip(moves, starts, ends, strict=True):
            if ward:
                part = len(stays)
                stays.append(Stay(key + part, NO_VERSION, self.patient, key, ward, since, until, part))
        return stays[:MAX_PARTS]

    def _diagnosis_records(self, key: int) -> list[Diagnosis]:
        records = []
        for part, (codes, (status, day)) in enumerate(self.diagnoses.items()):
            reported = self.diagnosed[codes]
            diagnosis = Diagnosis(
                key + part, NO_VERSION, HOSPITAL, status, day, *codes, self.patient, key, part=part, reported=reported
            )
            records.append(diagnosis)
        return records[:MAX_PARTS]


def replay(events: Sequence[VisitEvent], key: Keys) -> list[Record]:
    """The encounters, stays and diagnoses that follow from all the events of one visit number, in the order sent.

    A number may be used again: an admission after a discharge starts another encounter.
    """
    visits: list[_Visit] = []
    for event in events:
        last = visits[-1] if visits else None
        is_another = last and event.action == ADMIT and last.ended and event.happened >= last.ended
        if last is None or is_another:
            visits.append(_Visit(event.patient, event.admitted or event.happened, event.reported))
        visits[-1].apply(event)
    number = events[0].visit
    later_admissions = sum(event.action == ADMIT for event in events[1:])
    # Not translated: it is part of a stored key.
    keys = [number, *(key("visit again", str(number), str(i)) for i in range(later_admissions))]
    records: list[Record] = []
    for visit, visit_key in zip(visits, keys, strict=False):
        records += visit.records(visit_key)
    # Before a late message came, the events may have made more encounters than they do now.
    records += [Encounter(spare, NO_VERSION, HOSPITAL, VOID) for spare in keys[len(visits) :]]
    return records
