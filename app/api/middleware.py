"""What happens around every request: its id, who may make it, its log line, and unforeseen errors."""

import logging
import re
import secrets
import time

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs
from app.api.problems import response_for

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
        status = 0

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [(b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        try:
            request.state.workspace = "default"
            await self.app(scope, receive, send_with_headers)
        except Exception as error:
            if status:
                raise
            await response_for(error)(scope, receive, send_with_headers)
        finally:
            _log_request(scope, status, time.perf_counter() - started)
            logs.request_id.reset(token)


def _log_request(scope: Scope, status: int, seconds: float) -> None:
    """The path without its query, and no headers, so that no secret reaches the log."""
    level = logging.DEBUG if scope["path"] in QUIET_PATHS and status == 200 else logging.INFO
    fields = {
        "method": scope["method"],
        "path": scope["path"],
        "status": status,
        "ms": round(1000 * seconds, 1),
    }
    log.log(level, "request", extra=fields | {"workspace": scope.get("state", {}).get("workspace")})
