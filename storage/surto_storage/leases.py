"""Shards as workers see them: claimed, renewed, finished and, when a worker vanishes, reclaimed."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import sqlalchemy as sa

from surto.errors import Stopped
from surto.language.text import tr
from surto_storage.database import Database, Row, upsert
from surto_storage.ledger import NoSuchJob, add_event, fail_job, lock_job
from surto_storage.scheduling import count_running_shards
from surto_storage.schema import QUEUED, RUNNING, SUCCEEDED, WAITING, jobs, shards, turns


@dataclass(frozen=True)
class Lease:
    """One attempt's right to run a shard, for as long as it is renewed.

    Attributes:
        job: The job's row, as it was when the shard was claimed.
        shard: The shard's number, from 0. The number after the last shard's is the merge.
        attempt: The fencing token, which each claim of the shard raises by one.
        counted_attempts: The attempts that count towards giving up, this one included.
    """

    job: Row
    shard: int
    attempt: int
    counted_attempts: int

    @property
    def is_merge(self) -> bool:
        """Whether this is the step that merges the other shards' outputs."""
        return bool(self.shard == self.job.shards)

    @property
    def label(self) -> str:
        """The shard's name in logs and in the job's history."""
        if self.is_merge:
            return tr("the merge")
        return tr("shard {number} of {count}", number=self.shard + 1, count=self.job.shards)

    def update(self) -> sa.Update:
        """An UPDATE that matches the shard only while this attempt still holds it."""
        return shards.update().filter_by(job=self.job.number, number=self.shard, attempt=self.attempt, state=RUNNING)


class Leases:
    """The operations on leases.

    A lease lasts for `seconds` unless it is renewed, and a shard fails its job after `max_attempts`. `user_shards`
    limits the shards that one user has running, or is 0.

    A method that ends a lease raises Stopped if the lease is already lost.
    """

    def __init__(self, database: Database, seconds: float, max_attempts: int, user_shards: int = 0) -> None:
        self.database = database
        self.length = timedelta(seconds=seconds)
        self.max_attempts = max_attempts
        self._user_shards = user_shards

    def claim(self, job_id: str, shard: int | None, worker: str) -> Lease | None:
        """Leases a shard to a worker's process: the one given, or else the job's first queued one.

        Returns None if the shard is not queued, so two workers cannot both win, or if the owner's quota is full.
        """
        with contextlib.suppress(NoSuchJob), self.database.writing() as connection:
            job = lock_job(connection, job_id)
            now = self.database.now(connection)
            _record_turn(connection, job, now)
            if self._is_quota_full(connection, job):
                return None
            first = sa.select(sa.func.min(shards.c.number)).filter_by(job=job.number, state=QUEUED).scalar_subquery()
            claim = (
                shards.update()
                .filter_by(job=job.number, number=first if shard is None else shard, state=QUEUED)
                .values(state=RUNNING, attempt=shards.c.attempt + 1, worker=worker, lease_ends_at=now + self.length)
                .returning(shards.c.number, shards.c.attempt, shards.c.excused)
            )
            claimed = connection.execute(claim).first()
            if claimed is None:
                return None
            mark_served = jobs.update().filter_by(number=job.number).values(served_at=now)
            if job.state == QUEUED:
                connection.execute(mark_served.values(state=RUNNING, started_at=now))
                add_event(connection, job.number, now, RUNNING, tr("started on {worker}", worker=worker))
            else:
                connection.execute(mark_served)
            return Lease(job, claimed.number, claimed.attempt, claimed.attempt - claimed.excused)
        return None

    def _is_quota_full(self, connection: sa.Connection, job: Row) -> bool:
        if not self._user_shards:
            return False
        running: int = connection.execute(count_running_shards(job.team, job.owner)).scalar_one()
        return running >= self._user_shards

    def renew(self, lease: Lease, progress: float) -> bool:
        """Extends a lease and records its progress. False once the job has ended, or another worker has the shard."""
        with self.database.writing() as connection:
            ends_at = self.database.now(connection) + self.length
            return bool(connection.execute(lease.update().values(progress=progress, lease_ends_at=ends_at)).rowcount)

    @contextlib.contextmanager
    def holding(self, lease: Lease) -> Iterator[tuple[sa.Connection, datetime]]:
        """A transaction, with its time, that happens only if the lease still holds. Raises Stopped otherwise."""
        with self.database.writing() as connection:
            yield connection, self.confirm(connection, lease)

    def confirm(self, connection: sa.Connection, lease: Lease) -> datetime:
        """Locks the job and renews the lease in the caller's transaction. Returns the time, or raises Stopped.

        A long transaction calls this at its end in place of `holding`, so that the job is not locked while it works.
        """
        with contextlib.suppress(NoSuchJob):
            lock_job(connection, lease.job.id)
        now = self.database.now(connection)
        if not connection.execute(lease.update().values(lease_ends_at=now + self.length)).rowcount:
            raise Stopped(tr("the shard is no longer this worker's"))
        return now

    def finish(self, lease: Lease, output: bytes, seconds: float = 0) -> bool:
        """Stores a shard's output and its seconds of work. The last shard to finish queues the merge, and gets True."""
        job = lease.job
        with self.holding(lease) as (connection, _):
            connection.execute(lease.update().values(state=SUCCEEDED, progress=1, output=output))
            count_shard = (
                jobs.update()
                .filter_by(number=job.number)
                .values(shards_done=jobs.c.shards_done + 1, work_seconds=jobs.c.work_seconds + seconds)
                .returning(jobs.c.shards_done)
            )
            if connection.execute(count_shard).scalar_one() < job.shards:
                return False
            connection.execute(shards.update().filter_by(job=job.number, state=WAITING).values(state=QUEUED))
        return True

    def outputs(self, lease: Lease) -> Iterator[bytes]:
        """The outputs of the job's shards, in order, read one at a time."""
        for shard in range(lease.job.shards):
            with self.database.reading() as connection:
                output = connection.scalar(sa.select(shards.c.output).filter_by(job=lease.job.number, number=shard))
            if output is None:
                raise Stopped(tr("the job has ended"))
            yield output

    def fail(self, lease: Lease, message: str, scenario_at_fault: bool) -> None:
        """Ends the job as failed, with no further attempt."""
        with self.holding(lease) as (connection, now):
            fail_job(connection, lease.job.number, now, message, scenario_at_fault)

    def retry(self, lease: Lease, reason: str) -> None:
        """Gives up an attempt that went wrong. The shard is queued again, or the job fails if it was the last one."""
        with self.holding(lease) as (connection, now):
            self._requeue_or_fail(connection, lease, now, reason)

    def requeue(self, lease: Lease, reason: str, is_long: bool = False) -> None:
        """Queues a shard again at no cost to its attempts. `is_long` bars the job from the lane of small jobs."""
        with self.holding(lease) as (connection, now):
            connection.execute(lease.update().values(excused=shards.c.excused + 1))
            if is_long:
                connection.execute(jobs.update().filter_by(number=lease.job.number).values(is_long=True))
            self._requeue_or_fail(connection, replace(lease, counted_attempts=0), now, reason)

    def _requeue_or_fail(self, connection: sa.Connection, lease: Lease, now: datetime, reason: str) -> None:
        job = lease.job
        if lease.counted_attempts >= self.max_attempts:
            message = tr(
                "{shard} failed {count} times; the last time, {reason}",
                shard=lease.label,
                count=lease.counted_attempts,
                reason=reason,
            )
            fail_job(connection, job.number, now, message, scenario_at_fault=False)
            return
        connection.execute(lease.update().values(state=QUEUED, progress=0))
        detail = tr("{shard} is queued again, because {reason}", shard=lease.label, reason=reason)
        add_event(connection, job.number, now, RUNNING, detail)

    def reclaim_expired(self) -> None:
        """Treats every lease that has run out as a failed attempt."""
        with self.database.reading() as connection:
            overdue = shards.c.lease_ends_at < self.database.now(connection)
            query = sa.select(jobs.c.id, shards.c.number, shards.c.attempt, shards.c.excused, shards.c.worker)
            expired = connection.execute(query.join_from(shards, jobs).where(shards.c.state == RUNNING, overdue)).all()
        for job_id, shard, attempt, excused, worker in expired:
            with contextlib.suppress(NoSuchJob), self.database.writing() as connection:
                lease = Lease(lock_job(connection, job_id), shard, attempt, attempt - excused)
                # Its worker may have renewed it in the meantime, or another reaper taken it.
                if connection.execute(lease.update().where(overdue).values(progress=0)).rowcount:
                    reason = tr("the worker {worker} stopped answering (it may have run out of memory)", worker=worker)
                    self._requeue_or_fail(connection, lease, self.database.now(connection), reason)


def _record_turn(connection: sa.Connection, job: Row, now: datetime) -> None:
    """Records that the job's owner was served. It locks their row too, so that a race cannot exceed their quota."""
    insert = upsert(connection, turns).values(team=job.team, owner=job.owner, served_at=now)
    connection.execute(insert.on_conflict_do_update(index_elements=["team", "owner"], set_={"served_at": now}))
