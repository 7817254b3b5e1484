"""Queues again the shards of unfinished jobs, because findings need outputs that earlier shards did not give."""

from alembic import op

revision = "0007"
down_revision = "0006"

_UNFINISHED = "state IN ('queued', 'running') AND study <> 'import'"


def upgrade() -> None:
    # The last of a job's shards is its merge. Earlier attempts are excused, so they do not count towards giving up.
    op.execute(
        f"""
        UPDATE shards
        SET state = CASE WHEN number < (SELECT shards FROM jobs WHERE jobs.number = shards.job)
                THEN 'queued' ELSE 'waiting' END,
            output = NULL, progress = 0, excused = attempt
        WHERE job IN (SELECT number FROM jobs WHERE {_UNFINISHED})
        """
    )
    op.execute(f"UPDATE jobs SET shards_done = 0, work_seconds = 0 WHERE {_UNFINISHED}")
