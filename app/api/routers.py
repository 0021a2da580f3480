"""Every router, in the order in which /docs shows them."""

from app.api import metrics, session
from app.api.routes import (
    covariances,
    descriptions,
    evaluation,
    files,
    fits,
    forecasts,
    health,
    jobs,
    pages,
    portfolios,
    series,
    simulations,
)

ROUTERS = [
    # Routes are tried in turn, and a poll is the most frequent request.
    forecasts.router,
    series.router,
    files.router,
    descriptions.router,
    fits.router,
    evaluation.router,
    covariances.router,
    portfolios.router,
    simulations.router,
    jobs.router,
    pages.router,
    session.router,
    health.router,
    metrics.router,
]
