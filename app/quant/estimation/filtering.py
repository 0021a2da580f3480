"""A model's path over a series at given parameters."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.quant.compiler.expression import Node
from app.quant.daily import Floats
from app.quant.estimation.coordinates import coordinates_of
from app.quant.models.day import HIGHEST_STATE, LOWEST_STATE, VARIANCE_FLOOR
from app.quant.models.regressors import STATE_FLOOR
from app.quant.models.sample import Sample

# With regressors, a later state stays above this share of the window's lowest percentile.
_FLOOR_SHARE = 0.5


class Filtered:
    """Row t holds what was known before day t, and that day's shocks. One more row is for the day after."""

    def __init__(self, sample: Sample, arguments: Floats) -> None:
        self.sample = sample
        self.program = program = sample.program
        self.space = coordinates_of(sample.spec)
        self.arguments = self.space.moved_to(arguments, sample)
        self._table = np.empty((len(program.filter_outputs), sample.table.shape[1]))
        self._of_regressors: dict[str, Floats] = {}
        self._run()
        self.floored: NDArray[np.bool_] = np.zeros(sample.rows + 1, bool)
        if program.model.floors_variance:
            floor = self["variance"][: sample.window].min()
            if not self["variance"][sample.window :].min() >= floor:
                self.arguments[self.space.setting[VARIANCE_FLOOR]] = floor
                self._run()
                self.floored = self["state_0"] < floor
        if program.regressors.each:
            self._add_regressors()

    def _add_regressors(self) -> None:
        sample, regressors = self.sample, self.program.regressors
        if regressors.has_floor:
            rank = sample.window // 100
            floor = _FLOOR_SHARE * np.partition(self.in_window("state_0"), rank)[rank]
            self.arguments[self.space.setting[STATE_FLOOR]] = floor
            if not self["state_0"][sample.window :].min() > floor:
                self._run()
                self.floored[sample.window :] = self["state_0"][sample.window :] <= floor
        for x, (deviation, mean, persistence) in zip(
            regressors.each, sample.regressor_statistics, strict=True
        ):
            self._of_regressors[x.role] = known = np.append(0.0, (sample.columns[x.role] - mean) / deviation)
            self._of_regressors[x.surprise] = known[1:] - persistence * known[:-1]

    def _run(self) -> None:
        sample = self.sample
        self.program.filter_kernel(
            self.arguments, sample.table, sample.window, sample.rows + 1, 0, self._table
        )

    def __getitem__(self, name: str) -> Floats:
        if name in self._of_regressors:
            return self._of_regressors[name]
        return self._table[self.program.filter_rows[name], : self.sample.rows + 1]

    def on_day(self, name: str, row: int) -> float:
        return self._table.item(self.program.filter_rows[name], row)

    def in_window(self, name: str) -> Floats:
        return self[name][: self.sample.window]

    @property
    def states(self) -> Floats:
        """Each of the model's states has a row, and then each regressor's deviation on the day before."""
        trace, regressors = self.program.filtering, self.program.regressors.each
        own = self._table[-len(trace.states) :][: len(trace.own_states), : self.sample.rows + 1]
        return np.vstack([own, *(self[x.role] for x in regressors)]) if regressors else own

    @property
    def owed_means(self) -> Floats:
        """Each state of an ARMA mean has a row."""
        return self._table[len(self._table) - self.program.arma.order :, : self.sample.rows + 1]

    @cached_property
    def shocks(self) -> dict[str, Floats]:
        """The window's days as generated paths replay them, in the order in which kernels read them."""
        own = {name: self.in_window(name) for name in self.program.replaying.day.innovations}
        if self.program.regressors.in_levels:
            # A wild day's surprise would take the variance of a calm one below zero.
            own |= {x.surprise: np.zeros(self.sample.window) for x in self.program.regressors.each}
        return own | self.program.model.centred_shocks(self.in_window)

    def states_with_memory(self, row: int, count: int) -> Floats:
        """Returns the first `count` states of a generator that takes over at `row`."""
        own = self.states[:, row]
        if count == len(own):
            return own
        role = self.program.replaying.day.remembered_role
        assert role is not None
        return np.concatenate([own, self.sample.columns[role][:row][::-1][: count - len(own)]])

    @cached_property
    def generator_arguments(self) -> Floats:
        """These arguments have the limits that keep generated paths near what the window has seen."""
        arguments, setting = self.arguments.copy(), self.space.setting
        lowest = self.in_window("variance").min()
        arguments[setting[VARIANCE_FLOOR]] = lowest if self.program.model.floors_variance else 1e-3 * lowest
        first_state = self["state_0"][: self.sample.window + 1]
        # A path that starts on a record must be free to rise, so there is room for one large move.
        room = 4 * np.diff(first_state).std()
        arguments[setting[LOWEST_STATE]] = first_state.min() - room
        arguments[setting[HIGHEST_STATE]] = first_state.max() + room
        return arguments

    def bindings(self) -> dict[Node, Any]:
        """Returns what the interpreter needs to evaluate the model's formulas at these parameters."""
        return dict(zip(self.program.arguments, self.generator_arguments.tolist(), strict=True))
