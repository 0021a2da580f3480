"""These statistics describe a series' columns."""

from dataclasses import dataclass

import numpy as np

from app.quant.daily import Floats


@dataclass(frozen=True)
class ColumnStatistics:
    """Over the days that have a value. Kurtosis is 3 for a normal law."""

    count: int
    mean: float | None = None
    std: float | None = None
    min: float | None = None
    median: float | None = None
    max: float | None = None
    skewness: float | None = None
    kurtosis: float | None = None
    autocorrelation: float | None = None


def describe(column: Floats) -> ColumnStatistics:
    values = column[np.isfinite(column)]
    if not len(values):
        return ColumnStatistics(0)
    spread = float(values.std())
    z = (values - values.mean()) / spread if spread > 0 else None
    return ColumnStatistics(
        count=len(values),
        mean=float(values.mean()),
        std=float(values.std(ddof=1)) if len(values) > 1 else None,
        min=float(values.min()),
        median=float(np.median(values)),
        max=float(values.max()),
        skewness=None if z is None else float(np.mean(z * z * z)),
        kurtosis=None if z is None else float(np.mean(np.square(z * z))),
        autocorrelation=None if z is None else float(z[1:] @ z[:-1] / len(z)),
    )
