"""The inner loop of random-walk Metropolis-Hastings."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.quant.daily import Floats
from app.quant.estimation.problem import Problem, run_kernel
from app.quant.kernels import kernel


class Prior(NamedTuple):
    """Each field has an entry for each sampled coordinate. A flat prior has precision zero."""

    mean: Floats
    precision: Floats
    # Walked as ln(parameter), where the coordinate is 1/parameter.
    in_logs: NDArray[np.bool_]
    # The rows of the kernel's output with the parameter, and with its slope in the coordinate.
    value_rows: NDArray[np.int64]
    slope_rows: NDArray[np.int64]


@kernel
def _log_posterior(problem: Problem, prior: Prior, position: Floats, arguments: Floats) -> float:
    for j in range(len(position)):
        coordinate = math.exp(-position[j]) if prior.in_logs[j] else position[j]
        if not problem.lower[j] <= coordinate <= problem.upper[j]:
            return -np.inf
        arguments[problem.free[j]] = coordinate
    run_kernel(problem, arguments, problem.first_outer_row)
    for i in range(1, len(problem.rows)):
        if not problem.out[problem.rows[i], 0] >= 0:
            return -np.inf
    total = problem.out[0, 0]
    for j in range(len(position)):
        # The priors are on the parameters themselves, so each change of variable adds its log Jacobian.
        total += position[j] if prior.in_logs[j] else math.log(problem.out[prior.slope_rows[j], 0])
        total -= 0.5 * prior.precision[j] * (problem.out[prior.value_rows[j], 0] - prior.mean[j]) ** 2
    return total if abs(total) < np.inf else -np.inf


@kernel
def walk(
    problem: Problem, prior: Prior, arguments: Floats, start: Floats, moves: Floats, thresholds: Floats
) -> int:
    """Overwrites each proposed move with the position after it; returns how many were accepted.

    `thresholds` are the logarithms of uniform draws.
    """
    position, accepted = start, 0
    density = _log_posterior(problem, prior, position, arguments)
    for i in range(len(moves)):
        for j in range(len(position)):
            moves[i, j] += position[j]
        proposed = _log_posterior(problem, prior, moves[i], arguments)
        if proposed - density > thresholds[i]:
            density = proposed
            accepted += 1
        else:
            for j in range(len(position)):
                moves[i, j] = position[j]
        position = moves[i]
    return accepted
