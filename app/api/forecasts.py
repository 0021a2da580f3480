"""Routes for live forecasts."""

import asyncio
import hashlib
import time
from collections.abc import Callable, Coroutine
from typing import Annotated, Any, Literal
from urllib.parse import quote

from fastapi import Header, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import TypeAdapter
from pydantic_core import to_json

from app.api.closed_enums import Enums, needs_open_enums
from app.api.paging import cut_page, decode_cursor, decode_number
from app.api.routing import CurrentWorkspace, Cursor, Limit, StrictRoute, make_router
from app.features.live.checks import register
from app.features.live.history import describe_history
from app.features.live.polling import UPDATING, forecast_json, stale_reason
from app.features.live.schemas import HistoryPage, LiveForecast, LiveForecastPage, LiveForecastRequest
from app.features.series.schemas import Name
from app.jobs.runtime import Workspace
from app.store import forecasts as store

router = make_router("forecasts")

ForecastName = Annotated[Name, Path(examples=["demo"])]
WaitForUpdate = Annotated[
    float, Query(ge=0, le=60, description="Seconds to wait while the forecast is `updating`.")
]
IfNoneMatch = Annotated[
    str | None, Header(alias="If-None-Match", description="The `ETag` of your last answer.")
]

_ETAG = {"ETag": {"description": "Changes whenever the answer does.", "schema": {"type": "string"}}}
_POLLED: dict[int | str, dict[str, Any]] = {
    200: {"headers": _ETAG},
    304: {"description": "Nothing has changed since the answer with this `ETag`.", "headers": _ETAG},
}
_FIRST_PAUSE, _LONGEST_PAUSE = 0.01, 0.25


def _tagged(body: bytes, if_none_match: str | None = None) -> Response:
    tag = f'"{hashlib.sha256(body).hexdigest()[:32]}"'
    headers = {"ETag": tag, "Cache-Control": "private, no-cache"}
    # Searching the header also finds the tag in a list, and after a proxy has made it weak.
    if if_none_match is not None and (tag in if_none_match or if_none_match == "*"):
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type="application/json")


def _read(workspace: Workspace, name: str) -> tuple[bytes, bool]:
    """The answer, and whether it is being updated. This runs in a thread, since it may load a calendar."""
    with workspace.connect() as connection:
        row = store.get_forecast(connection, workspace.name, name)
    return forecast_json(row), stale_reason(row) is UPDATING


async def _latest(workspace: Workspace, name: str, wait: float) -> bytes:
    deadline, pause = time.monotonic() + wait, _FIRST_PAUSE
    while True:
        answer, is_updating = await run_in_threadpool(_read, workspace, name)
        left = deadline - time.monotonic()
        if left <= 0 or not is_updating:
            return answer
        await asyncio.sleep(min(pause, left))
        pause = min(1.3 * pause, _LONGEST_PAUSE)


async def get_forecast(
    name: ForecastName,
    workspace: CurrentWorkspace,
    wait: WaitForUpdate = 0,
    if_none_match: IfNoneMatch = None,
) -> Response:
    """The latest forecast. This reads a stored answer and computes nothing."""
    return _tagged(await _latest(workspace, name, wait), if_none_match)


class _PolledRoute(StrictRoute):
    """Answers a plain poll without FastAPI's parameter solver, which takes longer than the query."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, names = super().get_route_handler(), TypeAdapter(Name).validator

        async def handle_poll(request: Request) -> Response:
            name = request.path_params["name"]
            if request.scope["query_string"] or not names.isinstance_python(name):
                return await handle(request)
            workspace = Workspace(request.state.caller.workspace, request.app.state.runtime)
            return await get_forecast(name, workspace, if_none_match=request.headers.get("if-none-match"))

        return handle_poll


router.add_api_route(
    "/v1/forecasts/{name}",
    get_forecast,
    response_model=LiveForecast,
    responses=_POLLED,
    route_class_override=_PolledRoute,
)


@router.get("/v1/forecasts", response_model=LiveForecastPage, responses=_POLLED)
def list_forecasts(
    workspace: CurrentWorkspace,
    name: Annotated[
        list[Name] | None, Query(max_length=1000, description="Only these; repeat it for each name.")
    ] = None,
    series: Annotated[Name | None, Query(description="Only the forecasts of this series.")] = None,
    cursor: Cursor = None,
    limit: Limit = 1000,
    enums: Enums = "closed",
    if_none_match: IfNoneMatch = None,
) -> Response:
    """The latest of many forecasts, in order of name."""
    with workspace.connect() as connection:
        rows = store.list_forecasts(
            connection, workspace.name, decode_cursor(cursor), limit + 1, name or (), series
        )
        missing = (
            store.missing_names(connection, workspace.name, name) if name and len(rows) < len(name) else []
        )
    page, next_cursor = cut_page(rows, limit, lambda row: row.name)
    omitted = {row.name for row in page if enums == "closed" and needs_open_enums(row)}
    items = b",".join(forecast_json(row) for row in page if row.name not in omitted)
    rest = to_json({"missing": missing, "omitted": sorted(omitted), "next_cursor": next_cursor})
    return _tagged(b'{"items":[' + items + b"]," + rest[1:], if_none_match)


@router.put("/v1/forecasts/{name}", response_model=LiveForecast, responses={200: {"headers": _ETAG}})
async def put_forecast(
    name: ForecastName, body: LiveForecastRequest, workspace: CurrentWorkspace, wait: WaitForUpdate = 0
) -> Response:
    """Keep this forecast current as its series changes. The same request again retries a failed update."""
    created = await run_in_threadpool(register, workspace, name, body)
    response = _tagged(await _latest(workspace, name, wait))
    if created:
        response.headers["Location"] = f"/v1/forecasts/{quote(name, safe='')}"
    return response


@router.get("/v1/forecasts/{name}/history")
def get_forecast_history(
    name: ForecastName,
    workspace: CurrentWorkspace,
    order: Literal["oldest", "newest"] = "oldest",
    cursor: Cursor = None,
    limit: Limit = 100,
) -> HistoryPage:
    """Each forecast as it was published, with what then happened and the score so far."""
    last = decode_number(cursor)
    with workspace.connect() as connection:
        store.get_forecast(connection, workspace.name, name)
        rows = store.history_summaries(connection, workspace.name, name)
    if order == "oldest":
        following = [row for row in rows if row.id > last]
    else:
        following = [row for row in reversed(rows) if not last or row.id < last]
    page, next_cursor = cut_page(following, limit, lambda row: row.id)
    items, running = describe_history(workspace, rows, page)
    return HistoryPage(items=items, running=running, next_cursor=next_cursor)


@router.delete("/v1/forecasts/{name}", status_code=204)
def delete_forecast(name: ForecastName, workspace: CurrentWorkspace) -> None:
    """Stop updating the forecast, and delete it with its history."""
    with workspace.runtime.transaction() as transaction:
        store.delete_forecast(transaction.connection, workspace.name, name)
