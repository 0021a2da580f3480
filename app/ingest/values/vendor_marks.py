"""Vendors write some marks as numbers, which only the rest of their column tells from real values."""

import numpy as np
from numpy.typing import NDArray

from app.quant.daily import Floats

_NINES = [10.0**digits - last for digits in range(2, 10) for last in (1, 0.1, 0.01, 0.001, 0.0001)]
# CRSP gives the reason for a missing return as -44 to -99.
_LOW_CODES = np.round([-44, -55, -66, -77, -88, *np.negative(_NINES), -(2**31)], 4)
_HIGH_CODES = np.round([*_NINES[5:], 2**31 - 1, 2**32 - 1], 4)
# The largest integers and floats of 64 bits, also as scaled by 10⁹ or rounded by a spreadsheet.
_BEYOND_ANY_VALUE = 9.2e18
_SCALED_LARGEST = (2**63 - 1) / 1e9
_FAR_BELOW = 10  # median deviations
_FAR_ABOVE = 5  # times the largest other value


def is_no_value_code(values: Floats, is_positive: bool = False) -> NDArray[np.bool_]:
    """Which values are codes like -99.99: those of a usual spelling that lie far from all the others."""
    if not (np.abs(values) >= -_LOW_CODES.max()).any():
        return np.zeros(len(values), bool)
    is_limit = (np.abs(values) >= _BEYOND_ANY_VALUE) | (np.abs(np.abs(values) - _SCALED_LARGEST) < 1)
    is_low, is_high = np.isin(values, _LOW_CODES), np.isin(values, _HIGH_CODES)
    if not (is_low | is_high).any():
        return is_limit
    others = values[~(is_limit | is_low | is_high | np.isnan(values))]
    if len(others) == 0:
        return is_limit | is_low
    middle = np.median(others)
    floor = min(middle - _FAR_BELOW * np.median(np.abs(others - middle)), 1.2 * others.min())
    if is_positive and others.min() >= 0:
        floor = 0
    return is_limit | (is_low & (values < floor)) | (is_high & (values > _FAR_ABOVE * np.abs(others).max()))


def signs_are_flags(prices: Floats) -> bool:
    """CRSP negates a quote's midpoint. The price then goes on at its size, and never passes near zero."""
    known = prices[np.abs(prices) > 0]
    flips = np.flatnonzero(np.diff(np.sign(known)))
    if len(flips) == 0 or (known < 0).sum() < 2:
        return False
    sizes = np.abs(known)
    moves = np.abs(np.diff(np.log(sizes)))
    usual_step = np.median(np.abs(np.diff(sizes)))
    return bool(max(np.median(moves), np.median(moves[flips])) < 0.1 and sizes[flips].min() > 5 * usual_step)
