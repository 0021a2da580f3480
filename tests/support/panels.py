"""Many series at once: simulated by the plain DCC recursion, or read from a wide file."""

import numpy as np
import pandas as pd

from app.quant.daily import DailySeries


def simulated_shocks(days, size, a=0.04, b=0.93, g=0.0, correlation=0.4, seed=0):
    """Gives z and each day's true correlation matrix."""
    random = np.random.default_rng(seed)
    target = q = correlation + (1 - correlation) * np.eye(size)
    below = np.minimum(random.multivariate_normal(np.zeros(size), target, 20_000), 0)
    constant = (1 - a - b) * target - g * below.T @ below / len(below)
    z, correlations = random.standard_normal((days, size)), np.empty((days, size, size))
    for day in range(days):
        correlations[day] = q / np.sqrt(np.outer(q.diagonal(), q.diagonal()))
        z[day] = np.linalg.cholesky(correlations[day]) @ z[day]
        n = np.minimum(z[day], 0)
        q = constant + a * np.outer(z[day], z[day]) + g * np.outer(n, n) + b * q
    return z, correlations


def garch_returns(z):
    """In percent, with a variance of 1 in the long run."""
    returns, variance = np.empty_like(z), np.ones(z.shape[1])
    for day, shocks in enumerate(z):
        returns[day] = np.sqrt(variance) * shocks
        variance = 0.03 + 0.07 * returns[day] ** 2 + 0.9 * variance
    return returns


def weekdays(count):
    return np.busday_offset("2001-01-01", np.arange(count))


def series_of(returns, names="ABCDEFGH", dates=None):
    """A series in percent for each column, without its NaNs."""
    dates = weekdays(len(returns)) if dates is None else dates
    return {
        name: DailySeries(column[~np.isnan(column)], dates=dates[~np.isnan(column)], units="percent")
        for name, column in zip(names, np.array(returns).T, strict=False)
    }


def wide_file(path):
    table = pd.read_csv(path, index_col=0, parse_dates=True)
    return series_of(table.to_numpy(), table.columns, table.index.to_numpy("datetime64[D]"))
