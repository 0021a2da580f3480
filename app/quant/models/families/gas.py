"""Score-driven models (Creal, Koopman and Lucas 2013; in logs, Harvey 2013) move h along the score."""

import math
from collections.abc import Sequence

from app.quant.compiler.expression import Node, exp, log
from app.quant.models.day import Day, Symbols
from app.quant.models.families.garch import variance_guesses
from app.quant.models.model import ForecastMethod, Guess, Recursive, State, Window
from app.quant.parameter import Parameter, intercept, stable


class Gas(Recursive):
    family = "gas"
    summary = "Creal, Koopman and Lucas's score-driven variance"
    formula = "h′ = omega + alpha1 h ∇/I + beta1 h"
    forecast_method = ForecastMethod.EXACT

    def parameters(self) -> list[Parameter]:
        return [intercept("omega", 0, power=2), Parameter("alpha1", 0), stable("beta1", 0)]

    def guesses(self, window: Window) -> list[Guess]:
        plain = variance_guesses(window)
        return [
            {**guess, "alpha1": 0.7 * guess["alpha1"], "beta1": guess["alpha1"] + guess["beta1"]}
            for guess in plain
        ]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        h = day.floored(state[0])
        score = p.distribution.score(day.shock(h).z)
        return [p.omega + p.beta1 * h + p.alpha1 / p.distribution.information() * h * score]

    def expected_step(self, p: Symbols, state: Sequence[Node]) -> State:
        return [p.omega + p.beta1 * state[0]]

    def persistence(self, p: Symbols) -> Node:
        return p.beta1

    def constraints(self, p: Symbols) -> dict[str, Node]:
        # The score of a quiet day is −½.
        return {"beta1 ≥ alpha1/(2I)": p.beta1 - p.alpha1 / (2 * p.distribution.information())}


class LogGas(Recursive):
    family = "gas"
    summary = "The score-driven log variance (Harvey's Beta-t-EGARCH under `t`)"
    formula = "f′ = omega + alpha1 ∇ + beta1 f"
    forecast_method = ForecastMethod.LOG_LINEAR
    has_feedback = True

    def parameters(self) -> list[Parameter]:
        return [intercept("omega"), Parameter("alpha1"), stable("beta1")]

    def guesses(self, window: Window) -> list[Guess]:
        level = math.log(window.variance)
        dynamics = (
            (0.12, 0.98),
            (0.03, 0.995),
            (0.2, 0.85),
            (0.15, 0.3),
            (0.0, 0.95),
            (0.03, -0.8),
            (0.05, -0.95),
        )
        return [{"omega": (1 - b) * level, "alpha1": a, "beta1": b} for a, b in dynamics]

    def start(self, p: Symbols) -> State:
        return [log(self.start_variance(p))]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        (f,) = state
        return [p.omega + p.beta1 * f + p.alpha1 * p.distribution.score(day.shock(exp(f)).z)]

    def persistence(self, p: Symbols) -> Node:
        return p.beta1
