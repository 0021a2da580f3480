"""Running a job: claim it, call its handler under a lease, and store how it ended behind the fence."""

import json
import logging
import time
from collections.abc import Callable, Sequence
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar

from pydantic import BaseModel
from sqlalchemy.exc import DBAPIError

from app import logs
from app.errors import VoldeskError
from app.jobs.context import Finisher, JobContext, LeaseLost, Outcome
from app.jobs.counters import count, count_duration
from app.jobs.lease_keeper import LeaseKeeper
from app.jobs.lifecycle import after_end, fail_job, requeue
from app.jobs.memory import RELEASE_AFTER_SECONDS, release_memory
from app.jobs.runtime import Runtime, Transaction, Workspace
from app.jobs.turns import Turns
from app.store import job_rows, job_tables, leases
from app.store.database import is_outage
from app.store.jobs import insert_jobs
from app.store.leases import Claim
from app.store.queues import JobMessage, Queue

log = logging.getLogger(__name__)

Value = TypeVar("Value")

INTERNAL_ERROR = VoldeskError(
    "internal_error",
    "The job met a fault in voldesk itself. The worker's log has the details under the job's id.",
)
OUT_OF_MEMORY = VoldeskError(
    "out_of_memory", "The job needs more memory than its worker has. Ask for less work."
)
DATABASE_AWAY = VoldeskError(
    "database_unavailable", "The job's worker lost the database in its last attempt. Post the job again."
)
STORAGE_FAILED = VoldeskError(
    "storage_failed",
    "The job's worker could not read or write a file in its last attempt: a disk may be full or unreachable. "
    "The worker's log has the details under the job's id.",
)
RETRY_SECONDS = 0.25


class JobRunner:
    """One for each worker process."""

    def __init__(self, runtime: Runtime, name: str, queues: Sequence[Queue]) -> None:
        self._runtime = runtime
        self._name = name
        self._lease_seconds = runtime.settings.lease_seconds
        self._turns = Turns(name, queues, self._lease_seconds)
        self._keeper = LeaseKeeper(runtime)

    def run_next(self, message: JobMessage) -> None:
        """Run the job whose turn it is, if any. If the database is away, the sweeper recovers the job."""
        try:
            with self._runtime.database.connect() as connection:
                claim = self._turns.claim_next(connection)
            # Each queue must keep a message for every job that waits in it.
            if claim is not None and claim.queue != message.queue:
                self._runtime.broker.publish([message])
            while claim is not None:
                claim = self._work_on(claim)
        except DBAPIError as error:
            log.warning("the job is left to the sweeper", extra={"queue": message.queue, "error": str(error)})

    def _work_on(self, claim: Claim) -> Claim | None:
        """Gives the claim on a split job, if this was its last part."""
        logs.job_id.set(claim.id)
        logs.request_id.set(claim.request_id)
        context = JobContext(Workspace(claim.workspace, self._runtime), claim)
        try:
            with self._keeper.keeping(context):
                return self._call_handler(context)
        except LeaseLost:
            log.info("job let go", extra={"reason": "cancelled, deleted or given to another worker"})
        except VoldeskError as error:
            self._retrying(fail_job, self._runtime, claim, error)
        except MemoryError:
            self._retrying(fail_job, self._runtime, claim, OUT_OF_MEMORY)
        except Exception as error:
            log.exception("job raised an exception")
            if isinstance(error, OSError) or is_outage(error):
                cause = DATABASE_AWAY if is_outage(error) else STORAGE_FAILED
                self._retrying(lambda: requeue(self._runtime, claim, crashed=True, cause=cause))
            else:
                self._retrying(fail_job, self._runtime, claim, INTERNAL_ERROR)
        finally:
            logs.job_id.set(None)
            logs.request_id.set(None)
            if context.elapsed_seconds > RELEASE_AFTER_SECONDS:
                release_memory()
        return None

    def _retrying(self, action: Callable[..., Value], *arguments: Any) -> Value:
        """Outlast a restart of the database, so that finished work is kept. The fence makes a repeat safe."""
        deadline = time.monotonic() + self._lease_seconds
        while True:
            try:
                return action(*arguments)
            except DBAPIError as error:
                if not is_outage(error) or time.monotonic() > deadline:
                    raise
                time.sleep(RETRY_SECONDS)

    def _call_handler(self, context: JobContext) -> Claim | None:
        claim = context.claim
        kind = self._runtime.kinds[claim.kind]
        handler = import_module(kind.handler)
        if claim.parent_id is not None:
            request = kind.request.model_validate_json(self._retrying(self._parent_request, claim))
            output = handler.run_part(context, request, json.loads(claim.request))
            chunks = job_tables.encode_tables(claim.workspace, claim.id, output)
            return self._retrying(self._finish_part, claim, chunks)
        request = kind.request.model_validate_json(claim.request)
        outcome = self._run_or_split(handler, context, request)
        if outcome is not None:
            self._retrying(self._finish, context, request, outcome)
        return None

    def _run_or_split(
        self, handler: ModuleType, context: JobContext, request: BaseModel
    ) -> Outcome | Finisher | None:
        claim = context.claim
        if hasattr(handler, "run"):
            return handler.run(context, request)
        if claim.parts is not None:
            with self._runtime.database.connect() as connection:
                outputs = job_tables.read_part_tables(connection, claim.id, claim.parts)
            # If the job was cancelled before the read, its parts were gone.
            if not all(outputs):
                self._retrying(self._check_held, claim)
            return handler.merge(context, request, outputs)
        # Through JSON either way, so that a lone part sees what one of many would.
        parts = [json.dumps(part) for part in handler.split(context, request)]
        if len(parts) > 1:
            self._retrying(self._add_parts, claim, parts)
            return None
        return handler.merge(
            context, request, [handler.run_part(context, request, json.loads(p)) for p in parts]
        )

    def _check_held(self, claim: Claim) -> None:
        with self._runtime.database.connect() as connection:
            if not leases.renew(connection, claim, self._lease_seconds):
                raise LeaseLost

    def _parent_request(self, part: Claim) -> str:
        assert part.parent_id is not None
        with self._runtime.database.connect() as connection:
            request = leases.request_of(connection, part.parent_id)
        if request is None:
            raise LeaseLost
        return request

    def _add_parts(self, claim: Claim, parts: list[str]) -> None:
        inherited = ("workspace", "kind", "series_version_id", "request_id")
        shared = {
            "parent_id": claim.id,
            "queue": "long",
            **{name: getattr(claim, name) for name in inherited},
        }
        rows = [{"id": f"{claim.id}.{n:05}", "request": part, **shared} for n, part in enumerate(parts)]
        with self._runtime.transaction() as transaction:
            if not leases.await_parts(transaction.connection, claim, len(parts)):
                raise LeaseLost
            insert_jobs(transaction.connection, rows)
            transaction.messages += [JobMessage(row["id"], "long") for row in rows]

    def _finish_part(self, part: Claim, chunks: list[dict[str, object]]) -> Claim | None:
        assert part.parent_id is not None
        with self._runtime.database.transaction() as connection:
            left = leases.count_part(connection, part.parent_id)
            if left is None or not leases.finish(connection, part, status="succeeded", progress=1.0):
                raise LeaseLost
            job_tables.insert_chunks(connection, chunks)
            return (
                None
                if left
                else leases.claim_merge(connection, part.parent_id, self._name, self._lease_seconds)
            )

    def _finish(self, context: JobContext, request: BaseModel, outcome: Outcome | Finisher) -> None:
        claim = context.claim
        provenance = {
            "series_version": None if context.pinned is None else context.pinned.version,
            "seed": getattr(request, "seed", None),
        }
        encoded = _encode(claim, outcome, provenance) if isinstance(outcome, Outcome) else None
        with self._runtime.transaction() as transaction:
            if not isinstance(outcome, Outcome):
                outcome = self._call_finisher(transaction, claim, outcome)
            values, chunks = encoded or _encode(claim, outcome, provenance)
            if not leases.finish(transaction.connection, claim, **values):
                raise LeaseLost
            job_tables.insert_chunks(transaction.connection, chunks)
            job_rows.copy_tables(transaction.connection, claim.id, outcome.tables)
            if claim.parts is not None:
                leases.delete_parts(transaction.connection, claim.id)
        seconds = claim.seconds_so_far + context.elapsed_seconds
        after_end(
            self._runtime, claim.id, claim.kind, "succeeded", claim.upload_key, seconds=round(seconds, 4)
        )
        count_duration(claim.kind, seconds)
        if getattr(outcome.result, "converged", None) is False:
            count("fits_not_converged")

    def _call_finisher(self, transaction: Transaction, claim: Claim, finisher: Finisher) -> Outcome:
        # Renewing locks the job's row, so that the claim holds until the commit.
        if not leases.renew(transaction.connection, claim, self._lease_seconds):
            raise LeaseLost
        return finisher(transaction)


def _encode(
    claim: Claim, outcome: Outcome, provenance: dict[str, Any]
) -> tuple[dict[str, Any], list[dict[str, object]]]:
    """The job's columns and the chunks of its tables."""
    result = outcome.result
    if result is not None:
        result = result.model_copy(update={k: v for k, v in provenance.items() if getattr(result, k) is None})
    values = {
        "status": "succeeded",
        "progress": 1.0,
        "result": None if result is None else result.model_dump_json(),
        "warnings": json.dumps(list(dict.fromkeys([*json.loads(claim.warnings), *outcome.warnings]))),
        "tables": json.dumps(list(outcome.tables)),
    }
    return values, job_tables.encode_tables(claim.workspace, claim.id, outcome.tables)
