"""Skewed distributions are made by stretching the two halves of a symmetric one differently."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from app.quant.compiler.expression import Node, Value, log, sqrt, where
from app.quant.daily import Floats
from app.quant.distributions.distribution import Distribution
from app.quant.distributions.symmetric import Ged, StudentT, Symmetric
from app.quant.parameter import Parameter


class TwoPiece(Distribution):
    """y = s z + m is the parent's left half times `left`, or its right half times `right`."""

    parent_class: ClassVar[type[Symmetric]]

    def __init__(self, shape: Any, skew: Any) -> None:
        super().__init__(shape, skew)
        self.parent = self.parent_class(shape)
        self.left, self.right = self.stretches()

    @abstractmethod
    def stretches(self) -> tuple[Any, Any]: ...

    def _mean_and_variance(self, parent_mean_absolute: Any) -> tuple[Any, Any]:
        m = parent_mean_absolute * (self.right - self.left)
        return m, self.left**2 - self.left * self.right + self.right**2 - m**2

    def _m_and_s_formulas(self) -> tuple[Node, Node]:
        m, variance = self._mean_and_variance(self.parent.mean_absolute())
        return m, sqrt(variance)

    def _m_and_s(self) -> tuple[float, float]:
        m, variance = self._mean_and_variance(-2 * float(self.parent.mean_below(np.zeros(()))))
        return m, math.sqrt(variance)

    def log_density(self, z: Node) -> Node:
        m, s = self._m_and_s_formulas()
        y = s * z + m
        unstretched = y * where(y < 0, 1 / self.left, 1 / self.right)
        return log(2 * s / (self.left + self.right)) + self.parent.log_density(unstretched)

    def information(self) -> Value:
        return self.parent.information()

    def mode(self) -> Node:
        m, s = self._m_and_s_formulas()
        return -m / s

    def _side(self, is_left: Any) -> tuple[Floats, Floats]:
        """Returns the stretch of that side, and twice its probability."""
        stretch = np.where(is_left, self.left, self.right)
        return stretch, 2 * stretch / (self.left + self.right)

    def cdf(self, z: Floats) -> Floats:
        m, s = self._m_and_s()
        y = s * z + m
        stretch, weight = self._side(y < 0)
        tail = weight * self.parent.cdf(-np.abs(y) / stretch)
        return np.where(y < 0, tail, 1 - tail)

    def quantile(self, level: Floats) -> Floats:
        m, s = self._m_and_s()
        is_left = level < self.left / (self.left + self.right)
        stretch, weight = self._side(is_left)
        size = -stretch * self.parent.quantile(np.where(is_left, level, 1 - level) / weight)
        return (np.where(is_left, -size, size) - m) / s

    def mean_below(self, z: Floats) -> Floats:
        m, s = self._m_and_s()
        y = s * z + m
        stretch, weight = self._side(y < 0)
        tail = weight * stretch * self.parent.mean_below(-np.abs(y) / stretch)
        return (np.where(y < 0, tail, m + tail) - m * self.cdf(z)) / s

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        m, s = self._m_and_s()
        is_left = rng.random(size) < self.left / (self.left + self.right)
        return (np.where(is_left, -self.left, self.right) * np.abs(self.parent.sample(rng, size)) - m) / s


class SkewT(TwoPiece):
    """Fernández and Steel (1998) stretch the halves of Student's t by 1/skew and skew."""

    parent_class = StudentT
    parameters = (*StudentT.parameters, Parameter("skew", 0.1, 10))
    guess: ClassVar = {**StudentT.guess, "skew": 1.0}
    reach = StudentT.reach

    def stretches(self) -> tuple[Any, Any]:
        return 1 / self.skew, self.skew


class SkewedGed(TwoPiece):
    """Theodossiou (2015) stretches the halves of the GED by 1 − skew and 1 + skew."""

    parent_class = Ged
    parameters = (*Ged.parameters, Parameter("skew", -0.99, 0.99))
    guess: ClassVar = {**Ged.guess, "skew": 0.0}
    kinked = kink_moves = True

    def stretches(self) -> tuple[Any, Any]:
        return 1 - self.skew, 1 + self.skew
