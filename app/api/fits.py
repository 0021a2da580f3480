"""Fits, and the catalogue of models."""

from fastapi import Response

from app.api.job_replies import Wait
from app.api.routing import make_router
from app.api.submitting import Submit, job_route
from app.features.fits.schemas import FitRequest
from app.features.models.schemas import ModelInfo, ModelPage
from app.features.series.sources import resolve_source
from app.jobs.limits import check_limits
from app.jobs.runtime import Workspace
from app.jobs.submit import NewJob
from app.quant.models.catalogue import CATALOGUE, check_series
from app.quant.models.work import forecast_seconds, pass_seconds, search_seconds

router = make_router("fits")

# A posterior predictive forecast costs about this many plain ones.
_PREDICTIVE_FORECASTS = 100


def _prepare(workspace: Workspace, request: FitRequest) -> NewJob:
    draws = request.bayes.chains * (request.bayes.draws + request.bayes.burn_in) if request.bayes else 0
    check_limits(workspace.settings, horizon=request.horizon, draws=draws)
    source, spec = resolve_source(workspace, request), request.model.to_spec()
    check_series(spec, source.series)
    days = len(source.series)
    seconds = search_seconds(spec, days) + draws * pass_seconds(days) / 2
    seconds += forecast_seconds(days, request.horizon) * (_PREDICTIVE_FORECASTS if draws else 1)
    return NewJob(request, source, seconds)


@router.post("/v1/fits", **job_route("fit"))
async def create_fit(body: FitRequest, submit: Submit, wait: Wait = 0) -> Response:
    """Estimate a model and forecast variance, VaR and expected shortfall.

    Tables: `filtered`, `qq`, `news_impact` and, for a Bayesian fit, `posterior`.
    """
    return await submit("fit", body, _prepare, wait)


@router.get("/v1/models")
def list_models() -> ModelPage:
    """Every model, with its formula, its options and the columns that it needs."""
    return ModelPage(items=[ModelInfo.of(name) for name in CATALOGUE], next_cursor=None)
