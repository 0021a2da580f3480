"""Realized covariances of instruments that do not trade at the same moments."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from app.quant.daily import Floats
from app.quant.kernels import kernel
from app.quant.ticks.cleaning import CleanDay
from app.quant.ticks.paths import Path

# The product of two returns that overlap for less than this many seconds is almost all noise.
SLIVER = 30.0


def path_covariances(paths: Sequence[Sequence[Path | None]]) -> Floats:
    """A matrix a day, from each instrument's path on each day. NaN unless both had the same session."""
    size, days = len(paths), len(paths[0])
    stacks = [_stacked(of_one) for of_one in paths]
    matrices = np.empty((days, size, size))
    for i, j in combinations_with_replacement(range(size), 2):
        (sessions, *one), (other_sessions, *other) = stacks[i], stacks[j]
        found = _hayashi_yoshida(one[0], one[1], other[0], other[1])
        matrices[:, i, j] = matrices[:, j, i] = np.where((sessions == other_sessions).all(1), found, np.nan)
    # Sampling error can take an estimate past a correlation of 1.
    bounds = _products_of_deviations(matrices)
    return np.clip(matrices, -bounds, bounds)


def correlations_of(covariances: Floats) -> Floats:
    products = _products_of_deviations(covariances)
    return covariances / np.where(products > 0, products, np.nan)


def _products_of_deviations(covariances: Floats) -> Floats:
    variances = np.maximum(np.diagonal(covariances, axis1=1, axis2=2), 0)
    return np.sqrt(variances[:, :, None] * variances[:, None, :])


def _stacked(paths: Sequence[Path | None]) -> tuple[Floats, Floats, Floats]:
    """Sessions, times and returns, with a row a day. Padding takes no time."""
    slots = max((len(path.returns) for path in paths if path), default=0)
    sessions, seconds, returns = (np.zeros((len(paths), width)) for width in (4, slots + 1, slots))
    for day, path in enumerate(paths):
        if path:
            sessions[day], seconds[day] = path.session, path.seconds[-1]
            seconds[day, : len(path.seconds)], returns[day, : len(path.returns)] = path.seconds, path.returns
    return sessions, seconds, returns


@kernel
def _hayashi_yoshida(
    seconds: Floats, returns: Floats, other_seconds: Floats, other_returns: Floats
) -> Floats:
    """A day's sum of the products of returns that overlap, scaled up for the slivers left out."""
    found = np.empty(len(returns))
    for day in range(len(returns)):
        a, b = seconds[day], other_seconds[day]
        total = shared = counted = 0.0
        i = j = 0
        while i < len(a) - 1 and j < len(b) - 1:
            overlap = max(min(a[i + 1], b[j + 1]) - max(a[i], b[j]), 0.0)
            shared += overlap
            if overlap >= SLIVER or overlap == a[i + 1] - a[i] == b[j + 1] - b[j]:
                total += returns[day, i] * other_returns[day, j]
                counted += overlap
            if a[i + 1] <= b[j + 1]:
                i += 1
            else:
                j += 1
        found[day] = total * shared / counted
    return found


def refresh_time_covariances(days: Sequence[CleanDay | None]) -> Floats:
    """One day's matrix, from the moments at which all have traded again. NaN for one that has no prices."""
    traded = {place: day for place, day in enumerate(days) if day}
    ends = np.cumsum([len(day.seconds) for day in traded.values()])
    times = _refresh_times(np.concatenate([day.seconds for day in traded.values()]), ends)
    prices = [day.prices[day.seconds.searchsorted(times, side="right") - 1] for day in traded.values()]
    returns = np.diff(np.log(prices))
    matrix = np.full((len(days), len(days)), np.nan)
    if len(times) > 1:
        matrix[np.ix_(list(traded), list(traded))] = returns @ returns.T
    return matrix


@kernel
def _refresh_times(seconds: Floats, ends: np.ndarray) -> Floats:
    """`ends` cuts `seconds` into the instruments."""
    following = np.concatenate((np.zeros(1, np.int64), ends[:-1]))
    times, count = np.empty(ends[0]), 0
    while (following < ends).all():
        times[count] = seconds[following].max()
        for one in range(len(ends)):
            while following[one] < ends[one] and seconds[following[one]] <= times[count]:
                following[one] += 1
        count += 1
    return times[:count]
