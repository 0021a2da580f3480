"""Every router, in the order in which /docs shows them."""

from app.api import (
    covariances,
    evaluation,
    files,
    fits,
    forecasts,
    health,
    jobs,
    metrics,
    pages,
    portfolios,
    series,
    session,
    simulations,
)

ROUTERS = [
    series.router,
    files.router,
    fits.router,
    evaluation.router,
    forecasts.router,
    covariances.router,
    portfolios.router,
    simulations.router,
    jobs.router,
    pages.router,
    session.router,
    health.router,
    metrics.router,
]
