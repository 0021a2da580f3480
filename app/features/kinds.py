"""Every kind of job is listed here. One that clients post needs a router too, in app/api/routers.py."""

from functools import partial

from app.features.backtests.schemas import BacktestRequest, BacktestResult
from app.features.comparisons.schemas import ComparisonRequest, ComparisonResult
from app.features.covariances.schemas import CovarianceRequest, CovarianceResult
from app.features.descriptions.schemas import DescriptionRequest, DescriptionResult
from app.features.fit_sets.schemas import FitSetRequest, FitSetResult
from app.features.fits.schemas import FitRequest, FitResult
from app.features.imports.schemas import DAILY_FILE, DailyFileJob, ImportRequest, ImportResult
from app.features.live.keeping import record_failure
from app.features.portfolio_backtests.schemas import PortfolioBacktestRequest, PortfolioBacktestResult
from app.features.portfolios.schemas import WhatIfJob
from app.features.portfolios.what_if import WHAT_IF
from app.features.records.schemas import RECORD, RecordJob
from app.features.series.updates import RefreshRequest
from app.features.simulations.schemas import SimulationRequest, SimulationResult
from app.features.ticks.schemas import TicksRequest, TicksResult
from app.jobs.kinds import JobKind
from app.store.forecasts import FORECASTS
from app.store.kept import Kept
from app.store.portfolios import PORTFOLIOS


def _refresh_of(kept: Kept, handler: str) -> JobKind:
    return JobKind(kept.job_kind, RefreshRequest, None, handler, partial(record_failure, kept))


_KINDS: list[JobKind] = [
    JobKind("fit", FitRequest, FitResult, "app.features.fits.handler"),
    JobKind("fit-set", FitSetRequest, FitSetResult, "app.features.fit_sets.handler"),
    JobKind("backtest", BacktestRequest, BacktestResult, "app.features.backtests.handler"),
    JobKind("comparison", ComparisonRequest, ComparisonResult, "app.features.comparisons.handler"),
    JobKind("covariance", CovarianceRequest, CovarianceResult, "app.features.covariances.handler"),
    JobKind(
        "portfolio-backtest",
        PortfolioBacktestRequest,
        PortfolioBacktestResult,
        "app.features.portfolio_backtests.handler",
    ),
    JobKind("description", DescriptionRequest, DescriptionResult, "app.features.descriptions.handler"),
    JobKind("simulation", SimulationRequest, SimulationResult, "app.features.simulations.handler"),
    _refresh_of(FORECASTS, "app.features.live.handler"),
    _refresh_of(PORTFOLIOS, "app.features.portfolios.handler"),
    JobKind(WHAT_IF, WhatIfJob, None, "app.features.portfolios.what_if_handler"),
    JobKind(RECORD, RecordJob, None, "app.features.records.handler"),
    JobKind(DAILY_FILE, DailyFileJob, None, "app.features.imports.daily_file_handler"),
    JobKind("import", ImportRequest, ImportResult, "app.features.imports.handler"),
    JobKind("ticks", TicksRequest, TicksResult, "app.features.ticks.handler"),
]
KINDS = {kind.name: kind for kind in _KINDS}
