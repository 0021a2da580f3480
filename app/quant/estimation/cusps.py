"""A power of |e| below 1 gives the likelihood a cusp wherever the mean's location equals a day's return.

The location is the first argument here, and `cusps` are those values of it.
"""

import numpy as np

from app.quant.daily import Floats
from app.quant.estimation.problem import Problem, evaluate_many
from app.quant.estimation.sqp import CONVERGED, maximize

_CANDIDATES = 3


def optimize_on_cusp(
    problem: Problem, start: Floats, cusps: Floats, tolerance: float, budget: int
) -> tuple[Floats, float, Floats] | None:
    """Returns the arguments, log-likelihood and Hessian on the nearest cusp, if that is a local optimum."""
    arguments = start.copy()
    arguments[0] = cusps[np.argmin(np.abs(cusps - start[0]))]
    held = problem._replace(free=problem.free[1:], lower=problem.lower[1:], upper=problem.upper[1:])
    others = np.zeros((len(held.free),) * 2)
    status, _, loglik, _ = maximize(held, arguments, others, np.empty((0, len(start))), tolerance, budget)
    beside = np.tile(arguments, (3, 1))
    beside[:, 0] += (0, -1e-8, 1e-8)
    on, *off = evaluate_many(problem, beside)[:, 0, 0]
    if status != CONVERGED or not max(off) < on:
        return None
    hessian = np.eye(len(problem.free)) * problem.days
    hessian[1:, 1:] = others
    return arguments, loglik, hessian


def highest_near_cusps(problem: Problem, arguments: Floats, cusps: Floats) -> Floats:
    """Returns the best few rows of arguments on or between the cusps within about a standard error."""
    near = np.unique(cusps[np.argsort(np.abs(cusps - arguments[0]))[: min(int(problem.days**0.5), 60)]])
    points = np.tile(arguments, (2 * len(near) - 1, 1))
    points[:, 0] = np.append(near, (near[1:] + near[:-1]) / 2)
    return points[np.argsort(-evaluate_many(problem, points)[:, 0, 0])[:_CANDIDATES]]
