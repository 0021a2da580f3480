"""Reading a JSON body within limits, so that no request can exhaust the memory."""

import asyncio
import json
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import numpy as np
from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from pydantic_core import from_json
from starlette.datastructures import MutableHeaders

from app.errors import BusyError, InputError, MalformedError, TooLargeError
from app.messages import listed
from app.settings import MEBIBYTE, Settings

# A larger body is parsed off the event loop, and counts against what all requests may hold together.
LARGE_JSON_BYTES = MEBIBYTE
LARGEST_BODIES_AT_ONCE = 4
NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}"'))

_large_bytes_held = _large_bytes_parsed = 0
_room_to_parse = asyncio.Condition()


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
    marks = np.frombuffer(unescaped.translate(None, NOT_STRUCTURE), np.uint8)
    marks = marks[~np.logical_xor.accumulate(marks == ord('"'))]
    brackets = marks[marks != ord('"')]
    return int(np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0))


def _check_shape(body: bytes, settings: Settings) -> None:
    """Parsed, `0,` and `{},` take over twenty times their length. Real requests hold longer numbers."""
    containers = body.count(b"[") + body.count(b"{")
    for what, count, most in (
        (
            "objects, lists and fields",
            containers + body.count(b":"),
            max(50_000, settings.max_json_bytes // 1000),
        ),
        ("values", body.count(b","), max(10**6, settings.max_json_bytes // 12)),
    ):
        if count > most:
            raise InputError(
                "json_too_complex",
                f"The JSON has more than {most:,} {what}, which is the limit that follows from "
                "VOLDESK_MAX_JSON_BYTES. Send a list for each column, or upload a file.",
            )
    if containers > settings.max_json_depth and _nesting_depth(body) > settings.max_json_depth:
        raise InputError(
            "json_too_deep",
            f"The JSON is nested deeper than {settings.max_json_depth} levels (VOLDESK_MAX_JSON_DEPTH).",
        )


def _parse_json(body: bytes, settings: Settings) -> Any:
    _check_shape(body, settings)
    try:
        # NaN is let through, so that validation can name its row.
        return from_json(body.removeprefix(b"\xef\xbb\xbf"), allow_inf_nan=True)
    except ValueError as error:
        raise MalformedError(
            "invalid_json",
            f"The body is not JSON: {error}. Files go to PUT /v1/series/{{name}}/file or POST /v1/ticks.",
        ) from None


def _each_key_once(pairs: list[tuple[str, Any]]) -> None:
    if repeated := [key for key, times in Counter(key for key, _ in pairs).items() if times > 1]:
        raise InputError(
            "repeated_key",
            f"The body gives {listed(repeated)} twice. Give each once, with its values added up.",
        )


async def refuse_repeated_keys(request: Request) -> None:
    """A parser keeps only the last value of a key, which would drop a position without a word."""
    if body := await request.body():
        await run_in_threadpool(json.loads, body, object_pairs_hook=_each_key_once, parse_int=str)


class _ParsedRequest(Request):
    """FastAPI finds this request's JSON already read, whatever content type `curl -d` declared."""

    def __init__(self, request: Request, body: bytes, parsed: Any) -> None:
        MutableHeaders(scope=request.scope)["content-type"] = "application/json"
        super().__init__(request.scope, request.receive)
        self.content, self.parsed = body, parsed

    async def body(self) -> bytes:
        return self.content

    async def json(self) -> Any:
        return self.parsed


@asynccontextmanager
async def _turn_to_parse(size: int, most: int) -> AsyncIterator[None]:
    """A parsed body takes many times its size, so those in use add up to one largest body at most."""
    global _large_bytes_parsed
    async with _room_to_parse:
        await _room_to_parse.wait_for(lambda: _large_bytes_parsed + size <= most)
        _large_bytes_parsed += size
    try:
        yield
    finally:
        _large_bytes_parsed -= size
        async with _room_to_parse:
            _room_to_parse.notify_all()


@asynccontextmanager
async def json_request(request: Request) -> AsyncIterator[Request]:
    """The request with its body parsed. A large body counts as held until the block ends."""
    global _large_bytes_held
    settings: Settings = request.app.state.settings
    too_large = check_declared_size(request, settings.max_json_bytes, "VOLDESK_MAX_JSON_BYTES")
    chunks, size, held = [], 0, 0
    try:
        async for chunk in request.stream():
            chunks.append(chunk)
            size += len(chunk)
            if size > settings.max_json_bytes:
                raise too_large
            if size > LARGE_JSON_BYTES:
                _large_bytes_held, held = _large_bytes_held + size - held, size
                if _large_bytes_held > LARGEST_BODIES_AT_ONCE * settings.max_json_bytes:
                    raise BusyError("server_busy", "Too many large requests are under way. Retry shortly.")
        body = b"".join(chunks)
        chunks.clear()
        if held:
            async with _turn_to_parse(size, settings.max_json_bytes):
                yield _ParsedRequest(request, body, await run_in_threadpool(_parse_json, body, settings))
        else:
            yield _ParsedRequest(request, body, _parse_json(body, settings) if body else None)
    finally:
        _large_bytes_held -= held
