"""HTTP to a service, with safe retries. The client and the command line both go through it."""

import json
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import IO, Any
from urllib.parse import quote
from uuid import uuid4

import httpx

from voldesk.errors import Denied, Error, NotFound, Refused, Unavailable
from voldesk.progress import progress_bar

# A request or an answer, as the API has it.
Json = Any

ACTIVE = ("queued", "running")
CHUNK_BYTES = 2**20
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_PASSING = (429, 502, 503, 504)
_REFUSALS: dict[int, type[Error]] = {401: Denied, 403: Denied, 404: NotFound, 429: Unavailable}


def route(*parts: str) -> str:
    """A path of the API, whatever characters a name in it has."""
    # These would be resolved as folders, and so reach another route.
    if any(part in ("", ".", "..") for part in parts):
        raise Refused("invalid_name", "A name cannot be empty, . or ..")
    return "/v1/" + "/".join(quote(part, safe="") for part in parts)


def _is_problem(reply: httpx.Response) -> bool:
    return "problem+json" in reply.headers.get("content-type", "")


def _error(reply: httpx.Response) -> Error:
    status = reply.status_code
    if not _is_problem(reply):
        detail = f"{reply.url} answered {status} {reply.reason_phrase}. Check that the URL is voldesk's."
        return Unavailable("unexpected_reply", detail)
    code, detail = reply.json()["code"], reply.json()["detail"]
    kind = _REFUSALS.get(status, Unavailable if status >= 500 else Refused)
    return kind(code, detail + " The key is read from VOLDESK_API_KEY." * (kind is Denied))


def _plain(value: Any) -> Json:
    """Dates, and the scalars and arrays of NumPy and pandas, become what JSON has."""
    if isinstance(value, date):
        return date.isoformat(value)
    if hasattr(value, "dtype") and value.dtype.kind == "M" and not hasattr(value, "dt"):
        return [_plain(day) for day in value] if value.ndim else str(value)[:10]
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"A request cannot hold a {type(value).__name__}.")


class Connection:
    """`patience` is how many seconds a request outlasts a busy service, or one that restarts."""

    def __init__(self, url: str, key: str | None = None, patience: float = 60, progress: bool = True) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._patience, self._progress = patience, progress
        self._has_answered = False
        key = (os.environ.get("VOLDESK_API_KEY", "") if key is None else key).strip()
        if not (key.isascii() and key.isprintable()):
            raise Denied("invalid_key", "The key (VOLDESK_API_KEY) holds characters that no key has.")
        try:
            base = httpx.URL(self.url)
        except httpx.InvalidURL as error:
            raise Error("invalid_url", f"The URL {url} is not valid: {error}.") from None
        self._http = httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(600, connect=10),
            # A company's proxy cannot reach this machine's loopback.
            trust_env=base.host not in _LOOPBACK,
        )

    def close(self) -> None:
        self._http.close()

    def _unreachable(self, error: httpx.RequestError) -> Unavailable:
        detail = f"No answer from {self.url} ({error}). Run `voldesk serve`, or give its URL (VOLDESK_URL)."
        return Unavailable("unreachable", detail)

    def _send(self, build: Callable[[], httpx.Request], stream: bool = False) -> httpx.Response:
        """A request that may have arrived is repeated only if repeating it can change nothing."""
        deadline, pause = None, 0.25
        while True:
            request = build()
            is_repeatable = request.method != "POST" or "Idempotency-Key" in request.headers
            try:
                reply = self._http.send(request, stream=stream)
            except httpx.RequestError as cause:
                error: Error = self._unreachable(cause)
                may_pass = is_repeatable or isinstance(cause, httpx.ConnectError | httpx.ConnectTimeout)
                asked_pause = ""
            else:
                self._has_answered |= reply.is_success or _is_problem(reply)
                # After a lost answer, the first DELETE may have done the work.
                if reply.is_success or (deadline and (request.method, reply.status_code) == ("DELETE", 404)):
                    return reply
                reply.read()
                error, asked_pause = _error(reply), reply.headers.get("Retry-After", "")
                may_pass = reply.status_code == 429 or (is_repeatable and reply.status_code in _PASSING)
            deadline = deadline or time.monotonic() + self._patience
            pause = float(asked_pause) if asked_pause.isdecimal() else min(2 * pause, 4)
            # A service that has never answered is most likely not at this address.
            if not (may_pass and self._has_answered) or time.monotonic() + pause > deadline:
                raise error
            time.sleep(pause)

    def call(
        self,
        method: str,
        path: str,
        params: Mapping[str, Any] | None = None,
        content: Callable[[], str | Iterator[bytes]] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Json:
        """Parameters that are None are left out. `content` gives the body anew for each attempt."""
        given = {name: value for name, value in (params or {}).items() if value is not None}
        given, headers = json.loads(json.dumps(given, default=_plain)), dict(headers or {})
        # The routes that make a job are those at the top level.
        if method == "POST" and path.count("/") == 2:
            headers["Idempotency-Key"] = uuid4().hex
        reply = self._send(
            lambda: self._http.build_request(
                method, path, params=given or None, content=content() if content else None, headers=headers
            )
        )
        if reply.status_code in (204, 404):
            return None
        if reply.headers.get("content-type") != "application/json":
            raise _error(reply)
        return reply.json()

    def send_json(self, method: str, path: str, body: Json, **params: Any) -> Json:
        # Not httpx's encoder, which raises on NaN: the service's refusal names the field.
        text = json.dumps(body, default=_plain)
        return self.call(method, path, params, lambda: text, {"Content-Type": "application/json"})

    def send_file(self, method: str, path: str, params: dict[str, Any], file: IO[bytes], name: str) -> Json:
        """From its start, a chunk at a time."""
        size = file.seek(0, os.SEEK_END)
        headers = {
            "Content-Type": "application/octet-stream",
            "Content-Length": str(size),
            # Some vendors put the date only in the file's name.
            "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='', errors='replace')}",
        }
        with progress_bar(f"Sending {name}", self._progress) as show:

            def chunks() -> Iterator[bytes]:
                file.seek(0)
                # A file that is still being written is sent as it was at the start.
                while chunk := file.read(min(CHUNK_BYTES, size - file.tell())):
                    yield chunk
                    show(file.tell() / size)
                if file.tell() < size:
                    raise Error("file_changed", f"{name} shrank while it was being sent.")

            return self.call(method, path, params, chunks, headers)

    def find(self, path: str) -> Json:
        """None if there is no such thing."""
        try:
            return self.call("GET", path)
        except NotFound as error:
            if error.code.endswith("_not_found"):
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
        reply = self._send(lambda: self._http.build_request("GET", path, params=params), stream=True)
        try:
            file.writelines(reply.iter_bytes())
        except httpx.RequestError as error:
            raise self._unreachable(error) from None
        finally:
            reply.close()

    def wait(self, job: Json) -> Json:
        """The job once it has ended. An interruption leaves it running."""
        if job["status"] in ACTIVE:
            with progress_bar(f"{job['kind'].title()} {job['id']}", self._progress) as show:
                while job["status"] in ACTIVE:
                    show(job["progress"] or None)
                    job = self.call("GET", route("jobs", job["id"]), {"wait": 0.5})
        return job

    def current(self, path: str, request: Json = None, wait: bool = True) -> Json:
        """A live forecast or a portfolio, registered first if there is a request."""
        live = self.send_json("PUT", path, request) if request else self.call("GET", path)
        with progress_bar(f"Updating {live['name']}", self._progress) as show:
            while wait and live["stale"] and live["stale_reason"]["code"] == "updating":
                show(None)
                live = self.call("GET", path, {"wait": 5})
        return live
