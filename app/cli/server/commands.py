"""Commands that run the service."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from app.errors import InputError, UnavailableError

if TYPE_CHECKING:
    from app.settings import Settings

cli = typer.Typer()

Host = Annotated[str, typer.Option(help="Any address but loopback needs API keys.")]
Port = Annotated[int, typer.Option(min=0, max=65535)]


@contextmanager
def configured() -> Iterator["Settings"]:
    """The settings, for a block in which a bad one or an absent database is a one-line error."""
    from pydantic import ValidationError

    from app.logs import configure_logging
    from app.settings import Settings

    try:
        settings = Settings()
    except ValidationError as error:
        causes = "; ".join(f"VOLDESK_{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors())
        raise InputError("invalid_setting", f"{causes}.") from None
    configure_logging(settings)
    try:
        yield settings
    except PermissionError as error:
        raise InputError("invalid_setting", f"{error}. Set VOLDESK_DATA_DIR to a writable folder.") from None
    except Exception as error:
        from sqlalchemy.exc import OperationalError

        if isinstance(error, OperationalError):
            detail = f"Cannot use the database (VOLDESK_DATABASE_URL): {error.orig}"
            raise UnavailableError("database_unavailable", detail) from None
        raise


@cli.command()
def serve(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Serve the API. Without VOLDESK_BROKER_URL it runs its own workers too."""
    from app.cli.server.http import run_server

    with configured() as settings:
        run_server(settings, host, port)


@cli.command()
def worker() -> None:
    """Run Celery workers: VOLDESK_SHORT_WORKERS processes for fits, VOLDESK_LONG_WORKERS for long jobs."""
    with configured() as settings:
        from workers.celery_node import run_node

        run_node(settings)


@cli.command()
def migrate() -> None:
    """Upgrade the database's schema to this release."""
    from app.store import schema
    from app.store.database import Database

    with configured() as settings:
        database = Database(settings)
        schema.migrate(database)
        typer.echo(f"The database is at schema {schema.current_revision(database)}.")
