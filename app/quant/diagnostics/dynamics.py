"""How a fitted model's variance answers to news, and where it settles."""

import math
from dataclasses import dataclass

import numpy as np

from app.quant.compiler.expression import column, lift
from app.quant.compiler.interpreter import evaluate
from app.quant.daily import Floats
from app.quant.forecasting.forecaster import Forecaster
from app.quant.forecasting.least_squares import HarForecaster
from app.quant.forecasting.novas import NovasForecaster
from app.quant.forecasting.recursive import RecursiveForecaster

# From here on a long-run level is mostly an artefact of the limit on persistence.
INTEGRATED = 0.9999


@dataclass(frozen=True)
class Dynamics:
    """NaN where the model has no such number."""

    persistence: float
    half_life: float
    long_run_variance: float


def _persistence(forecaster: Forecaster, mean_variance: float) -> float:
    if isinstance(forecaster, HarForecaster | NovasForecaster):
        return forecaster.persistence()
    if isinstance(forecaster, RecursiveForecaster):
        program = forecaster.sample.program
        formula = program.model.reported_persistence(program.symbols, lift(mean_variance))
        if formula is not None:
            return float(evaluate([lift(formula)], forecaster.filtered.bindings())[0])
    return math.nan


def plausible_ceiling(forecaster: Forecaster) -> float:
    """A variance expected to rise above this says more about the model than about the market."""
    returns = forecaster.series.returns
    usual = forecaster.variance.mean() if returns is None else returns.var()
    return 5 * float(max(forecaster.variance[-1], usual))


def dynamics(forecaster: Forecaster) -> Dynamics:
    """Without a linear recursion, the long-run variance is the window's mean of h."""
    level = float(forecaster.variance[: forecaster.window].mean())
    persistence = _persistence(forecaster, level)
    if abs(persistence) >= INTEGRATED:
        return Dynamics(persistence, math.nan, math.nan)
    if isinstance(forecaster, RecursiveForecaster) and (recursion := forecaster.linear_recursion()):
        level = recursion.long_run()
        if not 0 < level < plausible_ceiling(forecaster):
            level = math.nan
    return Dynamics(
        persistence, math.log(0.5) / math.log(persistence) if persistence > 0 else math.nan, level
    )


def news_impact(forecaster: RecursiveForecaster) -> tuple[Floats, Floats, Floats]:
    """z, the return and the next day's variance, from the window's mean state and a day otherwise typical."""
    filtered, trace = forecaster.filtered, forecaster.sample.program.replaying
    z = np.linspace(-5, 5, 41)
    state = filtered.states[:, : forecaster.window].mean(axis=1).tolist()
    if role := trace.day.remembered_role:
        state += [float(forecaster.sample.columns[role].mean())] * len(trace.day.remembered)
    typical = {column(name): filtered.in_window(name).mean() for name in trace.day.innovations}
    today = filtered.bindings() | typical | {column("z"): z}
    returns, *after = evaluate(
        [trace.day.data["return"], *trace.next_state], today | dict(zip(trace.states, state, strict=True))
    )
    (variance,) = evaluate(
        [trace.day.reported["variance"]], today | dict(zip(trace.states, after, strict=True))
    )
    return z, returns, np.broadcast_to(variance, z.shape)
