"""Simulations."""

from fastapi import Response

from app.api.job_replies import Wait
from app.api.routing import make_router
from app.api.submitting import Submit, job_route
from app.errors import InputError
from app.features.series.sources import resolve_source
from app.features.simulations.saving import is_replacing
from app.features.simulations.schemas import MOST_TICKS_IN_A_TABLE, SimulationRequest
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.jobs.submit import NewJob
from app.markets.calendars import SPACINGS, canonical_name
from app.quant.models.catalogue import check_series
from app.quant.models.work import search_seconds

router = make_router("simulations")

# Times of ticks are held in nanoseconds, which end in 2262; dates end in 9999.
_MOST_DAYS_OF_TICKS, _MOST_DATED_DAYS = 25_000, 1_000_000
_SECONDS_A_ROW, _SECONDS_A_SESSION = 1e-6, 2e-3


def _check_dates(request: SimulationRequest) -> None:
    if request.calendar is not None and canonical_name(request.calendar) in SPACINGS:
        raise InputError(
            "unknown_calendar", "A simulation needs a daily calendar, such as XNYS, 24/5 or 24/7."
        )
    most = _MOST_DAYS_OF_TICKS if request.ticks else _MOST_DATED_DAYS
    if (request.ticks or request.save_as) and request.days > most:
        raise InputError("limit_exceeded", f"At most {most:,} simulated days can be dated. Ask for fewer.")


def _prepare(workspace: Workspace, request: SimulationRequest) -> NewJob:
    settings, length = workspace.settings, request.days + request.days_of_burn_in
    check_limits(settings, series_rows=length, draws=request.replications or request.paths)
    check_limits(settings, series_rows=request.paths * request.days)
    _check_dates(request)
    with workspace.connect() as connection:
        is_replacing(connection, workspace, request)
    if request.model is None:
        check_limits(settings, upload_bytes=50 * request.expected_ticks)
        if request.save_as is None and request.expected_ticks > MOST_TICKS_IN_A_TABLE:
            raise InputError(
                "limit_exceeded",
                f"About {request.expected_ticks:,} ticks are more than a table holds "
                f"({MOST_TICKS_IN_A_TABLE:,}). "
                "Ask for fewer, or give `save_as` to keep their daily measures alone.",
            )
        return NewJob(
            request, None, request.expected_ticks * _SECONDS_A_ROW + request.days * _SECONDS_A_SESSION
        )
    spec = request.model.to_spec()
    source = resolve_source(workspace, request) if request.has_source else None
    if source is not None:
        check_series(spec, source.series)
    fitting = (request.replications or 0) * (search_seconds(spec, request.days) + 2e-3)
    return NewJob(
        request, source, fitting + (request.replications or request.paths) * length * _SECONDS_A_ROW / 5
    )


@router.post("/v1/simulations", **job_route("simulation"))
async def create_simulation(body: SimulationRequest, submit: Submit, wait: Wait = 0) -> Response:
    """Simulate daily paths or trades, or study how well a model's parameters are recovered.

    Tables: `paths`; `estimates` for a study; `truth` and `ticks` for trades.
    """
    return await submit("simulation", body, _prepare, wait)
