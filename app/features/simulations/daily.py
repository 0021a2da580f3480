"""Simulated daily paths, and the recovery study."""

from datetime import timedelta

import numpy as np
import pyarrow as pa

from app.features.models.schemas import ModelSpec
from app.features.series.sources import pinned_source
from app.features.series.updates import update_series
from app.features.simulations.saving import clear_name
from app.features.simulations.schemas import (
    RecoveredParameter,
    RecoveryStudy,
    SimulationRequest,
    SimulationResult,
)
from app.ingest.intraday.simulated import FIRST_DAY
from app.jobs.context import Finisher, JobContext, Outcome
from app.jobs.runtime import Transaction
from app.markets.calendars import canonical_name, next_trading_days
from app.quant.columns import shown_name
from app.quant.daily import Floats, units_factor
from app.quant.diagnostics import fit_warnings
from app.quant.models.catalogue import check_series
from app.quant.simulation.paths import Simulator
from app.quant.simulation.recovery import Recovery, recover
from app.series.build import build_series
from app.series.data import float_array, integer_array

_ROWS_A_BLOCK = 200_000


def _simulator(context: JobContext, request: SimulationRequest) -> Simulator:
    assert request.model is not None
    spec = request.model.to_spec()
    if request.has_source:
        series = pinned_source(context, request).series
        check_series(spec, series)
        # A recovery study needs days for which the parameters are the truth.
        as_forecast = request.shocks == "forecast" and request.replications is None
        return Simulator.continuing(spec, series, as_forecast)
    units = request.units or "decimal"
    return Simulator.starting_at(spec, request.initial_variance or (0.01 * units_factor(units)) ** 2, units)


def _study(recovery: Recovery, replications: int) -> tuple[RecoveryStudy, pa.Table]:
    figures = zip(
        recovery.names, recovery.truth, recovery.bias(), recovery.rmse(), recovery.coverage(), strict=True
    )
    parameters = {
        name: RecoveredParameter(true=true, mean=true + bias, bias=bias, rmse=rmse, coverage=coverage)
        for name, true, bias, rmse, coverage in figures
    }
    columns = {"replication": integer_array(recovery.replications + 1)}
    for i, name in enumerate(recovery.names):
        columns |= {
            name: float_array(recovery.estimates[:, i]),
            f"{name}_se": float_array(recovery.errors[:, i]),
        }
    study = RecoveryStudy(
        replications=replications, converged=len(recovery.replications), parameters=parameters
    )
    return study, pa.table(columns)


def _paths(context: JobContext, request: SimulationRequest, simulator: Simulator) -> dict[str, Floats]:
    rng, burn_in = np.random.default_rng(request.seed), request.days_of_burn_in
    block, blocks = max(1, _ROWS_A_BLOCK // (burn_in + request.days)), []
    for first in range(0, request.paths, block):
        context.checkpoint(first / request.paths)
        made = simulator.paths(rng, min(block, request.paths - first), request.days, burn_in)
        blocks.append({name: values.flatten() for name, values in made.items()})
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def _notes(context: JobContext, request: SimulationRequest, simulator: Simulator) -> list[str]:
    notes = fit_warnings.of_simulation(simulator.floored_days)
    if simulator.spec.regressors:
        series = pinned_source(context, request).series
        notes.append(
            fit_warnings.of_simulated_regressors(simulator.spec, series, simulator.repeats_regressors)
        )
    return notes


@np.errstate(all="ignore")
def run(context: JobContext, request: SimulationRequest) -> Outcome | Finisher:
    simulator = _simulator(context, request)
    result = SimulationResult(
        simulated="paths" if request.replications is None else "recovery",
        days=request.days,
        paths=request.replications or request.paths,
        units=simulator.units,
        changes=simulator.changes,
        model=ModelSpec.resolved(simulator.spec),
        parameters=simulator.parameters,
        replayed=simulator.replays,
    )
    if request.replications is not None:
        recovery = recover(
            simulator,
            request.replications,
            request.days,
            request.days_of_burn_in,
            request.seed,
            context.checkpoint,
        )
        result.recovery, table = _study(recovery, request.replications)
        return Outcome(result, {"estimates": table}, _notes(context, request, simulator))

    columns = _paths(context, request, simulator)
    path, day = np.indices((request.paths, request.days)).reshape(2, -1) + 1
    taken = ["path", "day", *columns]
    values = {shown_name(name, taken): float_array(column) for name, column in columns.items()}
    tables = {"paths": pa.table({"path": integer_array(path), "day": integer_array(day), **values})}
    notes = _notes(context, request, simulator)
    if request.has_source and request.days > 1:
        notes += fit_warnings.of_continued_paths(simulator.spec)
    if request.save_as is None:
        return Outcome(result, tables, notes)

    calendar = request.calendar and canonical_name(request.calendar)
    dates = next_trading_days(calendar, (request.first_date or FIRST_DAY) - timedelta(1), request.days)
    observable = {name: column for name, column in columns.items() if name != "variance"}
    data, warnings = build_series(
        observable,
        np.array(dates, "datetime64[D]"),
        units=simulator.units,
        changes=simulator.changes,
        calendar=calendar,
    )

    def finish(transaction: Transaction) -> Outcome:
        result.saved_as = name = clear_name(transaction, context.workspace, request)
        result.saved_version = update_series(
            transaction, context.workspace, name, lambda _: data
        ).stored.version
        return Outcome(result, tables, notes + warnings)

    return finish
