"""Paths that replay a window's days in another order."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from app.quant.compiler.machine import padded
from app.quant.daily import Floats
from app.quant.distributions import Distribution
from app.quant.estimation.filtering import Filtered
from app.quant.estimation.recall import Recall
from app.quant.forecasting.linear import LogLinearRecursion
from app.quant.models.model import ForecastMethod

PATHS = 10_000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)


def _largest_shock(days: int) -> float:
    """A shock of this many deviations carries a tenth of a window's variance; five are always allowed."""
    return max(math.sqrt(days / 10), 5.0)


def bounded(shocks: Floats, largest: float | None = None) -> Floats:
    """The shocks cut at `largest` deviations, so that no outlier sets the scale of the others."""
    largest = largest or _largest_shock(len(shocks))
    # The deviation is that of the shocks as cut, so each round lowers the bound until it settles.
    for _ in range(10):
        centre, bound = shocks.mean(), largest * shocks.std()
        if not np.abs(shocks - centre).max() > bound:
            break
        shocks = np.clip(shocks, centre - bound, centre + bound)
    return shocks


def _bounded_variance(law: Distribution, bound: float) -> float:
    """E min(z², bound²), as the integral of 2x P(|z| > x)."""
    x = bound * ((_NODES + 1) / 2) ** 2
    beyond = law.cdf(-x) + 1 - law.cdf(x)
    return float(bound * (_WEIGHTS * (_NODES + 1)) @ (x * beyond))


def risk_shocks(filtered: Filtered) -> dict[str, Floats]:
    """The window's days, with z on the scale of the fitted law, from which the one-day risk comes."""
    z, program = bounded(filtered.in_window("z")), filtered.program
    law = program.distribution.given(filtered.space.named(filtered.arguments))
    scale = np.sqrt(_bounded_variance(law, _largest_shock(len(z))) / z.var())
    # An exact recursion takes z to follow the law, and wider paths would drift away from it, without end in
    # EWMA. Other forecasts rest on the window's own shocks, which are therefore only ever widened.
    exact = program.model.forecast_method is ForecastMethod.EXACT
    # A mean beyond what chance explains is an outlier's pull on `mu`, and no drift of the days to come.
    by_chance = 3 / math.sqrt(len(z))
    z = (z - z.mean()) * (scale if exact else max(scale, 1.0)) + np.clip(z.mean(), -by_chance, by_chance)
    return filtered.shocks | {"z": z}


@lru_cache(maxsize=16)
def shuffled_days(days: int, horizon: int, seed: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """A shuffle of the days, twice over, and where in it each step starts reading one day for each path.

    Every step so uses every day equally often, which leaves less noise than independent draws, and a step's
    draws do not depend on the horizon. Callers share the arrays, and must not write to them.
    """
    order = np.random.default_rng(seed).permutation(days * math.ceil(PATHS / days))
    return np.tile(order % days, 2), np.resize(order[:horizon], horizon)


class Replay:
    def __init__(self, filtered: Filtered, shocks: dict[str, Floats], horizon: int, seed: int) -> None:
        self._filtered = filtered
        in_logs = filtered.program.model.forecast_method is ForecastMethod.LOG_LINEAR
        self._log_linear = LogLinearRecursion(filtered) if in_logs else None
        days, self._offsets = shuffled_days(filtered.sample.window, horizon, seed)
        self._paths = len(days) // 2
        self._drawn = np.array([values[days] for values in shocks.values()])

    def days_after(self, origin: int) -> Iterator[tuple[Floats, Floats]]:
        """Each day's variance and return on every path; the arrays are reused from day to day."""
        filtered, paths, innovations = self._filtered, self._paths, len(self._drawn)
        states = filtered.states_with_memory(origin + 1, len(filtered.program.replaying.states))
        table, out = padded(innovations + len(states), paths), padded(2 + len(states), paths)
        table[innovations:] = states[:, None]
        days, has_memory = len(self._offsets), filtered.program.memory is not None
        recall = Recall(filtered, np.array([origin + 1]), days, paths) if has_memory else None
        for offset in self._offsets:
            table[:innovations, :paths] = self._drawn[:, offset : offset + paths]
            filtered.program.replay_kernel(filtered.generator_arguments, table, paths, paths, 0, out)
            yield out[0, :paths], out[1, :paths]
            if self._log_linear:
                out[2, :paths] = self._log_linear.limited(table[innovations:, :paths], out[2, :paths])
            if recall:
                recall.complete(out[2:, :paths])
            table[innovations:] = out[2:]
