"""The model `pooled`, after Bollerslev, Hood, Huss and Pedersen (2018)."""

from collections.abc import Sequence

import numpy as np

from app.errors import InputError
from app.quant.daily import DailySeries, Floats, Indices
from app.quant.forecasting.auto_members import RECENT_DAYS, main_measure, usable_columns
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.least_squares import MONTH
from app.quant.forecasting.pooled.coefficients import factors
from app.quant.forecasting.pooled.features import Features, features_of
from app.quant.models.spec import Spec

_RANGES = ("parkinson", "garman_klass")
_NOT_DAILY = "The coefficients of pooled are for daily rows, and these are further apart. Use auto or garch."


def require_movement(usable: DailySeries, window: int) -> None:
    if usable.returns is None and not usable.measures:
        raise InputError("estimation_failed", "No measure is positive and moves on enough of these days.")
    if usable.returns is not None and np.ptp(usable.returns[:window][-RECENT_DAYS:]) == 0:
        raise InputError("constant_series", "The returns are constant: there is nothing to model.")


def table_and_features(series: DailySeries, window: int) -> tuple[str, Features]:
    """Each kind of input has its table of coefficients. The series is one that `usable_columns` gave."""
    require_movement(series, window)
    name = main_measure(series)
    measure = series.measures[name] if name else None
    if series.returns is None:
        return "measure", features_of(None, measure, window)
    table = "returns" if name is None else "range" if name in _RANGES else "realized"
    return table, features_of(series.returns - series.returns[:window].mean(), measure, window)


class PooledForecaster(Forecaster):
    estimation_method = "pooled"
    burn_in = MONTH

    def __init__(self, spec: Spec, series: DailySeries, window: int) -> None:
        super().__init__(spec, series, window)
        usable, notes = usable_columns(series, window, spec.name)
        self.notes = notes + [_NOT_DAILY] * (series.periods_per_year < 200)
        self.measure = main_measure(usable)
        self.table, self._features = table_and_features(usable, window)
        self.parameters = {}
        self.mean = np.full(
            len(series) + 1, 0.0 if series.returns is None else series.returns[:window].mean()
        )
        level, values = self._features
        self.variance = np.append(level[window - 1], level * factors(self.table, values, [1])[:, 0])
        self.floored = np.zeros(len(series) + 1, bool)

    def _beyond_one_day(self, origins: Indices, steps: Sequence[int], seed: int) -> Floats:
        level, values = self._features
        return level[origins, None] * factors(self.table, values[:, origins], steps)

    def long_run_variance(self) -> float:
        return float(self._features.level[self.window - 1])
