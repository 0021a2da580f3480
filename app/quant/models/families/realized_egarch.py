"""In Hansen and Huang's (2016) Realized EGARCH, ln h answers to z and to the surprise in the measure."""

from collections.abc import Sequence
from typing import ClassVar

from app.quant.compiler.expression import Node, exp
from app.quant.models.day import Day, Symbols
from app.quant.models.families.measurement import LogMeasured, leverage
from app.quant.models.model import Guess, State, Window
from app.quant.parameter import Parameter, intercept, stable, unbounded


class RealizedEgarch(LogMeasured):
    summary = "Realized EGARCH with one leverage function in both equations"
    formula = "f′ = omega + beta1 f + alpha1 τ(z) + gamma1 u;  ln x = xi + phi f + τ(z) + u"
    has_feedback = True
    news_guess: ClassVar[Guess] = {"alpha1": 0.6}

    def parameters(self) -> list[Parameter]:
        return [
            intercept("omega"),
            stable("beta1"),
            *unbounded(*self.news_guess, "gamma1"),
            *self.measurement_parameters(),
        ]

    def guesses(self, window: Window) -> list[Guess]:
        guess, level = self.measurement_guess(window)
        return [
            guess
            | {"omega": (1 - b) * level, "beta1": b, "gamma1": g}
            | {name: value * g / 0.3 for name, value in self.news_guess.items()}
            for g, b in ((0.3, 0.97), (0.08, 0.99), (0.4, 0.7))
        ]

    def news(self, p: Symbols, z: Node) -> Node:
        return p.alpha1 * leverage(p, z)

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        (f,) = state
        z = day.shock(exp(f)).z
        _, u = day.log_measure(self.expected_log_measure(p, f, z), p.sigma_u)
        return [p.omega + p.beta1 * f + self.news(p, z) + p.gamma1 * u]

    def persistence(self, p: Symbols) -> Node:
        return p.beta1


class HansenHuangEgarch(RealizedEgarch):
    summary = "Hansen and Huang's Realized EGARCH"
    formula = "f′ = omega + beta1 f + kappa1 z + kappa2 (z² − 1) + gamma1 u;  ln x = xi + phi f + τ(z) + u"
    news_guess: ClassVar = {"kappa1": -0.07, "kappa2": 0.03}

    def news(self, p: Symbols, z: Node) -> Node:
        return p.kappa1 * z + p.kappa2 * (z**2 - 1)
