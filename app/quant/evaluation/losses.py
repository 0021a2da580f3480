"""In these daily losses x is the proxy and h the forecast variance; VaR and ES are positive losses."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from app.quant.daily import Floats

LossName = Literal[
    "qlike",
    "qlike-raw",
    "mse",
    "rmse",
    "mae",
    "log-mse",
    "log-mae",
    "hmse",
    "mape",
    "log-score",
    "joint-log-score",
    "quantile",
    "fz0",
]

VARIANCE_LOSSES: dict[str, Callable[[Floats, Floats], Floats]] = {
    "qlike": lambda x, h: x / h - np.log(x / h) - 1,
    "qlike-raw": lambda x, h: np.log(h) + x / h,
    "mse": lambda x, h: (x - h) ** 2,
    "rmse": lambda x, h: (x - h) ** 2,  # the root is taken of the mean
    "mae": lambda x, h: np.abs(x - h),
    "log-mse": lambda x, h: np.log(x / h) ** 2,
    "log-mae": lambda x, h: np.abs(np.log(x / h)),
    "hmse": lambda x, h: ((x - h) / x) ** 2,
    "mape": lambda x, h: np.abs((x - h) / x),
}
NEED_POSITIVE_PROXY = frozenset({"qlike", "log-mse", "log-mae", "hmse", "mape"})
RISK_LOSSES = frozenset({"quantile", "fz0"})
# Other units add a constant to these, and they can be negative, so only their differences have a meaning.
LOGARITHMIC_LOSSES = frozenset({"qlike-raw", "log-score", "joint-log-score", "fz0"})
_LARGEST_EXPONENT = 230.0


def loss_ratio(name: str, loss: float, benchmark: float) -> float:
    """A mean loss against the benchmark's, as a ratio that is the same in any units."""
    if name in LOGARITHMIC_LOSSES:
        return math.exp(min(loss - benchmark, _LARGEST_EXPONENT))
    return loss / benchmark if benchmark > 0 else math.nan


def quantile_loss(returns: Floats, var: Floats, level: float) -> Floats:
    """The tick loss of Koenker and Bassett (1978) scores the return's quantile, −VaR."""
    return (level - (returns < -var)) * (returns + var)


def fz0_loss(returns: Floats, var: Floats, es: Floats, level: float) -> Floats:
    """Differences in the FZ0 loss of Patton, Ziegel and Chen (2019) have no units. It needs ES > 0."""
    return np.maximum(-returns - var, 0.0) / (level * es) + var / es + np.log(es) - 1
