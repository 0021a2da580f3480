"""Weekly and monthly averages of a measure."""

import numpy as np

from app.quant.daily import Floats


def trailing_mean(values: Floats, days: int) -> Floats:
    """The mean of the last `days` values, today's included; of fewer at the start."""
    sums = np.cumsum(values)
    means = np.empty_like(sums)
    means[:days] = sums[:days] / np.arange(1, min(days, len(sums)) + 1)
    means[days:] = (sums[days:] - sums[:-days]) / days
    return means
