"""Routes for jobs of every kind, and for their tables."""

from typing import Annotated, Literal

from fastapi import Path, Query, Request, Response

from app.api.job_replies import Wait, any_job_model, job_response, read_job, summary_fields, wait_for_job
from app.api.paging import cut_page, decode_cursor, decode_number
from app.api.routing import CurrentWorkspace, Cursor, Limit, make_router
from app.api.tables import TABLE_ROUTE, RowLimit, TableFormat, file_response, page_response
from app.errors import ConflictError
from app.features.series.schemas import NAME_PATTERN, Name
from app.jobs import lifecycle
from app.jobs.schemas import JobPage, JobSummary, Status
from app.store import job_tables
from app.store import jobs as store

router = make_router("jobs")

JobId = Annotated[str, Path(max_length=128, pattern=NAME_PATTERN)]
Kind = Literal[
    "ticks",
    "import",
    "fit",
    "fit-set",
    "backtest",
    "comparison",
    "simulation",
    "covariance",
    "description",
    "portfolio-backtest",
    "refresh",
    "portfolio-refresh",
]


@router.get("/v1/jobs")
def list_jobs(
    workspace: CurrentWorkspace,
    kind: Kind | None = None,
    status: Status | None = None,
    series: Annotated[Name | None, Query()] = None,
    cursor: Cursor = None,
    limit: Limit = 100,
) -> JobPage:
    """Newest first, without requests and results. Refreshes are listed only if `kind` asks for them."""
    with workspace.connect() as connection:
        rows = store.list_jobs(
            connection,
            workspace.name,
            decode_cursor(cursor),
            limit + 1,
            kind=kind,
            status=status,
            series=series,
        )
    page, next_cursor = cut_page(rows, limit, lambda job: job.id)
    return JobPage(items=[JobSummary(**summary_fields(job)) for job in page], next_cursor=next_cursor)


@router.get("/v1/jobs/{id}", response_model=any_job_model())
async def get_job(id: JobId, request: Request, workspace: CurrentWorkspace, wait: Wait = 0) -> Response:
    """A job as it stands, with its result once it has succeeded."""
    return job_response(await wait_for_job(request, workspace, id, wait))


@router.post("/v1/jobs/{id}/cancel", response_model=any_job_model())
def cancel_job(id: JobId, workspace: CurrentWorkspace) -> Response:
    """Stop a queued or running job; it changes nothing. One that has succeeded or failed gives 409."""
    lifecycle.cancel_job(workspace, id)
    return job_response(read_job(workspace, id))


@router.delete("/v1/jobs/{id}", status_code=204)
def delete_job(id: JobId, workspace: CurrentWorkspace) -> None:
    """Delete a job with its result and tables, stopping it first if need be."""
    lifecycle.delete_job(workspace, id)


@router.get("/v1/jobs/{id}/tables/{name}", **TABLE_ROUTE)
def get_job_table(
    id: JobId,
    name: Annotated[Name, Path(description="One of the job's `tables`.", examples=["filtered"])],
    workspace: CurrentWorkspace,
    format: TableFormat = "json",
    cursor: Cursor = None,
    limit: RowLimit = 1000,
) -> Response:
    """A table of a job's result."""
    with workspace.connect() as connection:
        status = store.get_status(connection, workspace.name, id)
        if status != "succeeded":
            raise ConflictError(
                "job_not_succeeded", f"The job is {status}. Only one that has succeeded has tables."
            )
        if format == "json":
            first = decode_number(cursor)
            rows, total = job_tables.read_page(connection, workspace.name, id, name, first, limit)
            return page_response(rows, first, total)
    return file_response(
        job_tables.stream_table(workspace.runtime.database, workspace.name, id, name), name, format
    )
