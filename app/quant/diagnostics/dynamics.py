"""How a fitted model's variance answers to news, and where it settles."""

import math
from dataclasses import dataclass

from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.plausibility import CLIMB

# From here on a long-run level is mostly an artefact of the limit on persistence.
INTEGRATED = 0.9999


@dataclass(frozen=True)
class Dynamics:
    """A field is NaN where the model has no such number."""

    persistence: float
    half_life: float
    long_run_variance: float


def plausible_ceiling(forecaster: Forecaster) -> float:
    """A variance expected to rise above this says more about the model than about the market."""
    returns = forecaster.series.returns
    usual = forecaster.variance.mean() if returns is None else returns.var()
    return CLIMB * float(max(forecaster.variance[-1], usual))


def dynamics(forecaster: Forecaster) -> Dynamics:
    """For a model without a likelihood, the long-run variance is the window's mean of h."""
    level = float(forecaster.variance[: forecaster.window].mean())
    persistence = forecaster.persistence()
    if abs(persistence) >= INTEGRATED:
        return Dynamics(persistence, math.nan, math.nan)
    if (settled := forecaster.long_run_variance()) is not None:
        level = settled if 0 < settled < plausible_ceiling(forecaster) else math.nan
    return Dynamics(
        persistence, math.log(0.5) / math.log(persistence) if persistence > 0 else math.nan, level
    )
