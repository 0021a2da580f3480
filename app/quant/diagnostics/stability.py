"""Nyblom's test of whether the parameters stayed the same throughout the sample."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from app.quant.daily import Floats
from app.quant.diagnostics.residuals import Verdict

_TERMS = np.arange(40)


@dataclass(frozen=True)
class Stability(Verdict):
    parameters: dict[str, Verdict]


def bridge_p_value(statistic: float, degrees: int) -> float:
    """Kiefer (1959) gives the distribution of the integral of this many squared Brownian bridges."""
    half = degrees / 2
    # So far beyond the mean, the probability is below the rounding error of the series.
    if statistic > degrees / 6 + 5 + math.sqrt(degrees):
        return 0.0
    points = (2 * _TERMS + half) / math.sqrt(statistic)
    terms, points = _TERMS[points < 30], points[points < 30]
    weights = special.binom(terms + half - 1, terms) * np.exp(-(points**2) / 4)
    series = weights @ special.pbdv(half - 1, points)[0]
    return float(np.clip(1 - 2**half * math.sqrt(2 / math.pi) * statistic ** (-half / 2) * series, 0, 1))


def nyblom(scores: Mapping[str, Floats]) -> Stability | None:
    """Nyblom (1989) and Hansen (1992) ask whether the running sum of the daily scores strays from zero."""
    # Scores sum to zero at a maximum, but not against a constraint or at a posterior mean.
    centred = {name: values - values.mean() for name, values in scores.items()}
    sizes = {name: math.sqrt(values @ values) for name, values in centred.items()}
    if not (names := [name for name, size in sizes.items() if 0 < size < math.inf]):
        return None
    unit = np.array([centred[name] / sizes[name] for name in names])
    sums = np.cumsum(unit, axis=1)
    strayed = sums @ sums.T / unit.shape[1]
    variances, directions = np.linalg.eigh(unit @ unit.T)
    # Parameters that the data cannot tell apart count once.
    distinct = variances > 1e-10
    joint = float(((directions.T @ strayed @ directions).diagonal()[distinct] / variances[distinct]).sum())
    each = zip(names, strayed.diagonal().tolist(), strict=True)
    return Stability(
        joint,
        bridge_p_value(joint, int(distinct.sum())),
        {name: Verdict(statistic, bridge_p_value(statistic, 1)) for name, statistic in each},
    )
