"""Backtests of one-day value at risk and expected shortfall, both given as positive losses."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr, chdtrc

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


@np.errstate(all="ignore")
def backtest_risk(
    returns: Floats,
    var: Floats,
    level: float,
    es: Floats | None = None,
    volatility: Floats | None = None,
    draws: int = 5000,
    seed: int = 0,
) -> RiskBacktest:
    """A hit is a loss beyond the VaR. Shortfalls are standardised by `volatility`, else by `es`."""
    hit = returns < -var
    days, hits = len(hit), int(np.count_nonzero(hit))
    coverage, independence = kupiec(hits, days, level), christoffersen_independence(hit)
    coverage_p, independence_p = float(chdtrc(1, coverage)), float(chdtrc(1, independence))
    recent = hit[-BASEL_DAYS:]
    recent_hits = int(np.count_nonzero(recent))
    shortfall = (math.nan, math.nan)
    if es is not None:
        scale = es if volatility is None else volatility
        shortfall = mcneil_frey((-returns[hit] - es[hit]) / scale[hit], draws, seed)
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
        *dynamic_quantile(hit, var, level),
        traffic_light(hits, days, level),
        recent_hits,
        traffic_light(recent_hits, len(recent), level),
        *shortfall,
        _verdict(hits, days * level, coverage_p, independence_p),
    )


def kupiec(hits: int, days: int, level: float) -> float:
    """Kupiec (1995) tests the observed hit rate against `level` by their likelihood ratio."""
    at_level = hits * math.log(level) + (days - hits) * math.log1p(-level)
    return max(2 * (_best_loglik(hits, days) - at_level), 0.0)


def christoffersen_independence(hit: NDArray[np.bool_]) -> float:
    """Christoffersen (1998) tests whether the hit rate depends on yesterday's having been a hit."""
    yesterday, today = hit[:-1], hit[1:]
    days, hits = len(today), int(np.count_nonzero(today))
    after_hit, repeats = int(np.count_nonzero(yesterday)), int(np.count_nonzero(yesterday & today))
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


def traffic_light(hits: int, days: int, level: float) -> Zone:
    """The Basel Committee's (1996) zones fit any period: at 1% over 250 days, 5 hits are yellow, 10 red."""
    at_most = bdtr(hits, days, level)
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


def _verdict(hits: int, expected: float, coverage_p: float, independence_p: float) -> Verdict:
    if coverage_p < VERDICT_SIZE:
        return "too-many-hits" if hits > expected else "too-few-hits"
    if independence_p < VERDICT_SIZE:
        return "clustered-hits"
    return "pass" if expected >= 1 else "too-few-days"
