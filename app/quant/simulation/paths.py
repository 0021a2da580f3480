"""Paths of days, made by the same step that fits the model."""

import math

import numpy as np

from app.errors import InputError
from app.quant.compiler.expression import column
from app.quant.compiler.interpreter import evaluate
from app.quant.compiler.machine import padded
from app.quant.daily import Changes, DailySeries, Floats, Units
from app.quant.estimation.arma import ArmaPaths
from app.quant.estimation.coordinates import coordinates_of
from app.quant.estimation.filtering import Filtered
from app.quant.estimation.recall import owed_by_past
from app.quant.forecasting.linear import LogLinearRecursion
from app.quant.forecasting.recursive import RecursiveForecaster
from app.quant.models.catalogue import model_of
from app.quant.models.day import VARIANCE_FLOOR
from app.quant.models.mean import mean_of
from app.quant.models.model import ForecastMethod, Model
from app.quant.models.regressors import STATE_FLOOR
from app.quant.models.sample import Sample
from app.quant.models.spec import Spec

_STEADY_DAYS = 30


def _needs_own_days(model: Model) -> bool:
    """Whether draws from the model's distributions would stray from its forecast."""
    if model.forecast_method is ForecastMethod.EXACT:
        # Drawn apart from the return, a measure in levels loses its link to it, or turns negative.
        return bool(model.columns())
    return model.forecast_method is not ForecastMethod.DIRECT


class Simulator:
    def __init__(
        self,
        filtered: Filtered,
        start: Floats,
        floor: float,
        units: Units,
        changes: Changes = "log",
        replays: bool = False,
        repeats_regressors: bool = False,
        row: int = 0,
    ) -> None:
        """The paths take over at `row` of the filtered days."""
        self._filtered = filtered
        self._row = row
        # Whether the regressors run through the window's own values, and not as the forecast assumes.
        self.repeats_regressors = repeats_regressors
        # Whether the shocks are whole days of the window, and not draws from the model's distributions.
        self.replays = replays
        self.spec = filtered.sample.spec
        self.units, self.changes = units, changes
        self._floor = floor
        # Days so far whose variance the model would have taken below the floor.
        self.floored_days = 0
        self.parameters = filtered.space.named(filtered.arguments)
        arguments = filtered.generator_arguments.copy()
        arguments[filtered.space.setting[VARIANCE_FLOOR]] = floor
        self._arguments = np.append(arguments, start)

    @classmethod
    def continuing(cls, spec: Spec, series: DailySeries, as_forecast: bool = True) -> "Simulator":
        """Starts from the series' last day, with whatever parameters are not held estimated on it.

        With `as_forecast`, the paths replay the series' days where that keeps their mean on the forecast.
        """
        fitted = RecursiveForecaster.fit(spec, series, len(series))
        if not fitted.converged:
            raise InputError(
                "estimation_failed", f"{spec.name} did not converge on the series. Give its parameters."
            )
        filtered = fitted.filtered
        start = filtered.states_with_memory(len(series), len(filtered.program.drawing.states))
        return cls(
            filtered,
            start,
            filtered.generator_arguments[filtered.space.setting[VARIANCE_FLOOR]],
            series.units,
            series.changes,
            replays=as_forecast and _needs_own_days(fitted.model),
            repeats_regressors=not as_forecast,
            row=len(series),
        )

    @classmethod
    def starting_at(cls, spec: Spec, variance: float, units: Units) -> "Simulator":
        """Starts, with every parameter held, from the state that a steady past at this variance leaves."""
        location = dict(spec.fixed).get(mean_of(spec).location or "", 0.0)
        returns = location + math.sqrt(variance) * (-1.0) ** np.arange(_STEADY_DAYS)
        measures = dict.fromkeys(model_of(spec).columns().values(), np.full(_STEADY_DAYS, variance))
        sample = Sample(spec, DailySeries(returns, measures, None, units))
        (arguments,) = coordinates_of(spec).arguments([{}], 0.5 * math.log(variance), sample)
        filtered = Filtered(sample, arguments)
        memory = [variance] * len(filtered.program.drawing.day.remembered)
        return cls(filtered, np.append(filtered.states[:, 0], memory), 1e-6 * variance, units)

    def _innovation(self, name: str, rng: np.random.Generator, days: np.ndarray) -> Floats:
        program = self._filtered.program
        if self.replays:
            return self._filtered.shocks[name][days]
        if name == "z":
            return program.distribution.given(self.parameters).sample(rng, len(days))
        if name == "noise":
            return program.noise(self.parameters).sample(rng, len(days))
        if name == "gamma":
            (shape,) = evaluate([program.drawing.day.gamma_shape], self._filtered.bindings())
            return rng.gamma(shape, 1 / shape, len(days))
        return self._filtered.shocks[name][days]

    def _own_surprises(self, length: int) -> dict[str, Floats]:
        """These surprises give each regressor the window's values from its first day on, over and over."""
        filtered, surprises = self._filtered, {}
        each = zip(filtered.program.regressors.each, filtered.sample.regressor_statistics, strict=True)
        for x, (_, _, persistence) in each:
            deviations = np.append(filtered[x.role][self._row], np.resize(filtered[x.role][1:], length))
            surprises[x.surprise] = deviations[1:] - persistence * deviations[:-1]
        return surprises

    def _arma_means(self, returns: Floats, variances: Floats) -> Floats:
        """Kernels make returns without the ARMA part of their mean, which no variance depends on."""
        filtered, program = self._filtered, self._filtered.program
        own = program.symbols.conditional_mean(column("variance"))
        (means,) = evaluate([own], filtered.bindings() | {column("variance"): variances})
        paths = ArmaPaths(program.arma, self.parameters)
        return paths.along(filtered.owed_means[:, self._row], returns - means)

    def paths(self, rng: np.random.Generator, count: int, days: int, burn_in: int = 0) -> dict[str, Floats]:
        """Returns `return`, `variance` and the measures under their column names, by path and day."""
        program, length = self._filtered.program, burn_in + days
        day = (program.replaying if self.replays else program.drawing).day
        kernel = program.replayed_path_kernel if self.replays else program.draw_kernel
        innovations, outputs = list(day.innovations), ["variance", *day.data]
        rows = count * length
        table, out = padded(len(innovations) + 1, rows), padded(len(outputs), rows)
        resampled_days = rng.integers(self._filtered.sample.window, size=rows)
        for values, name in zip(table[:-1], innovations, strict=True):
            values[:rows] = self._innovation(name, rng, resampled_days)
        for name, surprises in self._own_surprises(length).items() if self.repeats_regressors else ():
            table[innovations.index(name), :rows] = np.tile(surprises, count)
        is_limited = self.replays and program.model.forecast_method is ForecastMethod.LOG_LINEAR
        table[-1, :rows] = LogLinearRecursion(self._filtered).excess[resampled_days] if is_limited else 0
        if program.memory:
            owed = owed_by_past(self._filtered, np.array([self._row]), length - 1)
            table[-1, :rows] = np.tile(np.append(0.0, owed), count)
        kernel(self._arguments, table, rows, rows, length, out)
        made = dict(zip(outputs, out[:, :rows], strict=True))
        if "jump_ratio" in innovations:
            made["jump_measure"] = made["measure"] / table[innovations.index("jump_ratio"), :rows]
        if program.arma.order:
            returns = made["return"].reshape(count, length)
            made["return"] = returns + self._arma_means(returns, made["variance"].reshape(count, length))
        names = {"return": "return", "variance": "variance"} | model_of(self.spec).columns()
        names |= {x.role: x.role for x in program.regressors.each}
        columns = {name: made[role].reshape(count, length)[:, burn_in:] for role, name in names.items()}
        if not (
            all(np.abs(values).max() < 1e100 for values in columns.values()) and columns["variance"].min() > 0
        ):
            raise InputError(
                "simulation_diverges",
                "The variance left the positive finite numbers. "
                "Check that the parameters are stationary and in "
                "the right units, or simulate fewer days.",
            )
        self.floored_days += int(np.sum(columns["variance"] == self._floor))
        if program.regressors.has_floor:
            floor = self._arguments[self._filtered.space.setting[STATE_FLOOR]]
            self.floored_days += int(np.sum(columns["variance"] == floor))
        return columns

    def series(self, rng: np.random.Generator, days: int, burn_in: int) -> DailySeries:
        columns = {name: values[0] for name, values in self.paths(rng, 1, days, burn_in).items()}
        del columns["variance"]
        regressors = {x.name: columns.pop(x.role) for x in self._filtered.program.regressors.each}
        returns = columns.pop("return")
        return DailySeries(returns, columns, None, self.units, changes=self.changes, regressors=regressors)
