"""The client commands' connection to a service."""

import json
import os
import sys
import time
from collections.abc import Iterator
from typing import IO, Any
from urllib.parse import quote

import httpx

from app.cli.client.exits import Exit, Failure
from app.cli.client.terminal import progress_bar, tell
from app.reports.formats import Json

ACTIVE = ("queued", "running")
CHUNK_BYTES = 2**20
# How long a wait for a job outlasts a service that is down, as it is during a restart.
PATIENCE_SECONDS = 60
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def _failure(reply: httpx.Response) -> Failure:
    status = reply.status_code
    if "problem+json" not in reply.headers.get("content-type", ""):
        detail = (
            f"{reply.url} answered {status} {reply.reason_phrase}. Check that --url names a voldesk service."
        )
        return Failure("unexpected_reply", detail, Exit.UNAVAILABLE)
    code, detail = reply.json()["code"], reply.json()["detail"]
    if status in (401, 403):
        return Failure(code, f"{detail} This command takes its key from VOLDESK_API_KEY.", Exit.DENIED)
    return Failure(code, detail, Exit.UNAVAILABLE if status == 429 or status >= 500 else Exit.REFUSED)


class Client:
    def __init__(self, url: str) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        key = os.environ.get("VOLDESK_API_KEY", "").strip()
        if not (key.isascii() and key.isprintable()):
            raise Failure("invalid_key", "VOLDESK_API_KEY holds characters that no key has.", Exit.DENIED)
        try:
            base = httpx.URL(self.url)
        except httpx.InvalidURL as error:
            raise Failure("invalid_url", f"--url {url}: {error}.", Exit.USAGE) from None
        self._http = httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(600, connect=10),
            # A company's proxy cannot reach this machine's loopback.
            trust_env=base.host not in _LOOPBACK,
        )

    def close(self) -> None:
        self._http.close()

    def _unreachable(self, error: httpx.RequestError) -> Failure:
        detail = f"No answer from {self.url} ({error}). Run `voldesk serve`, or set --url or VOLDESK_URL."
        return Failure("unreachable", detail, Exit.UNAVAILABLE)

    def call(self, method: str, path: str, params: dict[str, Any] | None = None, **request: Any) -> Json:
        """Parameters that are None are left out."""
        given = {name: value for name, value in (params or {}).items() if value is not None}
        try:
            reply = self._http.request(method, path, params=given, **request)
        except httpx.RequestError as error:
            raise self._unreachable(error) from None
        if reply.status_code == 204:
            return None
        if not reply.is_success or reply.headers.get("content-type") != "application/json":
            raise _failure(reply)
        return reply.json()

    def send_json(self, method: str, path: str, body: Json) -> Json:
        # Not httpx's encoder, which raises on NaN: the service's refusal names the field.
        return self.call(method, path, content=json.dumps(body), headers={"Content-Type": "application/json"})

    def find(self, path: str) -> Json:
        """None if there is no such thing."""
        try:
            return self.call("GET", path)
        except Failure as failure:
            if failure.code.endswith("_not_found"):
                return None
            raise

    def items(self, path: str, most: int = sys.maxsize, **params: Any) -> list[Json]:
        """Of as many pages as it takes."""
        items: list[Json] = []
        while len(items) < most:
            page = self.call("GET", path, params | {"limit": min(1000, most - len(items))})
            items += page["items"]
            if not (cursor := page["next_cursor"]):
                break
            params["cursor"] = cursor
        return items

    def download(self, path: str, file: IO[bytes], **params: str) -> None:
        try:
            with self._http.stream("GET", path, params=params) as reply:
                if not reply.is_success:
                    reply.read()
                    raise _failure(reply)
                file.writelines(reply.iter_bytes())
        except httpx.RequestError as error:
            raise self._unreachable(error) from None

    def send_file(self, method: str, path: str, params: dict[str, Any], file: IO[bytes], name: str) -> Json:
        """From its start, a chunk at a time."""
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        headers = {
            "Content-Type": "application/octet-stream",
            "Content-Length": str(size),
            # Some vendors put the date only in the file's name.
            "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='', errors='replace')}",
        }
        with progress_bar(f"Sending {name}") as show:

            def chunks() -> Iterator[bytes]:
                # A file that is still being written is sent as it was at the start.
                while chunk := file.read(min(CHUNK_BYTES, size - file.tell())):
                    yield chunk
                    show(file.tell() / size)
                if file.tell() < size:
                    raise Failure("file_changed", f"{name} shrank while it was being sent.", Exit.USAGE)

            return self.call(method, path, params, content=chunks(), headers=headers)

    def wait(self, job: Json) -> Json:
        """The job once it has ended."""
        if job["status"] not in ACTIVE:
            return job
        answered = time.monotonic()
        try:
            with progress_bar(f"{job['kind'].title()} {job['id']}") as show:
                while job["status"] in ACTIVE:
                    show(job["progress"] or None)
                    try:
                        job = self.call("GET", f"/v1/jobs/{job['id']}", {"wait": 0.5})
                        answered = time.monotonic()
                    except Failure as failure:
                        if failure.exit != Exit.UNAVAILABLE or time.monotonic() - answered > PATIENCE_SECONDS:
                            raise
                        time.sleep(1)
        finally:
            if job["status"] in ACTIVE:
                tell(
                    f"The job was not stopped: see `voldesk jobs show {job['id']}`, or `voldesk jobs cancel`."
                )
        return job
