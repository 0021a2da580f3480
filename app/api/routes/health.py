"""Routes for load balancers and orchestrators. They need no key."""

from typing import Literal

from fastapi import Request
from pydantic import Field

from app import __version__
from app.api.routing import make_router
from app.jobs.runtime import Runtime
from app.schemas import Reply
from app.store.monitoring import count_workers

router = make_router("operation")


class Health(Reply):
    status: Literal["ok"] = "ok"
    version: str = __version__


class WorkerCounts(Reply):
    short: int
    long: int


class Readiness(Reply):
    status: Literal["ready", "degraded"] = Field(
        description="`degraded`: jobs are accepted, but some will wait for the broker or for a worker."
    )
    database: Literal["postgresql", "sqlite"]
    broker: Literal["embedded", "up", "down"]
    workers: WorkerCounts = Field(description="Worker processes that can take a job or have one, by queue.")


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def get_health() -> Health:
    """Answers once the process is up."""
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz")
def get_readiness(request: Request) -> Readiness:
    """Answers 200 if a job can be stored, else 503."""
    request.app.state.gate.check_started()
    runtime: Runtime = request.app.state.runtime
    with runtime.database.connect() as connection:
        short, long = count_workers(connection)
    is_up = runtime.broker.depth("short") is not None
    return Readiness(
        status="ready" if is_up and short and long else "degraded",
        database="postgresql" if runtime.database.is_postgres else "sqlite",
        broker="embedded" if runtime.settings.broker_url is None else "up" if is_up else "down",
        workers=WorkerCounts(short=short, long=long),
    )
