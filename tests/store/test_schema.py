import sqlite3
import subprocess
from contextlib import ExitStack
from datetime import date
from pathlib import Path
from shutil import copytree

import pytest
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import MetaData, insert, select, text

from app.errors import UnavailableError
from app.settings import Settings
from app.store.database import Database
from app.store.schema import current_revision, known_revisions, migrate
from app.store.tables import metadata
from tests.support.data import PROJECT_ROOT
from tests.support.servers import postgres_programs
from tests.support.service import VOLDESK, Service, temporary_database

SAMPLE_VALUES = {
    str: "text",
    int: 1,
    float: 1.5,
    bool: True,
    bytes: b"\x00\xff",
    dict: {"a": [1]},
    date: date(2024, 1, 2),
    object: {},
}


@pytest.fixture
def database(settings):
    database = Database(settings)
    yield database
    database.engine.dispose()


def test_revisions_are_named_in_their_order():
    config = Config()
    config.set_main_option("script_location", "migrations:")
    chain = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    assert known_revisions() == chain[::-1]


def test_the_migrations_build_the_tables_that_the_code_describes(database):
    migrate(database)
    with database.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_replicas_may_migrate_at_once(settings, database):
    environment = Service(
        Path(), data_dir=settings.data_dir, database_url=settings.database_url or ""
    ).environment()
    replicas = [subprocess.Popen([*VOLDESK, "migrate"], env=environment, cwd=PROJECT_ROOT) for _ in range(3)]
    assert [replica.wait() for replica in replicas] == [0, 0, 0]
    assert current_revision(database) == known_revisions()[-1]


def fill_every_table(database):
    """One row in each table as it stands now. Equal texts everywhere satisfy the foreign keys."""
    tables = MetaData()
    tables.reflect(database.engine, only=lambda name, _: name != "alembic_version")
    with database.transaction() as connection:
        for table in tables.sorted_tables:
            row = {column.name: SAMPLE_VALUES.get(column.type.python_type) for column in table.c}
            connection.execute(insert(table).values(row))
    return tables.sorted_tables


def read(database, tables):
    with database.connect() as connection:
        return [connection.execute(select(table)).all() for table in tables]


@pytest.mark.parametrize("revision", known_revisions())
def test_an_upgrade_from_any_revision_keeps_the_data(database, revision):
    migrate(database, revision)
    tables = fill_every_table(database)
    before = read(database, tables)
    migrate(database)
    assert read(database, tables) == before
    assert all(len(rows) == 1 for rows in before)


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    """Adds a later migration, with the given body, to a copy of the real ones."""
    folder = copytree(PROJECT_ROOT / "migrations", tmp_path / "migrations")
    monkeypatch.setattr("app.store.schema.SCRIPTS", folder)
    head = known_revisions()[-1]

    def add(*lines):
        header = (
            f"import sqlalchemy as sa\nfrom alembic import op\nrevision = '9999'\ndown_revision = {head!r}\n"
        )
        (folder / "versions" / "9999_next.py").write_text(header + "\n    ".join(["def upgrade():", *lines]))

    return add


def test_a_migration_that_rebuilds_a_table_keeps_the_rows_that_refer_to_it(database, next_release):
    migrate(database)
    tables = fill_every_table(database)
    before = read(database, tables)
    next_release(
        "with op.batch_alter_table('jobs') as jobs:", "    jobs.alter_column('queue', nullable=True)"
    )
    migrate(database)
    assert current_revision(database) == "9999"
    assert read(database, tables) == before


def test_a_migration_that_fails_changes_nothing(database, next_release):
    migrate(database)
    tables, revision = fill_every_table(database), current_revision(database)
    before = read(database, tables)
    next_release("op.drop_table('counters')", "1 / 0")
    with pytest.raises(ZeroDivisionError):
        migrate(database)
    assert (read(database, tables), current_revision(database)) == (before, revision)


def test_a_backup_restores_as_the_deployment_page_says(settings, database, server_programs, tmp_path):
    migrate(database)
    tables = fill_every_table(database)
    with ExitStack() as stack:
        url = None
        (folder := tmp_path / "restored").mkdir()
        if database.is_postgres:
            url, dump = stack.enter_context(temporary_database()), tmp_path / "voldesk.dump"
            programs = postgres_programs()
            subprocess.run(
                [programs / "pg_dump", "--format=custom", f"--file={dump}", settings.database_url], check=True
            )
            subprocess.run([programs / "pg_restore", "--no-owner", f"--dbname={url}", dump], check=True)
        else:
            sqlite3.connect(tmp_path / "voldesk.sqlite3").backup(sqlite3.connect(folder / "voldesk.sqlite3"))
        restored = Database(Settings(data_dir=folder, database_url=url))
        stack.callback(restored.engine.dispose)
        migrate(restored)
        assert read(restored, tables) == read(database, tables)


def test_a_schema_newer_than_the_code_is_refused(database):
    migrate(database)
    with database.connect() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(UnavailableError, match="schema 9999"):
        migrate(database)
