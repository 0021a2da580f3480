"""Covariance forecasts."""

from fastapi import Response

from app.api.job_replies import Wait
from app.api.routing import make_router
from app.api.submitting import Submit, job_route
from app.features.covariances.checks import prepare_covariance
from app.features.covariances.schemas import CovarianceRequest

router = make_router("covariances")


@router.post("/v1/covariances", **job_route("covariance"))
async def create_covariance(body: CovarianceRequest, submit: Submit, wait: Wait = 0) -> Response:
    """Forecast the covariance matrix of stored series for each day of a horizon.

    Table: `covariance`, with a row for each step and each entry of its matrix.
    """
    return await submit("covariance", body, prepare_covariance, wait)
