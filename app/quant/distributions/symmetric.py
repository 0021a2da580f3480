"""The normal, Student t, generalised error and Laplace distributions."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np
import scipy

from app.quant.compiler.expression import Node, Value, exp, lift, log, sqrt
from app.quant.compiler.special import log_gamma
from app.quant.daily import Floats
from app.quant.distributions.distribution import Distribution
from app.quant.parameter import Kind, Parameter


class Symmetric(Distribution):
    @abstractmethod
    def absolute_moment(self, power: Value) -> Value: ...

    def half_moment(self, power: Value, sign: int) -> Value:
        return 0.5 if power == 2 else 0.5 * self.absolute_moment(power)


class Normal(Symmetric):
    """The normal distribution is the one that Engle (1982) assumes."""

    def log_density(self, z: Node) -> Node:
        return -0.5 * z**2 - 0.5 * math.log(2 * math.pi)

    def score(self, z: Node) -> Node:
        return 0.5 * z**2 - 0.5

    def absolute_moment(self, power: Value) -> Node:
        return exp(power / 2 * math.log(2) + log_gamma((power + 1) / 2)) / math.sqrt(math.pi)

    def cdf(self, z: Floats) -> Floats:
        return scipy.special.ndtr(z)

    def quantile(self, level: Floats) -> Floats:
        return scipy.special.ndtri(level)

    def mean_below(self, z: Floats) -> Floats:
        return -np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_normal(size)


class StudentT(Symmetric):
    """Bollerslev (1987) gives z Student's t distribution, scaled to variance 1."""

    parameters = (Parameter("shape", 2.05, 500, reciprocal=True),)
    guess: ClassVar = {"shape": 8.0}
    reach = 1e70

    def log_density(self, z: Node) -> Node:
        nu = lift(self.shape)
        height = log_gamma((nu + 1) / 2) - log_gamma(nu / 2) - 0.5 * log(math.pi * (nu - 2))
        return height - (nu + 1) / 2 * log(1 + z**2 / (nu - 2))

    def information(self) -> Value:
        return self.shape / (2 * (self.shape + 3))

    def score(self, z: Node) -> Node:
        return (self.shape + 1) / 2 * z**2 / (self.shape - 2 + z**2) - 0.5

    def absolute_moment(self, power: Value) -> Node:
        nu = self.shape
        gammas = log_gamma((power + 1) / 2) + log_gamma((nu - power) / 2) - log_gamma(nu / 2)
        return exp(power / 2 * log(nu - 2) + gammas) / math.sqrt(math.pi)

    def _scale(self) -> float:
        return math.sqrt((self.shape - 2) / self.shape)

    def cdf(self, z: Floats) -> Floats:
        return scipy.special.stdtr(self.shape, z / self._scale())

    def quantile(self, level: Floats) -> Floats:
        return scipy.special.stdtrit(self.shape, level) * self._scale()

    def mean_below(self, z: Floats) -> Floats:
        nu = self.shape
        half = 0.5 * math.sqrt((nu - 2) / math.pi) * math.exp(math.lgamma((nu - 1) / 2) - math.lgamma(nu / 2))
        return -half * (1 + z**2 / (nu - 2)) ** ((1 - nu) / 2)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.standard_t(self.shape, size) * self._scale()


class Ged(Symmetric):
    """Nelson (1991) gives z the generalised error distribution, whose log density falls as |z|^shape."""

    parameters: ClassVar[tuple[Parameter, ...]] = (Parameter("shape", 0.4, 20, kind=Kind.EXPONENT),)
    guess: ClassVar = {"shape": 1.5}
    kinked = True

    def _log_scale(self) -> Node:
        return 0.5 * (log_gamma(1 / self.shape) - log_gamma(3 / self.shape))

    def log_density(self, z: Node) -> Node:
        eta, log_scale = self.shape, self._log_scale()
        return log(eta / 2) - log_scale - log_gamma(1 / eta) - (abs(z) * exp(-log_scale)) ** eta

    def information(self) -> Value:
        return self.shape / 4

    def score(self, z: Node) -> Node:
        return self.shape / 2 * (abs(z) * exp(-self._log_scale())) ** self.shape - 0.5

    def absolute_moment(self, power: Value) -> Node:
        eta = self.shape
        return exp(power * self._log_scale() + log_gamma((power + 1) / eta) - log_gamma(1 / eta))

    def _scale(self) -> float:
        return math.exp(0.5 * (math.lgamma(1 / self.shape) - math.lgamma(3 / self.shape)))

    def cdf(self, z: Floats) -> Floats:
        tail = 0.5 * scipy.special.gammaincc(1 / self.shape, (np.abs(z) / self._scale()) ** self.shape)
        return np.where(z < 0, tail, 1 - tail)

    def quantile(self, level: Floats) -> Floats:
        size = scipy.special.gammainccinv(1 / self.shape, 2 * np.minimum(level, 1 - level)) ** (
            1 / self.shape
        )
        return np.sign(level - 0.5) * self._scale() * size

    def mean_below(self, z: Floats) -> Floats:
        eta, scale = self.shape, self._scale()
        half = 0.5 * scale * math.exp(math.lgamma(2 / eta) - math.lgamma(1 / eta))
        return -half * scipy.special.gammaincc(2 / eta, (np.abs(z) / scale) ** eta)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        sizes = rng.standard_gamma(1 / self.shape, size) ** (1 / self.shape)
        return rng.choice([-1.0, 1.0], size) * self._scale() * sizes


class Laplace(Ged):
    """The Laplace distribution of Granger and Ding (1995) is the GED with shape 1."""

    parameters = ()
    guess: ClassVar = {}

    def __init__(self, shape: None = None, skew: None = None) -> None:
        super().__init__(1.0)

    def log_density(self, z: Node) -> Node:
        return -sqrt(2) * abs(z) - 0.5 * math.log(2)

    def score(self, z: Node) -> Node:
        return sqrt(0.5) * abs(z) - 0.5
