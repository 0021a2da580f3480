"""The fit job."""

from app.jobs.fit.forecast import forecast_at_end
from app.jobs.fit.handler import run

__all__ = ["forecast_at_end", "run"]
