"""Frames of grids."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "frames",
        sa.Column("job", sa.BigInteger, nullable=False),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("t", sa.Double, nullable=False),
        sa.Column("message", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("job", "number", name="pk_frames"),
        sa.ForeignKeyConstraint(["job"], ["jobs.number"], name="fk_frames_job", ondelete="CASCADE"),
    )
