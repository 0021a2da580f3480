"""Receiving a file, raw or multipart, straight to disk."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from email.message import Message
from pathlib import PureWindowsPath
from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from app.api.bodies import check_declared_size
from app.errors import InputError, MalformedError
from app.jobs.runtime import Workspace
from app.settings import MEBIBYTE
from app.store.uploads import UploadedFile, store_unavailable

# For `openapi_extra`. Declaring multipart as well would break generated clients.
FILE_BODY: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "description": "The file, whatever its content type. A multipart form with one file works too.",
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}
WRITE_BYTES = 4 * MEBIBYTE
MAX_PART_HEADER_BYTES = 16_384


def _file_name(disposition: str) -> str | None:
    message = Message()
    message["Content-Disposition"] = " ".join(disposition.splitlines())
    name = PureWindowsPath(message.get_filename() or "").name
    return "".join(filter(str.isprintable, name))[-255:] or None


class _Form:
    """Passes on the bytes of a form's only part."""

    def __init__(self, boundary: bytes, write: Callable[[memoryview], object]) -> None:
        self.name: str | None = None
        self.is_complete = False
        self._parts = 0
        self._header = bytearray()
        callbacks: Any = {
            "on_part_begin": self._begin_part,
            "on_header_field": self._add_to_header,
            "on_header_value": self._add_to_header,
            "on_header_end": self._end_header,
            "on_part_data": lambda data, start, end: write(memoryview(data)[start:end]),
            "on_end": lambda: setattr(self, "is_complete", True),
        }
        self.parser = MultipartParser(boundary, callbacks)

    def _begin_part(self) -> None:
        self._parts += 1
        if self._parts > 1:
            raise InputError(
                "several_form_parts",
                "The form has more than one part. Send one file, zipped if there are several, and put "
                "options in the query string.",
            )

    def _add_to_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]
        if len(self._header) > MAX_PART_HEADER_BYTES:
            raise FormParserError("a header is too long")

    def _end_header(self) -> None:
        header, self._header = self._header.decode(errors="replace"), bytearray()
        if header.lower().startswith(field := "content-disposition"):
            self.name = _file_name(header[len(field) :])


async def _pump(request: Request, limit: int, setting: str, write: Callable[[bytes], object]) -> None:
    too_large = check_declared_size(request, limit, f"VOLDESK_{setting.upper()}")
    pending: list[bytes] = []
    received = written = 0

    def write_all(chunks: list[bytes]) -> None:
        for chunk in chunks:
            write(chunk)

    # One batch goes to disk while the next arrives.
    writing = asyncio.ensure_future(asyncio.sleep(0))
    try:
        async for chunk in request.stream():
            received += len(chunk)
            if received > limit:
                raise too_large
            pending.append(chunk)
            if received - written >= WRITE_BYTES:
                await writing
                writing = asyncio.ensure_future(run_in_threadpool(write_all, pending))
                pending, written = [], received
    finally:
        await writing
    await run_in_threadpool(write_all, pending)


async def _receive(request: Request, limit: int, setting: str, write: Callable[[Any], object]) -> str | None:
    """Gives the file's name, if the client sent one."""
    content_type, options = parse_options_header(request.headers.get("content-type"))
    if content_type != b"multipart/form-data":
        await _pump(request, limit, setting, write)
        return _file_name(request.headers.get("content-disposition", ""))
    try:
        if not options.get(b"boundary"):
            raise FormParserError("Content-Type names no boundary")
        form = _Form(options[b"boundary"], write)
        await _pump(request, limit, setting, form.parser.write)
        if not form.is_complete:
            raise FormParserError("it ends before its last boundary")
    except FormParserError as error:
        raise MalformedError(
            "invalid_multipart", f"The multipart form cannot be read: {error}. Send the file as the raw body."
        ) from None
    return form.name


@asynccontextmanager
async def receive_file(
    request: Request, workspace: Workspace, *more_limits: str
) -> AsyncIterator[UploadedFile]:
    """The request's file on disk. It is deleted when the block ends, unless a job has taken it.

    `more_limits` name settings that limit its size too.
    """
    limit, setting = min(
        (getattr(workspace.settings, name), name) for name in ("max_upload_bytes", *more_limits)
    )
    path = None
    try:
        try:
            path = workspace.runtime.uploads.spool_path()
            with path.open("wb") as file:
                name = await _receive(request, limit, setting, file.write)
                size = file.tell()
        except OSError as error:
            raise store_unavailable(error) from error
        if size == 0:
            raise InputError(
                "empty_file", "The body is empty. Send the file, as with curl --data-binary @FILE."
            )
        yield UploadedFile(path, name, size)
    finally:
        if path is not None:
            path.unlink(missing_ok=True)
