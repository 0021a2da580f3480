"""Filters that compare each price with its neighbours of the same day."""

import numpy as np
from numpy.typing import NDArray

from app.quant.daily import Floats
from app.quant.kernels import kernel
from app.quant.ticks.medians import median_in_place, sort_in_place
from app.quant.ticks.rules import OutlierRule

BNHLS_NEIGHBOURS = 50
BNHLS_DEVIATIONS = 10.0
BROWNLEES_GALLO_NEIGHBOURS = 60
FEWEST_PRICES = 6


def find_outliers(prices: Floats, rule: OutlierRule, tolerance: float | None = None) -> NDArray[np.bool_]:
    """`tolerance` is a distance in price that is never an outlier: two price ticks unless given."""
    found = np.zeros(len(prices), dtype=bool)
    if rule == "none" or len(prices) < FEWEST_PRICES:
        return found
    if tolerance is None:
        tolerance = 2 * price_tick(prices)
    if rule == "bnhls":
        _bnhls(prices, float(tolerance), np.empty(BNHLS_NEIGHBOURS), found)
    else:
        _brownlees_gallo(prices, float(tolerance), np.empty(BROWNLEES_GALLO_NEIGHBOURS), found)
    return found


def price_tick(prices: Floats) -> float:
    """The lower quartile of the moves; the smallest would be a midpoint print or a median's half tick."""
    prices = prices[:2000]
    moves = np.abs(np.diff(prices))
    moves = np.sort(moves[moves > 1e-12 * prices[1:]])
    if len(moves) == 0:
        return 0.0
    # On a flat day a bad print is the only move, and must not pass for the tick.
    return float(min(moves[len(moves) // 4], 0.01 * prices.min()))


@kernel
def _copy_neighbours(prices: Floats, centre: int, window: Floats) -> int:
    """Half before and half after; near the open and the close, the nearest. Returns their number."""
    count = min(len(window), len(prices) - 1)
    first = min(max(centre - count // 2, 0), len(prices) - 1 - count)
    for k in range(count):
        window[k] = prices[first + k + (first + k >= centre)]
    return count


@kernel
def _bnhls(prices: Floats, tolerance: float, window: Floats, found: NDArray[np.bool_]) -> None:
    """Nearly every price is cleared by running sums, without sorting its neighbours.

    Their mean lies within one mean absolute deviation of their median, and pairing each earlier
    neighbour with a later one bounds that deviation from below.
    """
    half = BNHLS_NEIGHBOURS // 2
    total = pair_distance = 0.0
    for i in range(len(prices)):
        if half <= i < len(prices) - half:
            # Summing afresh now and then keeps the rounding left by a huge bad print from lasting.
            if (i - half) % 128 == 0:
                total = pair_distance = 0.0
                for j in range(i - half, i):
                    total += prices[j] + prices[j + half + 1]
                    pair_distance += abs(prices[j] - prices[j + half + 1])
            else:
                total += prices[i - 1] + prices[i + half] - prices[i - half - 1] - prices[i]
                pair_distance += abs(prices[i - 1] - prices[i + half]) - abs(prices[i - half - 1] - prices[i])
            if abs(BNHLS_NEIGHBOURS * prices[i] - total) < (BNHLS_DEVIATIONS - 1.01) * pair_distance:
                continue
        count = _copy_neighbours(prices, i, window)
        median = median_in_place(window, count)
        deviation = 0.0
        for k in range(count):
            deviation += abs(window[k] - median)
        found[i] = abs(prices[i] - median) > max(BNHLS_DEVIATIONS * deviation / count, 1.000001 * tolerance)


@kernel
def _brownlees_gallo(prices: Floats, tolerance: float, window: Floats, found: NDArray[np.bool_]) -> None:
    for i in range(len(prices)):
        count = _copy_neighbours(prices, i, window)
        sort_in_place(window, count)
        trimmed = count // 20  # a tenth in all, half of it from each tail
        kept = count - 2 * trimmed
        mean = squares = 0.0
        for k in range(trimmed, count - trimmed):
            mean += window[k] - prices[i]
        mean /= kept
        for k in range(trimmed, count - trimmed):
            squares += (window[k] - prices[i] - mean) ** 2
        found[i] = mean != 0 and abs(mean) >= 3 * np.sqrt(squares / (kept - 1)) + tolerance
