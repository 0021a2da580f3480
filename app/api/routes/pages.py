"""Routes that serve pages. matplotlib is imported with the first one, so that the service starts fast."""

import asyncio
import gzip
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse
from pydantic_core import from_json

from app.api.job_replies import job_response, read_job, wait_for_job
from app.api.root_path import with_root_links
from app.api.routes.jobs import JobId, list_jobs
from app.api.routes.portfolios import PortfolioName
from app.api.routing import CurrentWorkspace, make_router
from app.features.portfolios import what_if
from app.features.records import asking
from app.jobs.runtime import Workspace
from app.reports.pages.view import View
from app.store.forecasts import FORECASTS
from app.store.kept import Kept
from app.store.portfolios import PORTFOLIOS

router = make_router("pages")

# Further pages wait here, not in the threads that the API's other routes need.
_DRAWING = asyncio.Semaphore(2)


async def _page(request: Request, write: Callable[[], tuple[str, str]]) -> HTMLResponse:
    """`write` gives the page and its content security policy."""
    is_packed = "gzip" in request.headers.get("accept-encoding", "")

    def encoded() -> tuple[bytes, str]:
        html, policy = write()
        body = with_root_links(request, html).encode()
        # An open dashboard fetches most of a megabyte every few seconds.
        return gzip.compress(body, 1) if is_packed else body, policy

    async with _DRAWING:
        body, policy = await run_in_threadpool(encoded)
    headers = {
        "Content-Security-Policy": f"{policy}; frame-ancestors 'none'",
        "Cache-Control": "no-store",
        "Referrer-Policy": "same-origin",
        **({"Content-Encoding": "gzip"} if is_packed else {}),
    }
    return HTMLResponse(body, headers=headers)


async def _wait_for_record(
    request: Request, workspace: Workspace, kept: Kept, name: str, wait: float
) -> None:
    if (asked := await run_in_threadpool(asking.ask, workspace, kept, name)) is None:
        return
    try:
        asking.remember(asked, await wait_for_job(request, workspace, asked.job_id, wait, read=what_if.read))
    finally:
        await run_in_threadpool(what_if.forget, workspace, asked.job_id)


@router.get("/", include_in_schema=False)
async def get_dashboard(
    request: Request, workspace: CurrentWorkspace, view: Annotated[View, Query()]
) -> HTMLResponse:
    if view.wait and (name := view.forecast or view.portfolio):
        await _wait_for_record(
            request, workspace, FORECASTS if view.forecast else PORTFOLIOS, name, view.wait
        )

    def jobs(series: str | None, limit: int) -> list[Any]:
        return list_jobs(workspace, series=series, limit=limit).model_dump(mode="json")["items"]

    def write() -> tuple[str, str]:
        from app.reports.pages.dashboard import dashboard_page
        from app.reports.pages.rendering import DASHBOARD_POLICY

        return dashboard_page(workspace, view, jobs, request.state.caller), DASHBOARD_POLICY

    return await _page(request, write)


@router.get("/v1/jobs/{id}/report", response_class=HTMLResponse)
async def get_job_report(request: Request, id: JobId, workspace: CurrentWorkspace) -> HTMLResponse:
    """The job as a page for people. It is one file that loads nothing, so it can be saved or mailed."""

    def write() -> tuple[str, str]:
        job = from_json(bytes(job_response(read_job(workspace, id)).body))

        from app.reports.pages.job import job_page
        from app.reports.pages.rendering import REPORT_POLICY

        return job_page(workspace, job), REPORT_POLICY

    return await _page(request, write)


@router.get("/v1/portfolios/{name}/report", response_class=HTMLResponse)
async def get_portfolio_report(
    request: Request, name: PortfolioName, workspace: CurrentWorkspace
) -> HTMLResponse:
    """The portfolio's risk as a page for people, which can be saved or mailed."""

    def write() -> tuple[str, str]:
        from app.reports.pages.portfolio import portfolio_page
        from app.reports.pages.rendering import REPORT_POLICY

        return portfolio_page(workspace, name), REPORT_POLICY

    return await _page(request, write)
