"""A crash, and a model that overreacts to it."""

import numpy as np

from app.quant.daily import Floats

EXPLOSIVE = {"name": "egarch", "parameters": {"omega": 0.0, "alpha1": 0.25, "gamma1": -0.15, "beta1": 0.95}}


def ending_in_a_crash() -> Floats:
    """499 days of percent returns from a GJR-GARCH with a volatility near 1, and a fall of 45."""
    variance, returns = 1.0, []
    for z in np.random.default_rng(3).standard_normal(499):
        returns.append(np.sqrt(variance) * z)
        variance = 0.05 + (0.05 + 0.1 * (z < 0)) * returns[-1] ** 2 + 0.85 * variance
    return np.array([*returns, -45.0])
