"""Completes the days that a name did not trade, so that every matrix made from them is positive.

Zeros would pull its correlations towards zero, and pairwise estimates need not fit together. So a name is
regressed on the market and on its closest peer with a longer history (Stambaugh 1997), and a missing day
takes that day's fit plus one of the name's own residuals (Jiang and Martin 2016).
"""

import numpy as np

from app.quant.daily import Floats, Indices

_BLOCK = 256
_POWER_STEPS = 8
# The best of many chance correlations lies within this many standard errors of zero.
_SURE = 4.0


def _loadings(known: Floats) -> Floats:
    """The first principal component's, which unlike an average copes with names that move inversely."""
    loadings = np.ones(known.shape[1])
    for _ in range(_POWER_STEPS):
        loadings = (known @ loadings) @ known
        loadings /= np.linalg.norm(loadings) or 1.0
    return loadings


def _closest_peers(known: Floats, ranks: Indices, ragged: Indices) -> Indices:
    """For each ragged name, the name ranked before it that it moves with most surely, or -1."""
    values = known.astype(np.float32)
    squares, peers = values**2, []
    for start in range(0, len(ragged), _BLOCK):
        block = ragged[start : start + _BLOCK]
        products, traded = values[:, block].T @ values, (values[:, block] != 0).astype(np.float32)
        sizes = (traded.T @ squares) * squares[:, block].sum(axis=0)[:, None]
        scores = np.abs(products) * np.sqrt(traded.sum(axis=0)[:, None] / (sizes + 1e-30))
        scores[ranks >= ranks[block, None]] = 0
        peers.append(np.where(scores.max(axis=1) > _SURE, scores.argmax(axis=1), -1))
    return np.concatenate(peers)


def backfilled(z: Floats, window: int) -> Floats:
    """Only the first `window` rows and a missing day itself decide what that day is given."""
    missing = np.isnan(z)
    ragged = np.flatnonzero(missing.any(axis=0))
    if not len(ragged):
        return z
    filled = np.where(missing, 0.0, z)
    ranks = missing[:window].sum(axis=0).argsort(kind="stable").argsort()
    ragged = ragged[ranks[ragged].argsort()]
    loadings, peers = _loadings(filled[:window]), _closest_peers(filled[:window], ranks, ragged)
    total, weight = filled @ loadings, ~missing @ loadings**2
    for name, peer in zip(ragged, peers, strict=True):
        absent, own = missing[:, name], filled[:, name]
        others = weight - ~absent * loadings[name] ** 2
        market = np.where(others > 1e-9, total - own * loadings[name], 0.0) / np.maximum(others, 1e-9)
        regressors = np.column_stack([market, filled[:, peer]] if peer >= 0 else [market])
        seen, gaps = np.flatnonzero(~absent[:window]), np.flatnonzero(absent)
        fit = regressors @ np.linalg.lstsq(regressors[seen], own[seen], rcond=1e-6)[0]
        residuals = (own - fit)[seen]
        # Names that miss the same days replay the same days, which keeps their residuals' correlation.
        own[gaps] = fit[gaps] + residuals[gaps % len(seen)]
    return filled
