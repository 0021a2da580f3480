"""Having a daily file read while its request waits.

A worker reads it. Where none can, the API has it read by a process of its own, one file at a time, so
that a deployment whose workers, broker or upload store are down still takes its data.
"""

import asyncio
import json
import os
import shutil
import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import Row
from sqlalchemy.exc import SQLAlchemyError

from app.api.job_replies import wait_for_job
from app.errors import BusyError, InputError, UnavailableError, VoldeskError
from app.features import work
from app.features.imports.daily_file import save_daily_file
from app.features.imports.schemas import DAILY_FILE, DailyFileAnswer, DailyFileJob
from app.ingest.daily.file import read_daily_path
from app.ingest.formats.child_process import call_in_child
from app.ingest.options import ReadLimits
from app.jobs.runtime import Workspace
from app.jobs.submit import SHORT_SECONDS, NewJob, submit_job
from app.store import jobs, monitoring, series
from app.store.database import new_id
from app.store.queues import INTERNAL_QUEUE, LONG_INTERNAL_QUEUE, Queue
from app.store.uploads import UploadedFile, store_unavailable

LOOK_SECONDS = 0.5
# Half of what a proxy is asked to wait.
PATIENCE_SECONDS = 30.0
_LEFT_TO_THE_REQUEST = ("upload_lost", "upload_store_unavailable", "storage_failed", "series_changed")
_ERRORS = {"limit_exceeded": InputError, "database_unavailable": UnavailableError}

# A workspace's further files wait in the API, where they cost nothing, instead of each watching a job.
FILES_AT_ONCE = 4
_SECONDS_BETWEEN_OFFERS = 5.0

_reading_here = asyncio.Lock()
_no_offers_until: dict[str, float] = {}
_turns: defaultdict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(FILES_AT_ONCE))


async def answer_daily_file(
    request: Request, workspace: Workspace, job: DailyFileJob, file: UploadedFile
) -> DailyFileAnswer:
    deadline, turns = time.monotonic() + PATIENCE_SECONDS, _turns[workspace.name]
    if work.daily_file_seconds(file.size) > SHORT_SECONDS:
        return await _answer(request, workspace, LONG_INTERNAL_QUEUE, job, file, deadline)
    is_one_of_many = turns.locked()
    async with turns:
        if is_one_of_many and time.monotonic() > _no_offers_until.get(workspace.name, 0):
            if answer := await _offer_to_long_workers(request, workspace, job, file):
                return answer
            _no_offers_until[workspace.name] = time.monotonic() + _SECONDS_BETWEEN_OFFERS
        return await _answer(request, workspace, INTERNAL_QUEUE, job, file, deadline)


async def _offer_to_long_workers(
    request: Request, workspace: Workspace, job: DailyFileJob, file: UploadedFile
) -> DailyFileAnswer | None:
    """They run at a low priority, and leave the short workers free for fits. None if they are busy."""
    if not (job_id := await run_in_threadpool(queue_daily_file, workspace, job, LONG_INTERNAL_QUEUE, file)):
        return None
    try:
        while (row := await _look(request, workspace, job_id)).status in jobs.ACTIVE:
            if await run_in_threadpool(_withdraw, workspace, job_id):
                return None
        return _answer_of(row)
    finally:
        await run_in_threadpool(_forget, workspace, job_id)


async def _answer(
    request: Request,
    workspace: Workspace,
    queue: Queue,
    job: DailyFileJob,
    file: UploadedFile,
    deadline: float,
) -> DailyFileAnswer:
    if job_id := await run_in_threadpool(queue_daily_file, workspace, job, queue, file):
        try:
            if answer := await _wait(request, workspace, job_id, queue, job, file, deadline):
                return answer
        finally:
            await run_in_threadpool(_forget, workspace, job_id)
    async with _reading_here:
        return await run_in_threadpool(_read_here, workspace, job, file)


async def _look(request: Request, workspace: Workspace, job_id: str) -> Row[Any]:
    row = await wait_for_job(request, workspace, job_id, LOOK_SECONDS, read=_read)
    if request.app.state.waiters.is_closing:
        await asyncio.sleep(LOOK_SECONDS / 10)
    return row


async def _wait(
    request: Request,
    workspace: Workspace,
    job_id: str,
    queue: Queue,
    job: DailyFileJob,
    file: UploadedFile,
    deadline: float,
) -> DailyFileAnswer | None:
    """None if the worker could not get the file, or found that the series had changed."""
    while True:
        row = await _look(request, workspace, job_id)
        if row.status not in jobs.ACTIVE:
            return _answer_of(row)
        if row.status == "running" or _reading_here.locked():
            continue
        if time.monotonic() > deadline or not await run_in_threadpool(_has_worker, workspace, queue):
            async with _reading_here:
                if await run_in_threadpool(_withdraw, workspace, job_id):
                    return await run_in_threadpool(_read_here, workspace, job, file)


def queue_daily_file(workspace: Workspace, job: DailyFileJob, queue: Queue, file: UploadedFile) -> str | None:
    """The job gets a link to the file, so that the request keeps it. None if the job cannot be queued."""
    with workspace.connect() as connection:
        state = series.state_of(connection, workspace.name, job.name)
    new = NewJob(job.model_copy(update={"series_state": state}), queue=queue)
    link = file.path.with_stem(new_id())
    try:
        try:
            os.link(file.path, link)
        except OSError:
            shutil.copyfile(file.path, link)
        return submit_job(workspace, new_id(), DAILY_FILE, lambda: new, replace(file, path=link))
    except (BusyError, UnavailableError):
        return None
    except OSError as error:
        raise store_unavailable(error) from error
    finally:
        link.unlink(missing_ok=True)


def _read(workspace: Workspace, job_id: str) -> Row[Any]:
    with workspace.connect() as connection:
        return jobs.get_internal_job(connection, job_id)


def _has_worker(workspace: Workspace, queue: Queue) -> bool:
    with workspace.connect() as connection:
        short, long = monitoring.count_workers(connection)
    workers = short + long if queue == INTERNAL_QUEUE else long
    return workers > 0 and workspace.runtime.broker.depth(queue) is not None


def _withdraw(workspace: Workspace, job_id: str) -> bool:
    """False if a worker has claimed the job meanwhile."""
    with workspace.connect() as connection:
        key = jobs.withdraw_job(connection, job_id)
    if key is not None:
        with suppress(OSError):
            workspace.runtime.uploads.delete(key)
    return key is not None


def _forget(workspace: Workspace, job_id: str) -> None:
    """The sweeper deletes the job if this fails, which must not undo the reply."""
    with suppress(SQLAlchemyError), workspace.connect() as connection:
        jobs.delete_job(connection, job_id)


def _answer_of(job: Row[Any]) -> DailyFileAnswer | None:
    if job.status == "succeeded":
        return DailyFileAnswer.model_validate_json(job.result)
    error = json.loads(job.error)
    if error["code"] in _LEFT_TO_THE_REQUEST:
        return None
    raise _ERRORS.get(error["code"], VoldeskError)(**error)


def _read_here(workspace: Workspace, job: DailyFileJob, file: UploadedFile) -> DailyFileAnswer:
    arguments = file.path.absolute(), file.name, ReadLimits.of(workspace.settings), job.options
    try:
        read = call_in_child(read_daily_path, *arguments, seconds=workspace.settings.job_timeout_seconds)
    except MemoryError:
        raise UnavailableError(
            "out_of_memory", "No worker is up, and the API lacks the memory to read the file. Retry."
        ) from None
    with workspace.runtime.transaction() as transaction:
        return save_daily_file(transaction, workspace, job, read)
