"""The estimates' covariance comes from the Hessian, the scores' outer product, and the sandwich of both."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.quant.compiler.gradient import EACH_ROW, lanes_for
from app.quant.daily import Floats
from app.quant.estimation.coordinates import coordinates_of
from app.quant.estimation.multistart import Optimum
from app.quant.estimation.problem import Problem, evaluate, evaluate_many, problem_of
from app.quant.models.sample import Sample

_NARROW = 1e-5


@dataclass(frozen=True)
class Covariances:
    """Each covers all parameters, with NaN for those that are held, on a bound or not identified."""

    sandwich: Floats
    hessian: Floats
    outer_product: Floats
    at_bound: NDArray[np.bool_]
    binding_constraints: tuple[str, ...]


def covariance(sample: Sample, optimum: Optimum) -> Covariances:
    space, problem, arguments = coordinates_of(sample.spec), problem_of(sample), optimum.arguments
    size, count = len(space.free), len(space.names)
    results, outer = np.empty((len(space.rows), 1 + size)), np.empty((size, size))
    evaluate(problem, arguments, results, outer)
    binding = results[1:, 0] < 1e-7
    may_be_on_cusp = sample.program.kinked and space.estimates_location
    if may_be_on_cusp and (moved := _off_cusp(sample, arguments)) is not None:
        # A hair's breadth from a cusp, one day's score swamps all the others'.
        arguments = moved
        evaluate(problem, arguments, results, outer)
    point = arguments[space.free]
    on_bound = (point <= space.lower) | (point >= space.upper)
    at_bound = np.zeros(count, bool)
    at_bound[space.free] = on_bound

    # Reversed, so that the mean's parameters are moved by the last directions alone.
    interior = np.flatnonzero(~on_bound & (outer.diagonal() > 1e-10))[::-1]
    directions = np.eye(size)[:, interior]
    if binding.any():
        directions = _along(results[1:, 1:][binding], directions)
        moving = directions[interior].any(axis=1)
        at_bound[space.free[interior[~moving]]] = True
        interior = interior[moving]
    covariances = np.full((3, count, count), np.nan)
    try:
        # Each direction becomes one standard error long, and their scores uncorrelated.
        directions = directions @ np.linalg.inv(np.linalg.cholesky(directions.T @ outer @ directions)).T
        spread = space.jacobian(arguments) @ directions
        covariances[2] = spread @ spread.T
        of_mean = len(sample.program.mean.parameters) + len(sample.program.arma.parameters)
        widths = _widths(sample, directions.shape[1], int(np.sum(space.free[interior] < of_mean)))
        hessian = _hessian(problem, arguments, results[0, 1:], directions, widths)
        np.linalg.cholesky(hessian)
        bread = spread @ np.linalg.inv(hessian)
        covariances[0], covariances[1] = bread @ bread.T, bread @ spread.T
    except np.linalg.LinAlgError:
        pass  # What could not be computed stays NaN, and the fit warns of it.
    unknown = np.ones(count, bool)
    unknown[space.free[interior]] = False
    covariances[:, unknown] = covariances[:, :, unknown] = np.nan
    texts = tuple(text for text, binds in zip(space.constraint_texts, binding, strict=True) if binds)
    return Covariances(covariances[0], covariances[1], covariances[2], at_bound, texts)


def daily_scores(sample: Sample, arguments: Floats) -> dict[str, Floats]:
    """Returns each day's derivative of the log-likelihood by every free parameter that is off its bounds."""
    space, program = coordinates_of(sample.spec), sample.program
    if program.kinked and space.estimates_location and (moved := _off_cusp(sample, arguments)) is not None:
        arguments = moved
    first = 1 + len(program.constraints) + len(space.names)
    out = np.empty((first + sample.window, 1 + lanes_for(len(space.names))))
    program.gradient_kernel(arguments, sample.table, sample.window, sample.window, EACH_ROW, out)
    scores = np.linalg.inv(space.jacobian(arguments)[space.free]).T @ out[first:, 1 + space.free].T
    inside = (space.lower < arguments[space.free]) & (arguments[space.free] < space.upper)
    # A parameter that moves nothing has only rounding errors for scores.
    inside &= np.abs(out[first:, 1 + space.free]).max(axis=0, initial=0) > 1e-7
    return {space.names[i]: row for i, row in zip(space.free[inside], scores[inside], strict=True)}


def _off_cusp(sample: Sample, arguments: Floats) -> Floats | None:
    """Moves a location that equals a day's return halfway to the next; None if it equals none."""
    unit = coordinates_of(sample.spec).units(arguments)[0]
    distances = sample.columns["return"][: sample.window] / unit - arguments[0]
    if np.abs(distances).min() > 1e-7:
        return None
    moved = arguments.copy()
    moved[0] += np.min(distances[distances > 1e-7], initial=0.01) / 2
    return moved


def _along(normals: Floats, directions: Floats) -> Floats:
    """Returns combinations of `directions` that keep each binding constraint at zero, in the same order."""
    for normal in normals:
        slopes = normal @ directions
        if slopes.size and np.abs(slopes).max() > 0:
            pivot = int(np.argmax(np.abs(slopes)))
            directions = np.delete(
                directions - np.outer(directions[:, pivot], slopes / slopes[pivot]), pivot, axis=1
            )
    return directions


def _widths(sample: Sample, count: int, in_mean: int) -> Floats:
    """Returns how far to step in each direction for a difference, in standard errors.

    Where the likelihood has a corner at each day's return, the curvature in the mean lies in those corners,
    so that step must span many of them; and where other parameters shift the corners, no step may be so
    short that a single one dominates.
    """
    program, widths = sample.program, np.full(count, _NARROW)
    if program.kinked:
        shifting = program.mean.depends_on_variance or program.distribution.kink_moves
        if shifting or program.model.searched_on_grid():
            widths[:] = 0.01
        if in_mean:
            widths[-in_mean:] = 0.7
    return widths


def _hessian(
    problem: Problem, arguments: Floats, gradient: Floats, directions: Floats, widths: Floats
) -> Floats:
    """Returns minus the Hessian along `directions`, by differences of the gradient: central ones if wide."""
    moves = np.zeros((len(widths), len(arguments)))
    moves[:, problem.free] = (directions * widths).T
    wide = widths > _NARROW
    if wide.any():
        room = np.minimum(arguments[problem.free] - problem.lower, problem.upper - arguments[problem.free])
        shrink = np.maximum((np.abs(moves[:, problem.free]) / np.maximum(room, 1e-300)).max(axis=1), 1.0)
        moves, widths = moves / shrink[:, None], widths / shrink
    ahead = evaluate_many(problem, arguments + moves)[:, 0, 1:]
    change = gradient - ahead
    if wide.any():
        change[wide] = (evaluate_many(problem, arguments - moves[wide])[:, 0, 1:] - ahead[wide]) / 2
    slopes = change @ directions / widths[:, None]
    # Each pair is taken from its later direction, so the mean's row comes from the wide step.
    order = np.arange(len(widths))
    return np.where(order[:, None] >= order, slopes, slopes.T)
