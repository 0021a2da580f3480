"""What every router shares: strict parsing, the caller's workspace, and common parameters."""

from collections.abc import Callable, Coroutine
from difflib import get_close_matches
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from pydantic import BaseModel
from pydantic_core import from_json

from app.errors import InputError, TooLargeError, VoldeskError
from app.jobs.runtime import Workspace
from app.jobs.schemas.series import Name
from app.settings import Settings

# Above this, parsing a body would hold up other requests.
THREADED_JSON_BYTES = 2**20


class MalformedError(VoldeskError):
    status = 400


def _query_names(dependant: Dependant) -> set[str]:
    names = set()
    for parameter in dependant.query_params:
        model = parameter.field_info.annotation
        if isinstance(model, type) and issubclass(model, BaseModel):
            names |= {field.alias or name for name, field in model.model_fields.items()}
        else:
            names.add(parameter.alias)
    return names.union(*map(_query_names, dependant.dependencies))


def _refuse_unknown_parameters(request: Request, known: set[str]) -> None:
    for name in request.query_params:
        if name not in known:
            guess = "".join(f" Did you mean {match!r}?" for match in get_close_matches(name[:100], known, 1))
            raise InputError(
                "unknown_parameter",
                f"Unknown query parameter {name[:100]!r}.{guess} This route takes: "
                f"{', '.join(sorted(known)) or 'none'}.",
            )


def check_declared_size(request: Request, limit: int, setting: str) -> TooLargeError:
    """Raise if Content-Length is past the limit. Gives the error for a body that turns out to be."""
    error = TooLargeError(
        "body_too_large", f"The body is larger than the limit of {limit:,} bytes ({setting})."
    )
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise error
    return error


def _nesting_depth(body: bytes) -> int:
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, bytes(set(range(256)) - set(b'[]{}"'))), np.uint8)
    in_text = np.logical_xor.accumulate(marks == ord('"'))
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    return int(np.cumsum(steps[~in_text], dtype=np.int32).max(initial=0))


def _parse_json(body: bytes, settings: Settings) -> Any:
    containers = body.count(b"[") + body.count(b"{")
    if containers > settings.max_json_depth and _nesting_depth(body) > settings.max_json_depth:
        raise InputError(
            "json_too_deep",
            f"The JSON is nested deeper than {settings.max_json_depth} levels (VOLDESK_MAX_JSON_DEPTH).",
        )
    # An empty object takes 3 bytes of JSON and some 70 of memory. Real requests are long lists of numbers.
    if containers > (most := max(1000, settings.max_json_bytes // 1000)):
        raise InputError(
            "json_too_complex", f"The JSON has more than {most:,} objects and lists. Send columns."
        )
    try:
        # NaN is let through, so that validation can name its row.
        return from_json(body.removeprefix(b"\xef\xbb\xbf"), allow_inf_nan=True)
    except ValueError as error:
        raise MalformedError(
            "invalid_json",
            f"The body is not JSON: {error}. Files go to PUT /v1/series/{{name}}/file or POST /v1/ticks.",
        ) from None


async def _read_json(request: Request) -> None:
    """Leave the parsed body where FastAPI looks for it, whatever content type `curl -d` declared."""
    settings: Settings = request.app.state.settings
    too_large = check_declared_size(request, settings.max_json_bytes, "VOLDESK_MAX_JSON_BYTES")
    received = bytearray()
    async for chunk in request.stream():
        received += chunk
        if len(received) > settings.max_json_bytes:
            raise too_large
    request._body = body = bytes(received)
    if len(body) > THREADED_JSON_BYTES:
        request._json = await run_in_threadpool(_parse_json, body, settings)
    elif body:
        request._json = _parse_json(body, settings)
    headers = request.headers.mutablecopy()
    headers["content-type"] = "application/json"
    request._headers = headers


class StrictRoute(APIRoute):
    """Refuses unknown query parameters, and holds a JSON body to its limits."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, known = super().get_route_handler(), _query_names(self.dependant)

        async def handle_strictly(request: Request) -> Response:
            if request.scope["query_string"]:
                _refuse_unknown_parameters(request, known)
            if self.body_field is not None:
                await _read_json(request)
            return await handle(request)

        return handle_strictly


def make_router(tag: str) -> APIRouter:
    """A function's name becomes its operation id, and so a method's name in generated clients."""
    return APIRouter(
        tags=[tag], route_class=StrictRoute, generate_unique_id_function=lambda route: route.name
    )


async def _current_workspace(request: Request) -> Workspace:
    return Workspace(request.state.workspace, request.app.state.runtime)


CurrentWorkspace = Annotated[Workspace, Depends(_current_workspace)]
SeriesName = Annotated[Name, Path(examples=["spx"])]
Cursor = Annotated[
    str | None,
    Query(max_length=1000, pattern=r"^[A-Za-z0-9_-]+$", description="The `next_cursor` of the page before."),
]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most items in a page.")]
