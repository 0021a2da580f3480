"""A version of a series may take its first rows from an earlier one, and old history is found by its age.

The versions stored so far hold all of their rows, which is what having no base means. None is rewritten.
"""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    # Alembic would copy the whole table to add a foreign key on SQLite.
    op.execute(
        "ALTER TABLE series_versions ADD COLUMN base_id TEXT "
        "CONSTRAINT fk_series_versions_base_id REFERENCES series_versions (id)"
    )
    op.add_column("series_versions", sa.Column("base_rows", sa.Integer(), nullable=False, server_default="0"))
    has_base = sa.text("base_id IS NOT NULL")
    op.create_index(
        "ix_series_versions_base_id",
        "series_versions",
        ["base_id"],
        postgresql_where=has_base,
        sqlite_where=has_base,
    )
    for history in ("forecast_history", "portfolio_history"):
        op.create_index(f"ix_{history}_published_at", history, ["published_at"])
