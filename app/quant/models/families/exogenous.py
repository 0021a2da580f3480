"""GARCH-X and HEAVY: the measure drives the variance, with no density of its own."""

from collections.abc import Callable, Sequence

from app.quant.compiler.expression import Node, column, log, maximum, window_mean
from app.quant.daily import Floats
from app.quant.models.day import Day, Symbols
from app.quant.models.model import ForecastMethod, Guess, Recursive, State, Window
from app.quant.parameter import PERSISTENCE_LIMIT, Parameter, intercept, non_negative, stable

# Weights of the measure and of the old variance.
DYNAMICS = ((0.35, 0.62), (0.08, 0.91), (0.6, 0.1), (0.003, 0.99))


def _guesses(window: Window, weight_name: str) -> list[Guess]:
    ratio = window.variance / window.columns["measure"].mean()
    return [{"omega": (1 - g - b) * window.variance, weight_name: g * ratio, "beta1": b} for g, b in DYNAMICS]


class GarchX(Recursive):
    """Engle (2002) adds the realized measure to GARCH as a regressor."""

    family = "realized"
    summary = "GARCH with the realized measure as a regressor"
    formula = "h′ = omega + alpha1 e² + gamma1 x + beta1 h"
    accepts = ("measure",)
    forecast_method = ForecastMethod.RESAMPLED
    linear_given_shocks = True

    def parameters(self) -> list[Parameter]:
        return [intercept("omega", 0, power=2), *non_negative("alpha1", "gamma1"), stable("beta1", 0)]

    def guesses(self, window: Window) -> list[Guess]:
        return [*_guesses(window, "gamma1"), {"omega": 0.02 * window.variance, "alpha1": 0.08, "beta1": 0.9}]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        (h,) = state
        e, x = day.shock(h).e, day.unmodelled("measure", relative_to=h)
        return [p.omega + p.alpha1 * e**2 + p.gamma1 * x + p.beta1 * h]


class Heavy(Recursive):
    """Shephard and Sheppard (2010) drive the variance by the measure, whose mean has its own recursion."""

    family = "realized"
    summary = "Shephard and Sheppard's HEAVY"
    formula = "h′ = omega + alpha1 x + beta1 h;  E x = m, m′ = omega_x + alpha_x x + beta_x m"
    accepts = ("measure",)
    forecast_method = ForecastMethod.EXACT

    def parameters(self) -> list[Parameter]:
        return [
            intercept("omega", 0, power=2),
            Parameter("alpha1", 0),
            stable("beta1", 0),
            intercept("omega_x", 0, power=2),
            *non_negative("alpha_x", "beta_x"),
        ]

    def guesses(self, window: Window) -> list[Guess]:
        level = window.columns["measure"].mean()
        return [
            guess | {"omega_x": (1 - g - b) * level, "alpha_x": g, "beta_x": b}
            for guess, (g, b) in zip(_guesses(window, "alpha1"), DYNAMICS, strict=True)
        ]

    def start(self, p: Symbols) -> State:
        return [self.start_variance(p), window_mean(column("measure"))]

    def _given(self, p: Symbols, state: Sequence[Node], x: Node) -> State:
        h, m = state
        return [p.omega + p.alpha1 * x + p.beta1 * h, p.omega_x + p.alpha_x * x + p.beta_x * m]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        h, m = state
        day.shock(h)
        x = day.unmodelled("measure", relative_to=m)
        day.measurement_term = -0.5 * (log(m) + x / m)
        day.report(expected_measure=m)
        return self._given(p, state, x)

    def expected_step(self, p: Symbols, state: Sequence[Node]) -> State:
        return self._given(p, state, state[1])

    def centred_shocks(self, window: Callable[[str], Floats]) -> dict[str, Floats]:
        return {"measure_ratio": window("measure_ratio") / window("measure_ratio").mean()}

    def reported_persistence(self, p: Symbols, mean_variance: Node) -> Node:
        return maximum(p.beta1, p.alpha_x + p.beta_x)

    def constraints(self, p: Symbols) -> dict[str, Node]:
        return {"alpha_x + beta_x < 1": PERSISTENCE_LIMIT - p.alpha_x - p.beta_x}

    def resampled_roles(self) -> list[str]:
        return ["measure"]

    def observed_quantity(self) -> str:
        return f"{self.options.measure} (quasi-likelihood)"
