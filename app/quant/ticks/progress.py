"""A day in progress is completed from what has happened, the usual pattern and the morning's forecast."""

from dataclasses import dataclass, replace

import numpy as np

from app.quant.columns import column_of
from app.quant.daily import DailySeries, Floats
from app.quant.models.regressors import statistics_of

SESSION_SECONDS = "_session_seconds"
# A series keeps the share of each day's RV that had come by these shares of its session.
KNOTS = (0.025, 0.075, 0.15, 0.3, 0.45, 0.6, 0.75, 0.92)
SHARE_COLUMNS = tuple(f"_rv_share_{knot}" for knot in KNOTS)
# The morning's forecast counts as much as having seen this share of the day's variance.
MORNING_WEIGHT = 0.07
# What was seen counts half as much after this share of the session.
HALF_LIFE = 0.2
USUAL_DAYS = 250
# The pattern starts from this many days on which variance comes evenly.
_EVEN_DAYS = 2
# Prices have ended early after a silence this many times the day's longest, within these bounds.
_SILENCE_RATIO, _SHORTEST_SILENCE, LONG_SILENCE = 1.5, 30, 1800
# Where trades are rare the upper bound is this many mean waits, which chance exceeds once in 400 times.
_RARE_WAITS = 6
_HABIT_DAYS, _FEWEST_HABIT_DAYS = 10, 3


def variance_shares(returns: Floats, interval: int, session_seconds: int) -> dict[str, float]:
    ends = np.minimum(np.arange(len(returns) + 1) * interval, session_seconds) / session_seconds
    so_far = np.append(0.0, np.cumsum(returns**2))
    shares = np.interp(KNOTS, ends, so_far / so_far[-1]).tolist()
    return {SESSION_SECONDS: session_seconds, **dict(zip(SHARE_COLUMNS, shares, strict=True))}


def is_unfinished(
    firsts: Floats, lasts: Floats, session_seconds: float, longest_wait: float, mean_wait: float
) -> bool:
    """Whether the last of these days lacks hours that the market, and the days before it, have."""
    starts, ends = (seconds[:-1][~np.isnan(seconds[:-1])][-_HABIT_DAYS:] for seconds in (firsts, lasts))
    opens, closes = 0.0, session_seconds
    if len(ends) >= _FEWEST_HABIT_DAYS:
        opens, closes = float(np.median(starts)), min(float(np.median(ends)), closes)
    # A feed whose clock changes on another date than the market's lacks the first hour for some weeks.
    opens = max([opens, *starts[-1:]])
    longest_silence = max(LONG_SILENCE, _RARE_WAITS * mean_wait)
    silence = np.clip(_SILENCE_RATIO * longest_wait, _SHORTEST_SILENCE, longest_silence)
    return bool(closes - lasts[-1] > silence or firsts[-1] - opens > max(silence, LONG_SILENCE))


@dataclass(frozen=True)
class Progress:
    covered: float  # the share of the session that has prices
    seen: float  # the share of a day's variance that is usual in those hours
    # These count earlier hours for less: the share of today's RV so far, and the usual share of a day's.
    recent: float
    recent_seen: float

    @classmethod
    def of(cls, start: float, end: float, shares: Floats) -> "Progress":
        """From shares of the session. `shares` has a column for each knot, and today is its last row."""
        earlier = shares[:-1][~np.isnan(shares[:-1]).any(axis=1)][-USUAL_DAYS:]
        usual = (earlier.sum(axis=0) + _EVEN_DAYS * np.array(KNOTS)) / (len(earlier) + _EVEN_DAYS)
        edges = np.clip([0, *KNOTS, 1], start, end)
        expected = np.diff(np.interp(edges, [0, *KNOTS, 1], [0, *usual, 1]))
        weights = 0.5 ** ((end - (edges[:-1] + edges[1:]) / 2) / HALF_LIFE)
        return cls(end - start, expected.sum(), weights @ np.diff([0, *shares[-1], 1]), weights @ expected)


def _ratio(values: Floats, base: Floats) -> float:
    """Of their sums over the recent finished days; NaN if none has both."""
    both = np.flatnonzero(np.isfinite(values[:-1] + base[:-1]))[-USUAL_DAYS:]
    return float(values[both].sum() / base[both].sum()) if base[both].sum() > 0 else np.nan


def as_rv(series: DailySeries, variance: float) -> float:
    """A forecast is of the return's variance, which may span the night that `rv` misses."""
    scale = 1.0 if series.returns is None else _ratio(series.returns**2, series.measures["rv"])
    return variance / scale if scale > 0 else variance


def _expected_after(regressor: Floats) -> float:
    """It returns to its mean as on any later day, so that a dummy does not count twice."""
    if np.isnan(regressor[-1]):
        return np.nan
    _, mean, persistence = statistics_of(regressor[np.isfinite(regressor)])
    return float(mean + persistence * (regressor[-1] - mean))


def completed(series: DailySeries, progress: Progress, morning: float) -> DailySeries:
    """The last row, which is in progress, becomes what it is expected to be at the close.

    `morning` is the variance that was forecast for it. The day's level is a weighted mean of that forecast
    and of what has been seen, and the rest of the day adds its usual share of that level.
    """
    rv, returns = series.measures["rv"], series.returns
    level = (MORNING_WEIGHT * as_rv(series, morning) + progress.recent * rv[-1]) / (
        MORNING_WEIGHT + progress.recent_seen
    )
    unseen = 1 - progress.seen
    measures = {}
    for name, values in series.measures.items():
        order = column_of(name).power // 2
        ratio = _ratio(values, rv**order)
        usual = (column_of(name).whole_day if np.isnan(ratio) else ratio) * level**order
        measures[name] = np.append(
            values[:-1], usual if np.isnan(values[-1]) else values[-1] + unseen * usual
        )
    if returns is not None:
        returns = np.append(
            returns[:-1], np.copysign(np.sqrt(returns[-1] ** 2 + unseen * level), returns[-1])
        )
    regressors = {
        name: np.append(values[:-1], _expected_after(values[:-1])) if np.isnan(values[-1]) else values
        for name, values in series.regressors.items()
    }
    return replace(series, returns=returns, measures=measures, regressors=regressors)
