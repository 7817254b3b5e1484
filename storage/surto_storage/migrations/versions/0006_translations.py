"""The translations of jobs' failures and events, and of imports' notes and rejections."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    for table in ("jobs", "job_events", "imports", "rejections"):
        op.add_column(table, sa.Column("translations", sa.JSON))
