"""Descriptions of a series."""

from fastapi import Response

from app.api.job_replies import Wait
from app.api.routing import make_router
from app.api.submitting import Submit, job_route
from app.features.descriptions.checks import prepare_description
from app.features.descriptions.schemas import DescriptionRequest

router = make_router("series")


@router.post("/v1/descriptions", **job_route("description"))
async def create_description(body: DescriptionRequest, submit: Submit, wait: Wait = 0) -> Response:
    """Describe the returns and measures of a series, before any model is fitted.

    Tables: `days`, `summary`, `autocorrelations`, `densities` and `qq`.
    """
    return await submit("description", body, prepare_description, wait)
