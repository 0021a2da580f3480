"""Routes for portfolios."""

from typing import Annotated

from fastapi import Depends, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic_core import to_json

from app.api.bodies import refuse_repeated_keys
from app.api.job_replies import wait_for_job
from app.api.paging import encode_cursor
from app.api.polling import POLLED, TAGGED, IfNoneMatch, Names, Order, Polled, WaitForUpdate, tagged
from app.api.routing import CurrentWorkspace, Cursor, Limit, make_router
from app.features.live.keeping import unregister
from app.features.portfolios import what_if
from app.features.portfolios.checks import register
from app.features.portfolios.history import describe_history, read_entries
from app.features.portfolios.polling import portfolio_json
from app.features.portfolios.schemas import (
    Portfolio,
    PortfolioHistoryPage,
    PortfolioPage,
    PortfolioRequest,
    WhatIf,
    WhatIfRequest,
)
from app.features.series.schemas import Name
from app.store.portfolios import PORTFOLIOS

router = make_router("portfolios")

PortfolioName = Annotated[Name, Path(examples=["demo"])]
_PORTFOLIOS = Polled(PORTFOLIOS, portfolio_json)


@router.get("/v1/portfolios/{name}", response_model=Portfolio, responses=POLLED)
async def get_portfolio(
    name: PortfolioName,
    workspace: CurrentWorkspace,
    wait: WaitForUpdate = 0,
    if_none_match: IfNoneMatch = None,
) -> Response:
    """The portfolio's latest risk. This reads a stored answer and computes nothing."""
    return tagged(await _PORTFOLIOS.latest(workspace, name, wait), if_none_match)


@router.get("/v1/portfolios", response_model=PortfolioPage, responses=POLLED)
def list_portfolios(
    workspace: CurrentWorkspace,
    name: Names = None,
    series: Annotated[Name | None, Query(description="Only the portfolios that hold this series.")] = None,
    cursor: Cursor = None,
    limit: Limit = 100,
    if_none_match: IfNoneMatch = None,
) -> Response:
    """The latest risk of many portfolios, in order of name."""
    page, missing, next_cursor = _PORTFOLIOS.page(workspace, name or (), series, cursor, limit)
    rest = to_json({"missing": missing, "next_cursor": next_cursor})
    return tagged(b'{"items":[' + b",".join(map(portfolio_json, page)) + b"]," + rest[1:], if_none_match)


@router.put(
    "/v1/portfolios/{name}",
    response_model=Portfolio,
    responses=TAGGED,
    dependencies=[Depends(refuse_repeated_keys)],
)
async def put_portfolio(
    name: PortfolioName, body: PortfolioRequest, workspace: CurrentWorkspace, wait: WaitForUpdate = 0
) -> Response:
    """Keep these positions' risk current as their series change. The same request again retries an update."""
    created = await run_in_threadpool(register, workspace, name, body)
    return await _PORTFOLIOS.after_put(workspace, name, wait, created)


@router.post(
    "/v1/portfolios/{name}/what-if", response_model=WhatIf, dependencies=[Depends(refuse_repeated_keys)]
)
async def post_what_if(
    request: Request,
    name: PortfolioName,
    body: WhatIfRequest,
    workspace: CurrentWorkspace,
    wait: Annotated[
        float, Query(gt=0, le=600, description="Seconds to wait for a worker's answer; after them it is 503.")
    ] = 60,
) -> Response:
    """The forecast with these trades added, and how it differs. It stores nothing."""
    job_id = await run_in_threadpool(what_if.ask, workspace, name, body)
    try:
        job = await wait_for_job(request, workspace, job_id, wait, read=what_if.read)
    finally:
        await run_in_threadpool(what_if.forget, workspace, job_id)
    return Response(what_if.answer_of(job), media_type="application/json")


@router.get("/v1/portfolios/{name}/history")
def get_portfolio_history(
    name: PortfolioName,
    workspace: CurrentWorkspace,
    order: Order = "oldest",
    cursor: Cursor = None,
    limit: Limit = 100,
) -> PortfolioHistoryPage:
    """Each forecast as it was published, with the P&L that followed and the breaches so far."""
    page, next_cursor = _PORTFOLIOS.history(workspace, name, order, cursor, limit)
    shown = read_entries(workspace, page)
    if shown and shown[-1].id != page[-1]:
        next_cursor = encode_cursor(shown[-1].id)
    items, running = describe_history(workspace, name, shown)
    return PortfolioHistoryPage(items=items, running=running, next_cursor=next_cursor)


@router.delete("/v1/portfolios/{name}", status_code=204)
def delete_portfolio(name: PortfolioName, workspace: CurrentWorkspace) -> None:
    """Stop updating the portfolio, and delete it with its history."""
    unregister(workspace, PORTFOLIOS, name)
