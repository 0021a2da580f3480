"""Diebold and Mariano (1995) test for equal expected loss; here every pair of models is tested."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from app.quant.daily import Floats
from app.quant.evaluation.cosine_variance import Cosines
from app.quant.evaluation.pairs import rounding_floor, squared_distances
from app.quant.hac import bartlett_bandwidth, bartlett_sums


@dataclass(frozen=True)
class DieboldMariano:
    """Entry (i, j) is about the loss of i less that of j: positive means that i is worse."""

    difference: Floats
    statistic: Floats  # 0 for twins; infinite where one model is worse by the same amount every day
    degrees_of_freedom: Floats  # of Student's t; infinite for the normal law
    bandwidth: NDArray[np.int64]  # the days of dependence that the variance allows for

    @property
    def p_value(self) -> Floats:
        """The p-value is two-sided."""
        return 2 * stdtr(self.degrees_of_freedom, -np.abs(self.statistic))


def diebold_mariano(losses: Floats, cosines: Cosines) -> DieboldMariano:
    """`cosines` are those of `losses`."""
    error, terms = cosines.pair_errors()
    return DieboldMariano(*_studentize(losses, error), terms.astype(float), cosines.days // terms)


def textbook_diebold_mariano(losses: Floats, horizon: int = 1, small_sample: bool = False) -> DieboldMariano:
    """`small_sample` applies the correction of Harvey, Leybourne and Newbold (1997), with Student's t."""
    days = losses.shape[1]
    bandwidth = bartlett_bandwidth(days, horizon)
    centred = losses - losses.mean(axis=1, keepdims=True)
    error = np.sqrt(squared_distances(bartlett_sums(centred, bandwidth))) / days
    difference, statistic = _studentize(losses, error)
    if small_sample:
        statistic *= math.sqrt((days + 1 - 2 * horizon + horizon * (horizon - 1) / days) / days)
    freedom = np.full(error.shape, days - 1.0 if small_sample else np.inf)
    return DieboldMariano(difference, statistic, freedom, np.full(error.shape, bandwidth))


def _studentize(losses: Floats, error: Floats) -> tuple[Floats, Floats]:
    """Each pair's difference in mean loss, and its ratio to the standard error."""
    means, floor = losses.mean(axis=1), rounding_floor(losses)
    difference = means[:, None] - means
    without_noise = np.where(np.abs(difference) <= floor, 0.0, np.copysign(np.inf, difference))
    is_noisy = error * math.sqrt(losses.shape[1]) > floor
    return difference, np.divide(difference, error, out=without_noise, where=is_noisy)
