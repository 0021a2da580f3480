"""The block length of Politis and White (2004), as corrected with Patton in 2009."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from app.quant.daily import Floats
from app.quant.evaluation.options import BootstrapKind


def optimal_block_lengths(rows: Floats, kind: BootstrapKind) -> Floats:
    """The length that best estimates the variance of each row's mean; 0 for a constant row."""
    days = rows.shape[1]
    run = max(5, int(math.log10(days)))
    max_lag = min(math.ceil(math.sqrt(days)) + run, days - 1)
    centred = rows - rows.mean(axis=1, keepdims=True)
    products = [np.vecdot(centred[:, lag:], centred[:, : days - lag]) for lag in range(max_lag + 1)]
    with np.errstate(divide="ignore", invalid="ignore"):
        correlations = (np.array(products) / products[0]).T

        # The bandwidth is twice the lag at which a run of insignificant correlations begins.
        quiet = np.abs(correlations[:, :max_lag]) < 2 * math.sqrt(math.log10(days) / days)
        quiet_run = np.asarray(sliding_window_view(quiet, run, axis=1).all(axis=2))
        bandwidth = np.where(
            quiet_run.any(axis=1), np.minimum(2 * quiet_run.argmax(axis=1), max_lag), max_lag
        )

        lags = np.arange(1, max_lag + 1)
        flat_top = np.clip(2 * (1 - lags / bandwidth[:, None]), 0, 1) * correlations[:, 1:]
        bias, long_run = 2 * flat_top @ lags, 1 + 2 * flat_top.sum(axis=1)
        constant = 2 if kind == "stationary" else 4 / 3
        lengths = np.cbrt(2 / constant * (bias / long_run) ** 2 * days)
    return np.minimum(np.nan_to_num(lengths), math.ceil(min(3 * math.sqrt(days), days / 3)))


def common_block_length(losses: Floats, kind: BootstrapKind, horizon: int) -> int:
    """One length for all models: the mean of those of their losses less the day's median loss.

    The median keeps one wild model out of the others' differences. Overlapping forecasts are
    dependent for `horizon` days, so no block is shorter.
    """
    lengths = optimal_block_lengths(losses - np.median(losses, axis=0), kind)
    typical = math.ceil(lengths[lengths > 0].mean()) if lengths.any() else 1
    return min(max(typical, horizon), math.ceil(losses.shape[1] / 3))
