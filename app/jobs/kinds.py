"""The kinds of job.

A kind's handler is a module that only workers import. It has either

    run(context, request) -> Outcome

or, for work that is spread over the workers in parts,

    split(context, request) -> list[dict]          JSON for each part; the same for the same request
    run_part(context, request, part) -> dict[str, pyarrow.Table]
    merge(context, request, outputs) -> Outcome    `outputs` in the order of the parts

`run` and `merge` may instead give a function from a Transaction to an Outcome. It is called inside the
transaction that finishes the job, so its writes happen exactly once or not at all.
"""

from dataclasses import dataclass

from pydantic import BaseModel

from app.features.backtests.schemas import BacktestRequest, BacktestResult
from app.features.comparisons.schemas import ComparisonRequest, ComparisonResult
from app.features.fits.schemas import FitRequest, FitResult
from app.features.simulations.schemas import SimulationRequest, SimulationResult
from app.features.ticks.schemas import TicksRequest, TicksResult
from app.jobs.schemas import JobResult, RefreshRequest


@dataclass(frozen=True)
class JobKind:
    name: str
    request: type[BaseModel]
    # None for internal jobs, which the API does not show.
    result: type[JobResult] | None
    handler: str


_KINDS: list[JobKind] = [
    JobKind("fit", FitRequest, FitResult, "app.features.fits.handler"),
    JobKind("backtest", BacktestRequest, BacktestResult, "app.features.backtests.handler"),
    JobKind("comparison", ComparisonRequest, ComparisonResult, "app.features.comparisons.handler"),
    JobKind("simulation", SimulationRequest, SimulationResult, "app.features.simulations.handler"),
    JobKind("refresh", RefreshRequest, None, "app.features.live.handler"),
    # A kind needs a router too, in app/api/routers.py.
    JobKind("ticks", TicksRequest, TicksResult, "app.features.ticks.handler"),
]
KINDS = {kind.name: kind for kind in _KINDS}
