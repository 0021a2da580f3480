"""A series says whether its changes are log returns or differences, and keeps the dates of events."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("series_versions", sa.Column("changes", sa.Text(), nullable=False, server_default="log"))
    op.add_column("series_versions", sa.Column("events", sa.JSON(), nullable=False, server_default="{}"))
