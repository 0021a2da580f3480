"""Compiles, or loads from the cache, what most first requests need."""

import numpy as np

from app.quant.daily import DailySeries
from app.quant.forecasting.estimate import estimate
from app.quant.models.spec import Spec


def warm_up() -> None:
    """The optimiser takes seconds to compile, and serves every model; a model itself takes a tenth of one."""
    returns = 0.01 * np.random.default_rng(0).standard_normal(200)
    estimate(Spec("garch"), DailySeries(returns), len(returns)).likelihood_covariances()
