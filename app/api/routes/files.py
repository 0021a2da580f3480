"""Routes that take a file."""

from typing import Annotated
from urllib.parse import quote

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.api.job_replies import Wait
from app.api.problems import problem_response
from app.api.routes.daily_files import answer_daily_file
from app.api.routing import CurrentWorkspace, SeriesName, make_router
from app.api.submitting import Submit, job_route
from app.api.uploads import FILE_BODY, receive_file
from app.features import work
from app.features.imports.schemas import DailyFileJob, DailyFileRequest, ImportRequest, SeriesFromFile
from app.features.ticks.schemas import TicksRequest
from app.ingest.option_checks import check_file_options, check_tick_options
from app.jobs.runtime import Workspace
from app.jobs.submit import NewJob

router = make_router("files")


class ImportQuery(ImportRequest):
    wait: Wait = 0


class TicksQuery(TicksRequest):
    wait: Wait = 0


@router.put("/v1/series/{name}/file", response_model=SeriesFromFile, openapi_extra=FILE_BODY)
async def put_series_file(
    name: SeriesName,
    options: Annotated[DailyFileRequest, Query()],
    request: Request,
    workspace: CurrentWorkspace,
) -> Response:
    """Create or replace a series from a file of daily prices, returns or realized measures."""
    await run_in_threadpool(check_file_options, options)
    async with receive_file(request, workspace) as file:
        answer = await answer_daily_file(request, workspace, DailyFileJob(name=name, options=options), file)
    if answer.code is not None:
        return problem_response(answer.status, answer.code, answer.content)
    headers = {"Location": f"/v1/series/{quote(name, safe='')}"} if answer.created else None
    return Response(answer.content, headers=headers, media_type="application/json")


@router.post("/v1/imports", **job_route("import"), openapi_extra=FILE_BODY)
async def import_file(
    query: Annotated[ImportQuery, Query()], request: Request, workspace: CurrentWorkspace, submit: Submit
) -> Response:
    """Merge a daily file of many instruments into a series for each: all of them, or none."""
    options = ImportRequest(**query.model_dump(exclude={"wait"}))
    await run_in_threadpool(check_file_options, options)
    async with receive_file(request, workspace, "max_import_bytes") as file:

        def prepare(_: Workspace, options: ImportRequest) -> NewJob:
            return NewJob(options, seconds=work.import_seconds(file.size))

        return await submit("import", options, prepare, query.wait, upload=file)


@router.post("/v1/ticks", **job_route("ticks"), openapi_extra=FILE_BODY)
async def upload_ticks(
    query: Annotated[TicksQuery, Query()], request: Request, workspace: CurrentWorkspace, submit: Submit
) -> Response:
    """Measure a file of trades, quotes or intraday bars, and merge its days into a series."""
    options = TicksRequest(**query.model_dump(exclude={"wait"}))
    await run_in_threadpool(check_tick_options, options)
    async with receive_file(request, workspace) as file:

        def prepare(_: Workspace, options: TicksRequest) -> NewJob:
            return NewJob(options, seconds=work.tick_file_seconds(file.size))

        return await submit("ticks", options, prepare, query.wait, upload=file)
