"""Previous-tick sampling. Prices are put on a one-second grid once; coarser grids are strides of it."""

import numpy as np

from app.quant.daily import Floats
from app.quant.kernels import kernel


@kernel
def _carry_forward(seconds: Floats, values: Floats, grid: Floats) -> None:
    for tick in range(len(seconds)):
        grid[min(max(int(np.ceil(seconds[tick])), 0), len(grid) - 1)] = values[tick]
    last = values[0]
    for point in range(len(grid)):
        last = last if np.isnan(grid[point]) else grid[point]
        grid[point] = last


def every_second(seconds: Floats, log_prices: Floats, session_seconds: int) -> Floats:
    """The last price at or before each second from open to close; before the first trade, the first."""
    grid = np.full(session_seconds + 1, np.nan)
    _carry_forward(seconds, log_prices, grid)
    return grid


def grid_returns(grid: Floats, interval: int) -> Floats:
    """Where the interval does not divide the session, a last, shorter return ends at the close."""
    points = grid[::interval]
    if (len(grid) - 1) % interval:
        points = np.append(points, grid[-1])
    return points[1:] - points[:-1]


@kernel
def subsampled_variance(grid: Floats, interval: int, shift: int) -> float:
    """The mean RV of the grids that start `shift` seconds apart, each with the open and close added."""
    close = len(grid) - 1
    total = 0.0
    grids = 0
    for offset in range(0, interval, shift):
        last = grid[0]
        squares = 0.0
        for point in range(offset, close, interval):
            squares += (grid[point] - last) ** 2
            last = grid[point]
        total += squares + (grid[close] - last) ** 2
        grids += 1
    return total / grids
