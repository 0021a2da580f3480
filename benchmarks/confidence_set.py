"""The model confidence set of 40 models, 1,000 days and 5,000 draws, against arch on one core."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import timeit
from functools import partial

import numpy as np
from arch.bootstrap import MCS
from scipy.signal import lfilter

from app.quant.daily import Floats
from app.quant.evaluation.bootstrap import bootstrap_errors
from app.quant.evaluation.confidence_set import Statistic, model_confidence_set

MODELS, DAYS, DRAWS = 40, 1000, 5000


def ours(losses: Floats, statistic: Statistic, block_length: int) -> Floats:
    errors = bootstrap_errors(losses, "stationary", block_length, DRAWS, seed=0)
    return model_confidence_set(losses, errors, statistic).p_value


def peer(losses: Floats, statistic: Statistic, block_length: int) -> Floats:
    found = MCS(losses.T, 0.1, DRAWS, block_length, method="r" if statistic == "range" else "max", seed=0)
    found.compute()
    return found.pvalues.sort_index().Pvalue.to_numpy()


def main() -> None:
    noise = np.random.default_rng(0).normal(size=(MODELS, DAYS))
    losses = lfilter([1], [1, -0.3], noise) + np.linspace(0, 0.3, MODELS)[:, None]
    print(f"MCS of {MODELS} models, {DAYS} days, {DRAWS} draws (target: 20 times arch)")
    print("statistic  block  voldesk ms  arch ms  ratio  largest p-value gap")
    # range is the default of both, and 31 days is arch's default block.
    for statistic in ("range", "max"):
        for block_length in (31, 10, 2):
            runs = [partial(run, losses, statistic, block_length) for run in (ours, peer)]
            gap = np.abs(runs[0]() - runs[1]()).max()
            fast, slow = (
                min(timeit.repeat(run, number=1, repeat=n)) for run, n in zip(runs, (9, 2), strict=True)
            )
            print(
                f"{statistic:9} {block_length:6} {fast * 1e3:11.1f} {slow * 1e3:8.0f} {slow / fast:6.1f} {gap:8.3f}"
            )


if __name__ == "__main__":
    main()
