"""A quadratic program gives the best step within the bounds and the linearised constraints.

Plain loops: the matrices are tiny, and array expressions would multiply the compile time.
"""

import math

import numpy as np

from app.quant.daily import Floats
from app.quant.estimation.problem import Problem
from app.quant.kernels import kernel


@kernel
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _cholesky(matrix: Floats, size: int, root: Floats) -> None:
    """Factors the leading block. A pivot lost to rounding is replaced by a tiny one."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for m in range(j):
                rest -= root[i, m] * root[j, m]
            root[i, j] = math.sqrt(max(rest, 1e-13 * abs(matrix[i, i]))) if i == j else rest / root[j, j]


@kernel
def _solve_lower(root: Floats, size: int, x: Floats) -> None:
    for i in range(size):
        for j in range(i):
            x[i] -= root[i, j] * x[j]
        x[i] /= root[i, i]


@kernel
def _solve_upper(root: Floats, size: int, x: Floats) -> None:
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            x[i] -= root[j, i] * x[j]
        x[i] /= root[i, i]


@kernel
def _project(normals: Floats, needs: Floats, target: Floats, point: Floats, weights: Floats) -> None:
    """Finds the point nearest `target` with normals·point ≥ needs, by Lawson and Hanson's dual method."""
    count, size = normals.shape
    active = np.empty(count, np.int64)
    gram, root, trial = np.empty((count, count)), np.empty((count, count)), np.empty(count)
    held = 0
    for _ in range(3 * count + 1):
        for j in range(size):
            point[j] = target[j]
            for a in range(held):
                point[j] += weights[active[a]] * normals[active[a], j]
        worst, breach = -1, 1e-12
        for i in range(count):
            if weights[i] == 0 and needs[i] - dot(normals[i], point) > breach:
                worst, breach = i, needs[i] - dot(normals[i], point)
        if worst < 0:
            return
        active[held] = worst
        held += 1
        while held:
            for a in range(held):
                trial[a] = needs[active[a]] - dot(normals[active[a]], target)
                for b in range(a + 1):
                    gram[a, b] = dot(normals[active[a]], normals[active[b]])
            _cholesky(gram, held, root)
            _solve_lower(root, held, trial)
            _solve_upper(root, held, trial)
            share, leaving = 1.0, -1
            for a in range(held):
                old = weights[active[a]]
                if trial[a] <= 0 and old <= share * (old - trial[a]):
                    share, leaving = old / max(old - trial[a], 1e-300), a
            for a in range(held):
                weights[active[a]] += share * (trial[a] - weights[active[a]])
            if leaving < 0:
                break
            weights[active[leaving]] = 0
            held -= 1
            active[leaving] = active[held]


@kernel
def best_step(
    problem: Problem, arguments: Floats, results: Floats, hessian: Floats, step: Floats, multipliers: Floats
) -> float:
    """Fills `step` and the constraints' `multipliers`; returns about twice the gain that the model predicts.

    A step that ends on a bound lands exactly on it.
    """
    size, constraints = len(problem.free), len(problem.rows) - 1
    count = constraints + 2 * size
    root, normals = np.empty((size, size)), np.zeros((count, size))
    needs, lengths, weights, target = np.empty(count), np.empty(count), np.zeros(count), np.empty(size)
    _cholesky(hessian, size, root)
    for j in range(size):
        target[j] = results[0, 1 + j]
        for i in range(constraints):
            normals[i, j] = results[1 + i, 1 + j]
        normals[constraints + j, j], normals[constraints + size + j, j] = 1.0, -1.0
        needs[constraints + j] = problem.lower[j] - arguments[problem.free[j]]
        needs[constraints + size + j] = arguments[problem.free[j]] - problem.upper[j]
    _solve_lower(root, size, target)
    for i in range(count):
        if i < constraints:
            needs[i] = -results[1 + i, 0]
        if needs[i] > -np.inf:
            _solve_lower(root, size, normals[i])
            lengths[i] = math.sqrt(dot(normals[i], normals[i]))
            needs[i] = needs[i] / lengths[i] if lengths[i] > 0 else -np.inf
            for j in range(size):
                normals[i, j] /= max(lengths[i], 1e-300)
    _project(normals, needs, target, step, weights)
    predicted_gain = max(dot(target, step), dot(step, step))
    _solve_upper(root, size, step)
    for i in range(constraints):
        multipliers[i] = weights[i] / lengths[i] if weights[i] > 0 else 0.0
    for j in range(size):
        if weights[constraints + j] > 0:
            step[j] = problem.lower[j] - arguments[problem.free[j]]
        elif weights[constraints + size + j] > 0:
            step[j] = problem.upper[j] - arguments[problem.free[j]]
    return predicted_gain
