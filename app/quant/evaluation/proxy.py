"""A proxy stands in for the variance that nobody observes."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from app.errors import InputError
from app.quant.columns import column_of, spellings_among
from app.quant.daily import DailySeries, Floats

SQUARED_RETURN = "squared-return"

_REACH = 250  # the days on either side that a local scale covers
_FEWEST_LOCAL_DAYS = 20  # with fewer in reach, the scale of the whole series stands in


@dataclass(frozen=True)
class Proxy:
    name: str
    scale: float  # of a local scale, the mean from the first target on
    values: Floats  # one a row of the series, already scaled; NaN where the day has none
    is_local: bool = False


def _choices(series: DailySeries) -> list[str]:
    variances = [name for name in series.measures if column_of(name).is_variance]
    return variances if series.returns is None else [*variances, SQUARED_RETURN]


def default_proxy(first_window: DailySeries) -> str:
    """This is the best measure that most days have, else the squared return, else any variance."""
    measures = first_window.measures
    columns = first_window.ranked_measures()
    ranked = [name for column in columns for name in spellings_among(measures, column.name)[:1]]
    usual = [name for name in ranked if np.isfinite(measures[name]).mean() > 0.5]
    squared = [] if first_window.returns is None else [SQUARED_RETURN]
    return [*usual, *squared, *_choices(first_window), "rv"][0]


def _check_name(series: DailySeries, name: str) -> None:
    if not spellings_among(choices := _choices(series), name):
        listed = sorted(choices, key=lambda choice: choice == SQUARED_RETURN)
        raise InputError(
            "unknown_proxy",
            f"The series has no variance measure called {name!r}. "
            f"Set `proxy` to one of: {', '.join(listed) or '(none; add returns or rv to the series)'}.",
        )


def make_proxy(series: DailySeries, name: str, scale_rows: int | None) -> Proxy:
    """Scale a measure to the variance of returns by Σe²/Σx over the first `scale_rows` rows, if given.

    A measure misses the night that a close-to-close return spans (Hansen and Lunde 2005).
    """
    _check_name(series, name)
    if name == SQUARED_RETURN and series.returns is not None:
        return Proxy(name, 1.0, series.returns**2)
    measure = series.measures[name]
    if scale_rows is None or series.returns is None:
        return Proxy(name, 1.0, measure)
    scale = _scale(series.returns[:scale_rows], measure[:scale_rows], name, "The first window")
    return Proxy(name, scale, scale * measure)


def local_proxy(series: DailySeries, name: str, first_target: int = 0) -> Proxy:
    """Scale each day by Σe²/Σx of the days around it, since the night's share drifts over the years.

    Later days enter the scale, which is sound because the proxy is an outcome that no model sees.
    """
    unscaled = make_proxy(series, name, None)
    if name == SQUARED_RETURN or series.returns is None:
        return unscaled
    returns, measure = series.returns, unscaled.values
    overall = _scale(returns, measure, name, "The series")
    both = np.isfinite(returns) & np.isfinite(measure)
    # Running sums would carry the rounding of one absurd day into all later ones.
    days, total, squares, measured = (
        np.convolve(np.where(both, values, 0.0), np.ones(2 * _REACH + 1))[_REACH:-_REACH]
        for values in (1.0, returns, returns**2, measure)
    )
    with np.errstate(all="ignore"):
        scales = (squares - total**2 / days) / measured
    scales[~((days >= _FEWEST_LOCAL_DAYS) & (scales > 0) & np.isfinite(scales))] = overall
    mean_scale = float(scales[min(first_target, len(scales) - 1) :].mean())
    return Proxy(name, mean_scale, scales * measure, is_local=True)


def totals(daily: Floats, days: int) -> Floats:
    """For each row, the sum of the `days` that end on it; NaN where one is missing."""
    return sliding_window_view(np.append(np.full(days - 1, np.nan), daily), days).sum(axis=1)


def _scale(returns: Floats, measure: Floats, name: str, stretch: str) -> float:
    both = np.isfinite(returns) & np.isfinite(measure)
    if np.count_nonzero(both) < 2 or not measure[both].sum() > 0:
        raise InputError(
            "proxy_scale_unknown",
            f"{stretch} has too few days with both a return and {name!r} to scale the proxy. "
            'Choose other days or another `proxy`, or set `proxy_scale` to "none".',
        )
    return float(returns[both].var() / measure[both].mean())
