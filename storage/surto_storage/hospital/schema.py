"""The hospital tables. Those of records have the fields of `surto_intake.records`, which says what they mean."""

from typing import Any

import sqlalchemy as sa

from surto_intake import records
from surto_storage.schema import UtcDateTime, job_column, metadata, required, serial, translations_column


def _parent_column(name: str, table: str, **options: Any) -> sa.Column[int]:
    """A column with the number of a row in another table, with which this row is deleted."""
    return sa.Column(
        name, sa.BigInteger, sa.ForeignKey(f"{table}.number", ondelete="CASCADE"), nullable=False, **options
    )


datasets = sa.Table(
    "datasets",
    metadata,
    serial(),
    required("team", sa.String(64)),
    required("name", sa.String(64)),
    # Shows whether the pseudonyms are still being made with the same key.
    required("key_check", sa.BigInteger),
    required("created_at", UtcDateTime),
    sa.UniqueConstraint("team", "name"),
    sqlite_autoincrement=True,
)

imports = sa.Table(
    "imports",
    metadata,
    serial(),
    sa.Column("id", sa.String(36), nullable=False, unique=True),
    _parent_column("dataset", "datasets", index=True),
    required("owner", sa.Text),
    required("ended_at", UtcDateTime),
    sa.Column("feed", sa.String(64)),
    # Where the feed's next pull starts.
    sa.Column("bookmark", sa.Text),
    *(required(name, sa.JSON) for name in ("formats", "notes")),
    *(required(name, sa.BigInteger) for name in ("rows", "rejected", "changed")),
    # Of `notes`.
    translations_column(),
)

rejections = sa.Table(
    "rejections",
    metadata,
    _parent_column("import_number", "imports", primary_key=True),
    sa.Column("number", sa.BigInteger, primary_key=True),
    required("position", sa.Text),
    required("reason", sa.Text),
    # Of `position` and `reason`.
    translations_column(),
)

case_definitions = sa.Table(
    "case_definitions",
    metadata,
    serial(),
    _parent_column("dataset", "datasets"),
    required("name", sa.String(64)),
    required("codes", sa.JSON),
    required("confirmed", sa.Boolean),
    required("episode_days", sa.Integer),
    sa.UniqueConstraint("dataset", "name"),
)

# A definition's codes as the views need them: a range of one of the columns of codes.
case_definition_ranges = sa.Table(
    "case_definition_ranges",
    metadata,
    _parent_column("definition", "case_definitions", primary_key=True),
    *(sa.Column(name, sa.Text, primary_key=True) for name in ("system", "low", "high")),
)

job_datasets = sa.Table(
    "job_datasets",
    metadata,
    serial(),
    job_column(index=True),
    _parent_column("dataset", "datasets", index=True),
    sa.Column("facility", sa.BigInteger),
)

_TYPES: dict[str, Any] = {
    **dict.fromkeys(["key", "version", "target", "patient", "encounter", "facility", "ward", "visit"], sa.BigInteger),
    **dict.fromkeys(["birth_year", "birth_month", "age", "part", "own_stays", "own_diagnoses"], sa.Integer),
    **dict.fromkeys(["beds", "days", "cases"], sa.Integer),
    **dict.fromkeys(["started", "ended", "happened", "admitted", "discharged"], sa.DateTime),
    **dict.fromkeys(["day", "month", "reported"], sa.Date),
    **dict.fromkeys(["intensive", "positive"], sa.Boolean),
    "value": sa.Double,
    "cell": sa.BigInteger,
}


def _record_table(name: str, record: Any, *more: Any, identity: tuple[str, ...] = ("key",)) -> sa.Table:
    """The table for one kind of record.

    It has no foreign keys: a reference may come before what it refers to, and checking each row would slow an import.
    """
    columns = [sa.Column(field, _TYPES.get(field, sa.Text), nullable=field not in identity) for field in record._fields]
    primary_key = sa.PrimaryKeyConstraint("dataset", *identity)
    return sa.Table(
        name, metadata, required("dataset", sa.BigInteger), *columns, primary_key, *more, sqlite_with_rowid=False
    )


aliases = _record_table("aliases", records.Alias)
facilities = _record_table("facilities", records.Facility)
wards = _record_table("wards", records.Ward)
beds = _record_table("beds", records.Beds)
patients = _record_table("patients", records.Patient)
encounters = _record_table("encounters", records.Encounter)
ward_stays = _record_table("ward_stays", records.Stay, sa.Index("ix_ward_stays_patient", "dataset", "patient"))
diagnoses = _record_table("diagnoses", records.Diagnosis)
lab_results = _record_table("lab_results", records.LabResult)
_HAS_CELL = sa.text("cell IS NOT NULL")
notifications = _record_table(
    "notifications",
    records.Notification,
    sa.Index("ix_notifications_cell", "dataset", "cell", sqlite_where=_HAS_CELL, postgresql_where=_HAS_CELL),
)
# Every version of each of the notifications, which hold the latest.
count_versions = sa.Table(
    "count_versions",
    metadata,
    required("dataset", sa.BigInteger),
    required("key", sa.BigInteger),
    required("reported", sa.Date),
    # False if `reported` is only the day of import.
    required("is_stated", sa.Boolean),
    required("version", sa.BigInteger),
    sa.Column("cases", sa.Integer),
    sa.PrimaryKeyConstraint("dataset", "key", "reported"),
    sqlite_with_rowid=False,
)
# `arrival` orders events that were sent at the same time.
visit_events = _record_table(
    "visit_events", records.VisitEvent, sa.Column("arrival", sa.BigInteger), identity=("visit", "key")
)

TABLE_OF: dict[type, sa.Table] = {
    records.Alias: aliases,
    records.VisitEvent: visit_events,
    records.Facility: facilities,
    records.Ward: wards,
    records.Beds: beds,
    records.Patient: patients,
    records.Encounter: encounters,
    records.Stay: ward_stays,
    records.Diagnosis: diagnoses,
    records.LabResult: lab_results,
    records.Notification: notifications,
}


def _view(name: str, *columns: str, **typed: Any) -> sa.TableClause:
    named = [sa.column(column, _TYPES.get(column)) for column in ("dataset", "source", *columns)]
    return sa.table(name, *named, *(sa.column(column, kind) for column, kind in typed.items()))


_PATIENT_COLUMNS = ("patient", "encounter", "age", "place", "facility", "ward")
# The migrations define these. They are for Surto's own queries, and may change.
case_records = _view(
    "case_records",
    "key",
    "day",
    "reported",
    *records.Codes._fields,
    *_PATIENT_COLUMNS,
    confirmed=sa.Boolean,
    is_lab=sa.Boolean,
)
spells = _view("spells", "kind", "started", "ended", "intensive", "reported", *_PATIENT_COLUMNS)
latest_beds = sa.table(
    "latest_beds",
    *(sa.column(name, _TYPES.get(name)) for name in ("dataset", "beds", "intensive", "facility", "ward", "place")),
)
