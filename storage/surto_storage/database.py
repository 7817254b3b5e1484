"""Connections and transactions, on SQLite or PostgreSQL."""

import contextlib
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy.dialects import postgresql, sqlite

from surto.errors import ScenarioError, SurtoError
from surto.language.text import tr

# The database is away or too busy, and the same request may succeed later.
OUTAGES = (sa.exc.OperationalError, sa.exc.TimeoutError, sa.exc.InternalError)
# The keys of PostgreSQL's advisory locks. The first is "surto" in ASCII.
_MIGRATION_LOCK = 0x737572746F
ADMISSION_LOCK = _MIGRATION_LOCK + 1
_SQLITE_BUSY_SECONDS = 60
# In seconds, but for the count. They make a dead server show soon.
_POSTGRES_OPTIONS = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3}

Row = sa.Row[Any]


class Database:
    """A pool of connections to a SQLite file or a PostgreSQL database.

    If `idle_seconds` is not 0, PostgreSQL ends a transaction that does nothing for that long.
    """

    def __init__(self, url: str, idle_seconds: float = 0) -> None:
        try:
            address = sa.make_url(url.replace("postgres://", "postgresql://", 1))
        except (sa.exc.ArgumentError, ValueError):
            address = sa.URL.create("unreadable")
        self.is_sqlite = address.get_backend_name() == "sqlite"
        if self.is_sqlite and address.database not in (None, "", ":memory:"):
            self.engine = _sqlite_engine(address)
        elif address.get_backend_name() == "postgresql":
            self.engine = _postgres_engine(address, idle_seconds)
        else:
            raise ScenarioError(tr("use sqlite:///FILE or postgresql://USER@HOST/DATABASE"), "SURTO_DATABASE_URL")

    @contextlib.contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """A connection for queries. Nothing is committed."""
        with self.engine.connect() as connection:
            yield connection

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """A connection whose queries all see the same data, whatever is committed meanwhile."""
        with self.engine.connect() as connection:
            yield connection if self.is_sqlite else connection.execution_options(isolation_level="REPEATABLE READ")

    def truncate_wal(self) -> None:
        """Empties SQLite's write-ahead log, where deleted rows would linger."""
        if self.is_sqlite:
            with contextlib.closing(self.engine.raw_connection()) as connection:
                connection.cursor().execute("PRAGMA wal_checkpoint(TRUNCATE)")

    @contextlib.contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction, which commits when the block ends and rolls back if it raises."""
        with self.engine.connect().execution_options(writing=True) as connection, connection.begin():
            yield connection

    def now(self, connection: sa.Connection) -> datetime:
        """The time by the database's clock, which is used because workers' clocks may differ."""
        if self.is_sqlite:
            return datetime.now(UTC)
        moment: datetime = connection.execute(sa.select(sa.func.clock_timestamp())).scalar_one()
        return moment

    def migrate(self) -> str:
        """Brings the schema up to date, in one transaction. Returns its revision."""
        config = alembic_config()
        with self.translating_errors(), self.writing() as connection:
            if not self.is_sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            _revision(connection)  # Raises if the revision is unknown.
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
            return str(_revision(connection))

    def is_current(self) -> bool:
        """Whether the schema is at the latest revision."""
        with self.translating_errors(), self.reading() as connection:
            return _revision(connection) == ScriptDirectory.from_config(alembic_config()).get_current_head()

    def require_current(self) -> None:
        """Raises SurtoError unless the schema is at the latest revision."""
        if not self.is_current():
            raise SurtoError(tr("the database's schema is not up to date; run `surto migrate`"))

    @contextlib.contextmanager
    def translating_errors(self) -> Iterator[None]:
        """Turns a driver's error in the block into a SurtoError that names the database."""
        try:
            yield
        except sa.exc.DBAPIError as error:
            cause = str(error.orig).partition("\n")[0]
            problem = tr(
                "cannot use the database {address}: {cause}", address=self.engine.url.render_as_string(), cause=cause
            )
            raise SurtoError(problem) from None

    def ping(self) -> None:
        """Raises unless the database answers a query on the table of jobs."""
        with self.reading() as connection:
            connection.exec_driver_sql("SELECT 1 FROM jobs LIMIT 1")

    def close(self) -> None:
        """Closes the pooled connections. Later use opens new ones."""
        self.engine.dispose()


def insert_many(connection: sa.Connection, table: str, names: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    """Inserts rows by the driver's bulk path: `executemany` on SQLite, and COPY on PostgreSQL.

    The names of the table and its columns go into the SQL text, so they must come from the schema, never from a user.
    """
    columns = ", ".join(f'"{name}"' for name in names)
    if connection.dialect.name == "sqlite":
        marks = ", ".join("?" * len(names))
        connection.exec_driver_sql(f"INSERT INTO {table} ({columns}) VALUES ({marks})", list(map(tuple, rows)))
        return
    driver: Any = connection.dialect.dbapi
    try:
        cursor: Any = connection.connection.cursor()
        with cursor, cursor.copy(f"COPY {table} ({columns}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
    except driver.OperationalError as error:
        connection.invalidate()
        raise sa.exc.OperationalError(None, None, error) from None


def upsert(connection: sa.Connection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that has the ON CONFLICT clauses."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def alembic_config() -> Config:
    """Alembic's configuration for Surto's migrations."""
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    return config


def _revision(connection: sa.Connection) -> str | None:
    revision = MigrationContext.configure(connection).get_current_revision()
    known = {script.revision for script in ScriptDirectory.from_config(alembic_config()).walk_revisions()}
    if revision and revision not in known:
        problem = tr("the database was written by a later version of Surto, or by another program; upgrade Surto")
        raise SurtoError(problem)
    return revision


def _sqlite_engine(address: sa.URL) -> sa.Engine:
    Path(str(address.database)).parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    options = {"timeout": _SQLITE_BUSY_SECONDS}
    engine = sa.create_engine(address, connect_args=options, max_overflow=-1, hide_parameters=True)
    sa.event.listen(engine, "connect", _prepare_sqlite)
    sa.event.listen(engine, "begin", _begin_sqlite)
    return engine


def _postgres_engine(address: sa.URL, idle_seconds: float) -> sa.Engine:
    address = address.set(drivername="postgresql+psycopg")
    engine = sa.create_engine(address, connect_args=_POSTGRES_OPTIONS, pool_pre_ping=True, hide_parameters=True)
    if idle_seconds:
        sa.event.listen(engine, "connect", partial(_limit_idle_transactions, idle_seconds))
    return engine


def _prepare_sqlite(connection: Any, record: object) -> None:
    connection.isolation_level = None  # `_begin_sqlite` starts transactions, in place of the driver.
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON", "secure_delete = ON"):
        connection.execute(f"PRAGMA {pragma}")


def _limit_idle_transactions(seconds: float, connection: Any, record: object) -> None:
    connection.execute(f"SET idle_in_transaction_session_timeout = {round(1000 * seconds)}")
    connection.commit()


def _begin_sqlite(connection: sa.Connection) -> None:
    # A transaction that reads first and locks later fails at once if another writer got in between.
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writing") else "BEGIN")
