"""Expectations of recursions that are linear in the variance, or in its logarithm."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from app.quant.compiler.expression import Node, column, state
from app.quant.compiler.interpreter import evaluate
from app.quant.daily import Floats, Indices
from app.quant.estimation.filtering import Filtered
from app.quant.estimation.recall import Recall, weights_of

# The long-run mean takes past days' shocks exactly, until none moves ln h by more than this;
# the smaller effects of older ones are taken as normal.
_SMALL_EFFECT, _MOST_EXACT_LAGS = 0.2, 500
_NO_GAP = 1e-12


def _largest_log_shock(days: int) -> float:
    """One day of the window may add 2% to the variance's mean daily growth; tenfold is always allowed.

    A crash that struck in a calm did more, but repeated at every level it would make the expectation explode.
    """
    return float(np.log(max(days / 50, 10)))


def _affine(
    formulas: Sequence[Node], states: Sequence[Node], bindings: dict[Node, Any], size: float
) -> tuple[Floats, Floats]:
    """A and b of formulas that equal A·state + b, read off near a state of this size.

    Where the bindings hold a column of days, these are the means over those days.
    """
    points = size * (1 + np.eye(len(states) + 1)[1:])
    values = evaluate(formulas, bindings | dict(zip(states, points, strict=True)))
    table = np.array(
        [np.broadcast_to(np.atleast_2d(value).mean(axis=0), len(states) + 1) for value in values]
    )
    slopes = (table[:, 1:] - table[:, :1]) / size
    return slopes, table[:, 0] - slopes @ points[:, 0]


class ExpectedRecursion:
    """E state′ = A·state + b, and the variance is linear in the state too."""

    def __init__(self, filtered: Filtered) -> None:
        self._filtered, program = filtered, filtered.program
        bindings = filtered.bindings()
        if program.model.linear_given_shocks:
            trace = program.replaying
            step = trace.next_state
            bindings |= {column(name): values[:, None] for name, values in filtered.shocks.items()}
        else:
            trace = program.fitting
            step = program.expected_step
        formulas, states = [*step, trace.day.reported["variance"]], [*map(state, range(len(step)))]
        self._own = len(trace.own_states)
        slopes, levels = _affine(formulas, states, bindings, filtered["variance"][0])
        self._transition, self._reading = slopes[:-1], slopes[-1]
        self._drift, self._offset = levels[:-1], levels[-1]

    def ahead(self, rows: Indices, horizon: int) -> Floats:
        """The variance on each of `horizon` days, from each of `rows` on."""
        filtered, states = self._filtered, self._filtered.states[:, rows]
        recall = Recall(filtered, rows, horizon, len(rows)) if filtered.program.memory else None
        variances = np.empty((len(rows), horizon))
        for step in range(horizon):
            variances[:, step] = self._reading @ states + self._offset
            states = self._transition @ states + self._drift[:, None]
            if recall:
                recall.complete(states)
        return variances

    def persistence(self) -> float:
        """The share of the gap to the long run that is left after a day, once faster parts have faded."""
        return float(np.abs(np.linalg.eigvals(self._transition[: self._own, : self._own])).max())

    def long_run(self) -> float:
        gains = np.ones(len(self._drift))
        if memory := self._filtered.program.memory:
            gains[memory.index] = weights_of(self._filtered).sum()
        gap = np.eye(len(gains)) - gains[:, None] * self._transition
        # FIGARCH at d = 1 is integrated, and has no persistence that would say so.
        if np.abs(np.linalg.eigvals(gap)).min() < _NO_GAP:
            return np.inf
        fixed_point = np.linalg.solve(gap, gains * self._drift)
        return float(self._reading @ fixed_point + self._offset)


class LogLinearRecursion:
    """state′ = A·state + shock, where f is the first state and the shocks are the window's own."""

    def __init__(self, filtered: Filtered) -> None:
        trace = filtered.program.replaying
        any_day = {column(name): filtered[name][0] for name in trace.day.innovations}
        self._transition, _ = _affine(trace.next_state, trace.states, filtered.bindings() | any_day, 1.0)
        self._states = filtered.states
        states = self._states[:, : filtered.sample.window + 1]
        self._shocks = states[:, 1:] - self._transition @ states[:, :-1]
        largest = _largest_log_shock(filtered.sample.window)
        self._shock_range = np.median(self._shocks[0]) + np.array([-largest, largest])
        # The part of each day's shock to f that is beyond the limit.
        self.excess = self._shocks[0] - np.clip(self._shocks[0], *self._shock_range)
        self._shocks[0] -= self.excess

    def limited(self, states: Floats, next_f: Floats) -> Floats:
        """The next f of simulated paths, under the same limit on a day's shock."""
        carried = self._transition[0] @ states
        return carried + np.clip(next_f - carried, *self._shock_range)

    def _responses(self, lags: int) -> Floats:
        """How f answers to each state, after 0, 1, … days."""
        responses = np.zeros((lags, len(self._transition)))
        responses[0, 0] = 1
        for lag in range(1, lags):
            responses[lag] = responses[lag - 1] @ self._transition
        return responses

    def _log_mean_exp(self, responses: Floats) -> Floats:
        return np.log([np.exp(response @ self._shocks).mean() for response in responses])

    def ahead(self, rows: Indices, horizon: int) -> Floats:
        states, responses = self._states[:, rows], self._responses(horizon)
        from_shocks = np.append(0.0, np.cumsum(self._log_mean_exp(responses[:-1])))
        return np.exp((responses @ states).T + from_shocks)

    def long_run(self) -> float:
        transition, size = self._transition, len(self._transition)
        responses = self._responses(_MOST_EXACT_LAGS + 1)
        is_large = np.abs(responses[:-1]) @ np.ptp(self._shocks, axis=1) > _SMALL_EFFECT
        *recent, older = responses[: np.count_nonzero(is_large) + 1]
        mean = older @ np.linalg.solve(np.eye(size) - transition, self._shocks.mean(axis=1))
        spread = np.linalg.solve(
            np.eye(size**2) - np.kron(transition, transition), np.cov(self._shocks).ravel()
        )
        variance = older @ spread.reshape(size, size) @ older
        return float(np.exp(self._log_mean_exp(np.array(recent)).sum() + mean + variance / 2))
