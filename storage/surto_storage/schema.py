"""The tables. A change here needs a migration; a test holds the two together."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)

QUEUED = "queued"
RUNNING = "running"
SUCCEEDED = "succeeded"
FAILED = "failed"
CANCELLED = "cancelled"
ENDED = (SUCCEEDED, FAILED, CANCELLED)
# A job's merge is its last shard, and waits for the others.
WAITING = "waiting"
DEFAULT_TEAM = "default"
# The name of a team or a user.
NAME_PATTERN = r"\w[\w.@-]{0,63}"
# For the metrics: a failure that is the input's fault, and the edges of the durations in seconds.
REFUSED = "refused"
OUTCOMES = (*ENDED, REFUSED)
DURATIONS = (0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)

# The columns of a result's table that have an SQL column of their own. Any others go in `other`.
NUMBER_COLUMNS = ("t", "value", "sd", "q025", "q25", "q50", "q75", "q975")
TEXT_COLUMNS = ("date", "variable")


class UtcDateTime(sa.TypeDecorator[datetime]):
    """A time in UTC. SQLite keeps no zone, so it is put back on reading."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Any) -> datetime | None:
        """Converts a time to UTC before it is stored."""
        return None if value is None else value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Any) -> datetime | None:
        """Marks a stored time as UTC if it has no zone."""
        if value is None or value.tzinfo:
            return value
        return value.replace(tzinfo=UTC)


def required(name: str, kind: Any) -> sa.Column[Any]:
    """A NOT NULL column."""
    return sa.Column(name, kind, nullable=False)


def serial() -> sa.Column[int]:
    """The auto-incrementing primary key `number`."""
    return sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)


def translations_column() -> sa.Column[Any]:
    """The column `translations`, which `surto_storage.translations` describes."""
    return sa.Column("translations", sa.JSON(none_as_null=True))


def job_column(**options: Any) -> sa.Column[int]:
    """The column `job`: a job's number. The row is deleted with that job."""
    return sa.Column("job", sa.BigInteger, sa.ForeignKey("jobs.number", ondelete="CASCADE"), nullable=False, **options)


jobs = sa.Table(
    "jobs",
    metadata,
    serial(),
    sa.Column("id", sa.String(36), nullable=False, unique=True),
    sa.Column("name", sa.Text, nullable=False),
    # For searching in any case: SQLite folds ASCII letters only.
    sa.Column("folded_name", sa.Text, nullable=False),
    sa.Column("study", sa.String(32), nullable=False),
    sa.Column("service", sa.String(32), nullable=False),
    sa.Column("state", sa.String(16), nullable=False, index=True),
    sa.Column("shards", sa.Integer, nullable=False),
    sa.Column("shards_done", sa.Integer, nullable=False),
    sa.Column("request_id", sa.String(64), unique=True),
    sa.Column("request_digest", sa.String(64), nullable=False),
    sa.Column("rerun_of", sa.String(36)),
    sa.Column("version", sa.String(32), nullable=False),
    sa.Column("failure", sa.Text),
    sa.Column("scenario_at_fault", sa.Boolean),
    sa.Column("created_at", UtcDateTime, nullable=False),
    sa.Column("started_at", UtcDateTime),
    sa.Column("ended_at", UtcDateTime, index=True),
    sa.Column("owner", sa.Text, nullable=False, server_default=""),
    sa.Column("team", sa.String(64), nullable=False, server_default=DEFAULT_TEAM),
    # -1, 0 or 1.
    sa.Column("priority", sa.Integer, nullable=False, server_default="0"),
    sa.Column("work_seconds", sa.Double, nullable=False, server_default="0"),
    # When a shard of it was last claimed.
    sa.Column("served_at", UtcDateTime),
    # Set once it has run too long for the lane of small jobs.
    sa.Column("is_long", sa.Boolean),
    # Of `failure`.
    translations_column(),
    sa.Index("ix_jobs_team", "team", "number"),
    sqlite_autoincrement=True,
)

scenarios = sa.Table(
    "scenarios",
    metadata,
    job_column(primary_key=True),
    # A surto.v1.Scenario, with its data and seed. Empty for an import.
    sa.Column("message", sa.LargeBinary, nullable=False),
)

job_events = sa.Table(
    "job_events",
    metadata,
    serial(),
    job_column(index=True),
    sa.Column("happened_at", UtcDateTime, nullable=False),
    sa.Column("state", sa.String(16), nullable=False),
    sa.Column("detail", sa.Text, nullable=False),
    # Of `detail`.
    translations_column(),
)

shards = sa.Table(
    "shards",
    metadata,
    job_column(primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("state", sa.String(16), nullable=False, index=True),
    sa.Column("attempt", sa.Integer, nullable=False),
    # The attempts that ended through no fault of the shard's, and so do not count against it.
    sa.Column("excused", sa.Integer, nullable=False, server_default="0"),
    sa.Column("progress", sa.Double, nullable=False),
    sa.Column("worker", sa.Text),
    sa.Column("lease_ends_at", UtcDateTime),
    # Dropped when the job ends.
    sa.Column("output", sa.LargeBinary),
)

results = sa.Table(
    "results",
    metadata,
    job_column(primary_key=True),
    # A list of {name, rows, columns: [[name, kind], …]}.
    sa.Column("tables", sa.JSON, nullable=False),
    sa.Column("warnings", sa.JSON, nullable=False),
    sa.Column("provenance", sa.JSON, nullable=False),
)

result_figures = sa.Table(
    "result_figures",
    metadata,
    job_column(primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("value", sa.Double),
    sa.Column("text", sa.Text),
    sa.Column("flag", sa.Boolean),
)

result_rows = sa.Table(
    "result_rows",
    metadata,
    job_column(primary_key=True),
    sa.Column("table_name", sa.String(64), primary_key=True),
    sa.Column("position", sa.Integer, primary_key=True),
    *(sa.Column(name, sa.Double) for name in NUMBER_COLUMNS),
    *(sa.Column(name, sa.Text) for name in TEXT_COLUMNS),
    sa.Column("other", sa.JSON(none_as_null=True)),
    sqlite_with_rowid=False,
)

frames = sa.Table(
    "frames",
    metadata,
    job_column(primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("t", sa.Double, nullable=False),
    # A surto.v1.Frame.
    sa.Column("message", sa.LargeBinary, nullable=False),
)

# An import's order and files, encrypted, from their arrival until its job ends.
uploads = sa.Table(
    "uploads",
    metadata,
    sa.Column("id", sa.String(36), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("created_at", UtcDateTime, nullable=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

# When each user's work was last claimed, so that users can take turns.
turns = sa.Table(
    "turns",
    metadata,
    sa.Column("team", sa.String(64), primary_key=True),
    sa.Column("owner", sa.Text, primary_key=True),
    required("served_at", UtcDateTime),
)

tokens = sa.Table(
    "tokens",
    metadata,
    serial(),
    sa.Column("id", sa.String(16), nullable=False, unique=True),
    sa.Column("digest", sa.String(64), nullable=False, unique=True),
    required("team", sa.String(64)),
    required("owner", sa.Text),
    required("roles", sa.JSON),
    required("created_at", UtcDateTime),
    sa.Column("ends_at", UtcDateTime),
)

audit = sa.Table(
    "audit",
    metadata,
    serial(),
    required("happened_at", UtcDateTime),
    required("team", sa.String(64)),
    *(required(name, sa.Text) for name in ("owner", "token", "action", "subject", "outcome")),
    sa.Index("ix_audit_team", "team", "number"),
)

workers = sa.Table(
    "workers",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    required("queues", sa.JSON),
    required("processes", sa.Integer),
    required("version", sa.String(32)),
    required("seen_at", UtcDateTime),
)

# The webhooks that have not yet been delivered or given up.
webhooks = sa.Table(
    "webhooks",
    metadata,
    job_column(primary_key=True),
    required("url", sa.Text),
    required("attempts", sa.Integer),
    sa.Column("due_at", UtcDateTime),
)

# Counts of the jobs that have ended, which stay when the jobs go. `within` is an index into DURATIONS.
tallies = sa.Table(
    "tallies",
    metadata,
    sa.Column("service", sa.String(32), primary_key=True),
    sa.Column("outcome", sa.String(16), primary_key=True),
    sa.Column("within", sa.Integer, primary_key=True),
    required("jobs", sa.BigInteger),
    required("seconds", sa.Double),
)
