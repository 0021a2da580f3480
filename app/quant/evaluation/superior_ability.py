"""White's Reality Check (2000) and Hansen's test of superior predictive ability (2005).

The null is that no rival has a lower expected loss than the benchmark.
"""

import math
from dataclasses import dataclass

import numpy as np

from app.quant.daily import Floats
from app.quant.evaluation.cosine_variance import Cosines
from app.quant.evaluation.pairs import rounding_floor


@dataclass(frozen=True)
class SuperiorAbility:
    """Entry 0 tests all rivals jointly, and entry 1 + i the rival `rivals[i]` alone."""

    rivals: list[int]
    statistic: Floats  # the t of the benchmark's loss less the rival's; jointly, the largest
    reality_check: Floats
    lower: Floats
    consistent: Floats
    upper: Floats


def superior_ability(
    losses: Floats, errors: Floats, benchmark: int, cosines: Cosines | None = None
) -> SuperiorAbility:
    """`errors` are the `bootstrap_errors` of `losses`. A twin of the benchmark has p-values of 1.

    Given the losses' `cosines`, each observed t is their score, as in the confidence set.
    """
    days = losses.shape[1]
    rivals = [model for model in range(len(losses)) if model != benchmark]
    means = losses.mean(axis=1)
    gain = means[benchmark] - means[rivals]
    drawn = errors[benchmark] - errors[rivals]
    floor = rounding_floor(losses)[benchmark, rivals]
    error = np.maximum(np.sqrt(np.vecdot(drawn, drawn) / drawn.shape[1]), floor / math.sqrt(days))
    informative = np.abs(losses[rivals] - losses[benchmark]).mean(axis=1) > floor
    if cosines is not None:
        gain = error * cosines.less(rivals, [benchmark]).scores(gain, floor / math.sqrt(days))

    def p_values(observed: Floats, drawn: Floats) -> Floats:
        if not informative.any():
            return np.ones(1 + len(rivals))
        alone = np.array([np.count_nonzero(row >= value) for row, value in zip(drawn, observed, strict=True)])
        largest = (drawn if informative.all() else drawn[informative]).max(axis=0)
        jointly = np.mean(largest >= observed[informative].max())
        return np.append(jointly, np.where(informative, alone / drawn.shape[1], 1.0))

    reality_check = p_values(gain, drawn)
    t = np.where(informative, gain / error, 0.0)
    drawn /= error[:, None]
    # Under the null a rival is as good as the benchmark, or keeps its deficit if that is plain enough.
    plainly_worse = t < -math.sqrt(2 * math.log(math.log(days)))
    return SuperiorAbility(
        rivals,
        np.append(t[informative].max() if informative.any() else 0.0, t),
        reality_check,
        lower=p_values(t, drawn + np.minimum(t, 0.0)[:, None]),
        consistent=p_values(t, drawn + np.where(plainly_worse, t, 0.0)[:, None]),
        upper=p_values(t, drawn),
    )
