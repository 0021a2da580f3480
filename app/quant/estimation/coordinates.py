"""Parameters as users read them are converted to and from the unit-free coordinates that kernels take."""

import math
import operator
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from app.quant.compiler.derivative import derivatives
from app.quant.compiler.interpreter import evaluate
from app.quant.daily import Floats
from app.quant.models.catalogue import held_parameters
from app.quant.models.day import LINKED, LOG_SCALE, LOG_TO_DECIMAL
from app.quant.models.program import MOST_PROGRAMS, program_of
from app.quant.models.sample import Sample
from app.quant.models.spec import Spec


class Coordinates:
    def __init__(self, spec: Spec) -> None:
        self.program = program = program_of(spec)
        self.names = names = program.names
        self.held = held_parameters(spec)
        self.grid = {
            name: values for name, values in program.model.searched_on_grid().items() if name not in self.held
        }
        self.estimated = [name for name in names if name not in self.held]
        self.estimates_location = program.mean.location in self.estimated and not program.arma.order
        free = [name for name in self.estimated if name not in self.grid]
        self.free = np.array([names.index(name) for name in free], dtype=np.int64)
        parameters = program.parameters
        limits = [(1 / p.upper, 1 / p.lower) if p.reciprocal else (p.lower, p.upper) for p in parameters]
        self.limits = np.array(limits, dtype=float)
        self.lower, self.upper = self.limits[self.free].T.copy()
        self.reciprocal = np.array([p.reciprocal for p in parameters])
        self._powers = np.array([p.power for p in parameters], dtype=float)
        links = [(i, names.index(p.link.other)) for i, p in enumerate(parameters) if p.link]
        # A held parameter would not stay put in a unit that moves.
        self._links = [] if any(names[i] in self.held for i, _ in links) else links
        enforced = [
            (row, text)
            for row, (text, movers) in enumerate(program.constraints.items(), 1)
            if movers & {*free}
        ]
        self.constraint_texts = [text for _, text in enforced]
        # The rows of a kernel's output that matter: the log-likelihood, then those constraints.
        self.rows = np.array([0, *(row for row, _ in enforced)], dtype=np.int64)
        self.setting = {node: len(names) + i for i, node in enumerate(program.settings)}
        self._scale_place = self.setting[LOG_SCALE]
        self._last_units: tuple[float, list[float]] = math.nan, []
        self._reciprocal_names = [p.name for p in parameters if p.reciprocal]
        # The places of each regressor's coefficient, deviation, mean and persistence.
        self._regressors = [
            (
                names.index(x.coefficient),
                *(self.setting[node] for node in (x.deviation, x.mean, x.persistence)),
            )
            for x in program.regressors.each
        ]

    def arguments(self, values: Sequence[Mapping[str, float]], log_scale: float, sample: Sample) -> Floats:
        """Returns a row of kernel arguments for each set of values; held parameters keep theirs."""
        count = len(self.names)
        rows = np.zeros((len(values), count + len(self.setting)))
        rows[:, self.setting[LOG_SCALE]] = log_scale
        rows[:, self.setting[LOG_TO_DECIMAL]] = sample.log_to_decimal
        for (_, *places), statistics in zip(self._regressors, sample.regressor_statistics, strict=True):
            rows[:, places] = statistics
        rows[:, self.setting[LINKED]] = bool(self._links)
        held = self.held
        rows[:, :count] = [
            [held[name] if name in held else row.get(name, 0.0) for name in self.names] for row in values
        ]
        np.reciprocal(rows[:, :count], out=rows[:, :count], where=self.reciprocal)
        rows[:, :count] /= self.units(rows)
        return rows

    def moved_to(self, arguments: Floats, sample: Sample) -> Floats:
        """Returns a copy with the same parameters, and the regressors' statistics of this window."""
        moved = arguments.copy()
        if not self._regressors:
            return moved
        for (own, *places), statistics in zip(self._regressors, sample.regressor_statistics, strict=True):
            moved[own] *= statistics[0] / moved[places[0]]
            moved[places] = statistics
        return moved

    def _slope(self, arguments: Floats, parameter: int, coordinate: int) -> Floats:
        program = self.program
        slope = derivatives([program.symbols[self.names[parameter]]], program.coordinates[coordinate])
        return evaluate(slope, dict(zip(program.arguments, np.moveaxis(arguments, -1, 0), strict=True)))[0]

    def units(self, arguments: Floats) -> Floats:
        units = np.exp(self._powers * arguments[..., self._scale_place, None])
        for i, deviation, *_ in self._regressors:
            units[..., i] /= arguments[..., deviation]
        for i, _ in self._links:
            units[..., i] = self._slope(arguments, i, i)
        return units

    def values(self, arguments: Floats) -> Floats:
        """Returns the parameters, for one row of arguments or many."""
        values = arguments[..., : len(self.names)] * self.units(arguments)
        return np.reciprocal(values, out=values, where=self.reciprocal)

    def named(self, arguments: Floats) -> dict[str, float]:
        if self._regressors or self._links:
            return dict(zip(self.names, self.values(arguments).tolist(), strict=True)) | self.held
        # Each refit asks for this, and keeps the scale of the one before.
        coordinates = arguments.tolist()
        log_scale, units = self._last_units
        if log_scale != coordinates[self._scale_place]:
            units = self.units(arguments).tolist()
            self._last_units = coordinates[self._scale_place], units
        named = dict(zip(self.names, map(operator.mul, coordinates, units), strict=True))
        for name in self._reciprocal_names:
            named[name] = 1 / named[name]
        return named | self.held

    def jacobian(self, arguments: Floats) -> Floats:
        """Returns d parameter / d free coordinate."""
        values = self.values(arguments)
        slopes = np.diag(np.where(self.reciprocal, -(values**2), self.units(arguments)))
        for i, j in self._links:
            slopes[i, j] = self._slope(arguments, i, j)
        return slopes[:, self.free]


coordinates_of = lru_cache(maxsize=MOST_PROGRAMS)(Coordinates)
