"""Fits, and the catalogue of models."""

from fastapi import Response

from app.api.job_replies import Wait
from app.api.routing import make_router
from app.api.submitting import Submit, job_route
from app.features.fit_sets.checks import prepare_fit_set
from app.features.fit_sets.schemas import FitSetRequest
from app.features.fits.checks import prepare_fit
from app.features.fits.schemas import FitRequest
from app.features.models.schemas import ModelInfo, ModelPage
from app.quant.models.catalogue import CATALOGUE

router = make_router("fits")


@router.post("/v1/fits", **job_route("fit"))
async def create_fit(body: FitRequest, submit: Submit, wait: Wait = 0) -> Response:
    """Estimate a model and forecast variance, VaR and expected shortfall.

    Tables: `filtered`, `qq`, `news_impact` and, for a Bayesian fit, `posterior`.
    """
    return await submit("fit", body, prepare_fit, wait)


@router.post("/v1/fit-sets", **job_route("fit-set"))
async def create_fit_set(body: FitSetRequest, submit: Submit, wait: Wait = 0) -> Response:
    """Estimate a named set or a list of models on the same days, and lay them side by side.

    Tables: `parameters`, `criteria` and `losses`.
    """
    return await submit("fit-set", body, prepare_fit_set, wait)


@router.get("/v1/models")
def list_models() -> ModelPage:
    """Every model, with its formula, its options and the columns that it needs."""
    return ModelPage(items=[ModelInfo.of(name) for name in CATALOGUE], next_cursor=None)
