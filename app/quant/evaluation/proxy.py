"""A proxy stands in for the variance that nobody observes."""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.quant.columns import RANKED_MEASURES, column_of, spellings_among
from app.quant.daily import DailySeries, Floats

SQUARED_RETURN = "squared-return"


@dataclass(frozen=True)
class Proxy:
    name: str
    scale: float
    values: Floats  # one a row of the series, already scaled; NaN where the day has none


def _choices(series: DailySeries) -> list[str]:
    variances = [name for name in series.measures if column_of(name).is_variance]
    return variances if series.returns is None else [*variances, SQUARED_RETURN]


def default_proxy(first_window: DailySeries) -> str:
    """This is the best measure that most days have, else the squared return, else any variance."""
    measures = first_window.measures
    ranked = [name for column in RANKED_MEASURES for name in spellings_among(measures, column.name)[:1]]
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

    A measure misses the night that a close-to-close return spans (Hansen and Lunde 2005). Only the
    first window is used, so that no forecast is judged by a scale from its own future.
    """
    _check_name(series, name)
    if name == SQUARED_RETURN and series.returns is not None:
        return Proxy(name, 1.0, series.returns**2)
    measure = series.measures[name]
    if scale_rows is None or series.returns is None:
        return Proxy(name, 1.0, measure)
    returns, first = series.returns[:scale_rows], measure[:scale_rows]
    both = np.isfinite(returns) & np.isfinite(first)
    if np.count_nonzero(both) < 2 or not first[both].sum() > 0:
        raise InputError(
            "proxy_scale_unknown",
            f"The first window has too few days with both a return and {name!r} to scale the proxy. "
            'Start later, choose another `proxy`, or set `proxy_scale` to "none".',
        )
    scale = float(returns[both].var() / first[both].mean())
    return Proxy(name, scale, scale * measure)
