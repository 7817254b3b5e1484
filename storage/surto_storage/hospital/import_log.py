"""Reads the import log, and the rows that each import rejected."""

import sqlalchemy as sa

from surto.errors import NotFound, quote
from surto.language.sending import add_notes, translations_of
from surto.language.text import tr
from surto.v1.hospital_service_pb2 import ImportReport, Rejection
from surto_storage.database import Row
from surto_storage.hospital.schema import datasets, imports, rejections
from surto_storage.paging import Page, PageRequest, read_page
from surto_storage.translations import from_column


def find(connection: sa.Connection, team: str, import_id: str) -> Row:
    """One of a team's entries, with its dataset's `name`. Raises NotFound if there is none."""
    query = sa.select(imports, datasets.c.name).join(datasets).where(datasets.c.team == team, imports.c.id == import_id)
    # PostgreSQL refuses text that holds NUL, so an id that cannot exist is not sent to it.
    entry = connection.execute(query).first() if import_id.isprintable() else None
    if entry is None:
        problem = tr(
            "there is no import {import_id}; `surto datasets show` lists a dataset's", import_id=quote(import_id)
        )
        raise NotFound(problem)
    return entry


def list_imports(connection: sa.Connection, dataset: Row, request: PageRequest) -> Page:
    """A page of a dataset's entries, newest first."""
    query = imports.select().filter_by(dataset=dataset.number)
    return read_page(connection, query, request, dataset.name, default_size=50, max_size=1000, newest_first=True)


def list_rejections(connection: sa.Connection, entry: Row, request: PageRequest) -> Page:
    """A page of an entry's rejections, in the order in which their rows were read."""
    query = rejections.select().filter_by(import_number=entry.number)
    return read_page(connection, query, request, entry.id, default_size=1000, max_size=10_000)


def report_of(entry: Row, dataset_name: str) -> ImportReport:
    """The report that an entry stands for."""
    report = ImportReport(
        id=entry.id,
        dataset=dataset_name,
        user=entry.owner,
        time=entry.ended_at,
        feed=entry.feed,
        formats=entry.formats,
        rows=entry.rows,
        rejected=entry.rejected,
        changed=entry.changed,
    )
    add_notes(report, from_column(entry.notes, entry.translations))
    return report


def rejection_of(row: Row) -> Rejection:
    """The message for a row of `rejections`."""
    texts = from_column([row.position, row.reason], row.translations)
    return Rejection(position=row.position, reason=row.reason, translations=translations_of(texts))
