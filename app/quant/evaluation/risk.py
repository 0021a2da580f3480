"""Backtests of value at risk and expected shortfall, both given as positive losses.

Over a horizon of several days, consecutive returns overlap and one bad day makes a run of hits. Every test
allows for that, and at one day is the published one.
"""

import math
from dataclasses import dataclass
from operator import itemgetter
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, chdtrc, ndtri, owens_t

from app.quant.daily import Floats
from app.quant.evaluation.bootstrap import share_of_larger_t
from app.quant.evaluation.options import Verdict

Zone = Literal["green", "yellow", "red"]

BASEL_DAYS = 250
DYNAMIC_QUANTILE_LAGS = 4
MIN_HITS_FOR_SHORTFALL = 5
VERDICT_SIZE = 0.05


@dataclass(frozen=True)
class RiskBacktest:
    """Statistics and p-values are NaN where there are too few days or hits to compute them."""

    level: float
    n: int
    hits: int
    expected_hits: float
    violation_ratio: float
    kupiec: float
    kupiec_p_value: float
    independence: float
    independence_p_value: float
    conditional_coverage: float
    conditional_coverage_p_value: float
    dynamic_quantile: float
    dynamic_quantile_p_value: float
    traffic_light: Zone
    recent_hits: int  # in the last 250 days, the period that the Basel rules look at
    recent_traffic_light: Zone
    mcneil_frey: float
    mcneil_frey_p_value: float
    verdict: Verdict
    horizon: int
    effective_n: float  # the independent days that would say as much about the rate of hits


@np.errstate(all="ignore")
def backtest_risk(
    returns: Floats,
    var: Floats,
    level: float,
    es: Floats | None = None,
    volatility: Floats | None = None,
    draws: int = 5000,
    seed: int = 0,
    horizon: int = 1,
) -> RiskBacktest:
    """A hit is a loss beyond the VaR. Shortfalls are standardised by `volatility`, else by `es`.

    The returns are those of consecutive days, each summed over the `horizon` days that end on it.
    """
    hit = returns < -var
    days, hits = len(hit), int(np.count_nonzero(hit))
    # Each likelihood ratio is divided by the factor by which overlap widens the variance of what it counts
    # (Rao and Scott, 1981): hits for coverage, and pairs of hits for independence.
    correlations = _overlap_correlations(hit, level, horizon)
    inflation, of_pairs = float(1 + 2 * correlations.sum()), float(1 + 2 * correlations @ correlations)
    coverage = kupiec(hits, days, level) / inflation
    independence = christoffersen_independence(hit, horizon) / of_pairs
    # Days a whole horizon apart do not overlap. Each such set of days is tested, and the median one counts.
    apart = [slice(first, None, horizon) for first in range(min(horizon, days))]
    by_p_value = sorted((dynamic_quantile(hit[some], var[some], level) for some in apart), key=itemgetter(1))
    coverage_p, independence_p = float(chdtrc(1, coverage)), float(chdtrc(1, independence))
    recent = hit[-BASEL_DAYS:]
    recent_hits = int(np.count_nonzero(recent))
    shortfall = (math.nan, math.nan)
    if es is not None:
        scale = es if volatility is None else volatility
        shortfall = mcneil_frey(_by_episode((-returns - es) / scale, hit, horizon), draws, seed)
    return RiskBacktest(
        level,
        days,
        hits,
        days * level,
        hits / (days * level),
        coverage,
        coverage_p,
        independence,
        independence_p,
        coverage + independence,
        float(chdtrc(2, coverage + independence)),
        *by_p_value[len(apart) // 2],
        traffic_light(hits / inflation, days / inflation, level),
        recent_hits,
        traffic_light(recent_hits / inflation, len(recent) / inflation, level),
        *shortfall,
        _verdict(hits / inflation, days * level / inflation, coverage_p, independence_p),
        horizon,
        days / inflation,
    )


def _overlap_correlations(hit: NDArray[np.bool_], level: float, horizon: int) -> Floats:
    """The correlation of hits at each lag within the horizon.

    It is that of sums of normal days, or what the hits show if that is more, as it is under fat tails.
    """
    lags = np.arange(1, min(horizon, len(hit)))
    # Owen's T gives the chance that two normal sums with the correlation 1 − lag/horizon both are hits.
    both = level - 2 * owens_t(ndtri(level), np.sqrt(lags / (2 * horizon - lags)))
    normal, centred = (both - level**2) / (level * (1 - level)), hit - hit.mean()
    shown = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred or 1.0)
    return shown if shown.sum() > normal.sum() else normal


def _by_episode(values: Floats, hit: NDArray[np.bool_], horizon: int) -> Floats:
    """The sum of the values on each run of hits whose returns overlap."""
    days = np.flatnonzero(hit)
    return np.add.reduceat(values[days], np.flatnonzero(np.diff(days, prepend=-horizon) >= horizon))


def kupiec(hits: int, days: int, level: float) -> float:
    """Kupiec (1995) tests the observed hit rate against `level` by their likelihood ratio."""
    at_level = hits * math.log(level) + (days - hits) * math.log1p(-level)
    return max(2 * (_best_loglik(hits, days) - at_level), 0.0)


def christoffersen_independence(hit: NDArray[np.bool_], lag: int = 1) -> float:
    """Christoffersen (1998) tests whether the hit rate depends on a hit `lag` days before."""
    earlier, today = hit[:-lag], hit[lag:]
    days, hits = len(today), int(np.count_nonzero(today))
    after_hit, repeats = int(np.count_nonzero(earlier)), int(np.count_nonzero(earlier & today))
    markov = _best_loglik(repeats, after_hit) + _best_loglik(hits - repeats, days - after_hit)
    return max(2 * (markov - _best_loglik(hits, days)), 0.0)


def dynamic_quantile(hit: NDArray[np.bool_], var: Floats, level: float) -> tuple[float, float]:
    """Engle and Manganelli (2004) test whether a constant, the VaR and four lagged hits predict a hit.

    A regressor that adds nothing (no hits, a constant VaR) costs no degree of freedom.
    """
    lags, days = DYNAMIC_QUANTILE_LAGS, len(hit)
    if days < 4 * lags:
        return math.nan, math.nan
    surprise = hit - level
    regressors = np.ones((lags + 2, days - lags))
    regressors[1] = var[lags:] / (np.abs(var).max() or 1.0)
    for lag in range(1, lags + 1):
        regressors[1 + lag] = hit[lags - lag : days - lag]
    strengths, directions = np.linalg.eigh(regressors @ regressors.T)
    kept = strengths > 1e-12 * strengths[-1]
    explained = ((regressors @ surprise[lags:]) @ directions[:, kept]) ** 2 / strengths[kept]
    statistic = float(explained.sum()) / (level * (1 - level))
    return statistic, float(chdtrc(len(explained), statistic))


def traffic_light(hits: float, days: float, level: float) -> Zone:
    """The Basel Committee's (1996) zones fit any period: at 1% over 250 days, 5 hits are yellow, 10 red."""
    at_most = betainc(days - hits, hits + 1, 1 - level) if hits < days else 1.0  # the binomial law
    if hits == 0 or at_most < 0.95:
        return "green"
    return "yellow" if at_most < 0.9999 else "red"


def mcneil_frey(excess: Floats, draws: int, seed: int) -> tuple[float, float]:
    """McNeil and Frey (2000) test the mean loss beyond ES on hit days; a small p says ES is too small."""
    if len(excess) < MIN_HITS_FOR_SHORTFALL or not (deviation := excess.std(ddof=1)) > 0:
        return math.nan, math.nan
    statistic = float(excess.mean() / deviation) * math.sqrt(len(excess))
    return statistic, share_of_larger_t(excess, statistic, draws, seed)


def _best_loglik(hits: int, days: int) -> float:
    return sum(count * math.log(count / days) for count in (hits, days - hits) if count)


def _verdict(hits: float, expected: float, coverage_p: float, independence_p: float) -> Verdict:
    if coverage_p < VERDICT_SIZE:
        return "too-many-hits" if hits > expected else "too-few-hits"
    if independence_p < VERDICT_SIZE:
        return "clustered-hits"
    return "pass" if expected >= 1 else "too-few-days"
