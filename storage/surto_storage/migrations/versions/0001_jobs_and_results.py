"""Jobs, their shards and their results."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")
_MOMENT = sa.DateTime(timezone=True)


def _of_job(table: str, key: list[str], *columns: sa.Column[Any], **options: Any) -> None:
    op.create_table(
        table,
        sa.Column("job", sa.BigInteger, nullable=False),
        *columns,
        sa.PrimaryKeyConstraint(*key, name=f"pk_{table}"),
        sa.ForeignKeyConstraint(["job"], ["jobs.number"], name=f"fk_{table}_job", ondelete="CASCADE"),
        **options,
    )


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def upgrade() -> None:
    _jobs()
    _results()
    _views()


def _jobs() -> None:
    op.create_table(
        "jobs",
        _required("number", _SERIAL),
        _required("id", sa.String(36)),
        _required("name", sa.Text),
        _required("folded_name", sa.Text),
        _required("study", sa.String(32)),
        _required("service", sa.String(32)),
        _required("state", sa.String(16)),
        _required("shards", sa.Integer),
        _required("shards_done", sa.Integer),
        sa.Column("request_id", sa.String(64)),
        _required("request_digest", sa.String(64)),
        sa.Column("rerun_of", sa.String(36)),
        _required("version", sa.String(32)),
        sa.Column("failure", sa.Text),
        sa.Column("scenario_at_fault", sa.Boolean),
        _required("created_at", _MOMENT),
        sa.Column("started_at", _MOMENT),
        sa.Column("ended_at", _MOMENT),
        sa.PrimaryKeyConstraint("number", name="pk_jobs"),
        sa.UniqueConstraint("id", name="uq_jobs_id"),
        sa.UniqueConstraint("request_id", name="uq_jobs_request_id"),
        sqlite_autoincrement=True,
    )
    _of_job("scenarios", ["job"], _required("message", sa.LargeBinary))
    _of_job(
        "job_events",
        ["number"],
        _required("number", _SERIAL),
        _required("happened_at", _MOMENT),
        _required("state", sa.String(16)),
        _required("detail", sa.Text),
    )
    _of_job(
        "shards",
        ["job", "number"],
        _required("number", sa.Integer),
        _required("state", sa.String(16)),
        _required("attempt", sa.Integer),
        _required("progress", sa.Double),
        sa.Column("worker", sa.Text),
        sa.Column("published_at", _MOMENT),
        sa.Column("lease_ends_at", _MOMENT),
        sa.Column("output", sa.LargeBinary),
    )
    for table, column in (("jobs", "state"), ("job_events", "job"), ("shards", "state")):
        op.create_index(f"ix_{table}_{column}", table, [column])


def _results() -> None:
    _of_job("results", ["job"], *(_required(name, sa.JSON) for name in ("tables", "warnings", "provenance")))
    _of_job(
        "result_figures",
        ["job", "position"],
        _required("position", sa.Integer),
        _required("name", sa.Text),
        sa.Column("value", sa.Double),
        sa.Column("text", sa.Text),
        sa.Column("flag", sa.Boolean),
    )
    _of_job(
        "result_rows",
        ["job", "table_name", "position"],
        _required("table_name", sa.String(64)),
        _required("position", sa.Integer),
        *(sa.Column(name, sa.Double) for name in ("t", "value", "sd", "q025", "q25", "q50", "q75", "q975")),
        *(sa.Column(name, sa.Text) for name in ("date", "variable")),
        sa.Column("other", sa.JSON),
        sqlite_with_rowid=False,
    )


def _views() -> None:
    """A result shows only once its job has succeeded, so no query sees part of one."""
    date = "CAST(r.date AS date)" if op.get_bind().dialect.name == "postgresql" else "r.date"
    op.execute(
        "CREATE VIEW summary AS SELECT j.id AS job_id, j.name AS job_name, f.name, f.value, f.text, f.flag"
        " FROM result_figures f JOIN jobs j ON j.number = f.job WHERE j.state = 'succeeded'"
    )
    op.execute(
        "CREATE VIEW table_rows AS SELECT j.id AS job_id, j.name AS job_name, r.table_name, r.position, r.t,"
        f" {date} AS date, r.variable, r.value, r.sd, r.q025, r.q25, r.q50, r.q75, r.q975, r.other"
        " FROM result_rows r JOIN jobs j ON j.number = r.job WHERE j.state = 'succeeded'"
    )
    op.execute(
        "CREATE VIEW series AS SELECT job_id, job_name, t, date, variable, value, sd, q025, q25, q50, q75, q975, other"
        " FROM table_rows WHERE table_name = 'series'"
    )
