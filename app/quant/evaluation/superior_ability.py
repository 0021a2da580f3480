"""White's Reality Check (2000), Hansen's test of superior predictive ability (2005), and StepM.

The null is that no rival has a lower expected loss than the benchmark. StepM says which rivals do.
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
    step_m: Floats  # NaN jointly; a rival's allows for all the others


def _step_down(t: Floats, drawn: Floats) -> Floats:
    """The least size at which StepM (Romano and Wolf, 2005) finds each rival better than the benchmark.

    Each rival is set against the largest draw among itself and the rivals that rank below it.
    """
    rising, largest = np.argsort(t), np.full(drawn.shape[1], -np.inf)
    p_values = np.empty(len(t))
    for rival in rising:
        p_values[rival] = np.mean(np.maximum(largest, drawn[rival], out=largest) >= t[rival])
    # The steps end at the first rival that is not found better.
    p_values[rising[::-1]] = np.maximum.accumulate(p_values[rising[::-1]])
    return p_values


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
    recentred = drawn + np.where(plainly_worse, t, 0.0)[:, None]
    step_m = np.ones(len(rivals))
    step_m[informative] = _step_down(t[informative], recentred[informative])
    return SuperiorAbility(
        rivals,
        np.append(t[informative].max() if informative.any() else 0.0, t),
        reality_check,
        lower=p_values(t, drawn + np.minimum(t, 0.0)[:, None]),
        consistent=p_values(t, recentred),
        upper=p_values(t, drawn),
        step_m=np.append(np.nan, step_m),
    )
