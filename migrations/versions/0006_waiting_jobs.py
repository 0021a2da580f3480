"""Workers find each workspace's next job without reading the whole backlog."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    queued = sa.text("status = 'queued'")
    op.create_index(
        "ix_jobs_queue_workspace_id",
        "jobs",
        ["queue", "workspace", "id"],
        postgresql_where=queued,
        sqlite_where=queued,
    )
