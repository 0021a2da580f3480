"""Every error as an RFC 9457 problem document."""

import json
import logging
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Field, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from app.errors import VoldeskError
from app.jobs.schemas.base import Reply
from app.store.database import is_outage

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_SECONDS = 5
MAX_ERRORS_SHOWN = 5
MAX_DETAIL_LENGTH = 4000
# Lists whose positions are rows of a table, which people count from 1.
COLUMN_FIELDS = frozenset(
    {"dates", "returns", "prices", "risk_free", "measures", "losses", "forecasts", "proxy"}
)


class Problem(Reply):
    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(description="Stable, for programs.")
    detail: str = Field(description="The cause, the row and the remedy, for people.")


def problem_response(
    status: int, code: str, detail: str, headers: Mapping[str, str] | None = None
) -> Response:
    headers = dict(headers or {})
    if status in (429, 503):
        headers["Retry-After"] = str(RETRY_AFTER_SECONDS)
    if status == 401:
        headers.setdefault("WWW-Authenticate", 'Bearer realm="voldesk"')
    title = HTTPStatus(status).phrase
    body = {"type": "about:blank", "title": title, "status": status, "code": code}
    # `json` escapes what UTF-8 cannot carry, such as half a surrogate pair quoted from the request.
    return Response(json.dumps(body | {"detail": detail[:MAX_DETAIL_LENGTH]}), status, headers, MEDIA_TYPE)


def _describe(error: Mapping[str, Any]) -> str:
    location = list(error["loc"])
    origin = location.pop(0) if location and location[0] in ("body", "query", "path", "header") else "body"
    row = ""
    if location and isinstance(location[-1], int) and COLUMN_FIELDS.intersection(location):
        row = f", row {location.pop() + 1}"
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}"[:100] for part in location).lstrip(
        "."
    )
    place = f"{path or 'the body'}{row}" if origin == "body" else f"{origin} parameter {path}".rstrip()
    given = error.get("input")
    if error["type"] == "extra_forbidden":
        return f"{place}: unknown field; remove it, or check its spelling in /docs"
    if error["type"] == "finite_number":
        return f"{place}: {'NaN' if given != given else given} is not a finite number; correct or drop it"
    message = error["msg"].removeprefix("Value error, ")
    if error["type"] == "literal_error" and isinstance(given, str):
        choices = re.findall(r"'([^']+)'", error["ctx"]["expected"])
        for guess in get_close_matches(given[:100].lower(), choices, 1):
            message = f"did you mean {guess!r}? {message}"
    is_shown = isinstance(given, str | int | float) and error["type"] != "missing"
    return f"{place}: {message}" + (f" (got {given!r:.60})" if is_shown else "")


def _invalid_request(errors: Sequence[Mapping[str, Any]]) -> Response:
    detail = "; ".join(_describe(error) for error in errors[:MAX_ERRORS_SHOWN])
    if len(errors) > MAX_ERRORS_SHOWN:
        detail += f"; and {len(errors) - MAX_ERRORS_SHOWN} more"
    return problem_response(422, "invalid_request", f"{detail}.")


def response_for(error: Exception) -> Response:
    match error:
        case VoldeskError():
            return problem_response(error.status, error.code, error.detail)
        case RequestValidationError() | ValidationError():
            return _invalid_request(error.errors())
        case HTTPException():
            status = HTTPStatus(error.status_code)
            detail = f"{error.detail}. /docs lists the routes." if status in (404, 405) else error.detail
            return problem_response(status, status.name.lower(), detail, error.headers)
        case ClientDisconnect():
            return problem_response(400, "incomplete_body", "The connection closed before the body ended.")
        case _ if is_outage(error):
            log.error("the database failed", extra={"error": str(error)})
            detail = "The database cannot be reached. Retry, with the same Idempotency-Key if this was a job."
            return problem_response(503, "database_unavailable", detail)
    log.error("request raised an exception", exc_info=error)
    detail = "The request met a fault in voldesk itself. The log has the details under its X-Request-Id."
    return problem_response(500, "internal_error", detail)


def handle_errors(app: FastAPI) -> None:
    """For the errors that FastAPI would answer itself; the rest reach the middleware."""

    async def handle(request: Request, error: Exception) -> Response:
        response = response_for(error)
        if response.status_code == 405:
            # Starlette names the methods of only the first route that has this path.
            routes = (route for route in app.routes if route.matches(request.scope)[0] is Match.PARTIAL)
            methods = {method for route in routes for method in getattr(route, "methods", ())}
            response.headers["Allow"] = ", ".join(sorted(methods)) or "GET, HEAD"
        return response

    for error_type in (VoldeskError, RequestValidationError, HTTPException):
        app.add_exception_handler(error_type, handle)
