"""Storing simulated days as a series, never over real ones by accident."""

from sqlalchemy import Connection

from app.errors import ConflictError
from app.features.series.updates import delete_series
from app.features.simulations.schemas import SimulationRequest
from app.jobs.runtime import Transaction, Workspace
from app.store.series import find_series, lock_series


def is_replacing(connection: Connection, workspace: Workspace, request: SimulationRequest) -> bool:
    """Raises if that is not allowed."""
    exists = (
        request.save_as is not None and find_series(connection, workspace.name, request.save_as) is not None
    )
    if exists and not request.overwrite:
        raise ConflictError(
            "series_exists",
            f"The series {request.save_as!r} exists. Choose another `save_as`, "
            "or set `overwrite` to replace it.",
        )
    return exists


def clear_name(transaction: Transaction, workspace: Workspace, request: SimulationRequest) -> str:
    assert request.save_as is not None
    lock_series(transaction.connection, workspace.name, request.save_as)
    if is_replacing(transaction.connection, workspace, request):
        delete_series(transaction, workspace, request.save_as)
    return request.save_as
