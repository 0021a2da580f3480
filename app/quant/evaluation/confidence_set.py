"""The model confidence set of Hansen, Lunde and Nason (2011).

The order of removal needs only the pairs' variances. With it known, the sets are built up from the
last survivor, so that each step adds one model's pairs to the draws of the step before.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from app.quant.daily import Floats
from app.quant.evaluation.cosine_variance import Cosines
from app.quant.evaluation.options import Statistic
from app.quant.evaluation.pairs import first_twins, rounding_floor, squared_distances
from app.quant.kernels import kernel


@dataclass(frozen=True)
class ConfidenceSet:
    """A model belongs to the set at size α when its p-value is at least α."""

    p_value: Floats
    removed_at: NDArray[np.int64]  # the step, from 1; the last model standing has the highest


def model_confidence_set(
    losses: Floats, errors: Floats, statistic: Statistic = "range", cosines: Cosines | None = None
) -> ConfidenceSet:
    """`errors` are the `bootstrap_errors` of `losses`. Twins count once and share a verdict.

    Blocks understate the variance of persistent losses. Given the losses' `cosines`, each observed t
    is their score, and the draws only say how such scores move together.
    """
    distinct, position = np.unique(first_twins(losses), return_inverse=True)
    if len(distinct) < len(losses):
        losses, errors = losses[distinct], errors[distinct]
        cosines = cosines and replace(cosines, coefficients=cosines.coefficients[distinct])
    means = losses.mean(axis=1)
    variances = squared_distances(errors) / errors.shape[1]
    floor = rounding_floor(losses) ** 2 / losses.shape[1]
    precision = 1 / np.sqrt(np.maximum(variances, floor))
    if cosines is None:
        pair_t = (means[:, None] - means) * precision
    else:
        models = list(range(len(means)))
        pair_t = -np.array(
            [cosines.less(models, [i]).scores(means - means[i], np.sqrt(floor[i])) for i in models]
        )

    if statistic == "range":
        order, observed = _remove_by_pairs(pair_t)
    else:
        order, observed, average_precision = _remove_by_average(means, variances, floor.diagonal(), cosines)
    if statistic == "semi-quadratic":
        observed = np.cumsum((np.tril(pair_t[np.ix_(order, order)]) ** 2).sum(axis=1))

    reached = np.zeros(len(order))
    scratch = np.zeros((2, errors.shape[1]))
    if statistic == "max":
        _count_max(errors, order, average_precision, observed, scratch, reached)
    else:
        _count_pairwise(
            errors, order, precision, statistic == "semi-quadratic", observed, scratch[0], reached
        )
    reached[0] = errors.shape[1]

    place = np.argsort(order)[position]
    p_values = np.maximum.accumulate(reached[::-1])[::-1] / errors.shape[1]
    return ConfidenceSet(p_values[place], len(order) - place)


def _remove_by_pairs(pair_t: Floats) -> tuple[NDArray[np.int64], Floats]:
    """The models from the survivor to the first removed, and the largest t of each leading set."""
    models = len(pair_t)
    order, observed = np.empty(models, np.int64), np.empty(models)
    remaining = pair_t.copy()
    for size in range(models, 0, -1):
        worst = int(remaining.argmax()) // models
        order[size - 1], observed[size - 1] = worst, remaining[worst].max()
        remaining[worst, :] = remaining[:, worst] = -np.inf
    return order, observed


def _remove_by_average(
    means: Floats, variances: Floats, floor: Floats, cosines: Cosines | None
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """The same for t against the set's average, with each step's 1 / standard error by model."""
    models = len(means)
    order, observed = np.empty(models, np.int64), np.empty(models)
    precision = np.zeros((models, models))
    left = np.arange(models)
    for size in range(models, 0, -1):
        to_others = variances[left[:, None], left].sum(axis=1) / size
        variance = np.maximum(to_others - to_others.sum() / (2 * size), floor[left].max())
        precision[size - 1, left] = variance**-0.5
        excess = means[left] - means[left].sum() / size
        if cosines is None:
            t = excess * precision[size - 1, left]
        else:
            t = cosines.less(left, left).scores(excess, np.sqrt(floor[left].max()))
        worst = t.argmax()
        order[size - 1], observed[size - 1] = left[worst], t[worst]
        left = left[left != left[worst]]
    return order, observed, precision


@kernel
def _count_reaching(drawn: Floats, observed: float) -> int:
    count = 0
    for draw in range(len(drawn)):
        count += drawn[draw] >= observed
    return count


@kernel
def _count_pairwise(
    errors: Floats,
    order: NDArray[np.int64],
    precision: Floats,
    quadratic: bool,
    observed: Floats,
    drawn: Floats,
    reached: Floats,
) -> None:
    for step in range(1, len(order)):
        added = errors[order[step]]
        for model in order[:step]:
            other, weight = errors[model], precision[order[step], model]
            for draw in range(len(drawn)):
                t = (added[draw] - other[draw]) * weight
                drawn[draw] = drawn[draw] + t * t if quadratic else max(drawn[draw], abs(t))
        reached[step] = _count_reaching(drawn, observed[step])


@kernel
def _count_max(
    errors: Floats,
    order: NDArray[np.int64],
    precision: Floats,
    observed: Floats,
    scratch: Floats,
    reached: Floats,
) -> None:
    total, drawn = scratch[0], scratch[1]
    for step in range(len(order)):
        added, share = errors[order[step]], 1 / (step + 1)
        for draw in range(len(drawn)):
            total[draw] += added[draw]
            drawn[draw] = 0.0
        for model in order[: step + 1]:
            member, weight = errors[model], precision[step, model]
            for draw in range(len(drawn)):
                drawn[draw] = max(drawn[draw], (member[draw] - total[draw] * share) * weight)
        reached[step] = _count_reaching(drawn, observed[step])
