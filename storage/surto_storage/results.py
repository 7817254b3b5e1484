"""Stores results as SQL rows, and reads them back."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import repeat
from typing import Any

import numpy as np
import sqlalchemy as sa

from surto.arrays import Table
from surto.errors import NotFound, quote, remedy
from surto.language.text import tr
from surto.result_data import Figure, ResultData, plain_cells, row_count
from surto.result_words import WORD_TABLES
from surto_storage.database import Database, Row, insert_many
from surto_storage.leases import Lease, Leases
from surto_storage.ledger import STATE_NAMES, WrongState, end_job
from surto_storage.schema import NUMBER_COLUMNS, SUCCEEDED, TEXT_COLUMNS, jobs, result_figures, result_rows, results

# SQLite has one writer at a time, so a large result goes in batches that leave room for heartbeats.
_BATCH_CELLS = 300_000
_KINDS = {"f": "numbers", "O": "texts", "b": "flags"}
_DTYPES = {"numbers": float, "texts": object, "flags": bool}


@dataclass(frozen=True)
class TableShape:
    """A result's table without its cells. Its fields are stored as JSON, under these names."""

    name: str
    rows: int
    # Each column's name and kind: numbers, texts or flags.
    columns: list[tuple[str, str]]

    @property
    def native_columns(self) -> list[str]:
        """The columns that have an SQL column of their own. The rest are stored as JSON, in `other`."""
        own = {"numbers": NUMBER_COLUMNS, "texts": TEXT_COLUMNS, "flags": ()}
        return [name for name, kind in self.columns if name in own[kind]]


@dataclass(frozen=True)
class Outline:
    """A result without its rows or its scenario."""

    summary: dict[str, Figure]
    shapes: list[TableShape]
    warnings: list[str]
    provenance: dict[str, Any]


def store(leases: Leases, lease: Lease, result: ResultData) -> None:
    """Stores a result and ends its job, if the lease still holds. Nothing is visible until the last transaction."""
    job = lease.job.number
    shapes = [_shape_of(name, table) for name, table in result.tables.items()]
    chunks = list(_chunks(shapes))
    is_small = sum(shape.rows * len(shape.columns) for shape in shapes) <= _BATCH_CELLS
    batches = [chunks] if is_small else [[chunk] for chunk in chunks]
    for i, batch in enumerate(batches, 1):
        prepared = [_sql_rows(job, shape, result.tables[shape.name], span) for shape, span in batch]
        with leases.holding(lease) as (connection, now):
            if i == 1:  # An earlier attempt may have left some.
                connection.execute(result_rows.delete().filter_by(job=job))
            for names, rows in prepared:
                insert_many(connection, result_rows.name, names, rows)
            if i == len(batches):
                _complete_job(connection, job, now, result, shapes)


def store_import_summary(connection: sa.Connection, job: int, now: datetime, result: ResultData) -> None:
    """Ends an import's job, whose one shard needs no merge and whose result has no table."""
    connection.execute(jobs.update().filter_by(number=job).values(shards_done=1))
    _complete_job(connection, job, now, result, [])


def _shape_of(name: str, table: Table) -> TableShape:
    columns = [(column, _KINDS[cells.dtype.kind]) for column, cells in table.items()]
    return TableShape(name, row_count(table), columns)


def _chunks(shapes: list[TableShape]) -> Iterator[tuple[TableShape, range]]:
    for shape in shapes:
        size = max(1, _BATCH_CELLS // max(1, len(shape.columns)))
        for first in range(0, shape.rows, size):
            yield shape, range(first, min(first + size, shape.rows))


def _complete_job(
    connection: sa.Connection, job: int, now: datetime, result: ResultData, shapes: list[TableShape]
) -> None:
    """Stores everything but the tables' rows, and ends the job as succeeded."""
    provenance = {key: value for key, value in result.provenance.items() if key not in ("scenario", "seed")}
    outline = {"tables": [vars(shape) for shape in shapes], "warnings": result.warnings, "provenance": provenance}
    connection.execute(results.insert(), {"job": job} | outline)
    if result.summary:
        connection.execute(result_figures.insert(), list(_figure_rows(job, result.summary)))
    end_job(connection, job, now, SUCCEEDED, tr("the result is stored"))


def _figure_rows(job: int, summary: dict[str, Figure]) -> Iterator[dict[str, object]]:
    for position, (name, value) in enumerate(summary.items()):
        yield {
            "job": job,
            "position": position,
            "name": name,
            "value": value if isinstance(value, float) else None,
            "text": value if isinstance(value, str) else None,
            "flag": value if isinstance(value, bool) else None,
        }


def _figure_of(row: Row) -> Figure:
    """The one of a stored figure's three columns that is set, or None."""
    return next((value for value in (row.value, row.text, row.flag) if value is not None), None)


def _sql_rows(job: int, shape: TableShape, table: Table, span: range) -> tuple[list[str], list[tuple[Any, ...]]]:
    """The names of the SQL columns, and the rows to insert, for a range of a table's rows."""
    cells = {name: plain_cells(column[span.start : span.stop]) for name, column in table.items()}
    stored = {name: cells.pop(name) for name in shape.native_columns}
    if cells:
        stored["other"] = [json.dumps(dict(zip(cells, row, strict=True))) for row in zip(*cells.values(), strict=True)]
    names = ["job", "table_name", "position", *stored]
    rows = list(zip(repeat(job), repeat(shape.name), span, *stored.values()))
    return names, rows


def _read_header(connection: sa.Connection, job: Row) -> tuple[Row, list[TableShape]]:
    stored = connection.execute(results.select().filter_by(job=job.number)).first()
    if stored is None:
        if job.failure:
            raise WrongState(tr("the job has failed, so it has no result"))
        raise WrongState(tr("the job is {state}, so it has no result", state=STATE_NAMES[job.state]))
    return stored, [TableShape(**shape) for shape in stored.tables]


def _words_in(stored: Row, language: str) -> dict[str, Any]:
    """A stored result's warnings and tables of sentences in a language. It is empty if the result has none in it."""
    words: dict[str, Any] = stored.provenance.get("words", {}).get(language, {})
    return words


def read_outline(database: Database, job: Row, language: str = "") -> Outline:
    """A job's result without its rows. Raises WrongState unless the job succeeded.

    The warnings are in `language` if the result has them in it, and otherwise as they were stored.
    """
    with database.reading() as connection:
        stored, shapes = _read_header(connection, job)
        figures = connection.execute(result_figures.select().filter_by(job=job.number).order_by("position"))
        summary = {row.name: _figure_of(row) for row in figures}
    words = _words_in(stored, language)
    if words:
        return Outline(summary, shapes, words["warnings"], stored.provenance | {"language": language})
    return Outline(summary, shapes, stored.warnings, stored.provenance)


def read_shape(database: Database, job: Row, table: str) -> TableShape:
    """The shape of one of a result's tables. Raises NotFound if it has no such table."""
    with database.reading() as connection:
        _, stored_shapes = _read_header(connection, job)
    shapes = {shape.name: shape for shape in stored_shapes}
    if table not in shapes:
        problem = tr("the result has no table {table}; {advice}", table=quote(table), advice=remedy(table, shapes))
        raise NotFound(problem)
    return shapes[table]


def read_rows(database: Database, job: Row, shape: TableShape, first: int, count: int, language: str = "") -> Table:
    """Up to `count` rows of a result's table, from row `first`.

    A table of sentences is in `language` if the result has it in that, and otherwise as it was stored.
    """
    if language and shape.name in WORD_TABLES:
        with database.reading() as connection:
            stored, _ = _read_header(connection, job)
        columns = _words_in(stored, language).get(shape.name)
        if columns:
            return {name: np.array(columns[name][first : first + count], object) for name, _ in shape.columns}
    names = [*shape.native_columns, "other"]
    end = min(first + count, shape.rows)
    query = (
        sa.select(*(result_rows.c[name] for name in names))
        .filter_by(job=job.number, table_name=shape.name)
        .where(result_rows.c.position.between(first, end - 1))
        .order_by("position")
    )
    with database.reading() as connection:
        rows = connection.execute(query).all()
    if len(rows) < end - first:
        raise WrongState(tr("the result was deleted while it was being read"))
    native = {name: [row[i] for row in rows] for i, name in enumerate(names)}
    others = native.pop("other")
    table: Table = {}
    for name, kind in shape.columns:
        cells = native[name] if name in native else [other[name] for other in others]
        table[name] = np.array(cells, dtype=_DTYPES[kind])
    return table
