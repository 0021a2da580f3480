"""What the client raises, and how it passes on the service's warnings."""

import inspect
import warnings
from collections.abc import Iterable


class Error(Exception):
    """`code` is the API's, such as `series_not_found`; `detail` names the cause and the remedy."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.detail} [{self.code}]"


class Refused(Error):
    """The request is wrong, and would be refused again."""


class NotFound(Refused):
    """The workspace has no such series, job, table, forecast or portfolio."""


class Denied(Error):
    """The key is missing, wrong or read-only."""


class Unavailable(Error):
    """The service is unreachable or busy, so the same call may work later."""


class JobFailed(Error):
    """A job failed or was cancelled, or a live forecast or portfolio has no answer."""


class VoldeskWarning(UserWarning):
    """The service gave an answer, and has a doubt about it."""


def warn(texts: Iterable[str]) -> None:
    """The warnings point at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    for text in texts:
        warnings.warn(text, VoldeskWarning, level)
