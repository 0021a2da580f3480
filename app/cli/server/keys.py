"""Commands for API keys. They work on the database, so they need its settings and no running service."""

import json
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.server.commands import configured

if TYPE_CHECKING:
    from sqlalchemy import Connection

cli = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@contextmanager
def _connection() -> Iterator["Connection"]:
    from app.store.database import Database
    from app.store.schema import migrate

    with configured() as settings:
        database = Database(settings)
        migrate(database)
        with database.connect() as connection:
            yield connection


def _let_replicas_notice() -> None:
    from app.store.keys import KEYS_CACHE_SECONDS

    time.sleep(KEYS_CACHE_SECONDS)


def _workspace_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}", name):
        raise typer.BadParameter("use up to 64 letters, digits, dots, dashes and underscores")
    return name


@cli.command()
def create(
    workspace: Annotated[
        str, typer.Option(callback=_workspace_name, help="`default` holds what was stored without keys.")
    ] = "default",
    read_only: Annotated[bool, typer.Option("--read-only", help="The key can change nothing.")] = False,
    label: Annotated[str, typer.Option(help="Who or what uses the key.")] = "",
    as_json: AsJson = False,
) -> None:
    """Print a new key, this once. From the first key on, every request needs one."""
    from app.store.keys import create_key

    with _connection() as connection:
        key_id, key = create_key(connection, workspace, label, read_only)
    _let_replicas_notice()
    if as_json:
        typer.echo(json.dumps({"id": key_id, "key": key, "workspace": workspace, "read_only": read_only}))
        return
    rights = "read-only" if read_only else "read-write"
    typer.echo(f"Key {key_id}, {rights} in the workspace {workspace}. It will not be shown again:", err=True)
    typer.echo(key)


@cli.command("list")
def list_all(as_json: AsJson = False) -> None:
    """List the keys, without their secrets."""
    from rich.console import Console
    from rich.table import Table

    from app.store.database import as_datetime
    from app.store.keys import list_keys

    def moment(seconds: float | None) -> str | None:
        return None if seconds is None else f"{as_datetime(seconds):%Y-%m-%dT%H:%M:%SZ}"

    with _connection() as connection:
        keys = [
            {name: getattr(key, name) for name in ("id", "workspace", "label", "read_only")}
            | {"created_at": moment(key.created_at), "revoked_at": moment(key.revoked_at)}
            for key in list_keys(connection)
        ]
    if as_json:
        typer.echo(json.dumps(keys))
        return
    table = Table("id", "workspace", "label", "rights", "created", "revoked", box=None)
    for key in keys:
        rights = "read-only" if key["read_only"] else "read-write"
        days = ((key[name] or "")[:10] for name in ("created_at", "revoked_at"))
        table.add_row(key["id"], key["workspace"], key["label"], rights, *days)
    Console(markup=False, emoji=False, width=200).print(table)


@cli.command()
def revoke(key: Annotated[str, typer.Argument(help="The key's id, or the key itself.")]) -> None:
    """Revoke a key. When this returns, no replica accepts it."""
    from app.store.keys import revoke_key

    with _connection() as connection:
        key_id = revoke_key(connection, key)
    _let_replicas_notice()
    typer.echo(f"Key {key_id} is revoked.")
