"""The register of workers, and the expiry of old jobs. Every worker's reaper keeps both up to date."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import sqlalchemy as sa

import surto
from surto_storage import audit
from surto_storage.access import Caller
from surto_storage.database import Database, upsert
from surto_storage.ledger import worker_of
from surto_storage.schema import RUNNING, jobs, shards, workers

_EXPIRY_BATCH = 20
_FORGET_WORKER_AFTER = timedelta(days=1)
# A worker counts as live for this long beyond a lease, after it last reported.
_LIVE_MARGIN_SECONDS = 2


@dataclass(frozen=True)
class WorkerStatus:
    """What a worker last reported, with the number of shards that it is running (`busy`)."""

    name: str
    queues: Sequence[str]
    processes: int
    busy: int
    is_live: bool
    seen_at: datetime
    version: str


def report_alive(database: Database, name: str, queues: Sequence[str], processes: int) -> None:
    """Records that a worker is alive now, and forgets those that have not been seen for a day."""
    with database.writing() as connection:
        now = database.now(connection)
        status = {"queues": list(queues), "processes": processes, "version": surto.__version__, "seen_at": now}
        insert = upsert(connection, workers).values(name=name, **status)
        connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_=status))
        connection.execute(workers.delete().where(workers.c.seen_at < now - _FORGET_WORKER_AFTER))


def report_gone(database: Database, name: str) -> None:
    """Removes a worker that has shut down from the register."""
    with database.writing() as connection:
        connection.execute(workers.delete().filter_by(name=name))


def list_workers(database: Database, lease_seconds: float) -> list[WorkerStatus]:
    """The registered workers, by name."""
    with database.reading() as connection:
        live_since = database.now(connection) - timedelta(seconds=lease_seconds + _LIVE_MARGIN_SECONDS)
        rows = connection.execute(workers.select().order_by(workers.c.name)).all()
        running = connection.scalars(sa.select(shards.c.worker).filter_by(state=RUNNING))
        busy = Counter(worker_of(process) for process in running)
    return [
        WorkerStatus(
            name=row.name,
            queues=row.queues,
            processes=row.processes,
            busy=busy[row.name],
            is_live=row.seen_at > live_since,
            seen_at=row.seen_at,
            version=row.version,
        )
        for row in rows
    ]


def expire_jobs(database: Database, days: float) -> None:
    """Deletes a few of the jobs that ended more than `days` ago, and records each in its team's audit log."""
    with database.writing() as connection:
        now = database.now(connection)
        old = sa.select(jobs.c.number).where(jobs.c.ended_at < now - timedelta(days)).limit(_EXPIRY_BATCH)
        deletion = jobs.delete().where(jobs.c.number.in_(old.with_for_update(skip_locked=True)))
        for job_id, team in connection.execute(deletion.returning(jobs.c.id, jobs.c.team)).all():
            # Not translated: the audit log is in English.
            audit.record(connection, now, Caller("SURTO_KEEP_DAYS", team), "delete", f"job {job_id}")
