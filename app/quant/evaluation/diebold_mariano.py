"""Diebold and Mariano (1995) test for equal expected loss; here every pair of models is tested."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtr

from app.quant.daily import Floats
from app.quant.evaluation.pairs import rounding_floor, squared_distances
from app.quant.hac import bartlett_bandwidth, bartlett_sums


@dataclass(frozen=True)
class DieboldMariano:
    """Entry (i, j) is about the loss of i less that of j: positive means that i is worse."""

    difference: Floats
    statistic: Floats  # 0 for twins; infinite where one model is worse by the same amount every day
    p_value: Floats  # two-sided
    bandwidth: int


def diebold_mariano(losses: Floats, horizon: int = 1, small_sample: bool = False) -> DieboldMariano:
    """`small_sample` applies the correction of Harvey, Leybourne and Newbold (1997), with Student's t."""
    days = losses.shape[1]
    means = losses.mean(axis=1)
    difference = means[:, None] - means
    bandwidth = bartlett_bandwidth(days, horizon)
    error = np.sqrt(squared_distances(bartlett_sums(losses - means[:, None], bandwidth))) / days

    floor = rounding_floor(losses)
    without_noise = np.where(np.abs(difference) <= floor, 0.0, np.copysign(np.inf, difference))
    statistic = np.divide(difference, error, out=without_noise, where=error * math.sqrt(days) > floor)
    if not small_sample:
        return DieboldMariano(difference, statistic, 2 * ndtr(-np.abs(statistic)), bandwidth)
    statistic *= math.sqrt((days + 1 - 2 * horizon + horizon * (horizon - 1) / days) / days)
    return DieboldMariano(difference, statistic, 2 * stdtr(days - 1, -np.abs(statistic)), bandwidth)
