"""A parameter in which the likelihood jumps has no score, so a bootstrap gives its standard error.

Each draw resamples the days' log-likelihoods at every grid value's optimum and takes the best value, without
estimating the other parameters again (Kishino, Miyata and Hasegawa 1990).
"""

import math

import numpy as np

from app.quant.daily import Floats
from app.quant.estimation.coordinates import coordinates_of
from app.quant.estimation.filtering import Filtered
from app.quant.estimation.multistart import Optimum
from app.quant.models.sample import Sample

DRAWS = 1000
_MOST_BLOCKS = 500


def _block_logliks(sample: Sample, arguments: Floats, starts: np.ndarray) -> Floats:
    filtered = Filtered(sample, arguments)
    daily = filtered.in_window("returns_term") + filtered.in_window("measurement_term")
    return np.add.reduceat(daily, starts)


def grid_errors(sample: Sample, optimum: Optimum, seed: int) -> dict[str, float]:
    if len(optimum.profile) < 2:
        return {}
    space, days = coordinates_of(sample.spec), sample.window
    ((name, grid),) = space.grid.items()
    # Whole blocks of days keep the dependence that a misspecified model leaves.
    starts = np.arange(0, days, math.ceil(max(days ** (1 / 3), days / _MOST_BLOCKS)))
    logliks = np.array([_block_logliks(sample, arguments, starts) for arguments in optimum.profile])
    counts = np.random.default_rng(seed).multinomial(len(starts), [1 / len(starts)] * len(starts), DRAWS)
    best = np.argmax(np.nan_to_num(counts @ logliks.T, nan=-np.inf), axis=1)
    estimates = np.array(optimum.profile)[best, space.names.index(name)]
    # Even if every draw agrees, the value is known only to within a step of the grid.
    return {name: math.sqrt(estimates.var(ddof=1) + (grid[1] - grid[0]) ** 2 / 12)}
