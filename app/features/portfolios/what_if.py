"""A what-if is an internal job, which lasts only as long as the request that waits for it."""

import json
from collections.abc import Mapping
from typing import Any

from sqlalchemy import Row

from app.errors import InputError, UnavailableError, VoldeskError
from app.features.portfolios.checks import check_portfolio
from app.features.portfolios.schemas import PortfolioPublication, PortfolioRequest, WhatIfJob, WhatIfRequest
from app.jobs.runtime import Workspace
from app.jobs.submit import SHORT_SECONDS, NewJob, submit_job
from app.store import jobs
from app.store.database import new_id
from app.store.portfolios import PORTFOLIOS
from app.store.queues import INTERNAL_QUEUE, LONG_INTERNAL_QUEUE

WHAT_IF = "what-if"
_FAULTS_OF_THE_SERVICE = (
    "internal_error",
    "out_of_memory",
    "worker_crashed",
    "job_timeout",
    "database_unavailable",
    "storage_failed",
)


def with_trades(portfolio: PortfolioRequest, trades: Mapping[str, float]) -> PortfolioRequest:
    traded = {name: portfolio.positions.get(name, 0.0) + value for name, value in trades.items()}
    return portfolio.model_copy(update={"positions": portfolio.positions | traded})


def ask(workspace: Workspace, name: str, request: WhatIfRequest) -> str:
    """Gives the job's id."""
    with workspace.connect() as connection:
        row = PORTFOLIOS.get(connection, workspace.name, name)
    portfolio = PortfolioRequest.model_validate_json(row.request)
    versions, seconds = check_portfolio(workspace, with_trades(portfolio, request.trades))
    held = sum(version.version for version in versions if version.name in portfolio.positions)
    is_comparable = (row.result_revision, row.series_version) == (row.revision, held)
    before = PortfolioPublication.model_validate_json(row.result).forecast if is_comparable else None
    job = NewJob(
        WhatIfJob(portfolio=portfolio, trades=request.trades, before=before),
        queue=INTERNAL_QUEUE if seconds <= SHORT_SECONDS else LONG_INTERNAL_QUEUE,
        pins=[version.id for version in versions],
    )
    return submit_job(workspace, new_id(), WHAT_IF, lambda: job)


def read(workspace: Workspace, job_id: str) -> Row[Any]:
    with workspace.connect() as connection:
        return jobs.get_internal_job(connection, job_id)


def forget(workspace: Workspace, job_id: str) -> None:
    """A worker that is still on it stops at its next checkpoint."""
    with workspace.connect() as connection:
        jobs.delete_job(connection, job_id)


def answer_of(job: Row[Any]) -> str:
    """A `WhatIf` as JSON."""
    if job.status == "succeeded":
        return str(job.result)
    if job.error is None:
        raise UnavailableError(
            "what_if_timeout",
            "No worker gave the answer in time. Retry, with a larger `wait` for a large book.",
        )
    error = json.loads(job.error)
    raise (VoldeskError if error["code"] in _FAULTS_OF_THE_SERVICE else InputError)(**error)
