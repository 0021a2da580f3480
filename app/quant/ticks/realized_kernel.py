"""The Parzen realized kernel with the bandwidth of Barndorff-Nielsen, Hansen, Lunde and Shephard (2009)."""

import numpy as np

from app.quant.daily import Floats
from app.quant.kernels import kernel
from app.quant.ticks.sampling import subsampled_variance

PARZEN_CONSTANT = 3.5134
NOISE_SPACING_SECONDS = 120
SPARSE_INTERVAL_SECONDS = 1200
# Past this many products the autocovariances are cheaper by Fourier transform.
_DIRECT_PRODUCTS = 50_000_000


def realized_kernel(log_prices: Floats, grid: Floats) -> tuple[float, int]:
    """The estimate and its bandwidth, from all of a day's log prices and their one-second grid."""
    jittered = log_prices[1:-1].copy()
    jittered[0] = 0.5 * (log_prices[0] + log_prices[1])
    jittered[-1] = 0.5 * (log_prices[-2] + log_prices[-1])
    returns = jittered[1:] - jittered[:-1]

    stride = max(1, round(NOISE_SPACING_SECONDS * len(log_prices) / (len(grid) - 1)))
    noise = _noise_variance(log_prices, stride, np.zeros(stride), np.zeros(stride))
    sparse_variance = subsampled_variance(grid, SPARSE_INTERVAL_SECONDS, 1)
    ratio = noise / sparse_variance if sparse_variance > 0 else 0.0
    bandwidth = max(1, round(PARZEN_CONSTANT * ratio**0.4 * len(returns) ** 0.6))

    gammas = autocovariances(returns, min(bandwidth, len(returns) - 1))
    u = np.arange(1, len(gammas)) / (bandwidth + 1)
    weights = np.where(u <= 0.5, 1 - 6 * u**2 + 6 * u**3, 2 * (1 - u) ** 3)
    return float(gammas[0] + 2 * weights @ gammas[1:]), bandwidth


def autocovariances(returns: Floats, lags: int) -> Floats:
    """Σ x_j x_{j-h} for h from 0 to `lags`."""
    padded = np.concatenate([returns, np.zeros(lags)])
    if len(returns) * lags <= _DIRECT_PRODUCTS:
        return np.correlate(padded, returns, mode="valid")
    size = 1 << len(padded).bit_length()
    return np.fft.irfft(np.abs(np.fft.rfft(returns, size)) ** 2, size)[: lags + 1]


@kernel
def _noise_variance(log_prices: Floats, stride: int, squares: Floats, moves: Floats) -> float:
    """ω²: over the subsamples of every `stride`-th price, the mean of RV / (2 · non-zero returns)."""
    subsample = 0
    for tick in range(stride, len(log_prices)):
        change = log_prices[tick] - log_prices[tick - stride]
        squares[subsample] += change * change
        moves[subsample] += change != 0
        subsample = 0 if subsample + 1 == stride else subsample + 1
    total = 0.0
    moving = 0
    for subsample in range(stride):
        if moves[subsample] > 0:
            total += squares[subsample] / (2 * moves[subsample])
            moving += 1
    return total / max(moving, 1)
