"""A simulation is checked, and its work estimated, before it is queued."""

from app.errors import InputError
from app.features import work
from app.features.series.sources import resolve_source
from app.features.simulations.saving import is_replacing
from app.features.simulations.schemas import MOST_TICKS_IN_A_TABLE, SimulationRequest
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.jobs.submit import NewJob
from app.markets.calendars import SPACINGS, canonical_name
from app.quant.models.catalogue import check_series

# Times of ticks are held in nanoseconds, which end in 2262; dates end in 9999.
_MOST_DAYS_OF_TICKS, _MOST_DATED_DAYS = 25_000, 1_000_000


def _check_dates(request: SimulationRequest) -> None:
    if request.calendar is not None and canonical_name(request.calendar) in SPACINGS:
        raise InputError(
            "unknown_calendar", "A simulation needs a daily calendar, such as XNYS, 24/5 or 24/7."
        )
    most = _MOST_DAYS_OF_TICKS if request.ticks else _MOST_DATED_DAYS
    if (request.ticks or request.save_as) and request.days > most:
        raise InputError("limit_exceeded", f"At most {most:,} simulated days can be dated. Ask for fewer.")


def prepare_simulation(workspace: Workspace, request: SimulationRequest) -> NewJob:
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
        return NewJob(request, None, work.simulated_ticks_seconds(request.expected_ticks, request.days))
    spec = request.model.to_spec()
    source = resolve_source(workspace, request) if request.has_source else None
    if source is not None:
        check_series(spec, source.series)
    paths, refits = request.replications or request.paths, request.replications or 0
    seconds = work.simulated_paths_seconds(spec, request.days, request.days_of_burn_in, paths, refits)
    return NewJob(request, source, seconds)
