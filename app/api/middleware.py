"""What happens around every request: its id, who may make it, its log line, and unforeseen errors."""

import logging
import re
import secrets
import time
from http import HTTPMethod

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs
from app.api.metrics import REQUEST_SECONDS
from app.api.problems import response_for
from app.api.session import sign_in_page
from app.errors import UnauthorizedError

log = logging.getLogger("app.api.requests")

REQUEST_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
QUIET_PATHS = frozenset({"/healthz", "/readyz", "/metrics"})


class RequestMiddleware:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        started, request = time.perf_counter(), Request(scope)
        given = request.headers.get("x-request-id", "")
        request_id = given if REQUEST_ID.fullmatch(given) else secrets.token_hex(8)
        token = logs.request_id.set(request_id)
        status, caller = 0, None

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [(b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        try:
            request.state.caller = caller = await request.app.state.gate.admit(request)
            await self.app(scope, receive, send_with_headers)
        except Exception as error:
            if status:
                raise
            wants_page = request.method == "GET" and "text/html" in request.headers.get("accept", "")
            response = (
                sign_in_page(request)
                if wants_page and isinstance(error, UnauthorizedError)
                else response_for(error)
            )
            await response(scope, receive, send_with_headers)
        finally:
            who = {} if caller is None else {"workspace": caller.workspace, "key_id": caller.key_id}
            _record(scope, status, time.perf_counter() - started, who)
            logs.request_id.reset(token)


def _record(scope: Scope, status: int, seconds: float, who: dict[str, str | None]) -> None:
    """The path without its query, and no headers, so that no secret reaches the log."""
    method, path = scope["method"], scope["path"]
    # Labels from a fixed set only, or strangers could fill the memory with them.
    route = getattr(scope.get("route"), "path", "other")
    REQUEST_SECONDS.labels(method if method in HTTPMethod.__members__ else "other", route, status).observe(
        seconds
    )
    level = logging.DEBUG if path in QUIET_PATHS and status == 200 else logging.INFO
    fields = {"method": method, "path": path[:500], "status": status, "ms": round(1000 * seconds, 1)}
    log.log(level, "request", extra=fields | who)
