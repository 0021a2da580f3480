"""Stock splits, which unadjusted prices show as a one-night fall to a simple fraction."""

import numpy as np

from app.quant.daily import Floats

# New shares for each old one; their inverses are reverse splits.
USUAL_RATIOS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100])
_RATIOS = np.concatenate([USUAL_RATIOS, 1 / USUAL_RATIOS])
# What the price may really have moved that night, as a log return.
LARGEST_REAL_MOVE = 0.06
# A split stands this many typical moves clear of the series' other returns.
TYPICAL_MOVES = 12.0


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
