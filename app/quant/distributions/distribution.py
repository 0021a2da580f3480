"""Every distribution provides a density for fitting, and quantiles and draws for forecasting."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from app.quant.compiler.derivative import derivatives
from app.quant.compiler.expression import Node, Value, column, exp, lift, log, maximum, substitute
from app.quant.compiler.interpreter import evaluate
from app.quant.compiler.special import integral_beyond, integral_up_to
from app.quant.daily import Floats
from app.quant.parameter import Parameter

_Z = column("standardised")


class Distribution(ABC):
    """Methods that return a `Node` build formulas, for which `shape` and `skew` may be formulas too."""

    parameters: ClassVar[tuple[Parameter, ...]] = ()
    guess: ClassVar[dict[str, float]] = {}
    # Whether the density has a corner or unbounded curvature at its mode.
    kinked: ClassVar[bool] = False
    # Whether that corner moves with the parameters.
    kink_moves: ClassVar[bool] = False
    # Where the tails stop mattering to a moment.
    reach: ClassVar[float] = 1e3

    def __init__(self, shape: Any = None, skew: Any = None) -> None:
        self.shape = shape
        self.skew = skew

    @classmethod
    def given(cls, values: Mapping[str, Any]) -> Self:
        """Picks the distribution's own parameters out of a model's."""
        return cls(*(values[parameter.name] for parameter in cls.parameters))

    @abstractmethod
    def log_density(self, z: Node) -> Node: ...

    def information(self) -> Value:
        """Returns I, which scales the score in `gas`."""
        return 0.5

    def mode(self) -> Value:
        return 0.0

    def score(self, z: Node) -> Node:
        """∇ = ∂ ln p / ∂ ln h = −½(1 + z g′(z)/g(z))."""
        slope = derivatives([self.log_density(_Z)], _Z)[0]
        return substitute(-0.5 - 0.5 * _Z * slope, {_Z: z})

    def half_moment(self, power: Value, sign: int) -> Value:
        """Returns E[|z|^power; z has this sign], integrated in two pieces that meet at the mode."""

        def integrand(size: Node) -> Node:
            return exp(power * log(size + 1e-50) + self.log_density(sign * size))

        split = maximum(sign * lift(self.mode()), 0.0)
        return integral_up_to(integrand, split) + integral_beyond(integrand, split, self.reach)

    def mean_absolute(self) -> Value:
        # The two halves are equal because the mean is zero.
        return 2 * self.half_moment(1, -1)

    def pdf(self, z: Floats) -> Floats:
        return np.exp(evaluate([self.log_density(_Z)], {_Z: z})[0])

    @abstractmethod
    def cdf(self, z: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, level: Floats) -> Floats: ...

    @abstractmethod
    def mean_below(self, z: Floats) -> Floats:
        """Returns E[Z; Z < z]."""

    def expected_shortfall(self, level: Floats) -> Floats:
        """Returns the mean of the lowest `level` of the distribution, as a positive loss."""
        return -self.mean_below(self.quantile(level)) / level

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Floats: ...
