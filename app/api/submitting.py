"""What the routes that post a job share."""

import hashlib
import json
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Header, Request, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy.exc import SQLAlchemyError

from app.api.job_replies import job_model, job_response, wait_for_job
from app.api.problems import problem_response
from app.api.routing import CurrentWorkspace
from app.jobs.runtime import Workspace
from app.jobs.submit import Idempotency, NewJob, flush_upload, submit_job
from app.store.database import is_outage, new_id
from app.store.jobs import ACTIVE
from app.store.uploads import UploadedFile

Body = TypeVar("Body")


def job_route(kind: str) -> dict[str, Any]:
    """The arguments of `router.post` for a route that posts a job of this kind."""
    location = {"Location": {"description": "The job's address.", "schema": {"type": "string"}}}
    return {
        "status_code": 202,
        "response_model": job_model(kind),
        "responses": {
            200: {
                "model": job_model(kind),
                "description": "The job ended within `wait`.",
                "headers": location,
            },
            202: {"description": "The job is accepted.", "headers": location},
        },
    }


class Submitter:
    def __init__(self, request: Request, workspace: Workspace, idempotency_key: str | None) -> None:
        self._request = request
        self._workspace = workspace
        self._key = idempotency_key

    async def __call__(
        self,
        kind: str,
        body: Body,
        prepare: Callable[[Workspace, Body], NewJob],
        wait: float,
        upload: UploadedFile | None = None,
    ) -> Response:
        """Check, store and publish a job, and answer with it. `prepare` runs off the event loop."""
        fresh_id = new_id()
        sent = upload or await self._request.json()

        def submit() -> str:
            idempotency = None if self._key is None else Idempotency(self._key, self._digest(kind, sent))
            workspace = self._workspace
            return submit_job(
                workspace, fresh_id, kind, lambda: prepare(workspace, body), upload, idempotency
            )

        with self._request.app.state.waiters.watching(fresh_id) as ended:
            job_id = await run_in_threadpool(submit)
            watched = ended if job_id == fresh_id else None
            location = {"Location": f"/v1/jobs/{job_id}"}
            try:
                job = await wait_for_job(self._request, self._workspace, job_id, wait, watched)
                if upload is not None and job.status in ACTIVE:
                    await run_in_threadpool(flush_upload, self._workspace, job_id)
            except SQLAlchemyError as error:
                if not is_outage(error):
                    raise
                detail = (
                    f"The job {job_id} is stored and will run, but the database went away since. Poll it."
                )
                return problem_response(503, "database_unavailable", detail, location)
        response = job_response(job, 200 if wait and job.status not in ACTIVE else 202)
        response.headers.update(location)
        return response

    def _digest(self, kind: str, content: Any) -> str:
        """Of the request as sent, however its JSON is laid out and however long it waits."""
        query = sorted(pair for pair in self._request.query_params.multi_items() if pair[0] != "wait")
        if isinstance(content, UploadedFile):
            with content.path.open("rb") as file:
                content = hashlib.file_digest(file, "sha256").hexdigest()
        return hashlib.sha256(json.dumps([kind, query, content], sort_keys=True).encode()).hexdigest()


async def _submitter(
    request: Request,
    workspace: CurrentWorkspace,
    idempotency_key: Annotated[
        str | None,
        Header(
            alias="Idempotency-Key",
            pattern=r"^[\x20-\x7e]{1,255}$",
            description="Any unique text. A retry with the same key gives the first job instead of a second.",
        ),
    ] = None,
) -> Submitter:
    return Submitter(request, workspace, idempotency_key)


Submit = Annotated[Submitter, Depends(_submitter)]
