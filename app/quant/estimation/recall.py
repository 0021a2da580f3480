"""The long memory of a filtered model, carried on past an origin."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from app.quant.compiler.machine import padded
from app.quant.daily import Floats, Indices
from app.quant.estimation.filtering import Filtered

# Each row is copied out with its whole past.
_ROWS_AT_ONCE = 512


def weights_of(filtered: Filtered) -> Floats:
    """The memory's weights, newest first."""
    memory = filtered.program.memory
    assert memory is not None
    out = padded(1, memory.lags)
    filtered.program.weights_kernel(filtered.arguments, out, memory.lags, memory.lags, 0, out)
    return out[0, : memory.lags]


def owed_by_past(filtered: Filtered, rows: Indices, days: int) -> Floats:
    """What the days before each of `rows` add to the memory's state, after 1, 2, … further days."""
    weights = weights_of(filtered)
    lags = len(weights)
    past = np.append(np.full(lags, filtered["presample"][0]), filtered["memorised"][:-1])
    newest_first = sliding_window_view(past, lags)[:, ::-1]
    shifted = sliding_window_view(np.append(weights[1:], np.zeros(lags)), lags)[:days].copy()
    owed = np.zeros((days, len(rows)))
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        block = slice(first, first + _ROWS_AT_ONCE)
        owed[:lags, block] = shifted @ newest_first[rows[block]].T
    return owed


class Recall:
    """It does for forecasts, a day at a time, what kernels do: for many origins or many paths."""

    def __init__(self, filtered: Filtered, rows: Indices, days: int, paths: int) -> None:
        assert filtered.program.memory is not None
        self._index = filtered.program.memory.index
        self._weights = weights_of(filtered)[:days]
        self._owed = owed_by_past(filtered, rows, days)
        self._ring = np.empty((len(self._weights), paths))
        self._day = 0

    def complete(self, states: Floats) -> None:
        """Turns what the step gave for the memory's state into that state."""
        day, span = self._day, len(self._ring)
        self._ring[day % span] = states[self._index]
        ages = (day - np.arange(min(day + 1, span))) % span
        states[self._index] = self._owed[day] + self._weights[ages] @ self._ring[: len(ages)]
        self._day += 1
