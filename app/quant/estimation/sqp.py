"""The optimiser: sequential quadratic programming with BFGS, started from the scores' outer product.

Distances and tolerances are in the likelihood's own metric, in which one unit is about one standard error.
"""

import math

import numpy as np

from app.quant.daily import Floats
from app.quant.estimation.problem import Problem, evaluate
from app.quant.estimation.qp import best_step, dot
from app.quant.kernels import kernel

UNUSABLE, UNFINISHED, CONVERGED, ALREADY_KNOWN = range(4)

# The first-order conditions hold when the score statistic, over the directions still allowed, is below this.
_STATIONARY = 1e-4
_FEASIBLE = 1e-9
# Gives a direction that the data do not identify some curvature.
_RIDGE = 1e-3


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@kernel
def _measure(problem: Problem, arguments: Floats, results: Floats, outer: Floats) -> bool:
    finite = evaluate(problem, arguments, results, outer)
    for i in range(len(outer)):
        outer[i, i] += _RIDGE + 1e-12 * outer[i, i]
    return finite


@kernel
def _breach(results: Floats) -> float:
    total = 0.0
    for i in range(1, len(results)):
        total += max(-results[i, 0], 0.0)
    return total


@kernel
def _move(problem: Problem, start: Floats, step: Floats, share: float, end: Floats) -> None:
    for i in range(len(start)):
        end[i] = start[i]
    for j in range(len(step)):
        value = start[problem.free[j]] + share * step[j]
        for bound in (problem.lower[j], problem.upper[j]):
            if abs(value - bound) < 1e-14:
                value = bound
        end[problem.free[j]] = min(max(value, problem.lower[j]), problem.upper[j])


@kernel
def _learn(
    curvature: Floats, step: Floats, share: float, before: Floats, after: Floats, multipliers: Floats
) -> None:
    """Powell's damped BFGS update, on the gradient of the Lagrangian."""
    size = len(step)
    change, expected = np.empty(size), np.empty(size)
    for j in range(size):
        change[j] = before[0, 1 + j] - after[0, 1 + j]
        for i in range(len(multipliers)):
            change[j] += multipliers[i] * (before[1 + i, 1 + j] - after[1 + i, 1 + j])
        change[j] /= share
        expected[j] = dot(curvature[j], step)
    assumed, found = dot(expected, step), dot(change, step)
    if not assumed > 0:
        return
    if found < 0.2 * assumed:
        blend = 0.8 * assumed / (assumed - found)
        for j in range(size):
            change[j] = blend * change[j] + (1 - blend) * expected[j]
        found = 0.2 * assumed
    for i in range(size):
        for j in range(size):
            curvature[i, j] += change[i] * change[j] / found - expected[i] * expected[j] / assumed


@kernel
def _is_stationary(
    problem: Problem, arguments: Floats, results: Floats, outer: Floats, multipliers: Floats
) -> bool:
    """Whether the first-order conditions hold, judged without the optimiser's own curvature.

    On a corner of the likelihood no single gradient vanishes, so gradients from a thousandth of a standard
    error away are blended in: the point is stationary if some average of them is.
    """
    size = len(problem.free)
    step, other, probe = np.empty(size), np.empty(size), np.empty(len(arguments))
    blended, nearby, no_outer = np.empty(results.shape), np.empty(results.shape), np.empty((0, 0))
    _copy(results, blended)
    for _ in range(20 + 4 * size):
        promise = best_step(problem, arguments, blended, outer, step, multipliers)
        if promise < _STATIONARY:
            return _breach(results) < _FEASIBLE
        _move(problem, arguments, step, min(1e-3 / math.sqrt(promise), 1.0), probe)
        if not evaluate(problem, probe, nearby, no_outer):
            return False
        for i in range(len(results)):
            nearby[i, 0] = results[i, 0]
        best_step(problem, arguments, nearby, outer, other, multipliers)
        along, across = 0.0, 0.0
        for i in range(size):
            for j in range(size):
                along += step[i] * outer[i, j] * (step[j] - other[j])
                across += (step[i] - other[i]) * outer[i, j] * (step[j] - other[j])
        if not along > 0.1 * promise:
            return False
        for i in range(len(results)):
            for j in range(1, 1 + size):
                blended[i, j] += min(along / across, 1.0) * (nearby[i, j] - blended[i, j])
    return False


@kernel
def _is_near(problem: Problem, arguments: Floats, known: Floats, metric: Floats) -> bool:
    free = problem.free
    for point in known:
        distance = 0.0
        for i in range(len(free)):
            for j in range(len(free)):
                distance += (
                    (arguments[free[i]] - point[free[i]])
                    * metric[i, j]
                    * (arguments[free[j]] - point[free[j]])
                )
        if distance < 0.05:
            return True
    return False


@kernel
def ascend(
    problem: Problem,
    arguments: Floats,
    curvature: Floats,
    known: Floats,
    tolerance: float,
    most_passes: int,
) -> tuple[int, float, float, int]:
    """Climbs from `arguments`, in place; gives the status, first and last log-likelihood, and passes.

    `curvature` carries over from a similar problem, or is all zero. The climb stops early on coming close
    to a row of `known`.
    """
    size = len(problem.free)
    here, there = np.empty((len(problem.rows), 1 + size)), np.empty((len(problem.rows), 1 + size))
    step, trial = np.empty(size), np.empty(len(arguments))
    outer, fresh, no_outer = np.empty((size, size)), np.empty((size, size)), np.empty((0, 0))
    multipliers = np.empty(len(problem.rows) - 1)
    _move(problem, arguments, np.zeros(size), float(size), arguments)
    if not _measure(problem, arguments, here, outer):
        return UNUSABLE, -np.inf, -np.inf, 1
    first = here[0, 0]
    scoring = size > 0 and curvature[0, 0] == 0
    if scoring:
        _copy(outer, curvature)
    passes, restarts, rejections, penalty = 1, 0, 0, 0.0
    measured_at, restarted_at, stalled = here[0, 0], -np.inf, False

    while passes < most_passes:
        promise = best_step(problem, arguments, here, curvature, step, multipliers)
        # Steps that keep failing near the top mean a corner, where the gain falls only linearly.
        enough = tolerance if rejections < 3 else max(tolerance, 1e-8)
        if stalled or (not promise >= enough and _breach(here) < _FEASIBLE):
            if abs(here[0, 0] - measured_at) > 1:
                _measure(problem, arguments, here, outer)
                passes, measured_at = passes + 1, here[0, 0]
            if _is_stationary(problem, arguments, here, outer, multipliers):
                if not stalled and rejections == 0 and dot(step, step) < 1e-5:
                    # So near the top the last step needs no pass to check it,
                    # and still cuts the error tenfold.
                    _move(problem, arguments, step, 1.0, arguments)
                    here[0, 0] += promise / 2
                return CONVERGED, first, here[0, 0], passes
            restarts += 1 if here[0, 0] > restarted_at + 1e-7 else 3
            if restarts > 6:
                break
            _measure(problem, arguments, here, outer)
            _copy(outer, curvature)
            measured_at = restarted_at = here[0, 0]
            passes, stalled, rejections = passes + 1, False, 0
            promise = best_step(problem, arguments, here, curvature, step, multipliers)
        if promise < 1 and _is_near(problem, arguments, known, curvature):
            return ALREADY_KNOWN, first, here[0, 0], passes

        # Far from the top, the outer product at each new point is a better guide than BFGS.
        scoring = scoring and promise > 1 and passes < 8
        penalty /= 2
        for multiplier in multipliers:
            penalty = max(penalty, 2 * multiplier)
        merit = here[0, 0] - penalty * _breach(here)
        slope = penalty * _breach(here)
        for j in range(size):
            slope += here[0, 1 + j] * step[j]
        rounding = 1e-12 * problem.days if slope < 1e-6 else 0.0

        share, stalled = 1.0, True
        while share > 1e-12:
            _move(problem, arguments, step, share, trial)
            finite = _measure(problem, trial, there, fresh if scoring else no_outer)
            passes += 1
            gain = there[0, 0] - penalty * _breach(there) - merit if finite else -np.inf
            if gain > 1e-4 * share * slope - rounding:
                if scoring:
                    _copy(fresh, outer)
                    _copy(fresh, curvature)
                    measured_at = there[0, 0]
                else:
                    _learn(curvature, step, share, here, there, multipliers)
                _copy(there, here)
                _move(problem, trial, step, 0.0 * share, arguments)
                stalled = False
                break
            if slope < 0.1 and gain > -1 and share == 1:
                # Near the top a failed step still teaches the curvature, which is how corners are found.
                rejections += 1
                if _turned(there, step, slope):
                    _learn(curvature, step, share, here, there, multipliers)
                    stalled = False
                    break
            share *= min(max(0.5 * share * slope / (share * slope - gain), 0.1), 0.5) if finite else 0.2

    return UNFINISHED if _breach(here) < 1e-6 else UNUSABLE, first, here[0, 0], passes


@kernel
def _turned(results: Floats, step: Floats, slope: float) -> bool:
    """Whether the likelihood falls at the end of the step, so that learning from it shortens the next."""
    along = 0.0
    for j in range(len(step)):
        along += results[0, 1 + j] * step[j]
    return along < -0.2 * slope
