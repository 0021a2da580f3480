"""A live forecast says why its refresh failed, so that nobody waits for it in vain."""

from sqlalchemy import Connection

from app.errors import VoldeskError
from app.features.series.updates import RefreshRequest
from app.store import forecasts
from app.store.jobs import has_successor
from app.store.leases import Claim


def record_failed_refresh(connection: Connection, claim: Claim, error: VoldeskError) -> None:
    """Every change queues a refresh, so unless a later one is under way this one read the latest version."""
    name = RefreshRequest.model_validate_json(claim.request).name
    forecast = forecasts.lock_forecast(connection, claim.workspace, name)
    if forecast is not None and not has_successor(connection, claim.id):
        forecasts.record_error(connection, claim.workspace, name, error, forecast.latest_version)
