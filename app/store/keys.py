"""API keys. Only a digest of each is stored; a key is random, so a fast hash is enough."""

import hashlib
import secrets
from typing import Any

from sqlalchemy import Connection, Row, func, insert, select, update

from app.errors import NotFoundError
from app.store.database import NOW
from app.store.tables import api_keys

DEFAULT_WORKSPACE = "default"
# How long an API process may go on with the keys that it last read.
KEYS_CACHE_SECONDS = 0.5


def digest_of(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def create_key(connection: Connection, workspace: str, label: str, read_only: bool) -> tuple[str, str]:
    """The key's id, and the key itself, which cannot be had again."""
    key_id = secrets.token_hex(6)
    key = f"vd_{key_id}_{secrets.token_hex(24)}"
    values = {"id": key_id, "workspace": workspace, "label": label, "read_only": read_only}
    connection.execute(insert(api_keys).values(**values, secret_digest=digest_of(key), created_at=NOW))
    return key_id, key


def list_keys(connection: Connection) -> list[Row[Any]]:
    """Revoked ones too, oldest first."""
    return list(connection.execute(select(api_keys).order_by(api_keys.c.created_at, api_keys.c.id)))


def revoke_key(connection: Connection, id_or_key: str) -> str:
    """Gives the key's id."""
    is_meant = (api_keys.c.id == id_or_key) | (api_keys.c.secret_digest == digest_of(id_or_key))
    statement = update(api_keys).where(is_meant).values(revoked_at=func.coalesce(api_keys.c.revoked_at, NOW))
    if key_id := connection.scalar(statement.returning(api_keys.c.id)):
        return key_id
    raise NotFoundError("key_not_found", "There is no such key. `voldesk keys list` shows their ids.")
