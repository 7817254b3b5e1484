"""Jobs as their owners see them: accepted, listed, cancelled and deleted.

A transaction that changes a job or its shards locks the job's row first, so that two cannot deadlock.
"""

import hashlib
import uuid
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

import sqlalchemy as sa

import surto
from surto.errors import NotFound, SurtoError, quote
from surto.language.text import tr, tr_context
from surto.studies.core.registry import IMPORT
from surto_storage import translations
from surto_storage.database import Database, Row, upsert
from surto_storage.schema import (
    CANCELLED,
    DEFAULT_TEAM,
    DURATIONS,
    ENDED,
    FAILED,
    QUEUED,
    REFUSED,
    RUNNING,
    SUCCEEDED,
    WAITING,
    job_events,
    jobs,
    scenarios,
    shards,
    tallies,
    uploads,
)

# Runs in the transaction that adds a job, with the job's number. It may write to other tables, or raise to refuse it.
AcceptHook = Callable[[sa.Connection, int], None]

# What messages call each state of a job.
STATE_NAMES = {
    QUEUED: tr_context("the job is", "queued"),
    RUNNING: tr_context("the job is", "running"),
    SUCCEEDED: tr_context("the job is", "succeeded"),
    FAILED: tr_context("the job is", "failed"),
    CANCELLED: tr_context("the job is", "cancelled"),
}


class NoSuchJob(NotFound):
    """The job does not exist, or belongs to another team."""

    def __init__(self, job_id: str) -> None:
        super().__init__(tr("there is no job {id}; `surto jobs list` shows those that exist", id=quote(job_id)))


class WrongState(SurtoError):
    """The job is not at a stage that allows this."""


class RequestReused(SurtoError):
    """A request id has come back with a different request."""


def new_id() -> str:
    """A random id for a job or an import."""
    return str(uuid.uuid4())


@dataclass(frozen=True)
class NewJob:
    """A job that is about to be accepted. Its fields are columns of `jobs`.

    `shards` does not count the merge. `request_digest` tells a retry from another request with the same `request_id`.
    """

    name: str
    study: str
    service: str
    shards: int
    request_id: str | None
    request_digest: str
    rerun_of: str | None = None
    owner: str = ""
    team: str = DEFAULT_TEAM
    priority: int = 0
    id: str = field(default_factory=new_id)


@dataclass(frozen=True)
class JobFilter:
    """The conditions of a listing of jobs. An empty one matches every job."""

    states: Sequence[str] = ()
    study: str = ""
    service: str = ""
    name_contains: str = ""
    created_after: datetime | None = None
    owner: str = ""


_shards_progress = sa.select(sa.func.sum(shards.c.progress)).where(
    shards.c.job == jobs.c.number, shards.c.number < jobs.c.shards
)
_JOBS_WITH_PROGRESS = sa.select(jobs, (_shards_progress.scalar_subquery() / jobs.c.shards).label("progress"))


class Ledger:
    """The jobs of one team, or of all teams if none is given.

    A method that takes a job's id raises NoSuchJob if the job is unknown or is another team's.
    """

    def __init__(self, database: Database, team: str | None = None) -> None:
        self.database = database
        self._team = team
        self._is_visible = sa.true() if team is None else jobs.c.team == team

    def accept(self, job: NewJob, scenario: bytes, on_accept: AcceptHook | None = None) -> tuple[Row, bool]:
        """Commits a job with its shards. Returns it, and whether it is new: a repeated request gives the first one."""
        try:
            with self.database.writing() as connection:
                number = self._insert(connection, job, scenario)
                if on_accept:
                    on_accept(connection, number)
                accepted = connection.execute(_JOBS_WITH_PROGRESS.where(jobs.c.number == number)).one()
        except sa.exc.IntegrityError:
            earlier = self.find_repeat(job.request_id, job.request_digest)
            if earlier:
                return earlier, False
            raise
        return accepted, True

    def _insert(self, connection: sa.Connection, job: NewJob, scenario: bytes) -> int:
        now = self.database.now(connection)
        values = asdict(job) | {
            "state": QUEUED,
            "shards_done": 0,
            "version": surto.__version__,
            "folded_name": job.name.casefold(),
            "created_at": now,
            "request_id": self._stored_request_id(job.request_id),
        }
        number: int = connection.execute(jobs.insert().returning(jobs.c.number), values).scalar_one()
        connection.execute(scenarios.insert(), {"job": number, "message": scenario})
        states = [QUEUED] * job.shards + [WAITING]  # The last is the merge.
        rows = [
            {"job": number, "number": shard, "state": state, "attempt": 0, "progress": 0}
            for shard, state in enumerate(states)
        ]
        connection.execute(shards.insert(), rows)
        add_event(connection, number, now, QUEUED, tr("accepted, in {shards} shard(s)", shards=job.shards))
        return number

    def _stored_request_id(self, request_id: str | None) -> str | None:
        """The request id combined with the team, so that two teams can use the same one."""
        if request_id and self._team not in (None, DEFAULT_TEAM):
            return hashlib.sha256(f"{self._team} {request_id}".encode()).hexdigest()
        return request_id

    def find_repeat(self, request_id: str | None, digest: str) -> Row | None:
        """The job that this request id has already made, or None. Raises RequestReused if the digests differ."""
        if not request_id:
            return None
        query = _JOBS_WITH_PROGRESS.where(jobs.c.request_id == self._stored_request_id(request_id), self._is_visible)
        with self.database.reading() as connection:
            earlier = connection.execute(query).first()
        if earlier and earlier.request_digest != digest:
            problem = tr(
                "the request id {id} was used for a different request; use a new one",
                id=quote(request_id),
            )
            raise RequestReused(problem)
        return earlier

    def job(self, job_id: str) -> Row:
        """A job's row, with its `progress` from 0 to 1."""
        with self.database.reading() as connection:
            return _find(connection, _JOBS_WITH_PROGRESS.where(self._is_visible), job_id)

    def workers(self, listed: Sequence[Row]) -> dict[int, set[str]]:
        """The names of the workers that are running each of these jobs, by the job's number."""
        names: dict[int, set[str]] = {job.number: set() for job in listed}
        if not any(job.state == RUNNING for job in listed):
            return names
        query = sa.select(shards.c.job, shards.c.worker).filter_by(state=RUNNING)
        with self.database.reading() as connection:
            for number, process in connection.execute(query):
                if number in names:
                    names[number].add(worker_of(process))
        return names

    def history(self, job: Row) -> Sequence[Row]:
        """A job's events, oldest first."""
        with self.database.reading() as connection:
            return connection.execute(job_events.select().filter_by(job=job.number).order_by(job_events.c.number)).all()

    def scenario(self, job_id: str) -> bytes:
        """A job's serialised scenario. Raises WrongState for an import, which has none."""
        query = sa.select(scenarios.c.message, jobs.c.study).join(jobs).where(self._is_visible)
        with self.database.reading() as connection:
            found = _find(connection, query, job_id)
        if found.study == IMPORT:
            raise WrongState(tr("the job is an import, which has no scenario and keeps no files; import them again"))
        return bytes(found.message)

    def newest(self, job_filter: JobFilter, count: int, before: int | None = None) -> Sequence[Row]:
        """Up to `count` matching jobs, newest first.

        `before` is a job's number, so that new jobs do not shift a listing that is under way.
        """
        query = _JOBS_WITH_PROGRESS.where(self._is_visible)
        if job_filter.study:
            query = query.where(jobs.c.study == job_filter.study)
        if job_filter.service:
            query = query.where(jobs.c.service == job_filter.service)
        if job_filter.owner:
            query = query.where(jobs.c.owner == job_filter.owner)
        if job_filter.states:
            query = query.where(jobs.c.state.in_(job_filter.states))
        if job_filter.name_contains:
            query = query.where(jobs.c.folded_name.contains(job_filter.name_contains.casefold(), autoescape=True))
        if job_filter.created_after:
            query = query.where(jobs.c.created_at > job_filter.created_after)
        if before:
            query = query.where(jobs.c.number < before)
        query = query.order_by(jobs.c.number.desc()).limit(count)
        with self.database.reading() as connection:
            return connection.execute(query).all()

    def cancel(self, job_id: str) -> Row:
        """Cancels a job unless it has already ended, and returns it."""
        with self.database.writing() as connection:
            job = lock_job(connection, job_id, self._is_visible)
            if job.state not in ENDED:
                end_job(connection, job.number, self.database.now(connection), CANCELLED, tr("cancelled on request"))
            return _find(connection, _JOBS_WITH_PROGRESS, job_id)

    def delete(self, job_id: str) -> None:
        """Deletes a job with everything that belongs to it. Raises WrongState if it has not ended."""
        with self.database.writing() as connection:
            job = lock_job(connection, job_id, self._is_visible)
            if job.state not in ENDED:
                raise WrongState(tr("the job is {state}; cancel it first", state=STATE_NAMES[job.state]))
            connection.execute(jobs.delete().filter_by(number=job.number))


def _find(connection: sa.Connection, query: sa.Select[Any], job_id: str) -> Row:
    # PostgreSQL refuses text that holds NUL, so an id that cannot exist is not sent to it.
    found = connection.execute(query.where(jobs.c.id == job_id)).first() if job_id.isprintable() else None
    if found is None:
        raise NoSuchJob(job_id)
    return found


def worker_of(process: str) -> str:
    """The worker's name in that of one of its processes, which is WORKER:PID."""
    return process.rpartition(":")[0]


def lock_job(connection: sa.Connection, job_id: str, *conditions: sa.ColumnElement[bool]) -> Row:
    """A job's row, locked until the transaction ends. Raises NoSuchJob unless it exists and meets the conditions."""
    return _find(connection, jobs.select().where(*conditions).with_for_update(key_share=True), job_id)


def add_event(connection: sa.Connection, job: int, now: datetime, state: str, detail: str) -> None:
    """Adds an event to the history of the job with this number."""
    event = {"job": job, "happened_at": now, "state": state, "detail": detail}
    connection.execute(job_events.insert(), event | {"translations": translations.to_column([detail])})


def end_job(connection: sa.Connection, job: int, now: datetime, state: str, detail: str, **columns: object) -> None:
    """Puts a locked job in its final state, and sets these other columns of its row.

    Its shards end too, which is how their workers find out. Their outputs and any upload are dropped.
    """
    ending = jobs.update().filter_by(number=job).values(state=state, ended_at=now, **columns)
    service, created_at = connection.execute(ending.returning(jobs.c.service, jobs.c.created_at)).one()
    unfinished_state = SUCCEEDED if state == SUCCEEDED else CANCELLED
    shard_state = sa.case((shards.c.state == SUCCEEDED, SUCCEEDED), else_=unfinished_state)
    connection.execute(shards.update().filter_by(job=job).values(state=shard_state, output=None))
    connection.execute(uploads.delete().where(uploads.c.id.in_(sa.select(jobs.c.id).filter_by(number=job))))
    add_event(connection, job, now, state, detail)
    outcome = REFUSED if columns.get("scenario_at_fault") else state
    _count_for_metrics(connection, service, outcome, (now - created_at).total_seconds())


def fail_job(connection: sa.Connection, job: int, now: datetime, message: str, scenario_at_fault: bool) -> None:
    """Ends a locked job as failed. The message is kept in every language."""
    failure = {"failure": message, "translations": translations.to_column([message])}
    end_job(connection, job, now, FAILED, message, scenario_at_fault=scenario_at_fault, **failure)


def _count_for_metrics(connection: sa.Connection, service: str, outcome: str, seconds: float) -> None:
    bucket = {"service": service, "outcome": outcome, "within": bisect_left(DURATIONS, seconds)}
    insert = upsert(connection, tallies).values(**bucket, jobs=1, seconds=seconds)
    increments = {"jobs": tallies.c.jobs + 1, "seconds": tallies.c.seconds + seconds}
    connection.execute(insert.on_conflict_do_update(index_elements=list(bucket), set_=increments))
