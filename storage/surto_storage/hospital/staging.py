"""An import's records wait in temporary tables, which go with their connection however that ends."""

import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from surto.language.text import from_languages, in_all_languages
from surto_intake.records import Record
from surto_storage import translations
from surto_storage.database import Database, insert_many
from surto_storage.hospital.schema import TABLE_OF, rejections

_FIELDS: dict[sa.Table, Sequence[str]] = {table: record._fields for record, table in TABLE_OF.items()}  # type: ignore[attr-defined]
_FIELDS[rejections] = ("position", "reason", "translations")
# Past this many rows the planner's statistics matter.
_ANALYSE_ABOVE_ROWS = 2000


class Staging:
    """The staging tables of one import, on a connection of its own.

    `staging[table]` is the temporary copy of a table, created at first use. It has the column `arrival`, which counts
    up. `counts` has the number of rows staged for each table.
    """

    def __init__(self, database: Database) -> None:
        self.connection = database.engine.connect()
        self._is_sqlite = database.is_sqlite
        self.counts: Counter[sa.Table] = Counter()
        self._tables: dict[sa.Table, sa.Table] = {}
        with self.connection.begin():
            more_memory = "PRAGMA cache_size = -100000" if self._is_sqlite else "SET work_mem = '128MB'"
            self.connection.exec_driver_sql(more_memory)

    def __getitem__(self, table: sa.Table) -> sa.Table:
        if table not in self._tables:
            if self._is_sqlite:
                arrival: sa.Column[Any] = sa.Column("arrival", sa.Integer, primary_key=True)
            else:
                arrival = sa.Column("arrival", sa.BigInteger, sa.Identity(cache=1000))
            columns = [sa.Column(name, table.c[name].type) for name in _FIELDS[table]]
            staged = sa.Table(f"staged_{table.name}", sa.MetaData(), arrival, *columns, prefixes=["TEMPORARY"])
            staged.create(self.connection)
            self._tables[table] = staged
        return self._tables[table]

    def write(self, records: list[Record], rejected: list[tuple[str, str]]) -> None:
        """Stages records and rejections, in a transaction of their own."""
        rows = _rejection_rows(rejected)
        with self.connection.begin():
            self.add(records)
            self._insert(rejections, rows)

    def add(self, records: list[Record]) -> None:
        """Stages records, in the transaction that is under way."""
        by_type = defaultdict(list)
        for record in records:
            by_type[type(record)].append(record)
        for kind, rows in by_type.items():
            self._insert(TABLE_OF[kind], rows)

    def _insert(self, table: sa.Table, rows: Sequence[Sequence[Any]]) -> None:
        if rows:
            insert_many(self.connection, self[table].name, _FIELDS[table], rows)
            self.counts[table] += len(rows)

    def analyse(self, table: sa.Table, rows: int) -> None:
        """Updates PostgreSQL's statistics of a table, staged or stored, if many rows were written to it."""
        if rows > _ANALYSE_ABOVE_ROWS and not self._is_sqlite:
            self.connection.exec_driver_sql(f"ANALYZE {table.name}")

    def clear(self) -> None:
        """Empties the staging tables."""
        command = "DELETE FROM" if self._is_sqlite else "TRUNCATE"
        with self.connection.begin():
            for table in self.counts:
                self.connection.exec_driver_sql(f"{command} {self[table].name}")
        self.counts.clear()

    def close(self) -> None:
        """Closes the connection and keeps it out of the pool, so that its temporary tables go with it."""
        self.connection.invalidate()
        self.connection.close()


def _rejection_rows(rejected: list[tuple[str, str]]) -> list[tuple[str, str, str]]:
    """Each position and reason in English, with their translations as JSON."""
    # Many rows share a few reasons, and each is translated only once.
    reasons = {reason: from_languages(in_all_languages(reason)) for reason in {reason for _, reason in rejected}}
    rows = []
    for position, reason in rejected:
        column = translations.to_column([position, reasons[reason]])
        rows.append((str(position), str(reason), json.dumps(column)))
    return rows
