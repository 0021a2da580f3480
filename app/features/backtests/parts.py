"""How a backtest is cut up.

A stretch is one model's run of refits from one cold start. Stretches begin at fixed counts of refits,
so a model's forecasts depend neither on the other models nor on where the series ends. Parts only
group stretches into work for one worker, and have no bearing on the numbers.
"""

import math
from itertools import accumulate
from typing import NamedTuple

from app.features import work
from app.features.backtests.schemas import BacktestRequest, EstimationWindow
from app.quant.models.spec import Spec

REFITS_PER_STRETCH = 250
# A part costs a few milliseconds to hand out, and is the work that a restart can lose.
_SHORTEST_PART, _USUAL_PART, _LONGEST_PART = 0.03, 0.25, 5.0
_ENOUGH_PARTS = 64


class Stretch(NamedTuple):
    model: int
    start: int
    stop: int


def count_refits(window: EstimationWindow, origins: range) -> int:
    return 1 if window.kind == "fixed" else math.ceil(len(origins) / window.refit_every)


def estimated_seconds(spec: Spec, request: BacktestRequest, origins: range) -> float:
    window, horizon = request.window, max(request.horizons)
    days = (
        (origins.start + origins.stop) / 2 if window.kind == "expanding" else (window.size or origins.start)
    )
    refits = count_refits(window, origins)
    seconds = work.rolling_seconds(spec, days, refits, len(origins), horizon)
    if request.horizon_kind == "sum":
        seconds += work.summed_seconds(spec, refits, len(origins), horizon, request.risk_horizons())
    return seconds


def plan_parts(request: BacktestRequest, origins: range) -> list[list[Stretch]]:
    """Stretches in order of model and origin, in runs of about equal work."""
    specs, window = [model.to_spec() for model in request.models], request.window
    length = len(origins) if window.kind == "fixed" else REFITS_PER_STRETCH * window.refit_every
    runs = [origins[first : first + length] for first in range(0, len(origins), length)]
    stretches = [Stretch(model, run.start, run.stop) for model in range(len(specs)) for run in runs]
    costs = [estimated_seconds(spec, request, run) for spec in specs for run in runs]
    total = sum(costs)
    wanted = max(min(total / _USUAL_PART, _ENOUGH_PARTS), total / _LONGEST_PART)
    count = 1 if total < 2 * _SHORTEST_PART else 2 * math.ceil(wanted / 2)

    parts: dict[int, list[Stretch]] = {}
    for stretch, cost, done in zip(stretches, costs, accumulate(costs), strict=True):
        parts.setdefault(int(count * (done - cost / 2) / total), []).append(stretch)
    return list(parts.values())
