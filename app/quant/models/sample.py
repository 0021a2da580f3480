"""A series laid out as a model's kernels read it."""

import math
from functools import cached_property

from app.quant.compiler.machine import padded
from app.quant.daily import DailySeries
from app.quant.models.catalogue import model_of, risk_free_rate
from app.quant.models.model import Window
from app.quant.models.program import program_of
from app.quant.models.regressors import AFTER_WINDOW, statistics_of
from app.quant.models.spec import Spec
from app.quant.models.trailing import trailing_mean


def log_to_decimal(window: DailySeries) -> float:
    """Differences have no decimal form, so they take the power of ten that brings a day's move nearest 1%."""
    if window.changes == "log":
        return math.log(1e-4) if window.units == "percent" else 0.0
    assert window.returns is not None
    mean_square = float(window.returns @ window.returns) / len(window) or 1e-4
    return math.log(100) * round(math.log(1e-4 / mean_square, 100))


class Sample:
    """The first `window` rows are for estimation; any later ones are only filtered."""

    def __init__(self, spec: Spec, series: DailySeries, window: int | None = None) -> None:
        assert series.returns is not None
        self.spec = spec
        self.program = program = program_of(spec)
        self.rows = rows = len(series)
        self.window = window or rows
        self._series = series
        self.risk_free = risk_free_rate(spec, series)
        self.table = padded(len(program.roles), rows)
        self.columns = columns = {role: self.table[i, :rows] for i, role in enumerate(program.roles)}
        columns["return"][:] = series.returns if self.risk_free is None else series.returns - self.risk_free
        for role, name in model_of(spec).columns().items():
            columns[role][:] = series.measures[name]
        for name, (role, days) in program.fitting.day.trailing.items():
            columns[name][:] = trailing_mean(columns[role], days)
        # Each regressor's deviation, mean and persistence in the window.
        self.regressor_statistics = []
        for x in program.regressors.each:
            columns[x.role][:] = series.regressors[x.name]
            self.regressor_statistics.append(statistics_of(columns[x.role][: self.window]))
        if program.regressors.has_floor:
            columns[AFTER_WINDOW][: self.window - 1], columns[AFTER_WINDOW][self.window - 1 :] = 0, 1

    @cached_property
    def log_to_decimal(self) -> float:
        return log_to_decimal(self._series[: self.window])

    def estimation_window(self) -> Window:
        columns = {role: values[: self.window] for role, values in self.columns.items()}
        returns = columns["return"]
        variance = float(returns @ returns) / self.window
        variance = max(variance - self.program.mean.sample_location(returns) ** 2, 0.0)
        return Window(columns, variance, self.log_to_decimal)
