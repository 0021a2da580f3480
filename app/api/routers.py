"""Every router, in the order in which /docs shows them."""

from app.api import files, health, jobs, metrics, series, session

ROUTERS = [
    series.router,
    files.router,
    jobs.router,
    session.router,
    health.router,
    metrics.router,
]
