"""The noise in a day's log prices, and two estimators of variance that see through it."""

import math

import numpy as np

from app.quant.daily import Floats
from app.quant.kernels import kernel

SLOW_SCALE_SECONDS = 300
THETA = 0.8
# With fewer, the ends of the day and the rounding of the window take over 7% off the pre-averaged variance.
FEWEST_TO_PRE_AVERAGE = 1000
_CLEAR_REVERSAL = 3.0  # standard errors


def slow_scale(seconds: Floats) -> int:
    """The ticks in five minutes, at the day's average pace."""
    return round(SLOW_SCALE_SECONDS * (len(seconds) - 1) / (seconds[-1] - seconds[0]))


def two_scale_variance(log_prices: Floats, scale: int) -> float:
    """Of Zhang, Mykland and Aït-Sahalia (2005). NaN unless the scale fits and the result is positive."""
    n = len(log_prices)
    if not 2 <= scale <= n // 2:
        return math.nan
    share = (n - scale + 1) / (scale * n)
    slow, fast = _squared_changes(log_prices, scale) / scale, _squared_changes(log_prices, 1)
    return _if_positive((slow - share * fast) / (1 - share))


def pre_averaged_variances(log_prices: Floats) -> tuple[float, float]:
    """Of Jacod, Li, Mykland, Podolskij and Vetter (2009), and its form without bias in a finite sample.

    Each is NaN for few prices, or unless it is positive.
    """
    n = len(log_prices)
    if n < FEWEST_TO_PRE_AVERAGE:
        return math.nan, math.nan
    k = int(THETA * math.sqrt(n))
    psi1, psi2 = (k - k % 2) / k, (k * k + (-1 if k % 2 else 2)) / (12 * k * k)
    averages, squares = _squared_pre_averages(log_prices, k), _squared_changes(log_prices, 1)
    plain = averages / (THETA * psi2 * math.sqrt(n)) - psi1 * squares / (2 * n * THETA**2 * psi2)
    # The plain form counts n windows where n − k + 2 fit, leaves k unrounded, and takes all squares as noise.
    noise_weight = psi1 / (2 * k * k * psi2)
    adjusted = ((n - 1) / (n - k + 2) * averages / (k * psi2) - noise_weight * squares) / (1 - noise_weight)
    return _if_positive(plain), _if_positive(adjusted)


def bounce_variance(log_prices: Floats) -> float:
    """Roll's (1984) variance of the noise in a price; 0 unless one return clearly reverses the last."""
    reversal, spread = _reversals(log_prices)
    return reversal / (len(log_prices) - 2) if reversal > _CLEAR_REVERSAL * math.sqrt(spread) else 0.0


def _if_positive(variance: float) -> float:
    return variance if variance > 0 else math.nan


@kernel
def _squared_changes(log_prices: Floats, lag: int) -> float:
    later, earlier = log_prices[lag:], log_prices[:-lag]
    total = 0.0
    for i in range(len(later)):
        total += (later[i] - earlier[i]) ** 2
    return total


@kernel
def _squared_pre_averages(log_prices: Floats, k: int) -> float:
    """Under triangular weights, k·r̄ is the sum of a window's last prices less that of its first.

    The first window starts a price early, since a zero return is put first.
    """
    half, x = k // 2, log_prices
    difference = np.sum(x[k - half - 1 : k - 1]) - np.sum(x[: half - 1]) - x[0]
    total = difference**2
    for start in range(len(x) - k + 1):
        gained = x[start + k - 1] - x[start + k - half - 1]
        difference += gained - (x[start + half - 1] - x[max(start - 1, 0)])
        total += difference**2
    return total / k**2


@kernel
def _reversals(log_prices: Floats) -> tuple[float, float]:
    """−Σ rᵢrᵢ₋₁, and its variance where there is no noise."""
    total = squares = 0.0
    for i in range(len(log_prices) - 2):
        product = (log_prices[i + 2] - log_prices[i + 1]) * (log_prices[i + 1] - log_prices[i])
        total -= product
        squares += product**2
    return total, squares
