"""Every kind of job is listed here. One that clients post needs a router too, in app/api/routers.py."""

from app.features.backtests.schemas import BacktestRequest, BacktestResult
from app.features.comparisons.schemas import ComparisonRequest, ComparisonResult
from app.features.fits.schemas import FitRequest, FitResult
from app.features.imports.schemas import ImportRequest, ImportResult
from app.features.live.failures import record_failed_refresh
from app.features.series.updates import REFRESH, RefreshRequest
from app.features.simulations.schemas import SimulationRequest, SimulationResult
from app.features.ticks.schemas import TicksRequest, TicksResult
from app.jobs.kinds import JobKind

_KINDS: list[JobKind] = [
    JobKind("fit", FitRequest, FitResult, "app.features.fits.handler"),
    JobKind("backtest", BacktestRequest, BacktestResult, "app.features.backtests.handler"),
    JobKind("comparison", ComparisonRequest, ComparisonResult, "app.features.comparisons.handler"),
    JobKind("simulation", SimulationRequest, SimulationResult, "app.features.simulations.handler"),
    JobKind(REFRESH, RefreshRequest, None, "app.features.live.handler", record_failed_refresh),
    JobKind("import", ImportRequest, ImportResult, "app.features.imports.handler"),
    JobKind("ticks", TicksRequest, TicksResult, "app.features.ticks.handler"),
]
KINDS = {kind.name: kind for kind in _KINDS}
