"""Which shard runs next, and whether there is room for another job."""

from collections.abc import Collection
from typing import Any

import sqlalchemy as sa

from surto.errors import SurtoError
from surto.language.text import tr
from surto_storage.database import ADMISSION_LOCK, Database
from surto_storage.schema import QUEUED, RUNNING, jobs, shards, turns
from surto_storage.settings import Settings

_RETRY_SECONDS = 30
_MAX_CANDIDATES = 8
_is_active = jobs.c.state.in_([QUEUED, RUNNING])


class Busy(SurtoError):
    """A quota or a limit is reached, and the request may succeed after `retry_seconds`."""

    retry_seconds = _RETRY_SECONDS


def require_room(connection: sa.Connection, settings: Settings, team: str, owner: str) -> None:
    """Raises Busy if the job that this transaction has just added exceeds its owner's quota or the queue's size."""
    if connection.dialect.name == "postgresql":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(ADMISSION_LOCK)))
    jobs_of_user = sa.func.count().filter(jobs.c.team == team, jobs.c.owner == owner)
    query = sa.select(sa.func.count(), jobs_of_user).select_from(jobs).where(_is_active)
    all_jobs, user_jobs = connection.execute(query).one()
    if user_jobs > settings.user_jobs:
        problem = tr(
            "you have {count:,} jobs that have not ended, which is your quota; try again in {seconds} seconds",
            count=user_jobs - 1,
            seconds=_RETRY_SECONDS,
        )
        raise Busy(problem)
    if all_jobs > settings.queue_jobs:
        problem = tr(
            "the queue is full, with {count:,} jobs; try again in {seconds} seconds",
            count=all_jobs - 1,
            seconds=_RETRY_SECONDS,
        )
        raise Busy(problem)


def count_running_shards(team: Any, owner: Any) -> sa.Select[Any]:
    """A query for the number of shards that a user has running. The team and the owner are values or columns."""
    job = jobs.alias()
    shard = shards.alias()
    query = sa.select(sa.func.count()).join_from(shard, job, shard.c.job == job.c.number)
    return query.where(shard.c.state == RUNNING, job.c.team == team, job.c.owner == owner)


def next_jobs(database: Database, queues: Collection[str], user_shards: int, only_small: bool) -> list[str]:
    """The ids of a few jobs with a queued shard, in the order in which to try them.

    Priority comes first. Then users take turns (round robin), and so do each user's jobs.
    `user_shards`, unless it is 0, leaves out users who have that many running.
    `only_small` keeps to jobs of one shard that have not proved long.
    """
    has_work = sa.exists().where(shards.c.job == jobs.c.number, shards.c.state == QUEUED)
    query = sa.select(jobs.c.id).where(_is_active, jobs.c.service.in_(queues), has_work)
    if only_small:
        query = query.where(jobs.c.shards == 1, jobs.c.is_long.is_(None))
    if user_shards:
        query = query.where(count_running_shards(jobs.c.team, jobs.c.owner).scalar_subquery() < user_shards)
    query = query.outerjoin(turns, (turns.c.team == jobs.c.team) & (turns.c.owner == jobs.c.owner))
    order = [
        jobs.c.priority.desc(),
        turns.c.served_at.nulls_first(),
        sa.func.coalesce(jobs.c.served_at, jobs.c.created_at),
    ]
    with database.reading() as connection:
        return list(connection.scalars(query.order_by(*order, jobs.c.number).limit(_MAX_CANDIDATES)))


def backlog(database: Database, queues: Collection[str]) -> dict[str, int]:
    """The number of queued shards, for each of these queues that has any."""
    query = sa.select(jobs.c.service, sa.func.count()).join_from(shards, jobs)
    query = query.where(shards.c.state == QUEUED, jobs.c.service.in_(queues)).group_by(jobs.c.service)
    with database.reading() as connection:
        return dict(connection.execute(query).all())
