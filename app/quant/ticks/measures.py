"""A cleaned day's realized measures, in decimal units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.quant.daily import Floats
from app.quant.kernels import kernel
from app.quant.ticks.cleaning import CleanDay
from app.quant.ticks.noise import bounce_variance, pre_averaged_variances, slow_scale, two_scale_variance
from app.quant.ticks.paths import Path, is_uneven
from app.quant.ticks.progress import variance_shares
from app.quant.ticks.realized_kernel import realized_kernel
from app.quant.ticks.sampling import every_second, grid_returns, subsampled_variance

MEDRV_SCALE = math.pi / (6 - 4 * math.sqrt(3) + math.pi)
MEDRQ_SCALE = 3 * math.pi / (9 * math.pi + 72 - 52 * math.sqrt(3))
MINRV_SCALE = math.pi / (math.pi - 2)
SUBSAMPLING_SHIFT_SECONDS = 60
# The median measures need three returns, and the kernel two prices at each end.
FEWEST_INTERVALS = 3
FEWEST_PRICES = 4


@dataclass(frozen=True)
class MeasuredDay:
    values: dict[str, float]  # NaN where the day's prices cannot give a measure
    signature: Floats  # RV at each of the intervals asked for
    path: Path | None = None
    ticks: CleanDay | None = None  # only where covariances are to be taken from them


def measure_day(
    day: CleanDay,
    session_seconds: int,
    interval: int,
    signature_intervals: Sequence[int] = (),
    tsrv_scale: int | None = None,
) -> MeasuredDay | None:
    """None for a day whose prices are too few, or too still, to be measured at this interval."""
    if len(day.prices) < FEWEST_PRICES:
        return None
    intervals_with_prices, longest_gap = _occupancy(day.seconds, interval)
    log_prices = np.log(day.prices)
    grid = every_second(day.seconds, log_prices, session_seconds)
    returns = grid_returns(grid, interval)
    if intervals_with_prices < FEWEST_INTERVALS or not returns.any():
        return None

    rk, bandwidth = realized_kernel(log_prices, grid)
    pav, pav_adjusted = pre_averaged_variances(log_prices)
    values = grid_measures(returns) | {
        "rv_ss": subsampled_variance(grid, interval, SUBSAMPLING_SHIFT_SECONDS),
        "rk": rk,
        "rk_bandwidth": bandwidth,
        "tsrv": two_scale_variance(log_prices, tsrv_scale or slow_scale(day.seconds)),
        "pav": pav,
        "pav_adjusted": pav_adjusted,
        "open": day.prices[0],
        "high": day.high,
        "low": day.low,
        "close": day.prices[-1],
        "ticks": len(day.prices),
        "first_second": day.seconds[0],
        "last_second": day.seconds[-1],
        "longest_gap": longest_gap,
        "coverage": intervals_with_prices / len(returns),
        **variance_shares(returns, interval, session_seconds),
    }
    values["noise_share"] = min(2 * intervals_with_prices * bounce_variance(log_prices) / values["rv"], 1.0)
    if is_uneven(day.seconds, interval):
        values["jump_z"] = values["jump_p"] = math.nan
    signature = [subsampled_variance(grid, step, step) for step in signature_intervals]
    return MeasuredDay(values, np.array(signature))


def grid_measures(returns: Floats) -> dict[str, float]:
    m = len(returns)
    rv_pos, rv_neg, fourth_powers, products, minima, medians, median_fourths = _sums(returns)
    rv = rv_pos + rv_neg
    medrv = MEDRV_SCALE * m / (m - 2) * medians
    medrq = MEDRQ_SCALE * m * m / (m - 2) * median_fourths
    jump_z = (1 - medrv / rv) / math.sqrt(0.96 / m * max(1.0, medrq / medrv**2 if medrv else 1.0))
    return {
        "rv": rv,
        "rv_pos": rv_pos,
        "rv_neg": rv_neg,
        "signed_jump": rv_pos - rv_neg,
        "bv": math.pi / 2 * products,
        "rq": m / 3 * fourth_powers,
        "medrv": medrv,
        "medrq": medrq,
        "minrv": MINRV_SCALE * m / (m - 1) * minima,
        "jump_z": jump_z,
        "jump_p": 0.5 * math.erfc(jump_z / math.sqrt(2)),
    }


@kernel
def _sums(returns: Floats) -> tuple[float, float, float, float, float, float, float]:
    rv_pos = rv_neg = fourth_powers = products = minima = medians = median_fourths = 0.0
    previous = earlier = 0.0
    for i in range(len(returns)):
        size = abs(returns[i])
        if returns[i] > 0:
            rv_pos += size**2
        else:
            rv_neg += size**2
        fourth_powers += size**4
        products += size * previous
        minima += min(size, previous) ** 2
        if i >= 2:
            median = max(min(size, previous), min(max(size, previous), earlier))
            medians += median**2
            median_fourths += median**4
        earlier, previous = previous, size
    return rv_pos, rv_neg, fourth_powers, products, minima, medians, median_fourths


@kernel
def _occupancy(seconds: Floats, interval: int) -> tuple[int, float]:
    """How many grid intervals hold a price after the day's first, and the longest wait for one."""
    intervals = 0
    interval_end = longest_gap = 0.0
    for tick in range(1, len(seconds)):
        longest_gap = max(longest_gap, seconds[tick] - seconds[tick - 1])
        if seconds[tick] > interval_end:
            interval_end = np.ceil(seconds[tick] / interval) * interval
            intervals += 1
    return intervals, longest_gap
