"""Compiles, or loads from the cache, the kernels of a comparison."""

import numpy as np

from app.quant.evaluation.bootstrap import share_of_larger_t
from app.quant.evaluation.comparison import compare_losses
from app.quant.evaluation.options import ComparisonOptions


def warm_up() -> None:
    losses = np.random.default_rng(0).standard_normal((2, 50))
    for block_length in (1, 10):
        compare_losses(losses, 1, 0, ComparisonOptions(block_length=block_length, draws=100))
    share_of_larger_t(losses[0], 0.0, 100, 0)
