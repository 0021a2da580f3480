"""In Smetanina's (2017) Real-time GARCH and its two variants, today's shock moves today's volatility."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from app.quant.compiler.expression import Node, lift, log, sqrt, where
from app.quant.distributions import StudentT
from app.quant.models.day import Day, Scaling, Symbols
from app.quant.models.families.garch import DYNAMICS
from app.quant.models.model import ForecastMethod, Guess, Recursive, State, Window
from app.quant.parameter import Parameter, intercept, non_negative, stable


class RealTimeScaling(Scaling):
    """e = λε with λ² = b + φε², where φ depends on the sign."""

    def __init__(self, b: Node, phi_pos: Node, phi_neg: Node, kurtosis: Node) -> None:
        super().__init__(b + kurtosis * (phi_pos + phi_neg) / 2)
        self._b, self._phi_pos, self._phi_neg = b, phi_pos, phi_neg

    def _phi(self, signed: Node) -> Node:
        return where(signed < 0, self._phi_neg, self._phi_pos)

    def _root(self, e: Node) -> Node:
        return sqrt(self._b**2 + 4 * self._phi(e) * e**2)

    def lambda_squared(self, e: Node) -> Node:
        return (self._b + self._root(e)) / 2

    def restore(self, z: Node) -> Node:
        return z * sqrt(self._b + self._phi(z) * z**2)

    def standardise(self, e: Node) -> Node:
        return e / sqrt(self.lambda_squared(e))

    def log_slope(self, e: Node) -> Node:
        return log(sqrt(self.lambda_squared(e)) / self._root(e))


class RealTimeGarch(Recursive):
    family = "real-time"
    summary = "Smetanina's Real-time GARCH"
    formula = "e = λε, λ² = b + phi ε², b′ = omega + beta1 λ² + alpha e²"
    distributions = ("normal", "t", "ged")
    forecast_method = ForecastMethod.EXACT
    # The names used for a rise, then for a fall.
    alphas: ClassVar[tuple[str, str]] = ("alpha", "alpha")
    phis: ClassVar[tuple[str, str]] = ("phi", "phi")
    needs_fourth_moment = True

    def real_time_parameters(self) -> tuple[str, ...]:
        return self.phis

    def parameters(self) -> list[Parameter]:
        return [
            intercept("omega", 0, power=2),
            *non_negative(*dict.fromkeys(self.alphas)),
            stable("beta1", 0),
            *non_negative(*dict.fromkeys(self.phis), power=2),
        ]

    def guesses(self, window: Window) -> list[Guess]:
        return [
            {"omega": 0.3 * window.variance * (1 - a - b), "beta1": b}
            | dict.fromkeys(self.alphas, 0.8 * a)
            | dict.fromkeys(self.phis, min(0.1, 0.7 * (1 - 0.8 * a - b)) * window.variance)
            for a, b in DYNAMICS
        ]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        scaling = RealTimeScaling(state[0], p[self.phis[0]], p[self.phis[1]], self._kurtosis(p))
        e = day.shock(scaling).e
        kurtosis = self._fourth_moment(p, state[0]) / scaling.variance**2
        day.report(lambda_squared=scaling.lambda_squared(e), kurtosis=kurtosis)
        alpha = where(e < 0, p[self.alphas[1]], p[self.alphas[0]])
        return [p.omega + alpha * e**2 + p.beta1 * scaling.lambda_squared(e)]

    def _fourth_moment(self, p: Symbols, b: Node) -> Node:
        """Returns E e⁴ = E ε⁴(b + φε²)² given the day before, or NaN where that is infinite."""
        phi_pos, phi_neg = (p[name] for name in self.phis)
        half_sixth, half_eighth = (p.distribution.half_moment(power, 1) for power in (6, 8))
        added = 2 * b * (phi_pos + phi_neg) * half_sixth + (phi_pos**2 + phi_neg**2) * half_eighth
        if isinstance(p.distribution, StudentT):
            added = where(p.shape > 8, added, math.nan)
        return b**2 * self._kurtosis(p) + where(phi_pos + phi_neg > 0, added, 0.0)

    def expected_step(self, p: Symbols, state: Sequence[Node]) -> State:
        sides = [
            (p.beta1 + self._kurtosis(p) * p[a]) * p[phi]
            for a, phi in zip(self.alphas, self.phis, strict=True)
        ]
        return [p.omega + (sides[0] + sides[1]) / 2 + self.persistence(p) * state[0]]

    def persistence(self, p: Symbols) -> Node:
        return p.beta1 + (p[self.alphas[0]] + p[self.alphas[1]]) / 2

    def adapt(self, parameter: Parameter, distribution: str) -> Parameter:
        # The variance of the return needs the fourth moment of ε.
        if (distribution, parameter.name) == ("t", "shape"):
            return replace(parameter, lower=4.1)
        return parameter

    @staticmethod
    def _kurtosis(p: Symbols) -> Node:
        return lift(2 * p.distribution.half_moment(4, 1))


class RealTimeGarchLeverage(RealTimeGarch):
    summary = "Real-time GARCH with leverage"
    formula = "as rt-garch, with phi_pos or phi_neg by the sign of e"
    phis = ("phi_pos", "phi_neg")


class RealTimeGarchFeedback(RealTimeGarchLeverage):
    summary = "Real-time GARCH with leverage and feedback"
    formula = "as rt-garch-l, with alpha_pos or alpha_neg by the sign of e"
    alphas = ("alpha_pos", "alpha_neg")
