"""How a live forecast or a portfolio is kept current: a new request, a refresh, and a refresh that fails."""

import json
import logging
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from pydantic import BaseModel
from sqlalchemy import Connection

from app.errors import InputError, VoldeskError
from app.features.series.updates import RefreshRequest, request_refresh
from app.jobs.context import Finisher, JobContext, Outcome
from app.jobs.counters import count
from app.jobs.kinds import EndedJob
from app.jobs.lifecycle import stop_job
from app.jobs.limits import check_limits
from app.jobs.runtime import Transaction, Workspace
from app.jobs.submit import SHORT_SECONDS
from app.store.jobs import active_ids, has_successor
from app.store.kept import Kept, KeptRow, is_current
from app.store.queues import LONG_INTERNAL_QUEUE

log = logging.getLogger(__name__)


class Update(NamedTuple):
    """`publication` is what polls get, and `history` holds the other columns of its entry in the history.

    A provisional publication gets no entry. Its `history` is None, or has a final `result` of its own.
    """

    publication: BaseModel
    published_at: datetime
    history: Mapping[str, Any] | None


class _NeedsLongWorker(Exception):
    pass


def admit_work(context: JobContext, seconds: float) -> None:
    """A refresh calls this before it computes, since its series may have grown since it was registered."""
    check_limits(context.settings, job_seconds=seconds)
    if seconds > SHORT_SECONDS and context.claim.queue != LONG_INTERNAL_QUEUE:
        raise _NeedsLongWorker


def _stop_refreshes(transaction: Transaction, workspace: Workspace, kept: Kept, name: str) -> None:
    request = RefreshRequest(name=name).model_dump_json()
    for job_id in active_ids(
        transaction.connection, workspace=workspace.name, kind=kept.job_kind, request=request
    ):
        stop_job(workspace.runtime, transaction, job_id, None)


def unregister(workspace: Workspace, kept: Kept, name: str) -> None:
    with workspace.runtime.transaction() as transaction:
        _stop_refreshes(transaction, workspace, kept, name)
        kept.delete(transaction.connection, workspace.name, name)


def put_request(
    transaction: Transaction, workspace: Workspace, kept: Kept, name: str, request: BaseModel, **columns: str
) -> bool:
    """Store the request and queue a refresh, in place of those of another request. True if the name is new.

    The caller locks the series first, since a change that commits meanwhile would not see this request.
    """
    connection, text = transaction.connection, request.model_dump_json()
    # Jobs are locked before the row, as in a refresh that ends, so that the two cannot deadlock.
    before = kept.find(connection, workspace.name, name)
    if before is not None and type(request).model_validate_json(before.request) != request:
        _stop_refreshes(transaction, workspace, kept, name)
    request_refresh(transaction, workspace, kept, name)
    created = kept.add(connection, workspace.name, name, request=text, **columns)
    if (row := kept.lock(connection, workspace.name, name)) is None:
        raise kept.not_found(name)
    values: dict[str, object] = {"error": None}
    # An earlier release stored the same settings with fewer fields.
    if type(request).model_validate_json(row.request) != request:
        values |= {"request": text, "revision": row.revision + 1}
    if any(getattr(row, column) != value for column, value in columns.items()):
        # Another series' forecast is no stand-in, however stale it is marked.
        values |= {**columns, "result": None, "result_revision": None, "series_version": None}
    kept.update(connection, workspace.name, name, **values)
    return created


def refresh(
    context: JobContext, kept: Kept, name: str, compute: Callable[[JobContext, KeptRow], Update]
) -> Outcome | Finisher:
    """What the handler of a refresh does around `compute`."""
    workspace = context.workspace.name
    with context.workspace.connect() as connection:
        seen = kept.find(connection, workspace, name)
    if seen is None or seen.deleted_series is not None or is_current(seen):
        return Outcome(None)
    found: Update | InputError
    try:
        found = compute(context, seen)
    except _NeedsLongWorker:
        return partial(_pass_on, context.workspace, kept, name)
    except InputError as error:
        log.warning(f"a {kept.noun} cannot be updated", extra={kept.resource: name, "code": error.code})
        count("job_failures", kind=context.claim.kind, code=error.code)
        found = error

    def finish(transaction: Transaction) -> Outcome:
        _store(transaction.connection, kept, workspace, seen, found)
        return Outcome(None)

    return finish


def _pass_on(workspace: Workspace, kept: Kept, name: str, transaction: Transaction) -> Outcome:
    request_refresh(transaction, workspace, kept, name, LONG_INTERNAL_QUEUE)
    return Outcome(None)


def _store(
    connection: Connection, kept: Kept, workspace: str, seen: KeptRow, found: Update | InputError
) -> None:
    """Two refreshes can overlap and end in either order. This one started from `seen`."""
    now = kept.lock(connection, workspace, seen.name)
    if now is None or (now.revision, now.request) != (seen.revision, seen.request):
        return
    is_latest = now.deleted_series is None and now.latest_version == seen.latest_version
    if not isinstance(found, Update):
        if is_latest:
            kept.record_error(connection, workspace, seen, found)
        return
    if now.result_revision == seen.revision and now.series_version >= seen.latest_version:
        return
    result = found.publication.model_dump_json()
    kept.update(
        connection,
        workspace,
        seen.name,
        result=result,
        result_revision=seen.revision,
        series_version=seen.latest_version,
        error=None if is_latest else now.error,
    )
    if found.history is None:
        return
    entry = {"result": result, "published_at": found.published_at.timestamp(), **found.history}
    last = kept.latest_result(connection, workspace, seen.name, seen.revision)
    # A correction that leaves the forecast as it was adds nothing to the history.
    if last is None or json.loads(last)["forecast"] != json.loads(entry["result"])["forecast"]:
        kept.add_to_history(connection, workspace=workspace, name=seen.name, revision=seen.revision, **entry)


def record_failure(kept: Kept, connection: Connection, job: EndedJob, error: VoldeskError) -> None:
    """Polls say why a refresh failed or that it was cancelled, so that nobody waits for it in vain.

    Every change queues a refresh, so unless a later one is under way this one read the latest version.
    """
    row = kept.lock(connection, job.workspace, RefreshRequest.model_validate_json(job.request).name)
    if row is not None and not is_current(row) and not has_successor(connection, job.id):
        kept.record_error(connection, job.workspace, row, error)
