"""A record is an internal job, like a what-if. Its answer is remembered until its subject changes."""

import json
import threading
import time
from collections.abc import Hashable
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row

from app.features import work
from app.features.live.schemas import LiveForecastRequest
from app.features.records.schemas import RECORD, RecordJob
from app.jobs.runtime import Workspace
from app.jobs.submit import SHORT_SECONDS, NewJob, submit_job
from app.store.database import new_id
from app.store.forecasts import FORECASTS
from app.store.kept import Kept, KeptRow, stamp_of
from app.store.queues import INTERNAL_QUEUE, LONG_INTERNAL_QUEUE
from app.store.series import current_versions

_MOST_REMEMBERED = 64
_RETRY_SECONDS = 60


class Answer(NamedTuple):
    """It has the record as JSON, or else the reason why its job failed."""

    record: str | None
    failure: str | None = None


class Asked(NamedTuple):
    job_id: str
    key: Hashable


_answers: dict[Hashable, tuple[Answer, float]] = {}
_remembering = threading.Lock()


def _key(workspace: Workspace, kept: Kept, row: KeptRow) -> Hashable:
    return workspace.name, kept.resource, *stamp_of(row), row.latest_version, row.deleted_series


def known(workspace: Workspace, kept: Kept, row: KeptRow) -> Answer | None:
    answer, at = _answers.get(_key(workspace, kept, row), (None, 0.0))
    return None if answer and answer.failure and time.monotonic() > at + _RETRY_SECONDS else answer


def _seconds(connection: Connection, workspace: str, kept: Kept, row: KeptRow) -> float:
    if kept is not FORECASTS or row.deleted_series is not None:
        return 0.0
    request = LiveForecastRequest.model_validate_json(row.request)
    days = current_versions(connection, workspace, [row.series])[0].rows
    return work.refresh_seconds(request.model.to_spec(), days, days, request.horizon, True)


def ask(workspace: Workspace, kept: Kept, name: str) -> Asked | None:
    """None if the record is known, or nothing has been published to keep one of."""
    with workspace.connect() as connection:
        row = kept.find(connection, workspace.name, name)
        if row is None or row.result is None or known(workspace, kept, row):
            return None
        is_short = _seconds(connection, workspace.name, kept, row) <= SHORT_SECONDS
    job = NewJob(
        RecordJob(resource=kept.resource, name=name),
        queue=INTERNAL_QUEUE if is_short else LONG_INTERNAL_QUEUE,
    )
    return Asked(submit_job(workspace, new_id(), RECORD, lambda: job), _key(workspace, kept, row))


def remember(asked: Asked, job: Row[Any]) -> None:
    """A job that has not ended leaves nothing, so the page asks again."""
    if job.result is None and job.error is None:
        return
    answer = Answer(job.result, job.error and json.loads(job.error)["detail"])
    with _remembering:
        _answers[asked.key] = answer, time.monotonic()
        if len(_answers) > _MOST_REMEMBERED:
            del _answers[next(iter(_answers))]
