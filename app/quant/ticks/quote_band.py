"""Rule T4: a trade lies no further outside the prevailing quote than that quote's spread."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.quant.daily import Floats

OLDEST_QUOTE = 300.0  # seconds; past this, the quotes more likely have a hole than the market stood still
MOST_OUTSIDE = 0.2  # of the trades; past this, the quotes are of another clock, scale or instrument
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Quotes:
    """A day's cleaned quotes, in order of time."""

    seconds: Floats
    mids: Floats
    spreads: Floats


def outside_quotes(seconds: Floats, prices: Floats, quotes: Quotes) -> NDArray[np.bool_] | None:
    """The trades outside [bid − spread, ask + spread]. None if these quotes cannot judge them."""
    if len(quotes.seconds) == 0:
        return None
    last = np.searchsorted(quotes.seconds, seconds, side="right") - 1
    is_quoted = (last >= 0) & (seconds - quotes.seconds[last] <= OLDEST_QUOTE)
    outside = is_quoted & (
        np.abs(prices - quotes.mids[last]) > 1.5 * quotes.spreads[last] + _ROUNDING * prices
    )
    return outside if outside.sum() < MOST_OUTSIDE * is_quoted.sum() else None
