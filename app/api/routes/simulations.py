"""Simulations."""

from fastapi import Response

from app.api.job_replies import Wait
from app.api.routing import make_router
from app.api.submitting import Submit, job_route
from app.features.simulations.checks import prepare_simulation
from app.features.simulations.schemas import SimulationRequest

router = make_router("simulations")


@router.post("/v1/simulations", **job_route("simulation"))
async def create_simulation(body: SimulationRequest, submit: Submit, wait: Wait = 0) -> Response:
    """Simulate daily paths or trades, or study how well a model's parameters are recovered.

    Tables: `paths`; `estimates` for a study; `truth` and `ticks` for trades.
    """
    return await submit("simulation", body, prepare_simulation, wait)
