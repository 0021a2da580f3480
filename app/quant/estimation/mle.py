"""Maximum likelihood on a window, from nothing or from the window before: which starts to try."""

import numpy as np

from app.errors import InputError
from app.quant.daily import Floats
from app.quant.estimation.filtering import Filtered
from app.quant.estimation.multistart import FIT_TOLERANCE, REFIT_TOLERANCE, Multistart, Optimum
from app.quant.estimation.problem import evaluate_many
from app.quant.models.day import SOFTNESS
from app.quant.models.sample import Sample

# Below these many days a likelihood often has several optima, and below the second in odd places.
_LONG_WINDOW, _SHORT_WINDOW = 2000, 500
_CRASH = 8.0
# Days × the squared coefficient of variation of h; less means that there is little clustering to find.
_WEAK_SIGNAL = 400.0
# A warm climb that gains this much log-likelihood is on a changed landscape: if fragile, and in any case.
_JOLT, _UPHEAVAL = 0.05, 1.0
_SCATTERED_STARTS = 12
# The width in z over which a jump in the step is smoothed while climbing.
_SMOOTHING = 0.02


def maximize_likelihood(sample: Sample, previous: Optimum | None = None) -> Optimum:
    search = Multistart(sample, FIT_TOLERANCE if previous is None else REFIT_TOLERANCE)
    if sample.program.model.searched_on_grid():
        return _over_grid(search)
    if previous is None:
        return _from_cold(search, search.starts())
    gain = search.optimize_from(previous.arguments, previous.curvature)
    for rival in previous.rivals:
        search.optimize_from(rival.arguments, rival.curvature)
    if not search.settled or gain > _UPHEAVAL or sample.window < _SHORT_WINDOW:
        return _beside_cold(search)
    if gain > _JOLT and (previous.next_start is not None or _is_fragile(sample, search.found[0])):
        return _beside_cold(search)
    if previous.next_start is None:
        return search.best(None)
    # A new optimum appears below the best before it overtakes it, so one start a window finds it in time.
    starts = search.starts()
    search.optimize_from(starts[previous.next_start % len(starts)])
    return search.best(previous.next_start + 1)


def _beside_cold(warm: Multistart) -> Optimum:
    """A cold search that knows nothing of the warm one, so that the result is never below a plain fit's."""
    try:
        cold = maximize_likelihood(warm.sample)
    except InputError:
        return warm.best(0)
    warm.adopt(cold)
    return warm.best(cold.next_start)


def _is_fragile(sample: Sample, optimum: Optimum) -> bool:
    """Whether other optima are likely."""
    if sample.window < _LONG_WINDOW:
        return True
    filtered = Filtered(sample, optimum.arguments)
    z, h = filtered.in_window("z"), filtered.in_window("variance")
    signal = len(h) * (len(h) * (h @ h) / h.sum() ** 2 - 1)
    return not (max(-z.min(), z.max()) < _CRASH * (z @ z / len(z)) ** 0.5 and signal > _WEAK_SIGNAL)


def _scattered(search: Multistart, starts: Floats) -> Floats:
    """Mixtures of the model's starts, jittered; the same on every run."""
    rng, free = np.random.default_rng(0), search.space.free
    share = rng.random((_SCATTERED_STARTS, 1))
    first, second = starts[rng.integers(len(starts), size=(2, _SCATTERED_STARTS))]
    points = first + share * (second - first)
    points[:, free] += 0.03 * rng.standard_normal((_SCATTERED_STARTS, len(free)))
    return points


def _from_cold(search: Multistart, starts: Floats) -> Optimum:
    sample = search.sample
    search.optimize_from(starts[0])
    if not len(search.space.free) or (search.settled and not _is_fragile(sample, search.found[0])):
        return search.best(None)
    for start in starts[1:]:
        search.optimize_from(start)
    if not search.settled or (sample.window < _SHORT_WINDOW and len(search.found) > 1):
        for start in _scattered(search, starts):
            search.optimize_from(start)
    for start in [*(optimum.arguments for optimum in search.found[:1]), *starts[:2]]:
        if not search.settled:
            search.optimize_from(search.by_scipy(start))
    return search.best(0)


def _over_grid(search: Multistart) -> Optimum:
    """For a likelihood that jumps: climb a smoothed one at each grid value, and judge by the exact one.

    `converged` then speaks of the smoothed likelihood, since the exact one has no first-order conditions.
    """
    sample, space = search.sample, search.space
    softness = space.setting[SOFTNESS]
    starts = search.starts()
    starts[:, softness] = _SMOOTHING
    smooth = [_from_cold(search, starts)]
    for name, values in space.grid.items():
        for side in (values[values > 0], values[values < 0][::-1]):
            last = smooth[0]
            for value in side:
                start = last.arguments.copy()
                start[space.names.index(name)] = value
                step = Multistart(sample, REFIT_TOLERANCE)
                step.optimize_from(start, last.curvature)
                if step.settled:
                    smooth.append(last := step.found[0])

    points = np.array([optimum.arguments for optimum in smooth])
    points[:, softness] = 0.0
    best = int(np.argmax(np.nan_to_num(evaluate_many(search.problem, points)[:, 0, 0], nan=-np.inf)))
    exact = Multistart(sample, REFIT_TOLERANCE)
    exact.optimize_from(points[best], smooth[best].curvature)
    return exact.best(None)._replace(converged=smooth[best].converged)
