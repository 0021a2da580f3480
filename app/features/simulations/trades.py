"""Simulated trades, with the true variance beside them."""

import tempfile
from typing import IO

import pyarrow as pa
from pyarrow import csv

from app.features.simulations.saving import clear_name
from app.features.simulations.schemas import MOST_TICKS_IN_A_TABLE, SimulationRequest, SimulationResult
from app.features.ticks.handler import ingest_ticks
from app.features.ticks.schemas import TicksRequest, TicksResult
from app.ingest.intraday.simulated import FIRST_DAY, write_simulated_ticks
from app.jobs.context import Finisher, JobContext, Outcome
from app.jobs.runtime import Transaction
from app.markets.calendars import NEW_YORK, canonical_name
from app.quant.daily import units_factor
from app.quant.ticks.simulate import TickProcess
from app.series.data import date_array, float_array


def _as_table(file: IO[bytes]) -> pa.Table:
    file.seek(0)
    types = {"DT": pa.timestamp("ms"), "COND": pa.string(), "PRICE": pa.float64()}
    table = csv.read_csv(pa.BufferReader(file.read()), convert_options=csv.ConvertOptions(column_types=types))
    return table.rename_columns(["time", "exchange", "symbol", "condition", "size", "price", "correction"])


def run(context: JobContext, request: SimulationRequest) -> Outcome | Finisher:
    assert request.ticks is not None
    settings, units = request.ticks.model_dump(), request.units or "decimal"
    calendar, factor = canonical_name(request.calendar or NEW_YORK), units_factor(units)
    with tempfile.TemporaryFile() as file:
        truth = write_simulated_ticks(
            file.write,
            TickProcess(**settings, seed=request.seed),
            request.days,
            request.first_date or FIRST_DAY,
            calendar,
            checkpoint=lambda done: context.checkpoint(0.7 * done),
        )
        by_day = {
            "date": date_array(truth.dates),
            "variance": float_array(truth.variance * factor**2),
            "jump_variance": float_array(truth.jump_variance * factor**2),
            "return_open_close": float_array(truth.return_open_close * factor),
        }
        result = SimulationResult(
            simulated="ticks", days=request.days, paths=1, units=units, parameters=settings, ticks=truth.rows
        )
        tables = {"truth": pa.table(by_day)}
        if request.expected_ticks <= MOST_TICKS_IN_A_TABLE:
            tables["ticks"] = _as_table(file)
        if request.save_as is None:
            return Outcome(result, tables)
        file.seek(0)
        reading = TicksRequest(series=request.save_as, calendar=calendar, units=units, final=True)
        store = ingest_ticks(
            context.workspace,
            reading,
            file,
            None,
            lambda done: context.checkpoint(0.7 + 0.3 * done),
            replacing=True,
        )

    def finish(transaction: Transaction) -> Outcome:
        result.saved_as = clear_name(transaction, context.workspace, request)
        measured = store(transaction)
        assert isinstance(measured.result, TicksResult)
        result.saved_version = measured.result.series[0].version
        return Outcome(result, {**measured.tables, **tables}, measured.warnings)

    return finish
