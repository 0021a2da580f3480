"""Realized GAS: the log variance moves along the joint score of the return and the measure."""

from collections.abc import Sequence

import numpy as np

from app.quant.compiler.expression import Node, exp
from app.quant.models.day import Day, Symbols
from app.quant.models.families.measurement import LogMeasured
from app.quant.models.model import Guess, State, Window
from app.quant.parameter import Kind, Parameter, intercept, stable, unbounded

# The share of a surprise in ln x that passes into f, and the persistence.
DYNAMICS = ((0.3, 0.97), (0.08, 0.99), (0.4, 0.7))


class RealizedGas(LogMeasured):
    """The score recursion of Creal, Koopman and Lucas (2013) runs on Realized GARCH's joint density."""

    summary = "Score-driven Realized GARCH"
    formula = (
        "f′ = omega + alpha1 [∇ + w (phi − tau1 z/2 − tau2 z²)] + beta1 f;  ln x = xi + phi f + τ(z) + u"
    )
    accepts: tuple[str, ...] = ("measure", "noise", "leverage")
    has_feedback = True

    def parameters(self) -> list[Parameter]:
        return [intercept("omega"), Parameter("alpha1"), stable("beta1"), *self.measurement_parameters()]

    def guesses(self, window: Window) -> list[Guess]:
        guess, level = self.measurement_guess(window)
        information = 0.5 + 1 / guess["sigma_u"] ** 2
        calm = [(guess, share, b) for share, b in DYNAMICS]
        # With leverage the score is quartic in z, so a crash can throw the other starts far off.
        calm.append((guess | {"tau1": 0.0, "tau2": 0.0}, 0.2, 0.95))
        return [
            start | {"omega": (1 - b) * level, "alpha1": share / information, "beta1": b}
            for start, share, b in calm
        ]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        (f,) = state
        z = day.shock(exp(f)).z
        _, u = day.log_measure(self.expected_log_measure(p, f, z), p.sigma_u)
        if self.options.noise == "t":
            w = (p.shape_u + 1) * u / (p.sigma_u**2 * (p.shape_u - 2) + u**2)
        else:
            w = u / p.sigma_u**2
        score = p.distribution.score(z) + w * (p.phi - p.get("tau1") / 2 * z - p.get("tau2") * z**2)
        return [p.omega + p.beta1 * f + p.alpha1 * score]

    def persistence(self, p: Symbols) -> Node:
        return p.beta1


class GammaRealizedGas(RealizedGas):
    """This is the one-asset case of Gorgi, Hansen, Janus and Koopman's (2019) Realized Wishart-GARCH."""

    summary = "Score-driven model in which the measure is Gamma around the variance"
    formula = "f′ = omega + alpha1 [∇ + (shape_x/2)(x/h − 1)] + beta1 f;  x ~ Gamma(shape_x/2, 2h/shape_x)"
    accepts = ("measure", "intercept")

    def parameters(self) -> list[Parameter]:
        xi = unbounded("xi") if self.options.intercept else []
        shape = Parameter("shape_x", 0.05, 5000, kind=Kind.NOISE)
        return [intercept("omega"), Parameter("alpha1"), stable("beta1"), shape, *xi]

    def guesses(self, window: Window) -> list[Guess]:
        guess, level = self.measurement_guess(window)
        xi = np.log(window.columns["measure"].mean() / window.variance)
        level += 0 if self.options.intercept else xi
        shape = min(2 / guess["sigma_u"] ** 2, 1000)
        return [
            {"omega": (1 - b) * level, "alpha1": share / (0.5 + shape / 2), "beta1": b}
            | {"shape_x": shape, "xi": xi}
            for share, b in (*DYNAMICS, (0.02, 0.95))
        ]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        (f,) = state
        z = day.shock(exp(f)).z
        ratio = day.gamma_measure(exp(f + p.get("xi")), p.shape_x / 2)
        return [p.omega + p.beta1 * f + p.alpha1 * (p.distribution.score(z) + p.shape_x / 2 * (ratio - 1))]

    def observed_quantity(self) -> str:
        return self.options.measure
