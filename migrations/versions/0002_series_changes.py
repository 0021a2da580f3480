"""A series says whether its changes are log returns or differences."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("series_versions", sa.Column("changes", sa.Text(), nullable=False, server_default="log"))
