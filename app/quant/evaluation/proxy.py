"""What stands in for the variance that nobody observes."""

import re
from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.quant.daily import DailySeries, Floats

SQUARED_RETURN = "squared-return"

# Measures of a whole day's variance, best first.
_DEFAULTS = ("rv", "rk", "rv_ss", "medrv", "bv", "minrv", "garman_klass", "rogers_satchell", "parkinson")
_NOT_A_VARIANCE = re.compile(r"^(med)?rq_|(rq|quarticity|signed_jump|risk_free)$")


@dataclass(frozen=True)
class Proxy:
    name: str
    scale: float
    values: Floats  # one a row of the series, already scaled; NaN where the day has none


def default_proxy(first_window: DailySeries) -> str:
    """A usual measure that most days have, else the squared return, else whatever measure there is."""
    measures = first_window.measures
    usual = [name for name in _DEFAULTS if name in measures and np.isfinite(measures[name]).mean() > 0.5]
    return [*usual, *([] if first_window.returns is None else [SQUARED_RETURN]), *measures, "rv"][0]


def _check_name(series: DailySeries, name: str) -> None:
    choices = [measure for measure in series.measures if not _NOT_A_VARIANCE.search(measure)]
    if series.returns is not None:
        choices.append(SQUARED_RETURN)
    if name not in choices:
        raise InputError(
            "unknown_proxy",
            f"The series has no variance measure called {name!r}. "
            f"Set `proxy` to one of: {', '.join(choices) or '(none; add returns or rv to the series)'}.",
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
