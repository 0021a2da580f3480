"""Accepting a job: commit it, then publish its id."""

import json
import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from pydantic import BaseModel
from sqlalchemy import Row
from sqlalchemy.exc import IntegrityError

from app import logs
from app.errors import BusyError, ConflictError, InputError
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.store import jobs as store
from app.store.queues import JobMessage, Queue
from app.store.series import StoredSeries
from app.store.uploads import UploadedFile, store_unavailable

log = logging.getLogger(__name__)

# Work that is expected to take longer goes to the long queue, where no fit waits behind it.
SHORT_SECONDS = 2.0
# More jobs than are posted in a second, so that a queue with this much room need not be counted again sooner.
AMPLE_ROOM = 5000

_has_room_until: dict[str, float] = {}


class JobSource(Protocol):
    """The days that a job reads. The job pins their version, and starts with their warnings."""

    @property
    def stored(self) -> StoredSeries | None: ...

    @property
    def warnings(self) -> Sequence[str]: ...


@dataclass(frozen=True)
class NewJob:
    """A request that has passed every check that can be made at once.

    The worker gets `request` back from its full JSON dump, so that dump must validate.
    `seconds` is a rough estimate of the work on one core. It is held against the limit, and
    chooses the queue unless `queue` does. A job on many series has no `source`, and gives the ids
    of their versions as `pins`.
    """

    request: BaseModel
    source: JobSource | None = None
    seconds: float = 0.0
    queue: Queue | None = None
    warnings: Sequence[str] = ()
    pins: Sequence[str] = ()


class Idempotency(NamedTuple):
    key: str
    digest: str


def submit_job(
    workspace: Workspace,
    job_id: str,
    kind: str,
    prepare: Callable[[], NewJob],
    upload: UploadedFile | None = None,
    idempotency: Idempotency | None = None,
) -> str:
    """Gives `job_id`, or the id of the job that an earlier request with the same key made."""
    if first := _first_job(workspace, idempotency):
        return first.id
    _check_room(workspace)
    job = prepare()
    check_limits(workspace.settings, job_seconds=job.seconds)
    queue = job.queue or ("short" if job.seconds <= SHORT_SECONDS else "long")
    stored = job.source.stored if job.source else None
    values: dict[str, Any] = {
        "id": job_id,
        "workspace": workspace.name,
        "kind": kind,
        "queue": queue,
        "request": job.request.model_dump_json(),
        "warnings": json.dumps([*(job.source.warnings if job.source else ()), *job.warnings]),
        "series": None if job.pins else getattr(job.request, "series", None),
        "series_version_id": stored.version_id if stored else None,
        "request_id": logs.request_id.get(),
    }
    if idempotency:
        values |= {"idempotency_key": idempotency.key, "request_digest": idempotency.digest}
    if upload:
        values |= _keep_upload(workspace, upload)
    try:
        # A lone statement commits by itself, which saves two round trips.
        with workspace.runtime.database.transaction() if job.pins else workspace.connect() as connection:
            is_crowded = store.insert_job(connection, values)
            store.pin_versions(connection, job_id, job.pins)
    except IntegrityError:
        if upload:
            workspace.runtime.uploads.delete(values["upload_key"])
        if first := _first_job(workspace, idempotency):
            return first.id
        raise ConflictError(
            "series_changed", "The version of the series was deleted while the job was posted. Post it again."
        ) from None
    # An idle long worker can spare a short job the wait behind another workspace.
    queues: list[Queue] = [queue, "long"] if queue == "short" and is_crowded else [queue]
    workspace.runtime.broker.publish([JobMessage(job_id, woken) for woken in queues])
    return job_id


def flush_upload(workspace: Workspace, job_id: str) -> None:
    """Call it before a client hears that its unfinished job is accepted.

    It is no part of submitting, because a job that ends within `wait` never needs its file on disk.
    """
    with workspace.connect() as connection:
        key = store.upload_in_use(connection, job_id)
    try:
        if key is not None:
            workspace.runtime.uploads.flush(key)
    except FileNotFoundError:
        pass  # The job ended meanwhile.
    except OSError as error:
        log.error("an upload could not be flushed", extra={"job_id": job_id, "error": str(error)})


def _first_job(workspace: Workspace, idempotency: Idempotency | None) -> Row[Any] | None:
    if idempotency is None:
        return None
    with workspace.connect() as connection:
        first = store.find_by_idempotency_key(connection, workspace.name, idempotency.key)
    if first is not None and first.request_digest != idempotency.digest:
        raise InputError(
            "idempotency_key_reused",
            f"This Idempotency-Key made the job {first.id} from a different request. Use a new key for each "
            "new request, and the same one only to retry it.",
        )
    return first


def _check_room(workspace: Workspace) -> None:
    if time.monotonic() < _has_room_until.get(workspace.name, 0.0):
        return
    with workspace.connect() as connection:
        queued = store.count_queued(connection, workspace.name)
    if queued + AMPLE_ROOM <= workspace.settings.max_queued_jobs:
        _has_room_until[workspace.name] = time.monotonic() + 1.0
    if queued >= workspace.settings.max_queued_jobs:
        raise BusyError(
            "queue_full",
            f"The workspace has {queued:,} queued jobs, which is its limit (VOLDESK_MAX_QUEUED_JOBS). "
            "Retry when some have run, or cancel some.",
        )


def _keep_upload(workspace: Workspace, upload: UploadedFile) -> dict[str, Any]:
    try:
        key = workspace.runtime.uploads.put(upload.path)
    except OSError as error:
        raise store_unavailable(error) from error
    return {"upload_key": key, "upload_name": upload.name, "upload_bytes": upload.size}
