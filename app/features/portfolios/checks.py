"""Registering a portfolio, and the checks that come before any work on it."""

from typing import Any

from sqlalchemy import Row

from app.features.covariances.checks import check_together
from app.features.live.keeping import put_request
from app.features.portfolios.schemas import PortfolioRequest
from app.features.series.updates import in_batches
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.store.portfolios import PORTFOLIOS
from app.store.series import lock_series


def check_portfolio(workspace: Workspace, request: PortfolioRequest) -> tuple[list[Row[Any]], float]:
    """Gives the current version of each of its series, and the estimated work."""
    versions, seconds = check_together(workspace, request.as_covariance())
    check_limits(workspace.settings, job_seconds=seconds)
    return versions, seconds


def register(workspace: Workspace, name: str, request: PortfolioRequest) -> bool:
    """Store the request and queue an update. True if the name is new."""
    check_portfolio(workspace, request)
    with workspace.runtime.transaction() as transaction:
        for batch in in_batches(request.positions):
            lock_series(transaction.connection, workspace.name, *batch)
        created = put_request(transaction, workspace, PORTFOLIOS, name, request)
        PORTFOLIOS.hold(transaction.connection, workspace.name, name, request.positions)
    return created
