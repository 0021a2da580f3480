"""The tables that SQL can read get a copy as JSON, those of finished jobs too."""

import sqlalchemy as sa
from alembic import op

from app.store import arrow
from app.store.job_rows import COPIED, copy_tables

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "job_rows",
        sa.Column("job_id", sa.Text(), sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("name", sa.Text(), primary_key=True),
        sa.Column("first_row", sa.BigInteger(), primary_key=True),
        sa.Column("data", sa.Text(), nullable=False),
    )
    connection = op.get_bind()
    # The default method is many times slower, but not every build of Postgres has this one.
    has_lz4 = "SELECT 1 FROM pg_settings WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)"
    if connection.dialect.name == "postgresql" and connection.scalar(sa.text(has_lz4)):
        op.execute("ALTER TABLE job_rows ALTER COLUMN data SET COMPRESSION lz4")

    chunks = sa.text(
        "SELECT t.job_id, t.name, t.first_row FROM job_tables t JOIN jobs j ON j.id = t.job_id "
        "WHERE j.parent_id IS NULL AND t.name IN :names"
    ).bindparams(sa.bindparam("names", list(COPIED), expanding=True))
    read = sa.text(
        "SELECT data FROM job_tables WHERE job_id = :job_id AND name = :name AND first_row = :first_row"
    )
    for chunk in connection.execute(chunks).all():
        table = arrow.from_bytes(connection.execute(read, chunk._asdict()).scalar_one())
        copy_tables(connection, chunk.job_id, {chunk.name: table}, chunk.first_row)
