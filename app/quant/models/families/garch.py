"""GARCH, GJR, NGARCH and EWMA: recursions that are linear in the variance."""

from collections.abc import Sequence

from app.quant.compiler.expression import Node, Value, sqrt, window_mean
from app.quant.models.day import Day, Symbols
from app.quant.models.families.lags import Lagged
from app.quant.models.model import ForecastMethod, Guess, Recursive, State, Window
from app.quant.parameter import Link, Parameter, intercept, non_negative, stable, unbounded

# Weights of the news and of the old variance: ordinary, slow, quick, nearly memoryless and nearly constant.
DYNAMICS = ((0.08, 0.9), (0.025, 0.972), (0.2, 0.65), (0.25, 0.1), (0.002, 0.995), (0.0, 0.9999))


def variance_guesses(window: Window) -> list[Guess]:
    return [{"omega": window.variance * (1 - a - b), "alpha1": a, "beta1": b} for a, b in DYNAMICS]


class Garch(Lagged):
    """Bollerslev (1986) makes the variance linear in past squared residuals and past variances."""

    family = "garch"
    summary = "Bollerslev's GARCH"
    formula = "h′ = omega + alpha1 e² + beta1 h"
    forecast_method = ForecastMethod.EXACT

    def parameters(self) -> list[Parameter]:
        return [
            intercept("omega", 0, power=2),
            *non_negative(*self.shock_names("alpha"), *self.beta_names()),
        ]

    def guesses(self, window: Window) -> list[Guess]:
        return self.lag_guesses(variance_guesses(window))

    def _news(self, p: Symbols, square: Value, negative_square: Value) -> list[Node]:
        weights = zip(self.by_lag(p, "alpha"), self.by_lag(p, "gamma"), strict=True)
        return [alpha * square + gamma * negative_square for alpha, gamma in weights]

    def start(self, p: Symbols) -> State:
        s2, e = self.start_variance(p), p.residual
        owed = self.owed_by_presample(p, s2, self._news(p, s2, window_mean((e < 0) * e**2)))
        return [p.omega + owed[0], *owed[1:]]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        e = day.shock(state[0]).e
        return self.advance(p, state, self._news(p, e**2, (e < 0) * e**2))

    def expected_step(self, p: Symbols, state: Sequence[Node]) -> State:
        return self.advance(p, state, [weight * state[0] for weight in self._mean_news(p)])

    def _mean_news(self, p: Symbols) -> list[Node]:
        return self._news(p, 1.0, p.distribution.half_moment(2, -1))

    def persistence(self, p: Symbols) -> Node:
        return sum(self._mean_news(p), start=self.beta_sum(p))


class Gjr(Garch):
    """Glosten, Jagannathan and Runkle (1993) give negative residuals a weight of their own."""

    summary = "Glosten, Jagannathan and Runkle's GARCH, in which falls weigh more"
    formula = "h′ = omega + (alpha1 + gamma1·1[e<0]) e² + beta1 h"

    def parameters(self) -> list[Parameter]:
        return [
            intercept("omega", 0, power=2),
            *non_negative(*self.shock_names("alpha")),
            *unbounded(*self.shock_names("gamma")),
            *non_negative(*self.beta_names()),
        ]

    def guesses(self, window: Window) -> list[Guess]:
        plain = variance_guesses(window)
        leveraged = [
            {**guess, "alpha1": guess["alpha1"] / 4, "gamma1": 1.5 * guess["alpha1"]} for guess in plain
        ]
        return self.lag_guesses([*leveraged, plain[0]])

    def constraints(self, p: Symbols) -> dict[str, Node]:
        names = zip(self.shock_names("alpha"), self.shock_names("gamma"), strict=True)
        return {f"{alpha} + {gamma} ≥ 0": p[alpha] + p[gamma] for alpha, gamma in names}


class Ngarch(Recursive):
    """Engle and Ng (1993) shift the news impact curve in proportion to the volatility."""

    family = "garch"
    summary = "Engle and Ng's GARCH with a shifted news impact curve"
    formula = "h′ = omega + alpha1 (e − gamma1 √h)² + beta1 h"
    forecast_method = ForecastMethod.EXACT
    has_feedback = True

    def parameters(self) -> list[Parameter]:
        return [
            intercept("omega", 0, power=2),
            Parameter("alpha1", 0, link=Link("gamma1", lambda gamma, _: 1 / (1 + gamma**2))),
            Parameter("gamma1", -30, 30),
            stable("beta1", 0),
        ]

    def guesses(self, window: Window) -> list[Guess]:
        plain = variance_guesses(window)
        shifts = [(guess, 0.7) for guess in plain] + [(plain[0], 3.0), (plain[0], -1.0), (plain[1], -3.0)]
        return [
            {**guess, "gamma1": shift, "alpha1": guess["alpha1"] / (1 + abs(shift))}
            | {"beta1": guess["beta1"] + guess["alpha1"] * (1 - (1 + shift**2) / (1 + abs(shift)))}
            for guess, shift in shifts
        ]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        (h,) = state
        e = day.shock(h).e
        return [p.omega + p.beta1 * h + p.alpha1 * (e - p.gamma1 * sqrt(h)) ** 2]

    def expected_step(self, p: Symbols, state: Sequence[Node]) -> State:
        return [p.omega + self.persistence(p) * state[0]]

    def persistence(self, p: Symbols) -> Node:
        return p.alpha1 * (1 + p.gamma1**2) + p.beta1


class Ewma(Recursive):
    """RiskMetrics (J.P. Morgan and Reuters, 1996) averages squared residuals with geometric weights."""

    family = "garch"
    summary = "RiskMetrics' exponentially weighted average"
    formula = "h′ = (1 − decay) e² + decay h"
    accepts = ("decay",)
    integrated = True
    forecast_method = ForecastMethod.EXACT

    def parameters(self) -> list[Parameter]:
        return [stable("decay", 0.01)]

    def held_by_default(self) -> Guess:
        return {} if self.options.decay == "estimated" else {"decay": self.options.decay}

    def guesses(self, window: Window) -> list[Guess]:
        return [{"decay": decay} for decay in (0.94, 0.98, 0.8, 0.9995)]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        (h,) = state
        return [(1 - p.decay) * day.shock(h).e ** 2 + p.decay * h]

    def expected_step(self, p: Symbols, state: Sequence[Node]) -> State:
        return state

    def reported_persistence(self, p: Symbols, mean_variance: Node) -> float:
        return 1.0
