"""The handler of backtests. A part forecasts stretches of one series, or backtests series of a universe."""

from typing import Any

import pyarrow as pa

from app.features.backtests import universe
from app.features.backtests.one_series import forecast_stretches, origins_of, score_forecasts
from app.features.backtests.parts import Stretch, plan_parts
from app.features.backtests.schemas import BacktestRequest
from app.features.backtests.universe_summary import summarise
from app.features.series.sources import pinned_source
from app.jobs.context import JobContext, Outcome


def split(context: JobContext, request: BacktestRequest) -> list[dict[str, Any]]:
    if request.universe:
        return [{"versions": part} for part in universe.plan_series(context, request)]
    origins = origins_of(request, pinned_source(context, request).series)
    return [{"stretches": part} for part in plan_parts(request, origins)]


def run_part(context: JobContext, request: BacktestRequest, part: dict[str, Any]) -> dict[str, pa.Table]:
    if request.universe:
        return universe.backtest_each(context, request, part["versions"])
    stretches = [Stretch(*stretch) for stretch in part["stretches"]]
    return forecast_stretches(request, pinned_source(context, request).series, stretches, context.checkpoint)


def merge(context: JobContext, request: BacktestRequest, outputs: list[dict[str, pa.Table]]) -> Outcome:
    if request.universe:
        return summarise(request, outputs)
    return score_forecasts(request, pinned_source(context, request).series, outputs, context.checkpoint)
