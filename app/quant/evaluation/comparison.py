"""Every test of equal expected loss on one matrix of losses, from one set of bootstrap draws."""

from dataclasses import dataclass

import numpy as np

from app.quant.daily import Checkpoint, Floats, no_checkpoint
from app.quant.evaluation.block_length import common_block_length
from app.quant.evaluation.bootstrap import bootstrap_errors
from app.quant.evaluation.confidence_set import ConfidenceSet, model_confidence_set
from app.quant.evaluation.cosine_variance import Cosines
from app.quant.evaluation.diebold_mariano import DieboldMariano, diebold_mariano, textbook_diebold_mariano
from app.quant.evaluation.options import ComparisonOptions
from app.quant.evaluation.superior_ability import SuperiorAbility, superior_ability


@dataclass(frozen=True)
class LossTests:
    """With a single model there is nothing to draw: it is its own confidence set."""

    confidence_set: ConfidenceSet
    diebold_mariano: DieboldMariano | None = None
    superior_ability: SuperiorAbility | None = None
    block_length: int | None = None


def days_needed(horizon: int, block_length: int | None) -> int:
    """Fewer days than this hold too few blocks for a variance worth testing with."""
    return max(20, 3 * horizon, 3 * (block_length or 1))


def compare_losses(
    losses: Floats,
    horizon: int,
    benchmark: int,
    options: ComparisonOptions,
    checkpoint: Checkpoint = no_checkpoint,
) -> LossTests | None:
    """The result is None when there are too few days to test."""
    models, days = losses.shape
    if models == 1:
        return LossTests(ConfidenceSet(np.ones(1), np.ones(1, np.int64)))
    if days < days_needed(horizon, options.block_length):
        return None
    length = options.block_length or common_block_length(losses, options.bootstrap, horizon)
    errors = bootstrap_errors(losses, options.bootstrap, length, options.draws, options.seed, checkpoint)
    cosines = Cosines.of(losses, horizon) if options.inference == "robust" else None
    # A given block length and the small-sample correction are settings of the textbook forms.
    for_bootstrap = None if options.block_length else cosines
    return LossTests(
        model_confidence_set(losses, errors, options.statistic, for_bootstrap),
        textbook_diebold_mariano(losses, horizon, options.small_sample)
        if cosines is None or options.small_sample
        else diebold_mariano(losses, cosines),
        superior_ability(losses, errors, benchmark, for_bootstrap),
        length,
    )
