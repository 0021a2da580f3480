"""These tell whether Markov chains have mixed. Both take one parameter's draws, a row for each chain."""

import math

import numpy as np

from app.quant.daily import Floats


def _halves(chains: Floats) -> tuple[Floats, float, float]:
    """Returns the chains cut in two, their mean variance, and the pooled posterior variance."""
    half = chains.shape[1] // 2
    halves = np.concatenate([chains[:, :half], chains[:, -half:]])
    within = float(halves.var(axis=1, ddof=1).mean())
    return halves, within, (half - 1) / half * within + float(halves.mean(axis=1).var(ddof=1))


def split_r_hat(chains: Floats) -> float:
    _, within, pooled = _halves(chains)
    return math.sqrt(pooled / within) if within > 1e-20 * pooled else math.inf


def effective_sample_size(chains: Floats) -> float:
    """The autocorrelations are summed by Geyer's (1992) initial monotone sequence."""
    halves, within, pooled = _halves(chains)
    if not within > 1e-20 * pooled:
        return 1.0
    length = halves.shape[1]
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length)
    covariances = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=0))[: length - length % 2] / length
    pairs = (1 - (within - covariances) / pooled).reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(halves.size / max(time, 1.0))
