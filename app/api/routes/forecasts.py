"""Routes for live forecasts."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import TypeAdapter
from pydantic_core import to_json

from app.api.closed_enums import Enums, needs_open_enums
from app.api.polling import POLLED, TAGGED, IfNoneMatch, Names, Order, Polled, WaitForUpdate, tagged
from app.api.routing import CurrentWorkspace, Cursor, Limit, StrictRoute, make_router
from app.features.live.checks import register
from app.features.live.history import describe_history
from app.features.live.keeping import unregister
from app.features.live.polling import forecast_json
from app.features.live.schemas import HistoryPage, LiveForecast, LiveForecastPage, LiveForecastRequest
from app.features.series.schemas import Name
from app.jobs.runtime import Workspace
from app.store.forecasts import FORECASTS

router = make_router("forecasts")

ForecastName = Annotated[Name, Path(examples=["demo"])]
_FORECASTS = Polled(FORECASTS, forecast_json)


async def get_forecast(
    name: ForecastName,
    workspace: CurrentWorkspace,
    wait: WaitForUpdate = 0,
    if_none_match: IfNoneMatch = None,
) -> Response:
    """The latest forecast. This reads a stored answer and computes nothing."""
    return tagged(await _FORECASTS.latest(workspace, name, wait), if_none_match)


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
    responses=POLLED,
    route_class_override=_PolledRoute,
)


@router.get("/v1/forecasts", response_model=LiveForecastPage, responses=POLLED)
def list_forecasts(
    workspace: CurrentWorkspace,
    name: Names = None,
    series: Annotated[Name | None, Query(description="Only the forecasts of this series.")] = None,
    cursor: Cursor = None,
    limit: Limit = 1000,
    enums: Enums = "closed",
    if_none_match: IfNoneMatch = None,
) -> Response:
    """The latest of many forecasts, in order of name."""
    page, missing, next_cursor = _FORECASTS.page(workspace, name or (), series, cursor, limit)
    omitted = {row.name for row in page if enums == "closed" and needs_open_enums(row)}
    items = b",".join(forecast_json(row) for row in page if row.name not in omitted)
    rest = to_json({"missing": missing, "omitted": sorted(omitted), "next_cursor": next_cursor})
    return tagged(b'{"items":[' + items + b"]," + rest[1:], if_none_match)


@router.put("/v1/forecasts/{name}", response_model=LiveForecast, responses=TAGGED)
async def put_forecast(
    name: ForecastName, body: LiveForecastRequest, workspace: CurrentWorkspace, wait: WaitForUpdate = 0
) -> Response:
    """Keep this forecast current as its series changes. The same request again retries a failed update."""
    created = await run_in_threadpool(register, workspace, name, body)
    return await _FORECASTS.after_put(workspace, name, wait, created)


@router.get("/v1/forecasts/{name}/history")
def get_forecast_history(
    name: ForecastName,
    workspace: CurrentWorkspace,
    order: Order = "oldest",
    cursor: Cursor = None,
    limit: Limit = 100,
) -> HistoryPage:
    """Each forecast as it was published, with what then happened and the score so far."""
    page, next_cursor = _FORECASTS.history(workspace, name, order, cursor, limit)
    items, running = describe_history(workspace, name, page)
    return HistoryPage(items=items, running=running, next_cursor=next_cursor)


@router.delete("/v1/forecasts/{name}", status_code=204)
def delete_forecast(name: ForecastName, workspace: CurrentWorkspace) -> None:
    """Stop updating the forecast, and delete it with its history."""
    unregister(workspace, FORECASTS, name)
