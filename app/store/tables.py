"""The database's tables. A change here needs a migration in migrations/versions.

Times are seconds since 1970 on the database's clock. JSON that is only handed on is kept as text,
so that it is never parsed on the way.
"""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def _partial_index(*columns: str, where: str, unique: bool = False) -> Index:
    return Index(None, *columns, unique=unique, postgresql_where=text(where), sqlite_where=text(where))


series_versions = Table(
    "series_versions",
    metadata,
    Column("id", Text, primary_key=True),
    Column("workspace", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("units", Text, nullable=False),
    Column("changes", Text, nullable=False, server_default="log"),
    Column("events", JSON, nullable=False, server_default="{}"),
    Column("calendar", Text),
    Column("periods_per_year", Double, nullable=False),
    Column("rows", Integer, nullable=False),
    Column("first_date", Date),
    Column("last_date", Date),
    Column("columns", JSON, nullable=False),
    Column("created_at", Double, nullable=False),
    # A superseded version is deleted once no job pins it and no version is based on it.
    Column("superseded_at", Double),
    # The first `base_rows` rows are those of the version `base_id`, and `data` has the rest: see pieces.py.
    Column("base_id", Text, ForeignKey("series_versions.id")),
    Column("base_rows", Integer, nullable=False, server_default="0"),
    Column("data", LargeBinary, nullable=False),
    Index(None, "workspace", "name", "version", unique=True),
    _partial_index("base_id", where="base_id IS NOT NULL"),
    _partial_index("superseded_at", where="superseded_at IS NOT NULL"),
)

# A deleted series keeps its row, without a version_id, so that a version number is never used twice.
series = Table(
    "series",
    metadata,
    Column("workspace", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("version", Integer, nullable=False),
    Column("version_id", Text, ForeignKey("series_versions.id")),
    Column("options", JSON, nullable=False),
    Index(None, "version_id"),
)

# The rows that a file brought of a recent day, packed as in app/ingest/intraday/parts.py.
day_parts = Table(
    "day_parts",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("workspace", Text, nullable=False),
    Column("series", Text, nullable=False),
    Column("date", Date, nullable=False),
    Column("form", Text, nullable=False),
    Column("bars", JSON),
    Column("created_at", Double, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Index(None, "workspace", "series", "date", "id"),
)

# A part of a split job is a row here too, so that it is claimed, leased and fenced like any job.
jobs = Table(
    "jobs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("workspace", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("queue", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False, server_default="0"),
    Column("request", Text, nullable=False),
    Column("result", Text),
    Column("error", Text),
    Column("warnings", Text, nullable=False, server_default="[]"),
    Column("tables", Text, nullable=False, server_default="[]"),
    Column("series", Text),
    Column("series_version_id", Text, ForeignKey("series_versions.id")),
    Column("upload_key", Text),
    Column("upload_name", Text),
    Column("upload_bytes", BigInteger),
    Column("parent_id", Text, ForeignKey("jobs.id", ondelete="CASCADE")),
    Column("parts", Integer),
    Column("parts_left", Integer),
    # `attempt` rises with every claim and fences writes; `crashes` counts claims whose worker vanished.
    Column("attempt", Integer, nullable=False, server_default="0"),
    Column("crashes", Integer, nullable=False, server_default="0"),
    Column("worker", Text),
    Column("lease_expires_at", Double),
    Column("idempotency_key", Text),
    Column("request_digest", Text),
    # Held only while queued: a second job with the same key merges into the first.
    Column("coalesce_key", Text),
    Column("request_id", Text),
    Column("created_at", Double, nullable=False),
    Column("published_at", Double, nullable=False),
    Column("started_at", Double),
    Column("finished_at", Double),
    Index(None, "workspace", "id"),
    Index(None, "status", "queue", "workspace", "id"),
    _partial_index("finished_at", where="finished_at IS NOT NULL"),
    _partial_index("parent_id", where="parent_id IS NOT NULL"),
    _partial_index("series_version_id", where="series_version_id IS NOT NULL"),
    _partial_index("upload_key", where="upload_key IS NOT NULL"),
    _partial_index("workspace", "idempotency_key", where="idempotency_key IS NOT NULL", unique=True),
    Index(None, "coalesce_key", unique=True),
)

# The versions that a job on many series reads. Its parts share them.
job_pins = Table(
    "job_pins",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("version_id", Text, ForeignKey("series_versions.id"), primary_key=True),
    Index(None, "version_id"),
)

# Result tables as Arrow streams, in chunks, so that a page never loads a whole table.
job_tables = Table(
    "job_tables",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("first_row", BigInteger, primary_key=True),
    Column("workspace", Text, nullable=False),
    Column("rows", Integer, nullable=False),
    Column("total_rows", BigInteger, nullable=False),
    Column("data", LargeBinary, nullable=False),
)

# The result tables that SQL can read, again as JSON: see job_rows.py.
job_rows = Table(
    "job_rows",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("first_row", BigInteger, primary_key=True),
    Column("data", Text, nullable=False),
)

live_forecasts = Table(
    "live_forecasts",
    metadata,
    Column("workspace", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("series", Text, nullable=False),
    Column("request", Text, nullable=False),
    # Rises when the request changes, so that a refresh of the old request cannot publish.
    Column("revision", Integer, nullable=False),
    Column("result", Text),
    Column("result_revision", Integer),
    Column("series_version", Integer),
    Column("error", Text),
    Column("created_at", Double, nullable=False),
    Column("updated_at", Double, nullable=False),
    Index(None, "workspace", "series"),
)

# Rows are never changed.
forecast_history = Table(
    "forecast_history",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("workspace", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("series", Text, nullable=False),
    Column("series_version", Integer, nullable=False),
    Column("origin_row", Integer, nullable=False),
    Column("origin_date", Date),
    Column("result", Text, nullable=False),
    Column("summary", Text, nullable=False),
    Column("published_at", Double, nullable=False),
    Index(None, "workspace", "name", "id"),
    Index(None, "published_at"),
)

portfolios = Table(
    "portfolios",
    metadata,
    Column("workspace", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("request", Text, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("result", Text),
    Column("result_revision", Integer),
    # The sum of the versions that `result` was made from. It rises whenever any of the series changes.
    Column("series_version", BigInteger),
    Column("error", Text),
    Column("created_at", Double, nullable=False),
    Column("updated_at", Double, nullable=False),
)

portfolio_series = Table(
    "portfolio_series",
    metadata,
    Column("workspace", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("series", Text, primary_key=True),
    Index(None, "workspace", "series"),
)

# Rows are never changed.
portfolio_history = Table(
    "portfolio_history",
    metadata,
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    Column("workspace", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("origin_date", Date),
    Column("result", Text, nullable=False),
    Column("summary", Text, nullable=False),
    Column("published_at", Double, nullable=False),
    Index(None, "workspace", "name", "id"),
    Index(None, "published_at"),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("workspace", Text, nullable=False),
    Column("label", Text, nullable=False),
    Column("secret_digest", Text, nullable=False),
    Column("read_only", Boolean, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)

worker_heartbeats = Table(
    "worker_heartbeats",
    metadata,
    Column("name", Text, primary_key=True),
    Column("short_workers", Integer, nullable=False),
    Column("long_workers", Integer, nullable=False),
    Column("expires_at", Double, nullable=False),
)

# Counters that all processes share, kept here because workers have no port to scrape.
counters = Table(
    "counters",
    metadata,
    Column("name", Text, primary_key=True),
    Column("labels", Text, primary_key=True),
    Column("value", Double, nullable=False),
)
