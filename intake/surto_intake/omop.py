"""Reads tables of the OMOP Common Data Model, versions 5.3 and 5.4."""

from collections.abc import Callable
from datetime import datetime

from surto.errors import ScenarioError
from surto.language.text import tr, tr_later
from surto_intake.context import ImportContext
from surto_intake.date_reader import DateReader
from surto_intake.records import (
    CONFIRMED,
    EARLIEST_BIRTH_YEAR,
    EMERGENCY,
    HOSPITAL,
    INPATIENT,
    LAB_VALUE_LIMIT,
    MENTIONED,
    NO_VERSION,
    OUTPATIENT,
    SUSPECTED,
    VALID,
    Codes,
    Diagnosis,
    Encounter,
    Facility,
    LabResult,
    Patient,
    Record,
    Stay,
    Ward,
)
from surto_intake.sheets import Fields, Table
from surto_intake.tabular import take_rows
from surto_intake.values import (
    UnusableRow,
    checked_end,
    codes_of,
    identifier,
    is_intensive,
    label,
    merge_codes,
    outcome_of,
    place_of,
    sex_of,
)

# Each table is known by its own id and one more column.
SIGNATURES = {
    "person": ("person_id", "year_of_birth"),
    "visit_occurrence": ("visit_occurrence_id", "visit_start_date"),
    "visit_detail": ("visit_detail_id", "visit_detail_start_date"),
    "condition_occurrence": ("condition_occurrence_id", "condition_start_date"),
    "measurement": ("measurement_id", "measurement_date"),
    "care_site": ("care_site_id", "care_site_name"),
    "location": ("location_id", "location_source_value"),
    "concept": ("concept_id", "concept_code"),
}
_CONCEPT_COLUMNS = (
    "condition_concept_id",
    "condition_source_concept_id",
    "measurement_concept_id",
    "value_as_concept_id",
)
# The numbers below are the ids of standard concepts.
_INTENSIVE_CARE = "32037"
_ENCOUNTER_KINDS = {
    **dict.fromkeys(["9201", "262", "8717", "42898160", _INTENSIVE_CARE], INPATIENT),
    **dict.fromkeys(["9203", "8870"], EMERGENCY),
}
_SEXES = {"8507": "male", "8532": "female"}
# Preliminary, referral and pre-operative diagnoses.
_PRELIMINARY = {"32899", "32905", "32900", "4033240"}
_OUTCOMES = {
    **dict.fromkeys(["9191", "4126681", "45877985", "45884084", "4181412"], "positive"),
    **dict.fromkeys(["9189", "9190", "45880296", "45878583", "4132135"], "negative"),
}


class OmopReader:
    """Converts an import's OMOP tables into records. Each table has a method of its name.

    Other tables refer to concepts and locations, so those two must be read first.
    """

    def __init__(self, context: ImportContext) -> None:
        self._context = context
        self._key = context.key
        self._concept_ids: set[str] = set()
        # Each concept's codes and name.
        self._concepts: dict[str, tuple[Codes, str]] = {}
        self._places: dict[str, str | None] = {}

    def collect_concept_ids(self, table: Table) -> None:
        """Remembers the concepts that a table uses. A full vocabulary has millions, so only those are kept."""
        indexes = [table.index_of(name) for name in _CONCEPT_COLUMNS if table.has(name)]
        if not indexes:
            return
        for _, cells in table.rows():
            self._concept_ids.update(cells[i].strip().removesuffix(".0") for i in indexes if i < len(cells))

    def read_concepts(self, table: Table) -> None:
        """Takes the codes and names of the concepts in use from the table `concept`."""
        headings = ("concept_id", "concept_code", "vocabulary_id", "concept_name")
        missing = [heading for heading in headings if not table.has(heading)]
        if missing:
            raise ScenarioError(tr("OMOP's table concept needs the column {name}", name=missing[0]))
        indexes = [table.index_of(heading) for heading in headings]
        id_index = indexes[0]
        last_index = max(indexes)
        for _, cells in table.rows():
            # Concept 0 means that none matches.
            if len(cells) > last_index and cells[id_index] in self._concept_ids and cells[id_index] != "0":
                concept, code, vocabulary, name = [cells[i] for i in indexes]
                self._concepts[concept] = codes_of(code, vocabulary), name

    def read(self, name: str, table: Table) -> None:
        """Imports any other table. `name` is its key in `SIGNATURES`."""
        date_headings = [heading for heading in table.header if heading.lower().endswith(("_date", "_datetime"))]
        date_reader = DateReader(table, date_headings)
        convert: Callable[[_Row], list[Record]] = getattr(self, f"_{name}")
        columns = {cell.lower(): cell for cell in table.header if cell}
        take_rows(self._context, table, columns, lambda fields: convert(_Row(fields, date_reader)))

    def _required_key(self, row: "_Row", name: str) -> int:
        key = self._optional_key(row, name)
        if key is None:
            raise UnusableRow(tr("its {what} is missing", what=f"{name}_id"))
        return key

    def _optional_key(self, row: "_Row", name: str) -> int | None:
        value = row[f"{name}_id"]
        if not value or (value == "0" and name == "care_site"):
            return None
        return self._key.patient(value, "omop") if name == "person" else self._key("omop", name, value)

    def _location(self, row: "_Row") -> list[Record]:
        self._places[row["location_id"]] = place_of(row["city"])
        return []

    def _care_site(self, row: "_Row") -> list[Record]:
        """A care site may be a hospital or one of its wards, and the table does not say which."""
        key = self._required_key(row, "care_site")
        code = label(row["care_site_id"])
        name = row["care_site_name"]
        return [
            Facility(key, NO_VERSION, code, label(name), self._places.get(row["location_id"])),
            Ward(key, NO_VERSION, None, code, label(name), is_intensive(name)),
        ]

    def _person(self, row: "_Row") -> list[Record]:
        year = row.number("year_of_birth", EARLIEST_BIRTH_YEAR, datetime.now().year)
        month = row.number("month_of_birth", 1, 12)
        sex = _SEXES.get(row["gender_concept_id"]) or sex_of(row["gender_source_value"])
        birth_year = int(year) if year else None
        birth_month = int(month) if month else None
        key = self._required_key(row, "person")
        return [Patient(key, NO_VERSION, VALID, sex, birth_year, birth_month, self._places.get(row["location_id"]))]

    def _visit_occurrence(self, row: "_Row") -> list[Record]:
        started, ended = row.span("visit")
        key = self._required_key(row, "visit_occurrence")
        patient = self._required_key(row, "person")
        kind = _ENCOUNTER_KINDS.get(row["visit_concept_id"], OUTPATIENT)
        facility = self._optional_key(row, "care_site")
        return [Encounter(key, NO_VERSION, HOSPITAL, VALID, patient, kind, started, ended, facility)]

    def _visit_detail(self, row: "_Row") -> list[Record]:
        ward = self._optional_key(row, "care_site")
        is_icu = row["visit_detail_concept_id"] == _INTENSIVE_CARE
        if ward is None and not is_icu:
            self._context.tally(tr_later("{count:,} visit detail(s) have no care site, so they give no ward stay"))
            return []
        code = label(row["care_site_id"]) or "ICU"
        ward = ward or self._key("omop", "icu")
        patient = self._required_key(row, "person")
        encounter = self._optional_key(row, "visit_occurrence")
        key = self._required_key(row, "visit_detail")
        started, ended = row.span("visit_detail")
        stay = Stay(key, NO_VERSION, patient, encounter, ward, started, ended, intensive=is_icu)
        return [stay, Ward(ward, MENTIONED, None, code, code, intensive=False)]

    def _codes(self, row: "_Row", stem: str) -> Codes:
        concepts = [row[f"{stem}_concept_id"], row[f"{stem}_source_concept_id"]]
        known = [self._concepts[concept][0] for concept in concepts if concept in self._concepts]
        # The source's own value may be free text, so it is kept only if it has a code's shape.
        written = codes_of(row[f"{stem}_source_value"])._replace(other_code=None)
        return merge_codes(*known, written)._replace(other_code=f"omop:{concepts[0]}")

    def _condition_occurrence(self, row: "_Row") -> list[Record]:
        status = SUSPECTED if row["condition_status_concept_id"] in _PRELIMINARY else CONFIRMED
        key = self._required_key(row, "condition_occurrence")
        day = row.start("condition_start")[:10]
        patient = self._required_key(row, "person")
        encounter = self._optional_key(row, "visit_occurrence")
        return [Diagnosis(key, NO_VERSION, HOSPITAL, status, day, *self._codes(row, "condition"), patient, encounter)]

    def _measurement(self, row: "_Row") -> list[Record]:
        concept = row["value_as_concept_id"]
        found, name = self._concepts.get(concept, (Codes(), ""))
        words = [_OUTCOMES.get(concept, ""), found.snomed or "", name, row["value_source_value"]]
        positive, organism = outcome_of(words, found.snomed, is_abnormal=False)
        codes = self._codes(row, "measurement")
        codes = codes._replace(snomed=organism or codes.snomed)
        patient = self._required_key(row, "person")
        encounter = self._optional_key(row, "visit_occurrence")
        value = row.number("value_as_number", -LAB_VALUE_LIMIT, LAB_VALUE_LIMIT)
        unit = label(row["unit_source_value"])
        key = self._required_key(row, "measurement")
        day = row.start("measurement")[:10]
        return [LabResult(key, NO_VERSION, VALID, day, *codes, patient, encounter, positive, value, unit)]


class _Row:
    """A row's cells by column, with their numbers and dates. A column that the table lacks is empty."""

    def __init__(self, fields: Fields, date_reader: DateReader) -> None:
        self._fields = fields
        self._dates = date_reader

    def __getitem__(self, column: str) -> str:
        value = self._fields.get(column, "")
        return identifier(value, column) if column.endswith("_id") else value

    def number(self, column: str, least: float, most: float) -> float | None:
        """A cell's number, or None unless it is one from `least` to `most`."""
        try:
            value = float(self[column].replace(",", "."))
        except ValueError:
            return None
        return value if least <= value <= most else None

    def _timestamp(self, stem: str) -> str | None:
        """The date is the required column, so a time that disagrees with it is not used."""
        day = self._dates.optional(self[f"{stem}_date"], f"{stem}_date")
        timestamp = self._dates.optional(self[f"{stem}_datetime"], f"{stem}_datetime")
        if timestamp and (day is None or day[:10] == timestamp[:10]):
            return timestamp
        return day

    def start(self, stem: str) -> str:
        """The timestamp in the columns `stem`_date and `stem`_datetime, which must have one."""
        timestamp = self._timestamp(stem)
        if timestamp is None:
            raise UnusableRow(tr("its {what} is missing", what=f"{stem}_date"))
        return timestamp

    def span(self, stem: str) -> tuple[str, str | None]:
        """The start and the end, if there is one, of a visit or a part of it."""
        started = self.start(f"{stem}_start")
        return started, checked_end(started, self._timestamp(f"{stem}_end"))
