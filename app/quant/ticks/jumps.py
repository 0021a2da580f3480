"""The intraday pattern of volatility, and the jumps that stand out from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, stdtrit

from app.quant.daily import Floats
from app.quant.ticks.paths import Path, is_uneven

FEWEST_DAYS = 20
WINDOW = 270  # returns, as Lee and Mykland advise at five minutes
SIZE = 0.01  # the chance of a false jump in a day
_FEWEST_MOVES = 10  # in a slot
# Of Boudt, Croux and Laurent (2011): the 99% point of χ²(1), and the efficiency that cutting there leaves.
_LARGEST_SQUARE, _EFFICIENCY = 6.635, 0.69


@dataclass(frozen=True)
class Pattern:
    """Each slot's volatility, with a mean square of 1. It is NaN for a slot in which prices hardly move."""

    plain: Floats
    robust: Floats  # jumps have no weight in it
    days: int
    step: int


@dataclass(frozen=True)
class Jump:
    path: Path
    slot: int
    z: float


def intraday_pattern(paths: Sequence[Path]) -> Pattern | None:
    """From the days of the usual length that have prices at both ends; None if they are too few."""
    slots = int(np.bincount([len(path.returns) for path in paths]).argmax())
    full = [
        path.returns
        for path in paths
        if len(path.returns) == slots and path.seconds[0] < path.step and path.seconds[-1] > path.seconds[-2]
    ]
    returns = np.reshape(full, (len(full), slots))
    bipower = math.pi / 2 * np.abs(returns[:, 1:] * returns[:, :-1]).sum(axis=1)
    scaled = returns[bipower > 0] / np.sqrt(bipower[bipower > 0, None] / slots)
    is_known = np.count_nonzero(scaled, axis=0) >= _FEWEST_MOVES
    if len(scaled) < FEWEST_DAYS or not is_known.any():
        return None
    moves = [np.sort(slot[slot != 0]) for slot in scaled.T[is_known]]
    rough = _with_unit_mean_square([_shortest_half(slot) for slot in moves])
    usual = [slot[slot**2 <= _LARGEST_SQUARE * scale**2] for slot, scale in zip(moves, rough, strict=True)]
    plain, robust = np.full((2, slots), np.nan)
    for factors, samples in ((plain, moves), (robust, usual)):
        deviations = [math.sqrt(slot @ slot / len(slot)) if len(slot) else math.nan for slot in samples]
        factors[is_known] = _with_unit_mean_square(deviations)
    return Pattern(plain, robust, len(scaled), paths[-1].step)


def _shortest_half(ordered: Floats) -> float:
    half = len(ordered) // 2
    return float((ordered[half:] - ordered[: len(ordered) - half]).min())


def _with_unit_mean_square(scales: list[float]) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.divide(scales, np.sqrt(np.nanmean(np.square(scales))))


def find_jumps(paths: Sequence[Path], pattern: Pattern) -> list[Jump]:
    """Lee and Mykland's (2008) test, of consecutive days. The first `WINDOW` returns only set the scale."""
    slots = len(pattern.robust)
    even = [path for path in paths if len(path.returns) <= slots and not is_uneven(path.seconds, path.step)]
    scaled = np.full((len(even), slots), np.nan)
    for row, path in zip(scaled, even, strict=True):
        row[: len(path.returns)] = np.where(path.seconds[1:] > path.seconds[:-1], path.returns, np.nan)
    scaled /= pattern.robust
    days, places = np.nonzero(np.isfinite(scaled))
    returns = scaled[days, places]
    if len(returns) < WINDOW:
        return []
    totals = np.append(0, np.abs(returns[1:] * returns[:-1]).cumsum())
    variances = math.pi / 2 * (totals[WINDOW - 2 : -1] - totals[: 1 - WINDOW]) / (WINDOW - 2)
    z = np.zeros(len(returns))
    z[WINDOW - 1 :] = returns[WINDOW - 1 :] / np.sqrt(np.where(variances > 0, variances, np.inf))
    found = np.flatnonzero(np.abs(z) > _critical_value(slots, pattern.days))
    return [Jump(even[days[at]], int(places[at]), float(z[at])) for at in found]


def _critical_value(slots: int, pattern_days: int) -> float:
    """That of a day's largest |z|, widened as for Student's t, since the pattern is itself estimated."""
    root = math.sqrt(2 * math.log(slots))
    centre = root - math.log(math.pi * math.log(slots)) / (2 * root)
    return float(-stdtrit(_EFFICIENCY * pattern_days, ndtr(math.log(-math.log1p(-SIZE)) / root - centre)))
