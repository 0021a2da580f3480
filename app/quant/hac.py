"""The long-run variance of Newey and West (1987) sums autocovariances with Bartlett weights 1 − j/B."""

import math

import numpy as np

from app.quant.daily import Floats


def bartlett_bandwidth(days: int, horizon: int) -> int:
    return max(horizon, round(4 * (days / 100) ** (2 / 9)))


def bartlett_sums(centred: Floats, bandwidth: int) -> Floats:
    """Moving sums along the last axis whose inner products are Σ (1 − |s − t|/B) xₛ yₜ.

    Two days j apart share B − j of the windows of B days, counting those that overhang the ends.
    """
    days = centred.shape[-1]
    running = np.zeros((*centred.shape[:-1], days + 2 * bandwidth - 1))
    running[..., bandwidth : bandwidth + days] = centred
    np.cumsum(running, axis=-1, out=running)
    return (running[..., bandwidth:] - running[..., :-bandwidth]) / math.sqrt(bandwidth)
