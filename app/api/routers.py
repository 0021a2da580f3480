"""Every router, in the order in which /docs shows them."""

from app.api import health, jobs, series

ROUTERS = [
    series.router,
    jobs.router,
    health.router,
]
