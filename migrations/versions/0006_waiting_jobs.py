"""Workers find each workspace's next job without reading the whole backlog."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_index("ix_jobs_status_queue_workspace_id", "jobs", ["status", "queue", "workspace", "id"])
    # With statistics from a time when nothing was queued, Postgres would prefer this one.
    op.drop_index("ix_jobs_status_workspace", "jobs")
