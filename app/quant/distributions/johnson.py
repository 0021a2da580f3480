"""Johnson's unbounded distribution."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy

from app.quant.compiler.expression import Node, exp, log, sqrt, where
from app.quant.compiler.interpreter import evaluate
from app.quant.daily import Floats
from app.quant.distributions.distribution import Distribution
from app.quant.parameter import Parameter


def _sinh(x: Node | float) -> Node:
    return (exp(x) - exp(-x)) / 2


class JohnsonSu(Distribution):
    """In Johnson (1949), z is m + c sinh((N + skew)/shape), for a standard normal N."""

    parameters = (Parameter("shape", 0.5, 100, reciprocal=True), Parameter("skew", -20, 20))
    guess: ClassVar = {"shape": 2.0, "skew": 0.0}
    reach = 1e20

    def _m_and_c_formulas(self) -> tuple[Node, Node]:
        w, tilt = exp(1 / self.shape**2), _sinh(self.skew / self.shape)
        c = 1 / sqrt((w - 1) * (w * (tilt**2 + 0.5) + 0.5))
        return -c * sqrt(w) * tilt, c

    @cached_property
    def _m_and_c(self) -> list[float]:
        return evaluate(self._m_and_c_formulas(), {})

    def log_density(self, z: Node) -> Node:
        m, c = self._m_and_c_formulas()
        x = (z - m) / c
        root, sign = sqrt(1 + x**2), where(x < 0, -1.0, 1.0)
        # The inverse of sinh is taken of |x|, where its two terms do not cancel.
        normal = self.shape * sign * log(sign * x + root) - self.skew
        return log(self.shape / (c * math.sqrt(2 * math.pi))) - log(root) - 0.5 * normal**2

    def mode(self) -> Node:
        # The peak has N = −tanh((N + skew)/shape)/shape, and one step from 0 is near enough for integrals.
        m, c = self._m_and_c_formulas()
        tilt = _sinh(self.skew / self.shape)
        return m + c * _sinh((self.skew - tilt / sqrt(1 + tilt**2) / self.shape) / self.shape)

    def _to_normal(self, z: Floats) -> Floats:
        m, c = self._m_and_c
        return self.shape * np.arcsinh((z - m) / c) - self.skew

    def _from_normal(self, normal: Floats) -> Floats:
        m, c = self._m_and_c
        return m + c * np.sinh((normal + self.skew) / self.shape)

    def cdf(self, z: Floats) -> Floats:
        return scipy.special.ndtr(self._to_normal(z))

    def quantile(self, level: Floats) -> Floats:
        return self._from_normal(scipy.special.ndtri(level))

    def mean_below(self, z: Floats) -> Floats:
        (m, c), normal, rate = self._m_and_c, self._to_normal(z), 1 / self.shape
        rising, falling = (
            math.exp(rate**2 / 2 + side * self.skew) * scipy.special.ndtr(normal - side)
            for side in (rate, -rate)
        )
        return m * scipy.special.ndtr(normal) + c * (rising - falling) / 2

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self._from_normal(rng.standard_normal(size))
