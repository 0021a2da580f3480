"""Paths that replay a window's days in another order."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from app.quant.compiler.machine import padded
from app.quant.daily import Floats
from app.quant.estimation.filtering import Filtered

PATHS = 10_000
_BLOCK_ROWS = 16_384


def shuffled_days(days: int, horizon: int, seed: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """A shuffle of the days, twice over, and where in it each step starts reading one day for each path.

    Every step so uses every day equally often, which leaves less noise than independent draws, and a step's
    draws do not depend on the horizon.
    """
    order = np.random.default_rng(seed).permutation(days * math.ceil(PATHS / days))
    return np.tile(order % days, 2), order[:horizon]


def replayed_paths(
    filtered: Filtered, origins: Sequence[int], horizon: int, seed: int
) -> Iterator[tuple[int, Floats]]:
    """Blocks of paths: the origin's index, and an array of variance and return by path and step."""
    generator = filtered.program.replaying
    days, offsets = shuffled_days(filtered.sample.window, horizon, seed)
    paths = len(days) // 2
    drawn = np.array([filtered[name][days] for name in generator.innovations])
    states = len(generator.trace.states)
    arguments = [
        np.append(filtered.generator_arguments, filtered.states_with_memory(o + 1, states)) for o in origins
    ]
    block = max(_BLOCK_ROWS // horizon, 256)
    for first in range(0, paths, block):
        count = min(block, paths - first)
        rows = count * horizon
        table, out = padded(len(drawn), rows), padded(2, rows)
        for step, offset in enumerate(offsets + first):
            table[:, step:rows:horizon] = drawn[:, offset : offset + count]
        for index, start in enumerate(arguments):
            generator.kernel(start, table, rows, rows, horizon, out)
            yield index, out[:, :rows].reshape(2, count, horizon)
