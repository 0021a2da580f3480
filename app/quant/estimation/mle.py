"""Maximum likelihood decides which starts to try on a window, from nothing or from the window before."""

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
# A shock of this many deviations is a crash.
_CRASH = 8.0
# Days × the squared coefficient of variation of h; less means that there is little clustering to find.
_WEAK_SIGNAL = 400.0
# A warm start that gains much is checked by a cold search; so is one that gains a little, if multimodal.
_SMALL_GAIN, _LARGE_GAIN = 0.05, 1.0
_SCATTERED_STARTS = 12
# A day changes a longer window less, so a fresh start comes one refit later for each of these many days.
_DAYS_A_WAIT = 750
# The width in z over which a jump in the step is smoothed while optimising.
_SMOOTHING = 0.02


def maximize_likelihood(sample: Sample, previous: Optimum | None = None) -> Optimum:
    search = Multistart(sample, FIT_TOLERANCE if previous is None else REFIT_TOLERANCE)
    if sample.program.model.searched_on_grid():
        return _over_grid(search)
    if previous is None:
        return _from_cold(search, search.starts())
    gain = search.optimize_from(previous.arguments, previous.hessian)
    for optimum in previous.local_optima:
        search.optimize_from(optimum.arguments, optimum.hessian)
    if not search.converged or gain > _LARGE_GAIN or sample.window < _SHORT_WINDOW:
        return _with_cold_start(search)
    if gain > _SMALL_GAIN and (
        previous.next_start is not None or _may_be_multimodal(sample, search.found[0])
    ):
        return _with_cold_start(search)
    if previous.next_start is None:
        return search.best(None)
    # A new optimum appears below the best before it overtakes it, so taking the starts in turn finds it.
    turn, wait = divmod(previous.next_start, max(sample.window // _DAYS_A_WAIT, 1))
    if not wait:
        starts = search.starts()
        search.optimize_from(starts[turn % len(starts)])
    return search.best(previous.next_start + 1)


def _with_cold_start(warm: Multistart) -> Optimum:
    """Adds a search that knows nothing of the warm one, so that the result is never below a plain fit's."""
    try:
        cold = maximize_likelihood(warm.sample)
    except InputError:
        return warm.best(0)
    warm.merge(cold)
    return warm.best(cold.next_start)


def _may_be_multimodal(sample: Sample, optimum: Optimum) -> bool:
    if sample.window < _LONG_WINDOW:
        return True
    filtered = Filtered(sample, optimum.arguments)
    z, h = filtered.in_window("z"), filtered.in_window("variance")
    signal = len(h) * (len(h) * (h @ h) / h.sum() ** 2 - 1)
    return not (max(-z.min(), z.max()) < _CRASH * (z @ z / len(z)) ** 0.5 and signal > _WEAK_SIGNAL)


def _scattered(search: Multistart, starts: Floats) -> Floats:
    """Returns mixtures of the model's starts, jittered; the same on every run."""
    rng, free = np.random.default_rng(0), search.space.free
    share = rng.random((_SCATTERED_STARTS, 1))
    first, second = starts[rng.integers(len(starts), size=(2, _SCATTERED_STARTS))]
    points = first + share * (second - first)
    points[:, free] += 0.03 * rng.standard_normal((_SCATTERED_STARTS, len(free)))
    return points


def _from_cold(search: Multistart, starts: Floats) -> Optimum:
    sample = search.sample
    fewest = sample.program.model.fewest_starts
    for start in starts[:fewest]:
        search.optimize_from(start)
    if not len(search.space.free) or (search.converged and not _may_be_multimodal(sample, search.found[0])):
        search.try_other_roots(thoroughly=False)
        return search.best(0 if search.has_ridge else None)
    for start in starts[fewest:]:
        search.optimize_from(start)
    search.try_other_roots(thoroughly=True)
    # The model's own starts all have the added terms at zero.
    has_rivals = len(search.found) > 1 or bool(sample.spec.ma or sample.spec.regressors)
    if not search.converged or (sample.window < _SHORT_WINDOW and has_rivals):
        for start in _scattered(search, starts):
            search.optimize_from(start)
    for start in [*(optimum.arguments for optimum in search.found[:1]), *starts[:2]]:
        if not search.converged:
            search.optimize_from(search.slsqp_from(start))
    return search.best(0)


def _over_grid(search: Multistart) -> Optimum:
    """A likelihood that jumps is optimised smoothed at each grid value, and the exact one picks the best.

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
                step.optimize_from(start, last.hessian)
                if step.converged:
                    smooth.append(last := step.found[0])

    points = np.array([optimum.arguments for optimum in smooth])
    points[:, softness] = 0.0
    best = int(np.argmax(np.nan_to_num(evaluate_many(search.problem, points)[:, 0, 0], nan=-np.inf)))
    exact = Multistart(sample, REFIT_TOLERANCE)
    exact.optimize_from(points[best], smooth[best].hessian)
    return exact.best(None)._replace(converged=smooth[best].converged, profile=tuple(points))
