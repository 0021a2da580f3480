"""The normal inverse Gaussian distribution."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy

from app.quant.compiler.expression import Node, log, sqrt
from app.quant.compiler.special import BESSEL_LOWEST, log_bessel_k1
from app.quant.daily import Floats
from app.quant.distributions.distribution import Distribution
from app.quant.parameter import Parameter


class NormalInverseGaussian(Distribution):
    """In Barndorff-Nielsen (1997), z is N(λ√η(W − 1), (1 − λ²)W), for W inverse Gaussian(1, η)."""

    parameters = (Parameter("shape", BESSEL_LOWEST, 500, reciprocal=True), Parameter("skew", -0.99, 0.99))
    guess: ClassVar = {"shape": 3.0, "skew": 0.0}

    def log_density(self, z: Node) -> Node:
        eta, skew = self.shape, self.skew
        root = sqrt(1 - skew**2)
        a, d = eta / root, sqrt(eta) * root
        y = z / d + skew / root
        q = sqrt(1 + y**2)
        return log(a / (math.pi * d)) + eta + a * skew * y + log_bessel_k1(a * q) - log(q)

    def mode(self) -> Node:
        # Exact as η falls to 0, where the peak is sharp enough to matter to an integral.
        return -self.skew * sqrt(self.shape) / (1 + self.shape)

    def _given(self, w: Floats) -> tuple[Floats, Floats]:
        return self.skew * math.sqrt(self.shape) * (w - 1), np.sqrt((1 - self.skew**2) * w)

    @cached_property
    def _mixture(self) -> tuple[Floats, Floats, Floats]:
        """Returns weights, means and deviations on an even grid of ln W, finer for strong skew."""
        edge = math.acosh(1 + 40 / self.shape)
        t = np.linspace(-edge, edge, math.ceil(64 / math.sqrt(1 - self.skew**2)))
        weights = np.exp(-t / 2 - self.shape * (np.cosh(t) - 1))
        return weights / weights.sum(), *self._given(np.exp(t))

    def _distances(self, z: Floats) -> Floats:
        _, means, deviations = self._mixture
        return (np.asarray(z)[..., None] - means) / deviations

    def cdf(self, z: Floats) -> Floats:
        return np.minimum(scipy.special.ndtr(self._distances(z)) @ self._mixture[0], 1.0)

    def quantile(self, level: Floats) -> Floats:
        weights, _, deviations = self._mixture
        knots = (
            0.05 * np.sinh(np.linspace(-9, 9, 91)) + self._given(np.array(self.shape / (1 + self.shape)))[0]
        )
        probabilities = self.cdf(knots)
        z = np.interp(level, probabilities, knots)
        above = np.clip(np.searchsorted(probabilities, level), 1, len(knots) - 1)
        low, high = knots[above - 1], knots[above]
        # Newton's method, which halves the bracket instead where its step would leave it.
        for _ in range(60):
            excess = self.cdf(z) - level
            if np.all(np.abs(excess) <= 1e-12 * level):
                break
            low, high = np.where(excess < 0, z, low), np.where(excess < 0, high, z)
            step = z - excess / np.maximum(_bell(self._distances(z)) @ (weights / deviations), 1e-300)
            z = np.where((low <= step) & (step <= high), step, (low + high) / 2)
        return z

    def mean_below(self, z: Floats) -> Floats:
        weights, means, deviations = self._mixture
        distances = self._distances(z)
        return (means * scipy.special.ndtr(distances) - deviations * _bell(distances)) @ weights

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return rng.normal(*self._given(rng.wald(1.0, self.shape, size)))


def _bell(x: Floats) -> Floats:
    return np.exp(-0.5 * x**2) / math.sqrt(2 * math.pi)
