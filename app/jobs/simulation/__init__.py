"""The simulation job. The API imports `saving`, so the numerical modules load only when a job runs."""

from app.jobs.context import Finisher, JobContext, Outcome
from app.jobs.schemas.simulation import SimulationRequest


def run(context: JobContext, request: SimulationRequest) -> Outcome | Finisher:
    from app.jobs.simulation import daily, trades

    return daily.run(context, request) if request.ticks is None else trades.run(context, request)
