"""Rough core-seconds of work, for choosing a queue and refusing what is past a limit."""

from app.quant.models.spec import Spec


def pass_seconds(days: int) -> float:
    """One evaluation of a likelihood and its gradient."""
    return 2e-8 * days


def search_seconds(spec: Spec, days: int) -> float:
    """One estimation from cold."""
    passes = 1000 if spec.options.news == "threshold" else 400 if spec.name == "auto" else 60
    return passes * pass_seconds(days)


def forecast_seconds(days: int, horizon: int) -> float:
    return horizon * (2e-4 + 3e-8 * days)
