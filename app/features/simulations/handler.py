"""The simulation job. The API imports `saving`, so the numerical modules load only when a job runs."""

from app.features.simulations.schemas import SimulationRequest
from app.jobs.context import Finisher, JobContext, Outcome


def run(context: JobContext, request: SimulationRequest) -> Outcome | Finisher:
    from app.features.simulations import daily, trades

    return daily.run(context, request) if request.ticks is None else trades.run(context, request)
