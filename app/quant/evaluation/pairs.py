"""What every test on differences between two models' losses needs."""

import numpy as np

from app.quant.daily import Floats
from app.quant.kernels import kernel

# Losses that differ by less than this share of their size differ by rounding alone.
ROUNDING = 1e-12


def rounding_floor(losses: Floats) -> Floats:
    """For each pair of models, the smallest difference in loss that means anything."""
    size = np.maximum(np.abs(losses).mean(axis=1), 1e-130)
    return ROUNDING * np.maximum.outer(size, size)


def first_twins(losses: Floats) -> list[int]:
    """For each model, the first one whose losses are the same; itself if there is none before it."""
    floor, means = rounding_floor(losses), losses.mean(axis=1)
    twins = list(range(len(losses)))
    for later, earlier in zip(*np.nonzero(np.tril(np.abs(means[:, None] - means) <= floor, -1)), strict=True):
        if twins[later] == later and np.abs(losses[later] - losses[earlier]).mean() <= floor[later, earlier]:
            twins[later] = twins[earlier]
    return twins


def squared_distances(rows: Floats) -> Floats:
    """Σ (rowᵢ − rowⱼ)² for each pair. Going through covariances would lose near twins to cancellation."""
    distances = np.zeros((len(rows), len(rows)))
    _fill_squared_distances(np.ascontiguousarray(rows), distances, np.empty(256))
    return distances


@kernel
def _fill_squared_distances(rows: Floats, distances: Floats, partial: Floats) -> None:
    # Many partial sums let the compiler use vector instructions without reordering additions.
    for i in range(len(rows)):
        for j in range(i):
            for lane in range(len(partial)):
                partial[lane] = 0.0
            for start in range(0, rows.shape[1], len(partial)):
                first, second = rows[i, start : start + len(partial)], rows[j, start : start + len(partial)]
                for lane in range(len(first)):
                    difference = first[lane] - second[lane]
                    partial[lane] += difference * difference
            distances[i, j] = distances[j, i] = partial.sum()
