"""The pictures that open an empirical study: autocorrelations, densities and jumps. NaN is a missing day."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from app.quant.columns import RETURN, column_of
from app.quant.daily import DailySeries, Floats

_GRID_POINTS = 400
# A density is drawn between these quantiles, so that one crash does not squeeze the rest into a line.
_DRAWN = (0.001, 0.999)


class Variable(NamedTuple):
    name: str
    values: Floats
    # Whether theory expects it to be near normal, so that its density and QQ plot say something.
    is_bell_shaped: bool


def variables(series: DailySeries, measures: list[str]) -> Iterator[Variable]:
    """These are the variables of Andersen, Bollerslev, Diebold and Labys (2001)."""
    if series.returns is not None:
        yield Variable(RETURN, series.returns, True)
        yield Variable("return^2", series.returns**2, False)
    for name in measures:
        values = series.measures[name]
        yield Variable(name, values, False)
        if column_of(name).kind in ("variance", "semivariance", "quarticity"):
            positive = np.where(values > 0, values, np.nan)
            yield Variable(f"log({name})", np.log(positive), True)
            if series.returns is not None and name == measures[0] and column_of(name).kind == "variance":
                yield Variable(f"return/sqrt({name})", series.returns / np.sqrt(positive), True)


def _lagged_products(values: Floats, lags: int) -> Floats:
    size = fft.next_fast_len(len(values) + lags)
    return fft.irfft(np.abs(fft.rfft(values, size)) ** 2, size)[1 : lags + 1]


def autocorrelations(values: Floats, lags: int) -> tuple[Floats, Floats]:
    """Lags from 1 come with standard errors that allow for changing volatility (Diebold, 1986)."""
    z = np.nan_to_num((values - np.nanmean(values)) / np.nanstd(values))
    total = z @ z
    return _lagged_products(z, lags) / total, np.sqrt(np.maximum(_lagged_products(z * z, lags), 0)) / total


def kernel_density(values: Floats) -> tuple[Floats, Floats]:
    """A Gaussian kernel with the bandwidth of Silverman (1986) smooths the counts on a grid."""
    low, lower, upper, high = np.quantile(values, [_DRAWN[0], 0.25, 0.75, _DRAWN[1]])
    spread = min(values.std(), (upper - lower) / 1.34) or values.std()
    bandwidth = 0.9 * spread * len(values) ** -0.2
    counts, edges = np.histogram(values, _GRID_POINTS, (low - 4 * bandwidth, high + 4 * bandwidth))
    step = edges[1] - edges[0]
    density = ndimage.gaussian_filter1d(counts / (len(values) * step), bandwidth / step, mode="constant")
    return edges[:-1] + step / 2, density
