"""A job pins the versions of many series, and portfolios are kept current like live forecasts."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.create_table(
        "job_pins",
        sa.Column("job_id", sa.Text(), sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("version_id", sa.Text(), sa.ForeignKey("series_versions.id"), primary_key=True),
    )
    op.create_index("ix_job_pins_version_id", "job_pins", ["version_id"])
    op.create_table(
        "portfolios",
        sa.Column("workspace", sa.Text(), primary_key=True),
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("request", sa.Text(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("result", sa.Text()),
        sa.Column("result_revision", sa.Integer()),
        sa.Column("series_version", sa.BigInteger()),
        sa.Column("error", sa.Text()),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("updated_at", sa.Double(), nullable=False),
    )
    op.create_table(
        "portfolio_series",
        sa.Column("workspace", sa.Text(), primary_key=True),
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("series", sa.Text(), primary_key=True),
    )
    op.create_index("ix_portfolio_series_workspace_series", "portfolio_series", ["workspace", "series"])
    op.create_table(
        "portfolio_history",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("workspace", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("origin_date", sa.Date()),
        sa.Column("result", sa.Text(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("published_at", sa.Double(), nullable=False),
    )
    op.create_index(
        "ix_portfolio_history_workspace_name_id", "portfolio_history", ["workspace", "name", "id"]
    )
