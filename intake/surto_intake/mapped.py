"""Reads any table through a column map."""

from collections.abc import Callable
from datetime import date

from surto.language.text import tr, tr_context, tr_later
from surto.tables.cells import tidy
from surto.tables.layout import normalise
from surto.v1.column_map_pb2 import TableMap
from surto_intake import field_names
from surto_intake.column_map import ROLES, kind_of
from surto_intake.context import ImportContext, Numbering
from surto_intake.date_reader import DateReader
from surto_intake.records import (
    CONFIRMED,
    DISCARDED,
    EMERGENCY,
    HOSPITAL,
    INPATIENT,
    NO_VERSION,
    OUTPATIENT,
    SUSPECTED,
    VALID,
    VOID,
    Beds,
    Diagnosis,
    Encounter,
    LabResult,
    Notification,
    Patient,
    Record,
    Stay,
)
from surto_intake.report_dates import ReportDates, stated_day
from surto_intake.sheets import Fields, Table
from surto_intake.tabular import take_cells
from surto_intake.values import (
    UnusableRow,
    change_of,
    checked_end,
    codes_of,
    count_of,
    identifier,
    outcome_of,
    place_of,
    sex_of,
    sunday_of,
    years_of,
)

# The usual words of a status, in English and Portuguese. Any other word confirms a case.
_DISCARDED = (  # Not translated: these are looked for in files.
    *("discarded", "not a case", "refuted", "ruled out", "cancelled", "entered-in-error", "entered in error"),
    *("descartado", "descartada", "cancelado", "cancelada", "excluido"),
)
# Not translated: these are looked for in files.
_SUSPECTED = ("suspected", "suspect", "probable", "possible", "suspeito", "suspeita", "provavel", "em investigacao")
_ENCOUNTER_KINDS = {  # Not translated: these are looked for in files.
    **dict.fromkeys(["", "i", "imp", "inpatient", "internacao", "internado", "snf"], INPATIENT),
    **dict.fromkeys(["e", "emer", "emergency", "emergencia", "urgencia", "pronto socorro"], EMERGENCY),
    **dict.fromkeys(["o", "amb", "outpatient", "ambulatory", "ambulatorio", "ambulatorial"], OUTPATIENT),
}
# The tallies of counts that are about the same subject, and what such counts share.
_ADDED = tr_later("{count:,} row(s) share their {shared} with an earlier one, and are added to it")
_SUPERSEDED = tr_later(
    "{count:,} row(s) share their {shared} with an earlier one, and only the last to be updated counts"
)
_SAME_COUNT = tr("date, code and place")
_SAME_WARD = tr_context("filter", "ward")
_DATE_ROLES = ("date", "admitted", "discharged", "birth_date", "updated")
_ALL_ROLES = {role for needed, optional in ROLES.values() for role in (*needed, *optional)}


def read_mapped(context: ImportContext, table: Table, entry: TableMap, is_guess: bool = False) -> None:
    """Imports a table as a map's `entry` describes it.

    If the map `is_guess`, report dates whose order of day and month is unclear are dropped instead of refused.
    """
    with context.numbering() as number:
        take_cells(context, table, None, _MappedRows(context, table, entry, number, is_guess).convert)


class _MappedRows:
    """Converts one table's rows into records. Each kind of row has a method of its name."""

    def __init__(
        self, context: ImportContext, table: Table, entry: TableMap, number: Numbering, is_guess: bool
    ) -> None:
        self._context = context
        self._entry = entry
        self._number = number
        self._kind = kind_of(entry)
        self._convert_kind: Callable[[Fields, list[str], int], list[Record]] = getattr(self, f"_{self._kind}")

        headings = {role.name: role.text for role in entry.columns}
        values = {role.name: role.text for role in entry.values}
        self._pick = table.field_picker(headings)
        # The roles that no column gives: empty, or as under the map's values.
        self._fixed = dict.fromkeys(_ALL_ROLES - set(headings), "") | values

        # The key of a row with no id is made from these values and its cells, taken in the order of their headings.
        # A row is the same row whichever export reports it, so `reported` is left out.
        self._key_values = sorted(f"{name}={text}" for name, text in values.items() if name != "reported")
        self._key_columns = sorted(range(len(table.header)), key=table.normalised.__getitem__)

        self._has_report_column = "reported" in headings
        self._stated_day = stated_day(values["reported"]) if values.get("reported") else None
        date_headings = [headings[role] for role in _DATE_ROLES if role in headings]
        spare = [headings["reported"]] if self._has_report_column else []
        self._dates = DateReader(table, date_headings, spare=spare)
        self._reports = ReportDates(
            context, self._dates, tr("report date"), tr("are kept without it"), is_strict=not is_guess
        )

        self._statuses = dict.fromkeys(map(normalise, entry.suspected or _SUSPECTED), SUSPECTED)
        self._statuses |= dict.fromkeys(map(normalise, entry.discarded or _DISCARDED), DISCARDED)
        self._seen_statuses: dict[str, str] = {"": CONFIRMED}

    def convert(self, cells: list[str]) -> list[Record]:
        """A row's records. Their version is its time of update, as the number YYYYMMDDHHMMSS."""
        row = self._pick(cells) | self._fixed
        updated = row["updated"] and self._dates.optional(row["updated"], field_names.UPDATE_TIME)
        version = int("".join(filter(str.isdigit, updated))) if updated else NO_VERSION
        return self._convert_kind(row, cells, version)

    def _row_key(self, row: Fields, cells: list[str]) -> int | None:
        """A row's key, from its id or else its content. It is None for a duplicate that is to be dropped."""
        if row["id"]:
            return self._context.key(self._kind, identifier(row["id"], "id"))
        self._context.has_rows_without_id = True
        content = (tidy(cells[i]) if i < len(cells) else "" for i in self._key_columns)
        key, earlier = self._number(self._kind, *filter(None, content), *self._key_values)
        if earlier and self._entry.drop_duplicates:
            self._context.tally(tr_later("{count:,} row(s) are the same as an earlier one, and are counted once"))
            return None
        if earlier:
            note = tr_later(
                "{count:,} row(s) are the same as an earlier one, and are counted too; drop_duplicates would drop them"
            )
            self._context.tally(note)
        return key

    def _summed_key(self, version: int, shared: str, subject: str) -> int:
        """The key of a count. Rows about one subject add up, unless a time of update makes them versions of one."""
        key, earlier = self._number(self._kind, subject)
        if earlier:
            self._context.tally(_ADDED if version == NO_VERSION else _SUPERSEDED, shared=shared)
        return key if version == NO_VERSION else self._context.key(self._kind, subject)

    def _reported(self, row: Fields, own_day: str | None) -> str | None:
        if not self._has_report_column:
            return self._stated_day
        return self._reports.read(row["reported"], own_day)

    def _status(self, text: str) -> str:
        if text not in self._seen_statuses:
            self._seen_statuses[text] = self._statuses.get(normalise(identifier(text, "status")), CONFIRMED)
        status = self._seen_statuses[text]
        if status == DISCARDED:
            self._context.tally(tr_later("{count:,} row(s) are discarded or cancelled, and are not counted"))
        return status

    def _patient_key(self, row: Fields, is_needed: bool = False) -> int | None:
        if is_needed and not row["patient"]:
            raise UnusableRow(tr("its {what} is missing", what=field_names.PATIENT))
        name = identifier(row["patient"], field_names.PATIENT)
        return self._context.key.patient(name, self._entry.patient_system) if name else None

    def _encounter_key(self, row: Fields) -> int | None:
        return (
            self._context.key("encounters", identifier(row["encounter"], field_names.ENCOUNTER))
            if row["encounter"]
            else None
        )

    def _birth_date(self, row: Fields) -> str | None:
        try:
            return self._dates.optional(row["birth_date"], field_names.BIRTH_DATE)
        except UnusableRow:
            note = tr_later("{count:,} row(s) have a birth date that cannot be read, and are kept without it")
            self._context.tally(note)
            return None

    def _person(self, row: Fields, key: int, version: int, born: str | None) -> Patient:
        year = int(born[:4]) if born else None
        month = int(born[5:7]) if born else None
        return Patient(key, version, VALID, sex_of(row["sex"]), year, month, place_of(row["place"]))

    def _span(self, row: Fields) -> tuple[str, str | None]:
        started = self._dates.required(row["admitted"], field_names.ADMISSION)
        return started, checked_end(started, self._dates.optional(row["discharged"], field_names.DISCHARGE))

    def _admission(self, row: Fields, encounter: Encounter) -> list[Record]:
        """An encounter, with a stay for the whole of it if the row names a ward."""
        ward = self._context.ward(row["facility"], row["ward"])
        if ward is None or encounter.started is None:
            return [encounter]
        key = encounter.key
        stay = Stay(key, encounter.version, encounter.patient, key, ward, encounter.started, encounter.ended, part=0)
        return [encounter._replace(own_stays=1), stay]

    def _age(self, row: Fields, born: str | None, day: str | None) -> int | None:
        """The age in years as it is written, or else on `day`, from the birth date."""
        age = years_of(row["age"], row["age_unit"])
        if age is not None:
            return age
        if born and day and born <= day:
            years = int(day[:4]) - int(born[:4])
            is_before_birthday = day[5:] < born[5:10]
            return years - 1 if is_before_birthday else years
        if row["age"]:
            self._context.tally(tr_later("{count:,} row(s) have an age that cannot be read, and are kept without it"))
        return None

    def _patients(self, row: Fields, cells: list[str], version: int) -> list[Record]:
        return [self._person(row, self._patient_key(row, is_needed=True) or 0, version, self._birth_date(row))]

    def _cases(self, row: Fields, cells: list[str], version: int) -> list[Record]:
        status = self._status(row["status"])
        context = self._context
        day = None if status == DISCARDED else self._dates.required(row["date"], field_names.DATE)[:10]
        patient = self._patient_key(row)
        codes = codes_of(row["code"])
        born = self._birth_date(row)
        key = self._row_key(row, cells)
        if key is None:
            return []
        age = self._age(row, born, day)
        records: list[Record] = [self._person(row, patient, version, born)] if patient else []
        encounter = self._encounter_key(row)
        facility = context.facility(row["facility"])
        place = place_of(row["place"])
        reported = self._reported(row, day)
        if row["admitted"]:
            admission = Encounter(
                encounter or key, version, HOSPITAL, VALID, patient, INPATIENT, facility=facility, age=age, place=place
            )
            try:
                started, ended = self._span(row)
            except UnusableRow:
                note = tr_later(
                    "{count:,} case(s) have impossible dates of admission or discharge,"
                    " and count as cases but not in beds"
                )
                context.tally(note)
            else:
                records += self._admission(row, admission._replace(started=started, ended=ended, reported=reported))
                encounter = admission.key
        ward = context.ward(row["facility"], row["ward"])
        sex = sex_of(row["sex"])
        case = Diagnosis(
            key,
            version,
            HOSPITAL,
            status,
            day,
            *codes,
            patient,
            encounter,
            facility,
            ward,
            sex,
            age,
            place,
            reported=reported,
        )
        records.append(case)
        return records

    def _encounters(self, row: Fields, cells: list[str], version: int) -> list[Record]:
        key = self._row_key(row, cells)
        if key is None:
            return []
        if self._status(row["status"]) == DISCARDED:
            return [Encounter(key, version, HOSPITAL, VOID)]
        if normalise(row["kind"]) not in _ENCOUNTER_KINDS:
            note = tr_later(
                "{count:,} row(s) have a kind that is not inpatient, emergency or outpatient, and take no bed"
            )
            self._context.tally(note)
        kind = _ENCOUNTER_KINDS.get(normalise(row["kind"]), OUTPATIENT)
        facility = self._context.facility(row["facility"])
        patient = self._patient_key(row)
        started, ended = self._span(row)
        reported = self._reported(row, started[:10])
        encounter = Encounter(key, version, HOSPITAL, VALID, patient, kind, started, ended, facility, reported=reported)
        return self._admission(row, encounter)

    def _stays(self, row: Fields, cells: list[str], version: int) -> list[Record]:
        patient = self._patient_key(row, is_needed=True)
        started, ended = self._span(row)
        ward = self._context.ward(row["facility"], row["ward"])
        if ward is None:
            raise UnusableRow(tr("its {what} is missing", what=field_names.WARD))
        # Nobody starts two stays at once, so a later export that adds the end finds the same stay.
        key = self._context.key("stays", identifier(row["id"], "id") or str((patient, ward, started)))
        return [Stay(key, version, patient, self._encounter_key(row), ward, started, ended)]

    def _lab_results(self, row: Fields, cells: list[str], version: int) -> list[Record]:
        key = self._row_key(row, cells)
        if key is None:
            return []
        if self._status(row["status"]) == DISCARDED:
            return [LabResult(key, version, VOID)]
        codes = codes_of(row["code"])
        if not any(codes):
            raise UnusableRow(tr("its {what} is missing", what=field_names.CODE))
        day = self._dates.required(row["date"], field_names.DATE)[:10]
        positive, _ = outcome_of([row["result"]], found=None, is_abnormal=False)
        if positive is None:
            self._context.tally(tr_later("{count:,} result(s) are neither positive nor negative"))
        patient = self._patient_key(row, is_needed=True)
        result = LabResult(key, version, VALID, day, *codes, patient, self._encounter_key(row), positive)
        return [result.reported_on(self._reported(row, day))]

    def _daily_counts(self, row: Fields, cells: list[str], version: int, days: int = 1) -> list[Record]:
        day = date.fromisoformat(self._dates.required(row["date"], field_names.DATE)[:10])
        if days == 7 and day != sunday_of(day):
            note = tr_later(
                "{count:,} week(s) are not dated on a Sunday, and go to the epidemiological week of their date"
            )
            self._context.tally(note)
            day = sunday_of(day)
        codes = codes_of(row["code"])
        place = place_of(row["place"])
        subject = str((day, codes, place, row["facility"]))
        key = self._summed_key(version, _SAME_COUNT, subject)
        reported = self._reported(row, str(day))
        cell = None
        if version != NO_VERSION:
            updated = self._dates.required(row["updated"], field_names.UPDATE_TIME)[:10]
            reported = max(updated, reported or updated)
        elif self._has_report_column:
            # A reporting triangle, in which a negative count is a correction.
            cell, _ = self._number(self._kind, subject, "reported", reported or "")
        facility = self._context.facility(row["facility"])
        gap = Notification(key, version, self._kind, str(day), days, None, *codes, place, facility, reported, cell)
        # A count that cannot be read is stored as unknown, so that its day is not taken for a zero.
        read_count = count_of if cell is None else change_of
        try:
            return [gap._replace(cases=read_count(row["count"], field_names.COUNT))]
        except UnusableRow as error:
            raise UnusableRow(error.reason, [gap]) from None

    def _weekly_counts(self, row: Fields, cells: list[str], version: int) -> list[Record]:
        return self._daily_counts(row, cells, version, days=7)

    def _beds(self, row: Fields, cells: list[str], version: int) -> list[Record]:
        ward = self._context.ward(row["facility"], row["ward"])
        if ward is None:
            raise UnusableRow(tr("its {what} is missing", what=field_names.WARD))
        key = self._summed_key(version, _SAME_WARD, str(ward))
        return [
            Beds(key, version, self._context.facility(row["facility"]), ward, count_of(row["count"], field_names.COUNT))
        ]
