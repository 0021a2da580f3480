"""Nelson's (1991) EGARCH moves the log variance by the size and the sign of the standardised shock."""

import math
from collections.abc import Sequence

from app.quant.compiler.expression import Node, exp, log
from app.quant.models.day import Day, Symbols
from app.quant.models.families.lags import Lagged
from app.quant.models.model import ForecastMethod, Guess, State, Window
from app.quant.parameter import Parameter, intercept, unbounded


class Egarch(Lagged):
    family = "garch"
    summary = "Nelson's exponential GARCH"
    formula = "f′ = omega + alpha1 (|z| − E|z|) + gamma1 z + beta1 f"
    forecast_method = ForecastMethod.LOG_LINEAR
    kinked = True
    has_feedback = True

    def parameters(self) -> list[Parameter]:
        return [
            intercept("omega"),
            *unbounded(*self.shock_names("alpha"), *self.shock_names("gamma")),
            *self.signed_betas(),
        ]

    def guesses(self, window: Window) -> list[Guess]:
        level = math.log(window.variance)
        dynamics = (
            (0.13, -0.08, 0.975),
            (0.07, 0, 0.993),
            (0.2, -0.1, 0.85),
            (0.2, 0, 0.3),
            (-0.02, -0.1, 0.96),
            (0.1, 0, -0.7),
        )
        return self.lag_guesses(
            [{"omega": (1 - b) * level, "alpha1": a, "gamma1": g, "beta1": b} for a, g, b in dynamics]
        )

    def start(self, p: Symbols) -> State:
        f = log(self.start_variance(p))
        return [f, *self.owed_by_presample(p, f, [0.0] * self.options.p)[1:]]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        z = day.shock(exp(state[0])).z
        weights = zip(self.by_lag(p, "alpha"), self.by_lag(p, "gamma"), strict=True)
        return self.advance(
            p,
            state,
            [alpha * (abs(z) - p.distribution.mean_absolute()) + gamma * z for alpha, gamma in weights],
        )

    def persistence(self, p: Symbols) -> Node:
        return self.beta_sum(p)
