"""The model confidence set of 40 models, 1,000 days and 5,000 draws, against arch on one core."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from collections.abc import Iterator
from functools import partial

import numpy as np
from arch.bootstrap import MCS
from scipy.signal import lfilter

from app.quant.daily import Floats
from app.quant.evaluation.bootstrap import bootstrap_errors
from app.quant.evaluation.confidence_set import model_confidence_set
from app.quant.evaluation.options import Statistic
from benchmarks.figures import Figure, Target, best_time, report

MODELS, DAYS, DRAWS = 40, 1000, 5000


def ours(losses: Floats, statistic: Statistic, block_length: int) -> Floats:
    errors = bootstrap_errors(losses, "stationary", block_length, DRAWS, seed=0)
    return model_confidence_set(losses, errors, statistic).p_value


def peer(losses: Floats, statistic: Statistic, block_length: int) -> Floats:
    found = MCS(losses.T, 0.1, DRAWS, block_length, method="r" if statistic == "range" else "max", seed=0)
    found.compute()
    return found.pvalues.sort_index().Pvalue.to_numpy()


def measure() -> Iterator[Figure]:
    noise = np.random.default_rng(0).normal(size=(MODELS, DAYS))
    losses = lfilter([1], [1, -0.3], noise) + np.linspace(0, 0.3, MODELS)[:, None]
    # Both default to the range statistic, and arch to blocks of 31 days. Short blocks are our slowest case.
    cases: list[tuple[Statistic, int]] = [("range", 31), ("range", 2), ("max", 31)]
    for statistic, block_length in cases:
        yield Figure(
            f"MCS ({statistic}), {MODELS} models, {DAYS:,} days, {DRAWS:,} draws, blocks of {block_length}",
            1e3 * best_time(partial(ours, losses, statistic, block_length), 9),
            "ms",
            peer="arch",
            peer_value=1e3 * best_time(partial(peer, losses, statistic, block_length), 2),
            target=Target.at_least(20),
        )


if __name__ == "__main__":
    report(measure())
