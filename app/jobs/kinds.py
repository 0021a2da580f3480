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

from app.jobs.schemas.backtest import BacktestRequest, BacktestResult
from app.jobs.schemas.comparison import ComparisonRequest, ComparisonResult
from app.jobs.schemas.fit import FitRequest, FitResult
from app.jobs.schemas.job import JobResult, RefreshRequest
from app.jobs.schemas.simulation import SimulationRequest, SimulationResult
from app.jobs.schemas.ticks import TicksRequest, TicksResult


@dataclass(frozen=True)
class JobKind:
    name: str
    request: type[BaseModel]
    # None for internal jobs, which the API does not show.
    result: type[JobResult] | None
    handler: str


_KINDS: list[JobKind] = [
    JobKind("fit", FitRequest, FitResult, "app.jobs.fit"),
    JobKind("backtest", BacktestRequest, BacktestResult, "app.jobs.evaluation.backtest"),
    JobKind("comparison", ComparisonRequest, ComparisonResult, "app.jobs.evaluation.comparison"),
    JobKind("simulation", SimulationRequest, SimulationResult, "app.jobs.simulation"),
    JobKind("refresh", RefreshRequest, None, "app.jobs.live.refresh"),
    # A kind needs a router too, in app/api/routers.py.
    JobKind("ticks", TicksRequest, TicksResult, "app.jobs.ticks"),
]
KINDS = {kind.name: kind for kind in _KINDS}
