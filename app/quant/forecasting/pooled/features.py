"""The state of a market after each day, in numbers without units, so that markets can share coefficients."""

from typing import NamedTuple

import numpy as np

from app.quant.daily import Floats
from app.quant.kernels import kernel

# Spans are the mean age of an average's days.
_MONTH, _YEAR, _WHOLE_HISTORY = 22, 250.0, 1e9
_SPANS = (0.3, 2.0, 30.0, 125.0, 500.0)
# Beyond this many times the variance of the month before it, a day counts by its square root.
_LARGE_DAY = 25.0
# Keeps the logarithm of a day without a move in bounds.
_QUIET = 0.05


class Features(NamedTuple):
    """`values` has a row for each feature, and a forecast is `level` times exp(coefficients · values)."""

    level: Floats
    values: Floats


@kernel
def fading_mean(values: Floats, span: float) -> Floats:
    """The exponentially weighted mean up to each day. A blank adds nothing, but earlier days still age."""
    means = np.empty(len(values))
    mean, weight, kept = 0.0, 0.0, span / (span + 1)
    for day, value in enumerate(values):
        weight *= kept
        if not np.isnan(value):
            weight += 1
            mean += (value - mean) / weight
        means[day] = mean
    return means


@kernel
def _damped(variances: Floats, least: float) -> Floats:
    """One crash or bad price then cannot steer the slow averages for years."""
    damped = np.maximum(variances, least)
    level = damped[:_MONTH].mean()
    for day in range(len(damped)):
        damped[day] = min(damped[day], np.sqrt(damped[day] * _LARGE_DAY * level))
        level += (damped[day] - level) / _MONTH
    return damped


def features_of(residuals: Floats | None, measure: Floats | None, window: int) -> Features:
    """The inputs are the returns less their mean, a realized measure, or both."""
    squares, *others = (
        _damped(np.array(values), 1e-4 * np.median(values[:window][values[:window] > 0]))
        for values in (None if residuals is None else residuals**2, measure)
        if values is not None
    )
    evidence = others[0] if others else squares
    recent, usual = fading_mean(evidence, 10.0), fading_mean(evidence, _WHOLE_HISTORY)
    means = {span: fading_mean(evidence, span) for span in _SPANS}
    ratios = [mean / recent + _QUIET for mean in means.values()]
    # Variance is a sum of slow and fast parts, which a product of powers alone cannot follow.
    ratios += [recent / usual, 1 + usual / recent, 1 + means[125.0] / means[2.0]]
    # A measure misses the night, whose share of the day's variance drifts.
    to_returns = fading_mean(squares, _YEAR) / fading_mean(evidence, _YEAR) if others else 1.0
    if others:
        ratios += [fading_mean(squares, span) / (recent * to_returns) + _QUIET for span in (5.0, 30.0)]
    if measure is None:
        ratios += [fading_mean(np.sqrt(squares), span) ** 2 / recent for span in (4.0, 20.0, _YEAR)]
    rows = [np.ones(len(recent)), *np.log(ratios)]
    if residuals is not None:
        moves = np.copysign(np.sqrt(squares), residuals)
        trends = [
            np.clip(fading_mean(moves, span) * np.sqrt((2 * span + 1) / (recent * to_returns)), -4, 4)
            for span in (1.0, 5.0, 25.0)
        ]
        rows += [*trends, *np.minimum(trends[:2], 0)]
    return Features(usual * to_returns, np.array(rows))
