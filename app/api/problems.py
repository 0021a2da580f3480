"""Every error as an RFC 9457 problem document."""

import json
import logging
from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import Field, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from app.api.validation import describe_errors
from app.errors import VoldeskError
from app.schemas import Reply
from app.store.database import is_outage

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_SECONDS = 5
MAX_DETAIL_LENGTH = 4000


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


def response_for(error: Exception, body_type: object = None) -> Response:
    match error:
        case VoldeskError():
            return problem_response(error.status, error.code, error.detail)
        case RequestValidationError() | ValidationError():
            return problem_response(422, "invalid_request", describe_errors(error.errors(), body_type))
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
        if isinstance(error, HTTPException) and error.status_code == 405:
            # Starlette names the methods of only the first route that has this path.
            routes = (route for route in app.routes if route.matches(request.scope)[0] is Match.PARTIAL)
            methods = {method for route in routes for method in getattr(route, "methods", ())}
            allowed = ", ".join(sorted(methods)) or "GET, HEAD"
            detail = f"This path takes {allowed}, not {request.method}"
            error = HTTPException(405, detail, {"Allow": allowed})
        body_field = getattr(request.scope.get("route"), "body_field", None)
        return response_for(error, body_field and body_field.field_info.annotation)

    for error_type in (VoldeskError, RequestValidationError, HTTPException):
        app.add_exception_handler(error_type, handle)
