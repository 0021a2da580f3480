"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

# Postgres would spend longer trying to compress these than a fit takes.
UNCOMPRESSED = {"series_versions": ["data"], "job_tables": ["data"], "jobs": ["request", "result"]}


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("workspace", sa.Text(), nullable=False),
        sa.Column("label", sa.Text(), nullable=False),
        sa.Column("secret_digest", sa.Text(), nullable=False),
        sa.Column("read_only", sa.Boolean(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("revoked_at", sa.Double()),
        sa.PrimaryKeyConstraint("id", name="pk_api_keys"),
    )
    op.create_table(
        "counters",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("labels", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("name", "labels", name="pk_counters"),
    )
    op.create_table(
        "forecast_history",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("workspace", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("series_version", sa.Integer(), nullable=False),
        sa.Column("origin_row", sa.Integer(), nullable=False),
        sa.Column("origin_date", sa.Date()),
        sa.Column("result", sa.Text(), nullable=False),
        sa.Column("summary", sa.Text(), nullable=False),
        sa.Column("published_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_forecast_history"),
    )
    op.create_index("ix_forecast_history_workspace_name_id", "forecast_history", ["workspace", "name", "id"])
    op.create_table(
        "live_forecasts",
        sa.Column("workspace", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("request", sa.Text(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("result", sa.Text()),
        sa.Column("result_revision", sa.Integer()),
        sa.Column("series_version", sa.Integer()),
        sa.Column("error", sa.Text()),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("updated_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("workspace", "name", name="pk_live_forecasts"),
    )
    op.create_index("ix_live_forecasts_workspace_series", "live_forecasts", ["workspace", "series"])
    op.create_table(
        "series_versions",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("workspace", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("units", sa.Text(), nullable=False),
        sa.Column("calendar", sa.Text()),
        sa.Column("periods_per_year", sa.Double(), nullable=False),
        sa.Column("rows", sa.Integer(), nullable=False),
        sa.Column("first_date", sa.Date()),
        sa.Column("last_date", sa.Date()),
        sa.Column("columns", sa.JSON(), nullable=False),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("superseded_at", sa.Double()),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_series_versions"),
    )
    op.create_index(
        "ix_series_versions_superseded_at",
        "series_versions",
        ["superseded_at"],
        postgresql_where=sa.text("superseded_at IS NOT NULL"),
        sqlite_where=sa.text("superseded_at IS NOT NULL"),
    )
    op.create_index(
        "ix_series_versions_workspace_name_version",
        "series_versions",
        ["workspace", "name", "version"],
        unique=True,
    )
    op.create_table(
        "worker_heartbeats",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("short_workers", sa.Integer(), nullable=False),
        sa.Column("long_workers", sa.Integer(), nullable=False),
        sa.Column("expires_at", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("name", name="pk_worker_heartbeats"),
    )
    op.create_table(
        "jobs",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("workspace", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("queue", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("progress", sa.Double(), server_default="0", nullable=False),
        sa.Column("request", sa.Text(), nullable=False),
        sa.Column("result", sa.Text()),
        sa.Column("error", sa.Text()),
        sa.Column("warnings", sa.Text(), server_default="[]", nullable=False),
        sa.Column("tables", sa.Text(), server_default="[]", nullable=False),
        sa.Column("series", sa.Text()),
        sa.Column("series_version_id", sa.Text()),
        sa.Column("upload_key", sa.Text()),
        sa.Column("upload_name", sa.Text()),
        sa.Column("upload_bytes", sa.BigInteger()),
        sa.Column("parent_id", sa.Text()),
        sa.Column("parts", sa.Integer()),
        sa.Column("parts_left", sa.Integer()),
        sa.Column("attempt", sa.Integer(), server_default="0", nullable=False),
        sa.Column("crashes", sa.Integer(), server_default="0", nullable=False),
        sa.Column("worker", sa.Text()),
        sa.Column("lease_expires_at", sa.Double()),
        sa.Column("idempotency_key", sa.Text()),
        sa.Column("request_digest", sa.Text()),
        sa.Column("coalesce_key", sa.Text()),
        sa.Column("request_id", sa.Text()),
        sa.Column("created_at", sa.Double(), nullable=False),
        sa.Column("published_at", sa.Double(), nullable=False),
        sa.Column("started_at", sa.Double()),
        sa.Column("finished_at", sa.Double()),
        sa.ForeignKeyConstraint(["parent_id"], ["jobs.id"], name="fk_jobs_parent_id", ondelete="CASCADE"),
        sa.ForeignKeyConstraint(
            ["series_version_id"], ["series_versions.id"], name="fk_jobs_series_version_id"
        ),
        sa.PrimaryKeyConstraint("id", name="pk_jobs"),
    )
    op.create_index("ix_jobs_coalesce_key", "jobs", ["coalesce_key"], unique=True)
    op.create_index(
        "ix_jobs_finished_at",
        "jobs",
        ["finished_at"],
        postgresql_where=sa.text("finished_at IS NOT NULL"),
        sqlite_where=sa.text("finished_at IS NOT NULL"),
    )
    op.create_index(
        "ix_jobs_parent_id",
        "jobs",
        ["parent_id"],
        postgresql_where=sa.text("parent_id IS NOT NULL"),
        sqlite_where=sa.text("parent_id IS NOT NULL"),
    )
    op.create_index(
        "ix_jobs_series_version_id",
        "jobs",
        ["series_version_id"],
        postgresql_where=sa.text("series_version_id IS NOT NULL"),
        sqlite_where=sa.text("series_version_id IS NOT NULL"),
    )
    op.create_index("ix_jobs_status_workspace", "jobs", ["status", "workspace"])
    op.create_index(
        "ix_jobs_upload_key",
        "jobs",
        ["upload_key"],
        postgresql_where=sa.text("upload_key IS NOT NULL"),
        sqlite_where=sa.text("upload_key IS NOT NULL"),
    )
    op.create_index("ix_jobs_workspace_id", "jobs", ["workspace", "id"])
    op.create_index(
        "ix_jobs_workspace_idempotency_key",
        "jobs",
        ["workspace", "idempotency_key"],
        unique=True,
        postgresql_where=sa.text("idempotency_key IS NOT NULL"),
        sqlite_where=sa.text("idempotency_key IS NOT NULL"),
    )
    op.create_table(
        "series",
        sa.Column("workspace", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("version_id", sa.Text()),
        sa.Column("options", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["version_id"], ["series_versions.id"], name="fk_series_version_id"),
        sa.PrimaryKeyConstraint("workspace", "name", name="pk_series"),
    )
    op.create_index("ix_series_version_id", "series", ["version_id"])
    op.create_table(
        "job_tables",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("first_row", sa.BigInteger(), nullable=False),
        sa.Column("workspace", sa.Text(), nullable=False),
        sa.Column("rows", sa.Integer(), nullable=False),
        sa.Column("total_rows", sa.BigInteger(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name="fk_job_tables_job_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("job_id", "name", "first_row", name="pk_job_tables"),
    )
    if op.get_bind().dialect.name == "postgresql":
        for table, columns in UNCOMPRESSED.items():
            for column in columns:
                op.execute(f"ALTER TABLE {table} ALTER COLUMN {column} SET STORAGE EXTERNAL")
