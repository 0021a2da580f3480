"""Completes the days that a name did not trade, so that every matrix made from them is positive.

Zeros would pull its correlations towards zero, and pairwise estimates need not fit together. So a missing
day takes the name's share of that day's market, its share of its closest peer's own move, and one of its
own residuals from another day.
"""

import numpy as np

from app.quant.daily import Flags, Floats, Indices

_BLOCK = 256
_EM_STEPS = 30
_LEAST_OWN_VARIANCE = 0.02
# The best of many chance correlations lies within this many standard errors of zero.
_SURE = 4.0


def _one_factor(known: Floats, traded: Flags) -> tuple[Floats, Floats]:
    """Each name's loading on the market and its own variance, by EM over the days that it traded."""
    values, present = known.astype(np.float32), traded.astype(np.float32)
    counts = present.sum(axis=0)
    variances = np.einsum("ti,ti->i", values, values) / counts
    loadings = np.copysign(np.sqrt(variances) / 2, values[:, counts.argmax()] @ values)
    own = variances - loadings**2
    for _ in range(_EM_STEPS):
        precision = 1 + present @ (loadings**2 / own)
        market = values @ (loadings / own) / precision
        products = market @ values
        loadings = products / ((market**2 + 1 / precision) @ present)
        own = np.maximum(variances - loadings * products / counts, _LEAST_OWN_VARIANCE * variances)
    return loadings.astype(float), own.astype(float)


def _closest_peers(residuals: Floats, traded: Flags, ragged: Indices) -> Indices:
    """For each ragged name, the name whose residuals most surely move with its own, or -1."""
    values = residuals.astype(np.float32)
    deviations, peers = np.sqrt(np.einsum("ti,ti->i", values, values) / traded.sum(axis=0)), []
    present = traded.astype(np.float32)
    for start in range(0, len(ragged), _BLOCK):
        block = ragged[start : start + _BLOCK]
        errors = np.sqrt(1 + present[:, block].T @ present) * np.outer(deviations[block], deviations)
        scores = np.abs(values[:, block].T @ values) / errors
        scores[np.arange(len(block)), block] = 0
        peers.append(np.where(scores.max(axis=1) > _SURE, scores.argmax(axis=1), -1))
    return np.concatenate(peers)


def backfilled(z: Floats, window: int) -> Floats:
    """Only the first `window` rows and a missing day itself decide what that day is given."""
    traded = ~np.isnan(z)
    ragged = np.flatnonzero(~traded.all(axis=0))
    if not len(ragged):
        return z
    ragged = ragged[np.argsort(-traded[:window, ragged].sum(axis=0), kind="stable")]
    residuals = np.where(traded, z, 0.0)
    loadings, own = _one_factor(residuals[:window], traded[:window])
    # The market is drawn given the names that traded, so that it varies as much on a day with few of them.
    precision = 1 + np.einsum("ti,i->t", traded, loadings**2 / own)
    noise = np.sqrt(precision) * np.random.default_rng(0).standard_normal(len(z))
    market = (residuals @ (loadings / own) + noise) / precision
    for of_day, move, has_traded in zip(residuals, market, traded, strict=True):
        np.subtract(of_day, move * loadings, out=of_day, where=has_traded)

    complete = traded.copy()
    for name, peer in zip(ragged, _closest_peers(residuals[:window], traded[:window], ragged), strict=True):
        column, seen, gaps = residuals[:, name], traded[:window, name], np.flatnonzero(~traded[:, name])
        # Names that miss the same days replay the same days, which keeps their residuals' correlation.
        column[gaps] = column[:window][seen].take(gaps, mode="wrap")
        if peer >= 0:
            both, gaps = np.flatnonzero(seen & traded[:window, peer]), gaps[complete[gaps, peer]]
            regressors = np.column_stack([market, residuals[:, peer]])
            fit = regressors @ np.linalg.lstsq(regressors[both], column[both])[0]
            column[gaps] = fit[gaps] + (column - fit)[both].take(gaps, mode="wrap")
        complete[:, name] = True
    for of_day, move in zip(residuals, market, strict=True):
        of_day += move * loadings
    np.copyto(residuals, z, where=traded)
    return residuals
