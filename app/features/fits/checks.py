"""A fit is checked, and its work estimated, before it is queued."""

from app.features import work
from app.features.fits.schemas import FitRequest
from app.features.forecasts.dates import horizon_of
from app.features.series.sources import resolve_source
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.jobs.submit import NewJob
from app.quant.models.catalogue import check_series


def prepare_fit(workspace: Workspace, request: FitRequest) -> NewJob:
    draws = request.bayes.total_draws if request.bayes else 0
    source, spec = resolve_source(workspace, request), request.model.to_spec()
    check_series(spec, source.series)
    horizon = horizon_of(request.reach, source.series, source.calendar)
    check_limits(workspace.settings, horizon=horizon, draws=draws)
    return NewJob(request, source, work.fit_seconds(spec, len(source.series), horizon, draws))
