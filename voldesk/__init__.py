"""The Python client of voldesk: pandas objects and files go in, and DataFrames come out.

    fit = voldesk.Client(url).fit(returns, units="percent", model="gjr", horizon=10)
    fit.forecast

`voldesk.local()` gives a client with a service of its own. This package imports nothing of the server.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from voldesk.errors import Denied, Error, JobFailed, NotFound, Refused, Unavailable, VoldeskWarning

if TYPE_CHECKING:
    from voldesk.client import Client
    from voldesk.embedded import local
    from voldesk.jobs import Backtest, Fit, Job
    from voldesk.live import LiveForecast, Portfolio

DEFAULT_URL = "http://127.0.0.1:8000"

__all__ = [
    "Backtest",
    "Client",
    "Denied",
    "Error",
    "Fit",
    "Job",
    "JobFailed",
    "LiveForecast",
    "NotFound",
    "Portfolio",
    "Refused",
    "Unavailable",
    "VoldeskWarning",
    "local",
]


def __getattr__(name: str) -> Any:
    """pandas loads on first use, so that the command line, which needs none of it, starts fast."""
    if name not in __all__:
        raise AttributeError(f"module 'voldesk' has no attribute {name!r}")
    modules = map(import_module, ("voldesk.jobs", "voldesk.live", "voldesk.embedded"))
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return __all__
