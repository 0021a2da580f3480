"""The maximum likelihood estimate of a window: from nothing, or from the window before it."""

from dataclasses import replace

from app.quant.estimation.problem import evaluate_many
from app.quant.estimation.search import FIT_TOLERANCE, REFIT_TOLERANCE, Optimum, Search
from app.quant.models.day import SOFTNESS
from app.quant.models.sample import Sample

# The width in z over which a jump in the step is smoothed while climbing.
_SMOOTHING = 0.02


def maximise(sample: Sample, previous: Optimum | None = None) -> Optimum:
    search = Search(sample, FIT_TOLERANCE if previous is None else REFIT_TOLERANCE)
    if sample.program.model.searched_on_grid():
        return _over_grid(search)
    if previous is not None:
        for optimum in (previous, *previous.rivals):
            search.climb(optimum.arguments, optimum.curvature)
        if search.settled:
            return search.best()
    search.from_cold(search.starts())
    return search.best()


def _over_grid(search: Search) -> Optimum:
    """For a likelihood that jumps: climb a smoothed one at each grid value, and judge by the exact one.

    `converged` then speaks of the smoothed likelihood, since the exact one has no first-order conditions.
    """
    sample, space = search.sample, search.space
    softness = space.setting[SOFTNESS]
    starts = search.starts()
    starts[:, softness] = _SMOOTHING
    search.from_cold(starts)
    smooth = [search.best()]
    for name, values in space.grid.items():
        for side in (values[values > 0], values[values < 0][::-1]):
            last = smooth[0]
            for value in side:
                start = last.arguments.copy()
                start[space.names.index(name)] = value
                step = Search(sample, REFIT_TOLERANCE)
                step.climb(start, last.curvature)
                if step.settled:
                    smooth.append(last := step.best())

    def sharpened(optimum: Optimum) -> Optimum:
        arguments = optimum.arguments.copy()
        arguments[softness] = 0.0
        return replace(
            optimum, arguments=arguments, loglik=evaluate_many(search.problem, arguments[None])[0, 0, 0]
        )

    exact = Search(sample, REFIT_TOLERANCE)
    exact.found = [optimum for optimum in map(sharpened, smooth) if optimum.loglik > -float("inf")]
    exact.found.sort(key=lambda optimum: -optimum.loglik)
    best, exact.found = exact.best(), []
    exact.climb(best.arguments, best.curvature)
    return replace(exact.best(), converged=best.converged, rivals=())
