"""Stock splits, which unadjusted prices show as a one-night fall to a simple fraction."""

import numpy as np

from app.quant.daily import Floats

# New shares for each old one; their inverses are reverse splits.
USUAL_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 200, 500, 1000])
_RATIOS = np.concatenate([USUAL_RATIOS, 1 / USUAL_RATIOS])
# What the price may really have moved that night, as a log return.
LARGEST_REAL_MOVE = 0.06
# A split stands this many typical moves clear of the series' other returns.
TYPICAL_MOVES = 12.0
# What is left of a split's return is within this many typical moves, each of 1% at least.
CALM_MOVES, QUIETEST_MOVE = 3.0, 0.01


def likely_split_ratios(log_returns: Floats) -> Floats:
    """The split ratio that would explain each decimal return, or 1 where none is likely."""
    ratios = np.ones(len(log_returns))
    sizes = np.abs(np.nan_to_num(log_returns))
    is_large = sizes > np.log(USUAL_RATIOS[0]) - LARGEST_REAL_MOVE
    ordinary = sizes[~is_large & np.isfinite(log_returns)]
    typical = np.mean(ordinary) if len(ordinary) else 0.0
    for row in np.flatnonzero(is_large & (sizes > TYPICAL_MOVES * typical)):
        left_over = np.abs(log_returns[row] + np.log(_RATIOS))
        if left_over.min() < LARGEST_REAL_MOVE * max(1.0, sizes[row]):
            ratios[row] = _RATIOS[left_over.argmin()]
    return ratios


def could_be_real(log_returns: Floats, ratios: Floats) -> np.ndarray:
    """Which of the likely splits look as much like a market's move.

    Prices fall by a third more often than shares split 3-for-2. A fall by half or two thirds gives itself
    away by missing the ratio, or by the turmoil on the days around it.
    """
    sizes = np.abs(log_returns + np.log(ratios))
    is_real = np.zeros(len(ratios), dtype=bool)
    others = sizes[(ratios == 1) & np.isfinite(sizes)]
    calm = CALM_MOVES * max(np.mean(others), QUIETEST_MOVE) if len(others) else LARGEST_REAL_MOVE
    for row in np.flatnonzero((ratios != 1) & (np.abs(np.log(ratios)) < np.log(3.5))):
        around = np.nanmean(sizes[max(row - 2, 0) : row + 4])
        is_real[row] = abs(np.log(ratios[row])) < np.log(1.75) or max(sizes[row], 1.5 * around) > calm
    return is_real
