"""The arithmetic of an ARMA mean beyond the filter: coming days, and where to look for other optima."""

from collections.abc import Mapping

import numpy as np

from app.quant.daily import Floats
from app.quant.kernels import kernel
from app.quant.models.arma import Arma


@kernel
def _owed(ar: Floats, ma: Floats, first: Floats, residuals: Floats) -> Floats:
    means, owed = np.empty(residuals.shape), np.zeros(len(first) + 1)
    for path in range(len(residuals)):
        for lag in range(len(first)):
            owed[lag] = first[lag]
        for day in range(residuals.shape[1]):
            e = residuals[path, day]
            means[path, day] = mean = owed[0]
            for lag in range(len(first)):
                owed[lag] = ar[lag] * (mean + e) + ma[lag] * e + owed[lag + 1]
    return means


class ArmaPaths:
    """The part of each coming day's mean that the days before it bring."""

    def __init__(self, arma: Arma, parameters: Mapping[str, float]) -> None:
        self._ar, self._ma = (
            np.array([*(parameters[name] for name in names), *[0.0] * (arma.order - len(names))])
            for names in (arma.ar, arma.ma)
        )

    def along(self, owed: Floats, residuals: Floats) -> Floats:
        """`residuals` is by path and day, and every path starts from the states `owed`."""
        return _owed(self._ar, self._ma, np.array(owed), np.array(residuals, order="C"))

    def expected(self, owed: Floats, horizon: int) -> Floats:
        return self.along(owed, np.zeros((1, horizon)))[0]

    def echoes(self, horizon: int) -> Floats:
        """What a residual of 1 has added to the sum of later returns, after 0, 1, … days."""
        return self.along(np.zeros(len(self._ar)), np.eye(1, horizon))[0].cumsum()
