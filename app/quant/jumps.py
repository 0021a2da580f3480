"""The part of a day's realized variance that came from jumps."""

import numpy as np

from app.quant.daily import Floats

_SIGNIFICANCE = 0.01


def jump_variation(total: Floats, continuous: Floats, p_values: Floats | None) -> Floats:
    """Barndorff-Nielsen and Shephard (2004) take the excess of a variance over its jump-robust estimate.

    On a day that has a test, the excess counts only if it is significant.
    """
    excess = np.maximum(total - continuous, 0)
    return excess if p_values is None else excess * ~(p_values >= _SIGNIFICANCE)
