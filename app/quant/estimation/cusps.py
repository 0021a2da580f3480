"""A power of |e| below 1 gives the likelihood an infinitely sharp cusp wherever mu equals a day's return.

mu is the first argument here, and `cusps` are those values of it.
"""

import numpy as np

from app.quant.daily import Floats
from app.quant.estimation.problem import Problem, evaluate_many
from app.quant.estimation.sqp import CONVERGED, ascend

_CANDIDATES = 3


def climb_on_cusp(
    problem: Problem, start: Floats, cusps: Floats, tolerance: float, budget: int
) -> tuple[Floats, float, Floats] | None:
    """The arguments, log-likelihood and curvature with mu held on the nearest cusp, if that is a peak."""
    arguments = start.copy()
    arguments[0] = cusps[np.argmin(np.abs(cusps - start[0]))]
    held = problem._replace(free=problem.free[1:], lower=problem.lower[1:], upper=problem.upper[1:])
    others = np.zeros((len(held.free),) * 2)
    status, _, loglik, _ = ascend(held, arguments, others, np.empty((0, len(start))), tolerance, budget)
    beside = np.tile(arguments, (3, 1))
    beside[:, 0] += (0, -1e-8, 1e-8)
    on, *off = evaluate_many(problem, beside)[:, 0, 0]
    if status != CONVERGED or not max(off) < on:
        return None
    curvature = np.eye(len(problem.free)) * problem.days
    curvature[1:, 1:] = others
    return arguments, loglik, curvature


def highest_near_cusps(problem: Problem, arguments: Floats, cusps: Floats) -> Floats:
    """The best few rows of arguments with mu on or between the cusps within about a standard error."""
    near = np.unique(cusps[np.argsort(np.abs(cusps - arguments[0]))[: min(int(problem.days**0.5), 60)]])
    points = np.tile(arguments, (2 * len(near) - 1, 1))
    points[:, 0] = np.append(near, (near[1:] + near[:-1]) / 2)
    return points[np.argsort(-evaluate_many(problem, points)[:, 0, 0])[:_CANDIDATES]]
