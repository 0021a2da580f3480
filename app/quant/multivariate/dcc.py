"""Estimates a, b and g, given the margins and the targets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize

from app.quant.daily import Checkpoint, Floats, Indices
from app.quant.multivariate.correlations import RIDGE
from app.quant.multivariate.likelihood import full_loglik, pairs_loglik
from app.quant.multivariate.moments import Mean
from app.quant.multivariate.spec import Likelihood

# The search runs over log(1 − b) and the shares of 1 − b that a and g take, so its constraints are a box.
_LEAST_DECAY, _MOST_SHARE = 1e-4, 0.999
_STARTS = ((0.015, 0.5), (0.06, 0.3), (0.3, 0.1))
_AT_BOUND = 1e-6

DailyLoglik = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Estimates:
    parameters: dict[str, float]
    # These take the margins and the targets as known. NaN marks a parameter on a bound.
    standard_errors: Callable[[], dict[str, float]] = field(default=dict)
    loglik: float | None = None
    converged: bool = True


def _daily_loglik(likelihood: Likelihood, means: Sequence[Mean], z: Floats, names: Indices) -> DailyLoglik:
    if likelihood == "full":
        rows, columns = (names[side] for side in np.tril_indices(len(names)))
    else:
        rows, columns = np.append(names, names[:-1]), np.append(names, names[1:])
    news = [mean.news.entries(rows, columns, len(z)) for mean in means]
    # A pair has days enough, so only the full likelihood takes the shrunk target.
    levels = [entries.mean(axis=0) for entries in news]
    if likelihood == "full":
        levels[0] = means[0].matrix()[rows, columns]
    for entries, level in zip(news, levels, strict=True):
        entries -= level
    own = z.take(names, axis=1)
    traded = np.isfinite(own)
    own[~traded] = 0.0
    downside = news[1] if len(news) > 1 else news[0][:0]
    loglik = full_loglik if likelihood == "full" else pairs_loglik
    return lambda abg: loglik(abg, levels[0], news[0], downside, own, traded)


def _largest_ratio(downside: Mean, target: Mean) -> float:
    """δ, the largest eigenvalue of Q̄^−½ N̄ Q̄^−½."""
    definite, last = target.matrix() + RIDGE * np.eye(target.size), target.size - 1
    return float(eigh(downside.matrix(), definite, eigvals_only=True, subset_by_index=[last, last])[0])


def _standard_errors(loglik: DailyLoglik, abg: Floats, free: Indices) -> Floats:
    """The sandwich, which holds for a sum over pairs and for shocks that are not normal."""
    errors, width = np.full(3, np.nan), 1e-3 * min(1 - abg[0] - abg[1], *abg[free], 1.0)
    steps = width * np.eye(3)[free]

    def scores(point: Floats) -> Floats:
        return np.array([loglik(point + step) - loglik(point - step) for step in steps]) / (2 * width)

    if len(free):
        hessian = np.array([(scores(abg + s) - scores(abg - s)).sum(axis=1) for s in steps]) / (2 * width)
        if (np.linalg.eigvalsh(hessian) < 0).all():
            errors[free] = np.linalg.norm(np.linalg.solve(hessian, scores(abg)), axis=1)
    return errors


def estimate_dynamics(
    likelihood: Likelihood, means: Sequence[Mean], z: Floats, names: Indices, checkpoint: Checkpoint
) -> Estimates:
    """`means` has Q̄ and, in `adcc`, N̄. `z` is the window, of which only `names` are scored."""
    labels = "abg"[: 1 + len(means)]
    if len(names) < 2:
        return Estimates(dict.fromkeys(labels, 0.0))
    loglik = _daily_loglik(likelihood, means, z, names)
    delta = _largest_ratio(means[1], means[0]) if len(means) > 1 else 1.0
    terms = len(z) * (len(names) - 1)

    def parameters(point: Floats) -> Floats:
        decay, share, downside = np.exp(point[0]), point[1], point[2:].sum()
        return np.array([decay * share, 1 - decay, decay * (1 - share) * downside / delta])

    def loss(point: Floats) -> float:
        checkpoint(0.0)
        return -1e3 * float(loglik(parameters(point)).sum()) / terms

    starts = (np.array([np.log(decay), share, 0.05][: len(labels)]) for decay, share in _STARTS)
    bounds = [(np.log(_LEAST_DECAY), 0.0), *product([0.0], [_MOST_SHARE] * len(means))]
    found = minimize(loss, min(starts, key=loss), method="SLSQP", bounds=bounds, options={"ftol": 1e-7})
    abg = parameters(found.x)
    abg[abg < _AT_BOUND] = 0.0
    if not abg[0] and not abg[2]:
        # Without news, b has no effect.
        abg[1] = 0.0

    def standard_errors() -> dict[str, float]:
        # The likelihood is made again, since its arrays are too large to keep for those who never ask.
        errors = _standard_errors(_daily_loglik(likelihood, means, z, names), abg, np.flatnonzero(abg))
        return dict(zip(labels, errors.tolist(), strict=False))

    return Estimates(
        dict(zip(labels, abg.tolist(), strict=False)),
        standard_errors,
        -found.fun * terms / 1e3,
        bool(found.success),
    )
