"""Every router, in the order in which /docs shows them."""

from app.api import evaluation, files, fits, forecasts, health, jobs, metrics, series, session

ROUTERS = [
    series.router,
    files.router,
    fits.router,
    evaluation.router,
    forecasts.router,
    jobs.router,
    session.router,
    health.router,
    metrics.router,
]
