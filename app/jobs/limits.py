"""Refusing work that is past a configured limit."""

from app.errors import InputError
from app.settings import Settings


def check_limits(settings: Settings, **amounts: float) -> None:
    """Each keyword names a `max_` setting, as in `check_limits(settings, models=40, horizon=22)`."""
    for name, amount in amounts.items():
        limit = getattr(settings, f"max_{name}")
        if amount > limit:
            what = "estimated seconds of work" if name == "job_seconds" else name.replace("_", " ")
            raise InputError(
                "limit_exceeded",
                f"The request is past the limit on {what}: {round(amount):,} against {round(limit):,}. "
                f"Ask for less, or have the operator raise VOLDESK_MAX_{name.upper()}.",
            )
