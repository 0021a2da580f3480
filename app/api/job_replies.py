"""A job as a reply: its schema by kind, its JSON, and waiting for its end."""

import asyncio
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import cache, reduce
from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field, create_model
from pydantic_core import from_json, to_json
from sqlalchemy import Row

from app.features.kinds import KINDS
from app.jobs.runtime import Workspace
from app.jobs.schemas import JobDetails
from app.jobs.waiting import Waiters
from app.store import jobs as store
from app.store.database import as_datetime
from app.store.queues import REFRESH_KINDS

Wait = Annotated[
    float,
    Query(
        ge=0,
        le=60,
        allow_inf_nan=False,
        description="Answer as soon as the job ends, or after these seconds.",
    ),
]

# A notification normally comes first; this catches one that was lost.
POLL_SECONDS = 1.0


@cache
def job_model(kind: str) -> type[JobDetails]:
    result: Any = KINDS[kind].result
    fields: dict[str, Any] = {"kind": (Literal[kind], ...), "result": (result and result | None, ...)}
    return create_model(f"{kind.title().replace('-', '')}Job", __base__=JobDetails, **fields)


def any_job_model() -> Any:
    models = [job_model(kind.name) for kind in KINDS.values() if kind.result or kind.name in REFRESH_KINDS]
    if len(models) < 2:
        return models[0] if models else JobDetails
    return Annotated[reduce(operator.or_, models), Field(discriminator="kind")]


def summary_fields(job: Row[Any]) -> dict[str, Any]:
    times = {name: getattr(job, name) for name in ("created_at", "started_at", "finished_at")}
    return {
        **{name: getattr(job, name) for name in ("id", "kind", "status", "series")},
        "refreshes": job.refresh_request and from_json(job.refresh_request)["name"],
        "progress": float(job.progress or 0),
        "error": job.error and from_json(job.error),
        **{name: seconds and as_datetime(seconds) for name, seconds in times.items()},
    }


def job_response(job: Row[Any], status_code: int = 200) -> Response:
    """The stored JSON is spliced in as it is: parsing a large result again would cost more than the fit."""
    stored = f',"warnings":{job.warnings},"tables":{job.tables},"result":{job.result or "null"}'
    body = to_json(summary_fields(job))[:-1] + f'{stored},"request":{job.request}}}'.encode()
    return Response(body, status_code, media_type="application/json")


def read_job(workspace: Workspace, job_id: str) -> Row[Any]:
    with workspace.connect() as connection:
        return store.get_job(connection, workspace.name, job_id)


async def _sleep_until_set(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
    event.clear()


async def wait_for_job(
    request: Request,
    workspace: Workspace,
    job_id: str,
    seconds: float,
    watched: asyncio.Event | None = None,
    read: Callable[[Workspace, str], Row[Any]] = read_job,
) -> Row[Any]:
    """`watched` has watched the job since before it existed, so no first look is needed."""
    waiters: Waiters = request.app.state.waiters
    poll_seconds = POLL_SECONDS if request.app.state.is_notified else POLL_SECONDS / 20
    clock = asyncio.get_running_loop().time
    deadline = clock() + seconds
    with waiters.watching(job_id) as ended:
        if watched is not None and seconds and not waiters.is_closing:
            await _sleep_until_set(watched, min(seconds, poll_seconds))
        while True:
            job = await run_in_threadpool(read, workspace, job_id)
            left = deadline - clock()
            if job.status not in store.ACTIVE or left <= 0 or waiters.is_closing:
                return job
            await _sleep_until_set(ended, min(left, poll_seconds))
