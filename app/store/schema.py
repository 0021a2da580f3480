"""Bringing the database's schema up to this release, and refusing one that is ahead of it."""

import logging
from importlib.resources import files
from threading import Event

from filelock import FileLock
from sqlalchemy import inspect, text
from sqlalchemy.exc import OperationalError

from app.errors import UnavailableError
from app.store.database import Database

log = logging.getLogger(__name__)

RETRY_SECONDS = 1.0
SCRIPTS = files("migrations")
# Any number will do, so long as every release takes the same Postgres advisory lock.
MIGRATION_LOCK = 0x766F6C64


def known_revisions() -> list[str]:
    """Oldest first. Read from the file names, since importing Alembic would slow every start."""
    names = (entry.name for entry in (SCRIPTS / "versions").iterdir())
    return sorted(name[:4] for name in names if name[:4].isdigit() and name.endswith(".py"))


def current_revision(database: Database) -> str | None:
    with database.connect() as connection:
        if not inspect(connection).has_table("alembic_version"):
            return None
        return connection.scalar(text("SELECT version_num FROM alembic_version"))


def _is_current(database: Database) -> bool:
    current, known = current_revision(database), known_revisions()
    if current is not None and current not in known:
        raise UnavailableError(
            "schema_too_new",
            f"The database has schema {current}, but this release of voldesk knows only up to {known[-1]}. "
            "Upgrade voldesk, or restore the backup taken before the database was migrated.",
        )
    return current == known[-1]


def migrate(database: Database, revision: str = "head") -> None:
    """Upgrade in one transaction. Any number of processes may call this at once."""
    if database.is_postgres:
        _upgrade(database, revision)
        return
    # SQLite does not wait for a lock while it turns a new file to write-ahead logging.
    with FileLock(f"{database.engine.url.database}.migration-lock"):
        _upgrade(database, revision)


def migrate_when_reachable(database: Database, stopping: Event) -> bool:
    """Wait for Postgres, which may start after this process. False if `stopping` is set first."""
    while True:
        try:
            migrate(database)
        except OperationalError as error:
            if not database.is_postgres:
                raise
            log.warning("waiting for the database", extra={"error": str(error.orig)})
            if stopping.wait(RETRY_SECONDS):
                return False
        else:
            return True


def _upgrade(database: Database, revision: str) -> None:
    if _is_current(database):
        return
    from alembic import command
    from alembic.config import Config

    from app.store.relations import create_views

    config = Config()
    config.set_main_option("script_location", str(SCRIPTS).replace("%", "%%"))
    with database.connect() as connection:
        # Never handed back to the pool, since its settings change.
        connection.detach()
        if database.is_postgres:
            connection.execute(text("SET idle_in_transaction_session_timeout = 0"))
            connection.execute(text("BEGIN"))
            connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": MIGRATION_LOCK})
        else:
            # SQLite alters a table by dropping and rebuilding it, which would cascade to its children.
            connection.execute(text("PRAGMA foreign_keys=OFF"))
            # It would also refuse to rename the rebuilt table while a view reads the dropped one.
            connection.execute(text("PRAGMA legacy_alter_table=ON"))
            connection.execute(text("BEGIN IMMEDIATE"))
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
        if revision in ("head", known_revisions()[-1]):
            create_views(connection)
        connection.execute(text("COMMIT"))
