"""Who may make a request, and in which workspace."""

import asyncio
import logging
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import ip_address
from urllib.parse import urlsplit

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from app.api.root_path import root_path
from app.errors import ForbiddenError, UnauthorizedError, UnavailableError
from app.settings import Settings
from app.store.database import Database
from app.store.keys import DEFAULT_WORKSPACE, KEYS_CACHE_SECONDS, digest_of, list_keys

log = logging.getLogger(__name__)

COOKIE = "voldesk_key"
SESSION_PATH = "/v1/session"
# These show nothing of any workspace.
PUBLIC_PATHS = frozenset({"/healthz", "/readyz", "/docs", "/openapi.json"})
PUBLIC_PREFIX = "/static-offline-docs/"
READING_METHODS = frozenset({"GET", "HEAD", "OPTIONS"})
PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip")


@dataclass(frozen=True)
class Caller:
    workspace: str
    read_only: bool = False
    key_id: str | None = None


@lru_cache(maxsize=64)
def is_loopback(host: str | None) -> bool:
    with suppress(ValueError):
        return host == "localhost" or ip_address(host or "").is_loopback
    return False


def _host_name(url: str) -> str | None:
    with suppress(ValueError):
        return urlsplit(url).hostname
    return None


def cookie_name(request: Request) -> str:
    """A browser also sends the cookie of a deployment further up the same host, so each has its own name."""
    return COOKIE + root_path(request).replace("/", ".")


def bearer_key(request: Request) -> str | None:
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    return key.strip() if scheme.lower() == "bearer" else None


def _is_same_origin(request: Request) -> bool:
    """Programs send no Origin; browsers send one with every request that could change something."""
    origin = request.headers.get("origin")
    return (
        origin is None
        or origin.partition("://")[2] == request.headers.get("host")
        or request.headers.get("sec-fetch-site") == "same-origin"
    )


def _foreign_origin() -> ForbiddenError:
    return ForbiddenError(
        "foreign_origin",
        "The request comes from a page of another site. List that site in VOLDESK_CORS_ORIGINS; where keys "
        "are in use, it must send one in the Authorization header.",
    )


class Gate:
    """`may_be_open` says that the service listens on loopback only. It is open until a key is created."""

    def __init__(self, settings: Settings, database: Database, may_be_open: bool) -> None:
        self._database = database
        self._may_be_open = may_be_open and not settings.require_keys
        self._cors_origins = settings.cors_origins
        self._callers: dict[str, Caller] = {}
        self._has_keys = True
        self._fresh_until = 0.0
        self._is_started = False
        self._reading = asyncio.Lock()

    async def admit(self, request: Request) -> Caller | None:
        """None on a public path. Raises if the request may not be made."""
        path = request.scope["path"]
        if path in PUBLIC_PATHS or path.startswith(PUBLIC_PREFIX):
            if self._may_be_open and not self._has_keys:
                self._guard_open_service(request)
            return None
        self.check_started()
        if time.monotonic() > self._fresh_until:
            async with self._reading:
                if time.monotonic() > self._fresh_until:
                    await run_in_threadpool(self._read_keys)
        key = bearer_key(request)
        if key is None and self._may_be_open and not self._has_keys:
            self._guard_open_service(request)
            return Caller(DEFAULT_WORKSPACE)
        return self._admit_with_key(request, key)

    def start_admitting(self) -> None:
        """Call this once the database is migrated."""
        self._is_started = True
        self._read_keys()
        if not self._callers and (self._has_keys or not self._may_be_open):
            log.warning("every request needs an API key, and there is none: run `voldesk keys create`")

    def check_started(self) -> None:
        if not self._is_started:
            raise UnavailableError("database_unavailable", "The service is waiting for its database. Retry.")

    def _read_keys(self) -> None:
        fresh_until = time.monotonic() + KEYS_CACHE_SECONDS
        with self._database.connect() as connection:
            keys = list_keys(connection)
        self._callers = {
            key.secret_digest: Caller(key.workspace, key.read_only, key.id)
            for key in keys
            if key.revoked_at is None
        }
        # Revoked keys count, so that revoking the last one does not throw the service open.
        self._has_keys = bool(keys)
        self._fresh_until = fresh_until

    def _guard_open_service(self, request: Request) -> None:
        """Keep out web pages that the user happens to visit, and whoever a proxy passes on."""
        if not is_loopback(_host_name(f"//{request.headers.get('host', '')}")):
            raise ForbiddenError(
                "foreign_host",
                "Without API keys, the service answers only to localhost and 127.0.0.1. "
                "To reach it under another name, run `voldesk keys create`.",
            )
        if any(header in request.headers for header in PROXY_HEADERS):
            raise UnauthorizedError(
                "key_required", "A request through a proxy needs a key: `voldesk keys create`."
            )
        if not _is_same_origin(request) and not {request.headers["origin"], "*"} & set(self._cors_origins):
            raise _foreign_origin()

    def _admit_with_key(self, request: Request, key: str | None) -> Caller:
        is_writing = request.method not in READING_METHODS
        if key is None:
            key = request.cookies.get(cookie_name(request))
            if key is None:
                raise UnauthorizedError(
                    "key_required",
                    "Send an API key as `Authorization: Bearer KEY`. `voldesk keys create` makes one.",
                )
            if is_writing and not _is_same_origin(request):
                raise _foreign_origin()
        caller = self._callers.get(digest_of(key))
        if caller is None:
            raise UnauthorizedError("invalid_key", "The API key is unknown or revoked. Ask for a new one.")
        if caller.read_only and is_writing and request.scope["path"] != SESSION_PATH:
            raise ForbiddenError("read_only_key", "This key can only read. Use a read-write key.")
        return caller
