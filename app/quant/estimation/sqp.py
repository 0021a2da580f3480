"""The optimiser is sequential quadratic programming with BFGS, started from the scores' outer product.

Distances and tolerances are in the likelihood's own metric, in which one unit is about one standard error.
"""

import math

import numpy as np

from app.quant.daily import Floats
from app.quant.estimation.problem import Problem, evaluate
from app.quant.estimation.qp import best_step, dot
from app.quant.kernels import kernel

UNUSABLE, UNFINISHED, CONVERGED, ALREADY_KNOWN = range(4)
_ACCEPTED, _OVERSHOT, _STALLED = range(3)

# The first-order conditions hold when the score statistic, over the directions still allowed, is below this.
_STATIONARY = 1e-4
_FEASIBLE, _NEARLY_FEASIBLE = 1e-9, 1e-6
# A ridge keeps the outer product invertible in a direction that the data do not identify.
_RIDGE, _RELATIVE_RIDGE = 1e-3, 1e-12
# Points this close in log-likelihood are near, and optima within this squared distance are the same.
_NEAR, _SAME_OPTIMUM = 1.0, 0.05
# Far from the optimum, the outer product at each new point (BHHH) is a better guide than BFGS.
_BHHH_PASSES = 8
# Powell's damping keeps at least this share of the assumed curvature along a step.
_DAMPING = 0.2
# One step may shrink the whole Hessian to this share.
_SMALLEST_SCALING = 0.5
# A step is accepted if it gains this share of what its slope predicts; on a flat slope, less the rounding.
_ARMIJO, _FLAT_SLOPE, _ROUNDING_PER_DAY = 1e-4, 1e-6, 1e-12
# A failed step shrinks by a factor between the first two, or by the third where nothing is finite.
_HARDEST_CUT, _MILDEST_CUT, _BLIND_CUT, _SHORTEST_SHARE = 0.1, 0.5, 0.2, 1e-12
# Steps that keep failing on a gentle slope mean a corner, where the gain falls only linearly.
_GENTLE_SLOPE, _CORNER_REJECTIONS, _CORNER_TOLERANCE = 0.1, 3, 1e-8
# A last step of this squared length needs no pass to check it, and still cuts the error tenfold.
_UNCHECKED_STEP = 1e-5
# A restart that follows no progress counts as several.
_MOST_RESTARTS, _FRUITLESS_RESTART, _LEAST_PROGRESS = 6, 3, 1e-7


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@kernel
def _measure(problem: Problem, arguments: Floats, results: Floats, outer: Floats) -> bool:
    finite = evaluate(problem, arguments, results, outer)
    for i in range(len(outer)):
        outer[i, i] += _RIDGE + _RELATIVE_RIDGE * outer[i, i]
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
def _update_bfgs(
    hessian: Floats, step: Floats, share: float, before: Floats, after: Floats, multipliers: Floats
) -> None:
    """Applies Powell's (1978) damped BFGS update, on the gradient of the Lagrangian."""
    size = len(step)
    change, expected = np.empty(size), np.empty(size)
    for j in range(size):
        change[j] = before[0, 1 + j] - after[0, 1 + j]
        for i in range(len(multipliers)):
            change[j] += multipliers[i] * (before[1 + i, 1 + j] - after[1 + i, 1 + j])
        change[j] /= share
        expected[j] = dot(hessian[j], step)
    assumed, found = dot(expected, step), dot(change, step)
    if not assumed > 0:
        return
    if found < _DAMPING * assumed:
        blend = (1 - _DAMPING) * assumed / (assumed - found)
        for j in range(size):
            change[j] = blend * change[j] + (1 - blend) * expected[j]
        found = _DAMPING * assumed
    for i in range(size):
        for j in range(size):
            hessian[i, j] += change[i] * change[j] / found - expected[i] * expected[j] / assumed


@kernel
def _shrink(hessian: Floats, step: Floats, share: float, before: Floats, after: Floats) -> None:
    """Scales down a Hessian that overstated the curvature along the last step (Al-Baali 1998).

    After a crash the outer product does so in most directions, and BFGS would mend them one at a time.
    """
    assumed, found = 0.0, 0.0
    for j in range(len(step)):
        assumed += step[j] * dot(hessian[j], step)
        found += step[j] * (before[0, 1 + j] - after[0, 1 + j]) / share
    if assumed > 0 and found < assumed:
        factor = max(found / assumed, _SMALLEST_SCALING)
        for i in range(len(step)):
            for j in range(len(step)):
                hessian[i, j] *= factor


@kernel
def _is_stationary(
    problem: Problem, arguments: Floats, results: Floats, outer: Floats, multipliers: Floats
) -> bool:
    """Tells whether the first-order conditions hold, judged without the optimiser's own Hessian.

    On a corner of the likelihood no single gradient vanishes, so gradients from a thousandth of a standard
    error away are blended in: the point is stationary if some average of them is.
    """
    size = len(problem.free)
    step, other, probe = np.empty(size), np.empty(size), np.empty(len(arguments))
    blended, nearby, no_outer = np.empty(results.shape), np.empty(results.shape), np.empty((0, 0))
    _copy(results, blended)
    for _ in range(20 + 4 * size):
        predicted_gain = best_step(problem, arguments, blended, outer, step, multipliers)
        if predicted_gain < _STATIONARY:
            return _breach(results) < _FEASIBLE
        _move(problem, arguments, step, min(1e-3 / math.sqrt(predicted_gain), 1.0), probe)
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
        if not along > 0.1 * predicted_gain:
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
        if distance < _SAME_OPTIMUM:
            return True
    return False


@kernel
def _overshoots(results: Floats, step: Floats, slope: float) -> bool:
    """Tells whether the likelihood falls at the step's end, so that learning from it shortens the next."""
    along = 0.0
    for j in range(len(step)):
        along += results[0, 1 + j] * step[j]
    return along < -_DAMPING * slope


@kernel
def _penalty(previous: float, multipliers: Floats) -> float:
    """Returns the price of a breach, which must exceed every multiplier for a step to raise the merit."""
    penalty = previous / 2
    for multiplier in multipliers:
        penalty = max(penalty, 2 * multiplier)
    return penalty


@kernel
def _line_search(
    problem: Problem,
    arguments: Floats,
    step: Floats,
    penalty: float,
    here: Floats,
    there: Floats,
    outer: Floats,
) -> tuple[int, float, int, bool]:
    """Backtracks until the merit rises enough, and then moves `arguments`; `there` gets the last results.

    Returns the outcome, the share of the step, the passes, and whether a full step failed near the optimum.
    """
    merit, slope = here[0, 0] - penalty * _breach(here), penalty * _breach(here)
    for j in range(len(step)):
        slope += here[0, 1 + j] * step[j]
    rounding = _ROUNDING_PER_DAY * problem.days if slope < _FLAT_SLOPE else 0.0
    trial, share, passes, rejected = np.empty(len(arguments)), 1.0, 0, False
    while share > _SHORTEST_SHARE:
        _move(problem, arguments, step, share, trial)
        finite = _measure(problem, trial, there, outer)
        passes += 1
        gain = there[0, 0] - penalty * _breach(there) - merit if finite else -np.inf
        if gain > _ARMIJO * share * slope - rounding:
            _move(problem, trial, step, 0.0, arguments)
            return _ACCEPTED, share, passes, rejected
        if slope < _GENTLE_SLOPE and gain > -_NEAR and share == 1:
            # Near the optimum a failed step still teaches the Hessian, which is how corners are found.
            rejected = True
            if _overshoots(there, step, slope):
                return _OVERSHOT, share, passes, rejected
        parabola_peak = 0.5 * share * slope / (share * slope - gain)
        share *= min(max(parabola_peak, _HARDEST_CUT), _MILDEST_CUT) if finite else _BLIND_CUT
    return _STALLED, share, passes, rejected


@kernel
def maximize(
    problem: Problem, arguments: Floats, hessian: Floats, known: Floats, tolerance: float, most_passes: int
) -> tuple[int, float, float, int]:
    """Optimises `arguments` in place; returns the status, the first and last log-likelihood, and the passes.

    `hessian` (of minus the log-likelihood) carries over from a similar problem, or is all zero. The run stops
    early on coming close to a row of `known`.
    """
    size = len(problem.free)
    here, there = np.empty((len(problem.rows), 1 + size)), np.empty((len(problem.rows), 1 + size))
    step, multipliers = np.zeros(size), np.empty(len(problem.rows) - 1)
    outer, fresh, no_outer = np.empty((size, size)), np.empty((size, size)), np.empty((0, 0))
    _move(problem, arguments, step, 0.0, arguments)
    if not _measure(problem, arguments, here, outer):
        return UNUSABLE, -np.inf, -np.inf, 1
    first = measured_at = here[0, 0]
    bhhh = is_cold = size > 0 and hessian[0, 0] == 0
    if bhhh:
        _copy(outer, hessian)
    passes, restarts, rejections, penalty, restarted_at, stalled = 1, 0, 0, 0.0, -np.inf, False

    while passes < most_passes:
        predicted_gain = best_step(problem, arguments, here, hessian, step, multipliers)
        enough = tolerance if rejections < _CORNER_REJECTIONS else max(tolerance, _CORNER_TOLERANCE)
        if stalled or (not predicted_gain >= enough and _breach(here) < _FEASIBLE):
            if abs(here[0, 0] - measured_at) > _NEAR:
                _measure(problem, arguments, here, outer)
                passes, measured_at = passes + 1, here[0, 0]
            if _is_stationary(problem, arguments, here, outer, multipliers):
                if not stalled and rejections == 0 and dot(step, step) < _UNCHECKED_STEP:
                    _move(problem, arguments, step, 1.0, arguments)
                    here[0, 0] += predicted_gain / 2
                return CONVERGED, first, here[0, 0], passes
            # The Hessian has misled the search, so the outer product replaces it.
            restarts += 1 if here[0, 0] > restarted_at + _LEAST_PROGRESS else _FRUITLESS_RESTART
            if restarts > _MOST_RESTARTS:
                break
            _measure(problem, arguments, here, outer)
            _copy(outer, hessian)
            measured_at = restarted_at = here[0, 0]
            passes, rejections = passes + 1, 0
            predicted_gain = best_step(problem, arguments, here, hessian, step, multipliers)
        if predicted_gain < _NEAR and _is_near(problem, arguments, known, hessian):
            return ALREADY_KNOWN, first, here[0, 0], passes

        bhhh = bhhh and predicted_gain > _NEAR and passes < _BHHH_PASSES
        penalty = _penalty(penalty, multipliers)
        outcome, share, spent, rejected = _line_search(
            problem, arguments, step, penalty, here, there, fresh if bhhh else no_outer
        )
        passes, rejections, stalled = passes + spent, rejections + rejected, outcome == _STALLED
        if bhhh and outcome == _ACCEPTED:
            _copy(fresh, outer)
            _copy(fresh, hessian)
            measured_at = there[0, 0]
        elif not stalled:
            if is_cold and outcome == _ACCEPTED and predicted_gain > _NEAR:
                _shrink(hessian, step, share, here, there)
            _update_bfgs(hessian, step, share, here, there, multipliers)
        if outcome == _ACCEPTED:
            _copy(there, here)

    return UNFINISHED if _breach(here) < _NEARLY_FEASIBLE else UNUSABLE, first, here[0, 0], passes
