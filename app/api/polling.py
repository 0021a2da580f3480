"""What the routes of live forecasts and of portfolios share: waiting, `ETag`s and pages of history."""

import asyncio
import hashlib
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import Header, Query, Response

from app.api.paging import cut_page, decode_cursor, decode_number
from app.features.live.polling import UPDATING, stale_reason
from app.features.series.schemas import Name
from app.jobs.runtime import Workspace
from app.reports.blocks import address
from app.store.kept import Kept, KeptRow

WaitForUpdate = Annotated[
    float, Query(ge=0, le=60, description="Seconds to wait while the forecast is `updating`.")
]
IfNoneMatch = Annotated[
    str | None, Header(alias="If-None-Match", description="The `ETag` of your last answer.")
]
Names = Annotated[
    list[Name] | None, Query(max_length=1000, description="Only these; repeat it for each name.")
]
Order = Literal["oldest", "newest"]

_ETAG = {"ETag": {"description": "Changes whenever the answer does.", "schema": {"type": "string"}}}
TAGGED: dict[int | str, dict[str, Any]] = {200: {"headers": _ETAG}}
POLLED: dict[int | str, dict[str, Any]] = {
    **TAGGED,
    304: {"description": "Nothing has changed since the answer with this `ETag`.", "headers": _ETAG},
}
_FIRST_PAUSE, _LONGEST_PAUSE = 0.01, 0.25
# A poll waits behind no other request for a thread, and this hand-over costs less than FastAPI's.
_READERS = ThreadPoolExecutor(4, "poll")


def tagged(body: bytes, if_none_match: str | None = None) -> Response:
    tag = f'"{hashlib.sha256(body).hexdigest()[:32]}"'
    headers = {"ETag": tag, "Cache-Control": "private, no-cache"}
    # Searching the header also finds the tag in a list, and after a proxy has made it weak.
    if if_none_match is not None and (tag in if_none_match or if_none_match == "*"):
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type="application/json")


@dataclass(frozen=True)
class Polled:
    kept: Kept
    as_json: Callable[[KeptRow], bytes]

    def _read(self, workspace: Workspace, name: str, may_wait: bool) -> bytes | None:
        """None while it is worth waiting. This runs in a thread, since it may load a calendar."""
        row = self.kept.poll(workspace.runtime.database, workspace.name, name)
        return None if may_wait and stale_reason(row) is UPDATING else self.as_json(row)

    async def latest(self, workspace: Workspace, name: str, wait: float) -> bytes:
        deadline, pause = time.monotonic() + wait, _FIRST_PAUSE
        while True:
            left = deadline - time.monotonic()
            if answer := await asyncio.get_running_loop().run_in_executor(
                _READERS, self._read, workspace, name, left > 0
            ):
                return answer
            await asyncio.sleep(min(pause, left))
            pause = min(1.3 * pause, _LONGEST_PAUSE)

    async def after_put(self, workspace: Workspace, name: str, wait: float, created: bool) -> Response:
        response = tagged(await self.latest(workspace, name, wait))
        if created:
            response.headers["Location"] = address("v1", f"{self.kept.resource}s", name)
        return response

    def page(
        self, workspace: Workspace, names: Sequence[str], series: str | None, cursor: str | None, limit: int
    ) -> tuple[Sequence[KeptRow], list[str], str | None]:
        """The rows, those of `names` that are not registered, and the next cursor."""
        with workspace.connect() as connection:
            rows = self.kept.page(connection, workspace.name, decode_cursor(cursor), limit + 1, names, series)
            has_fewer = len(rows) < len(names)
            missing = self.kept.missing_names(connection, workspace.name, names) if has_fewer else []
        page, next_cursor = cut_page(rows, limit, lambda row: row.name)
        return page, missing, next_cursor

    def history(
        self, workspace: Workspace, name: str, order: Order, cursor: str | None, limit: int
    ) -> tuple[Sequence[int], str | None]:
        """The ids of this page's entries, and the next cursor."""
        last = decode_number(cursor)
        with workspace.connect() as connection:
            self.kept.get(connection, workspace.name, name)
            ids = self.kept.history_ids(connection, workspace.name, name, limit + 1, order == "newest", last)
        return cut_page(ids, limit, int)
