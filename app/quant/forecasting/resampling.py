"""Paths that replay a window's days in another order."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from app.quant.compiler.machine import padded
from app.quant.daily import Floats
from app.quant.estimation.filtering import Filtered
from app.quant.models.model import ForecastMethod

PATHS = 10_000


def shuffled_days(days: int, horizon: int, seed: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """A shuffle of the days, twice over, and where in it each step starts reading one day for each path.

    Every step so uses every day equally often, which leaves less noise than independent draws, and a step's
    draws do not depend on the horizon.
    """
    order = np.random.default_rng(seed).permutation(days * math.ceil(PATHS / days))
    return np.tile(order % days, 2), np.resize(order[:horizon], horizon)


class Replay:
    def __init__(self, filtered: Filtered, horizon: int, seed: int) -> None:
        self._filtered = filtered
        days, self._offsets = shuffled_days(filtered.sample.window, horizon, seed)
        self._paths = len(days) // 2
        self._drawn = np.array([filtered[name][days] for name in filtered.program.replaying.day.innovations])
        if filtered.program.model.forecast_method is ForecastMethod.EXACT:
            # The forecast takes z to have variance 1. Paths that did not would drift away from it,
            # without end in EWMA.
            z = self._drawn[list(filtered.program.replaying.day.innovations).index("z")]
            z /= math.sqrt(z @ z / len(z))

    def days_after(self, origin: int) -> Iterator[tuple[Floats, Floats]]:
        """Each day's variance and return on every path; the arrays are reused from day to day."""
        filtered, paths, innovations = self._filtered, self._paths, len(self._drawn)
        states = filtered.states_with_memory(origin + 1, len(filtered.program.replaying.states))
        table, out = padded(innovations + len(states), paths), padded(2 + len(states), paths)
        table[innovations:] = states[:, None]
        for offset in self._offsets:
            table[:innovations, :paths] = self._drawn[:, offset : offset + paths]
            filtered.program.replay_kernel(filtered.generator_arguments, table, paths, paths, 0, out)
            yield out[0, :paths], out[1, :paths]
            table[innovations:] = out[2:]
