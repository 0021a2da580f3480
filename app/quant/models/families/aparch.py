"""Ding, Granger and Engle's (1993) APARCH estimates the power in which the recursion runs."""

from collections.abc import Sequence

from app.quant.compiler.expression import Node, exp, log, window_mean
from app.quant.models.day import Day, Symbols
from app.quant.models.families.garch import DYNAMICS
from app.quant.models.families.lags import Lagged
from app.quant.models.model import ForecastMethod, Guess, State, Window
from app.quant.parameter import Kind, Link, Parameter, non_negative


class Aparch(Lagged):
    family = "garch"
    summary = "Ding, Granger and Engle's asymmetric power ARCH"
    formula = "σ′^delta = omega + alpha1 (|e| − gamma1 e)^delta + beta1 σ^delta"
    forecast_method = ForecastMethod.RESAMPLED
    kinked = True
    powers = ("delta",)

    def parameters(self) -> list[Parameter]:
        link = Link("delta", lambda delta, log_scale: exp(delta * log_scale))
        return [
            Parameter("omega", 0, link=link, kind=Kind.INTERCEPT),
            *non_negative(*self.shock_names("alpha")),
            *(Parameter(name, -0.9999, 0.9999) for name in self.shock_names("gamma")),
            *non_negative(*self.beta_names()),
            Parameter("delta", 0.25, 4),
        ]

    def guesses(self, window: Window) -> list[Guess]:
        shapes = [(*dynamics, 0.5, 1.4) for dynamics in DYNAMICS]
        shapes += [(0.08, 0.9, 0.9, 0.6), (0.03, 0.9, 0.2, 3.0), (0.04, 0.94, -0.7, 1.4)]
        return self.lag_guesses(
            [
                {
                    "omega": window.variance ** (delta / 2) * (1 - 0.9 * a - b),
                    "alpha1": a,
                    "beta1": b,
                    "delta": delta,
                }
                | dict.fromkeys(self.shock_names("gamma"), gamma)
                for a, b, gamma, delta in shapes
            ]
        )

    def _weights(self, p: Symbols) -> list[tuple[Node, Node]]:
        return list(zip(self.by_lag(p, "alpha"), self.by_lag(p, "gamma"), strict=True))

    def start(self, p: Symbols) -> State:
        e = p.residual
        news = [alpha * window_mean((abs(e) - gamma * e) ** p.delta) for alpha, gamma in self._weights(p)]
        owed = self.owed_by_presample(p, exp(p.delta / 2 * log(self.start_variance(p))), news)
        return [p.omega + owed[0], *owed[1:]]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        e = day.shock(exp(2 / p.delta * log(state[0]))).e
        return self.advance(
            p, state, [alpha * (abs(e) - gamma * e) ** p.delta for alpha, gamma in self._weights(p)]
        )

    def persistence(self, p: Symbols) -> Node:
        rises, falls = p.distribution.half_moment(p.delta, 1), p.distribution.half_moment(p.delta, -1)
        news = (a * ((1 - g) ** p.delta * rises + (1 + g) ** p.delta * falls) for a, g in self._weights(p))
        return sum(news, start=self.beta_sum(p))
