"""Ending and requeuing jobs from outside their worker."""

import json
import logging
from functools import partial

from app.errors import ConflictError, VoldeskError
from app.jobs.counters import count
from app.jobs.runtime import Runtime, Transaction, Workspace
from app.store import jobs as store
from app.store import leases
from app.store.leases import Claim
from app.store.queues import JobMessage

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 3
CRASHED = VoldeskError(
    "worker_crashed",
    f"The job's worker died or froze in each of {MAX_ATTEMPTS} attempts, most likely for lack of memory. "
    "Ask for less work, or have the operator look for this job's id in the workers' logs.",
)
CANCELLED = VoldeskError("cancelled", "The job was cancelled. Send the same request again to retry it.")


def cancel_job(workspace: Workspace, job_id: str) -> None:
    """Cancelling twice is harmless; a job that has succeeded or failed stays as it is."""
    with workspace.runtime.transaction() as transaction:
        store.get_status(transaction.connection, workspace.name, job_id)
        stop_job(workspace.runtime, transaction, job_id, CANCELLED)
        status = store.get_status(transaction.connection, workspace.name, job_id)
    if status != "cancelled":
        raise ConflictError("job_finished", f"The job has {status} already, so it cannot be cancelled.")


def delete_job(workspace: Workspace, job_id: str) -> None:
    """Delete a job with its tables, stopping it first if need be."""
    with workspace.runtime.transaction() as transaction:
        store.get_status(transaction.connection, workspace.name, job_id)
        stop_job(workspace.runtime, transaction, job_id, CANCELLED)
        store.delete_job(transaction.connection, job_id)


def stop_job(runtime: Runtime, transaction: Transaction, job_id: str, reason: VoldeskError | None) -> None:
    """Cancel a job unless it has ended. Its kind hears the `reason`, if there is one."""
    if (ended := leases.abort(transaction.connection, job_id, "cancelled", None)) is None:
        return
    kind = runtime.kinds.get(ended.kind)
    if reason is not None and kind is not None and kind.on_failure is not None:
        kind.on_failure(transaction.connection, ended, reason)
    transaction.afterwards.append(
        partial(after_end, runtime, job_id, ended.kind, "cancelled", ended.upload_key)
    )


def fail_job(runtime: Runtime, claim: Claim, error: VoldeskError) -> None:
    """Fail a job, or the job of which this is a part, if the claim still holds."""
    with runtime.transaction() as transaction:
        leases.lock(transaction.connection, claim.parent_id or claim.id)
        if not leases.renew(transaction.connection, claim, runtime.settings.lease_seconds):
            return
        _record_failure(runtime, transaction, claim, error)
    _after_failure(runtime, claim, error)


def requeue(
    runtime: Runtime, claim: Claim, *, crashed: bool, if_expired: bool = False, cause: VoldeskError = CRASHED
) -> None:
    """Give a job to another worker; fail it with `cause` if it has crashed too many.

    With `if_expired`, a worker that has renewed its lease meanwhile keeps the job.
    """
    with runtime.transaction() as transaction:
        leases.lock(transaction.connection, claim.parent_id or claim.id)
        crashes = leases.requeue(transaction.connection, claim, crashed, if_expired)
        if crashes is None:
            return
        if crashes < MAX_ATTEMPTS:
            transaction.messages.append(JobMessage(claim.id, claim.queue))
        else:
            _record_failure(runtime, transaction, claim, cause)
    if crashes < MAX_ATTEMPTS:
        count("jobs_requeued", kind=claim.kind)
        log.warning("job requeued", extra={"job_id": claim.id, "crashes": crashes})
    else:
        _after_failure(runtime, claim, cause)


def requeue_from(runtime: Runtime, worker_prefix: str, *, crashed: bool) -> None:
    """Requeue the jobs of workers that are known to be gone, without waiting for their leases."""
    with runtime.database.connect() as connection:
        claims = leases.held_by(connection, worker_prefix)
    for claim in claims:
        requeue(runtime, claim, crashed=crashed)


def _record_failure(runtime: Runtime, transaction: Transaction, claim: Claim, error: VoldeskError) -> None:
    problem = {"code": error.code, "detail": error.detail}
    leases.abort(transaction.connection, claim.parent_id or claim.id, "failed", json.dumps(problem))
    kind = runtime.kinds.get(claim.kind)
    if kind is not None and kind.on_failure is not None:
        kind.on_failure(transaction.connection, claim, error)


def _after_failure(runtime: Runtime, claim: Claim, error: VoldeskError) -> None:
    count("job_failures", kind=claim.kind, code=error.code)
    after_end(runtime, claim.parent_id or claim.id, claim.kind, "failed", claim.upload_key, code=error.code)


def after_end(
    runtime: Runtime, job_id: str, kind: str, status: str, upload_key: str | None, **details: object
) -> None:
    """What follows the commit that ended a job."""
    runtime.broker.announce_end(job_id)
    count("jobs", kind=kind, status=status)
    log.info("job ended", extra={"job_id": job_id, "kind": kind, "status": status, **details})
    if upload_key is not None:
        try:
            runtime.uploads.delete(upload_key)
        except OSError:
            log.warning("the upload is left to the sweeper", exc_info=True)
