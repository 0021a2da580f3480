"""How a backtest is cut up.

A stretch is one model's run of refits from one cold start. Stretches begin at fixed counts of refits,
so a model's forecasts depend neither on the other models nor on where the series ends. Parts only
group stretches into work for one worker, and have no bearing on the numbers.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple, TypeVar

from app.features import work
from app.features.backtests.schemas import BacktestModel, BacktestRequest, EstimationWindow

Item = TypeVar("Item")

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


def estimated_seconds(model: BacktestModel, request: BacktestRequest, origins: range) -> float:
    spec, window, horizon = model.to_spec(), request.window, max(request.horizons)
    days = (
        (origins.start + origins.stop) / 2 if window.kind == "expanding" else (window.size or origins.start)
    )
    refits = count_refits(window, origins)
    seconds = work.rolling_seconds(spec, days, refits, len(origins), horizon)
    summed = 0.0
    if request.horizon_kind == "sum":
        summed = work.summed_seconds(spec, refits, len(origins), horizon, request.risk_horizons())
    if model.bayes:
        draws = model.bayes.total_draws
        return seconds + work.posterior_seconds(spec, days, refits, len(origins), horizon, draws, summed)
    return seconds + summed


def _runs(model: BacktestModel, window: EstimationWindow, origins: range) -> list[range]:
    # A Bayesian refit is slow, and gains nothing from the one before.
    refits = 1 if model.bayes else REFITS_PER_STRETCH
    length = len(origins) if window.kind == "fixed" else refits * window.refit_every
    return [origins[first : first + length] for first in range(0, len(origins), length)]


def plan_parts(request: BacktestRequest, origins: range) -> list[list[Stretch]]:
    """Stretches in order of model and origin, in runs of about equal work."""
    stretches, costs = [], []
    for index, model in enumerate(request.models):
        for run in _runs(model, request.window, origins):
            stretches.append(Stretch(index, run.start, run.stop))
            costs.append(estimated_seconds(model, request, run))
    return group_into_parts(stretches, costs)


def group_into_parts(items: Sequence[Item], costs: Sequence[float]) -> list[list[Item]]:
    """Runs of the items, whose `costs` are in seconds."""
    total = sum(costs)
    wanted = max(min(total / _USUAL_PART, _ENOUGH_PARTS), total / _LONGEST_PART)
    count = 1 if total < 2 * _SHORTEST_PART else 2 * math.ceil(wanted / 2)

    parts: dict[int, list[Item]] = {}
    for item, cost, done in zip(items, costs, accumulate(costs), strict=True):
        parts.setdefault(int(count * (done - cost / 2) / total), []).append(item)
    return list(parts.values())
