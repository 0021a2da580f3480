"""Whether a forecast is believable, judged by the series alone and so alike for every model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from app.quant.columns import column_of
from app.quant.daily import DailySeries, Floats, Indices, units_factor
from app.quant.kernels import kernel

# The recent level gives the last day this weight, so the ceiling is never below twice that day's square.
_RECENT_WEIGHT = 0.1
_ABOVE_RECENT, _ABOVE_USUAL, _BELOW_TYPICAL = 20.0, 10.0, 5.0
# A later step may be this many times the larger of the first step and the usual variance.
CLIMB = 5.0
# Risk is judged in the tail only, where a VaR is at least this share of the normal law's.
_TAIL, _THINNEST = 0.1, 0.25
# A short position's loss compounds, and past this many times its value a few outcomes decide it.
MOST_SHORT_LOSS = 10


class Tail(NamedTuple):
    level: float
    horizon: int
    var: float | Floats
    es: float | Floats


@kernel
def _levels(evidence: Floats) -> Floats:
    """The usual, recent and typical variance after each day. Blanks and zeros, as in a halt, say nothing.

    The typical one is a geometric mean, which an outlier hardly moves, over all days or recent ones.
    """
    levels = np.full((3, len(evidence)), np.nan)
    count, usual, recent, usual_log, recent_log = 0, 0.0, 0.0, 0.0, 0.0
    for day, value in enumerate(evidence):
        if value > 0:
            count += 1
            weight, log = max(_RECENT_WEIGHT, 1 / count), np.log(value)
            usual += (value - usual) / count
            recent += (value - recent) * weight
            usual_log += (log - usual_log) / count
            recent_log += (log - recent_log) * weight
        if count:
            levels[0, day], levels[1, day] = usual, recent
            levels[2, day] = np.exp(min(usual_log, recent_log))
    return levels


class PlausibleRange:
    """What the days up to each origin allow. The most lenient of the returns and the measures decides."""

    def __init__(self, series: DailySeries) -> None:
        if series.returns is None:
            evidence = list(series.measures.values())
        else:
            names = [name for name in series.measures if column_of(name).kind == "variance"]
            evidence = [series.returns**2, *(series.measures[name] for name in names)]
        usual, recent, typical = np.stack([_levels(np.array(values)) for values in evidence], axis=1)
        self.usual: Floats = np.fmax.reduce(usual)
        self.floor: Floats = np.fmin.reduce(typical) / _BELOW_TYPICAL
        self.ceiling: Floats = np.fmax(_ABOVE_USUAL * self.usual, _ABOVE_RECENT * np.fmax.reduce(recent))

    def excludes(self, origins: Indices, variances: Floats) -> NDArray[np.bool_]:
        """Which `variances` are implausible. Their last axes are origin and step, the next day first."""
        climb = CLIMB * np.fmax(variances[..., :1], self.usual[origins, None])
        too_high = variances > np.fmin(self.ceiling[origins, None], climb)
        too_low = variances < self.floor[origins, None]
        return too_high | too_low | ~(np.isfinite(variances) & (variances > 0))

    def excludes_risk(self, origins: Indices, variance: Floats, risk: Tail) -> NDArray[np.bool_]:
        """Which losses, counted from the mean, do not fit the `variance` of the whole horizon."""
        level, horizon, var, es = risk
        least = -_THINNEST * ndtri(level) * np.sqrt(variance)
        # No law with this variance has a larger shortfall (Cantelli's inequality).
        most = np.sqrt(np.fmax(variance, 2 * horizon * self.usual[origins]) * (1 - level) / level)
        return ~((least <= var) & (var <= es) & (es <= most)) & (level <= _TAIL)


def is_short_loss_absurd(series: DailySeries, loss: float) -> bool:
    return series.changes == "log" and not loss <= MOST_SHORT_LOSS * units_factor(series.units)


def implausibility(
    series: DailySeries,
    variances: Floats,
    risks: Sequence[Tail] = (),
    mean: Floats | float = 0.0,
    calendar_factors: Floats | float = 1.0,
    totals: Floats | None = None,
) -> str | None:
    """What is wrong with a forecast from the series' last day, if anything. `variances` has every step.

    `totals` are the variances of the summed returns, where those are autocorrelated. A day may then be all
    but sure to gain.
    """
    drifts, is_predictable = np.broadcast_to(mean, len(variances)).cumsum(), totals is not None
    totals = variances.cumsum() if totals is None else totals
    allowed, origin = PlausibleRange(series), np.array([len(series) - 1])
    if (excluded := allowed.excludes(origin, (variances / calendar_factors)[None])[0]).any():
        ratios = np.sqrt(variances / allowed.usual[-1])
        step = 0 if excluded[0] else int(np.argmax(np.where(excluded, np.abs(np.log(ratios)), -1)))
        return (
            f"its volatility at step {step + 1} is {ratios[step]:.3g} times the series' usual one, "
            "which the latest days do not bear out"
        )
    next_day = {risk.level: risk.var + drifts[0] for risk in risks if risk.horizon == 1}
    for level, horizon, var, es in risks:
        total, drift = totals[horizon - 1], drifts[horizon - 1]
        is_gain = horizon == 1 and var <= 0 and not is_predictable
        shrinks = total > 3 * variances[0] and var + drift < next_day.get(level, 0.0)
        unfitting = allowed.excludes_risk(origin, total, Tail(level, horizon, var + drift, es + drift))[0]
        if unfitting or (level <= _TAIL and (is_gain or shrinks)):
            return (
                f"its {horizon}-day VaR of {var:.3g} and shortfall of {es:.3g} at {100 * level:g}% do not "
                f"fit its volatility of {np.sqrt(total):.3g} over that time"
            )
    return None
