"""The likelihood ratio (Wilks, 1938) and Wald (1943) test a model against a larger one that contains it."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import chdtrc

from app.quant.daily import Floats
from app.quant.models.nesting import Restriction


def nested_p_value(statistic: float, restrictions: Sequence[Restriction]) -> float:
    """The χ² tail, or with a restriction on a boundary that of ½χ²(df − 1) + ½χ²(df).

    The mixture is exact for one such restriction (Self and Liang 1987), and for several it is the
    upper bound of Kodde and Palm (1986), so the test is conservative.
    """
    df = len(restrictions)
    if statistic <= 0:
        return 1.0
    if not any(restriction.on_boundary for restriction in restrictions):
        return float(chdtrc(df, statistic))
    return float(chdtrc(df, statistic) + (chdtrc(df - 1, statistic) if df > 1 else 0.0)) / 2


def wald_statistic(
    restrictions: Sequence[Restriction], values: Mapping[str, float], names: Sequence[str], covariance: Floats
) -> float:
    """The statistic is NaN if a restriction is at infinity, or on a parameter without a standard error."""
    if not all(math.isfinite(found.value) and set(found.weights) <= set(names) for found in restrictions):
        return math.nan
    weights = np.array([[found.weights.get(name, 0.0) for name in names] for found in restrictions])
    gap = weights @ [values[name] for name in names] - [found.value for found in restrictions]
    try:
        whitened = np.linalg.solve(np.linalg.cholesky(weights @ covariance @ weights.T), gap)
    except np.linalg.LinAlgError:
        return math.nan
    return float(whitened @ whitened)
