"""Models in which a shock's effect on the variance outlasts GARCH's single rate of decay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from app.quant.compiler.expression import ONE, Node, Value, column, exp, log, maximum, state, total, where
from app.quant.compiler.memory import Memory
from app.quant.compiler.special import log_gamma
from app.quant.daily import Floats
from app.quant.models.day import Day, Symbols
from app.quant.models.model import ForecastMethod, Guess, Recursive, State, Window
from app.quant.parameter import Parameter, intercept, non_negative, stable

# rho, phi, alpha1 and beta1: ordinary, a level that only drifts, then other strengths and speeds.
_COMPONENTS = (
    (0.998, 0.02, 0.05, 0.92),
    (0.9999, 0.0, 0.08, 0.9),
    (0.998, 0.01, 0.08, 0.89),
    (0.99, 0.04, 0.06, 0.85),
    (0.99, 0.06, 0.08, 0.4),
    (0.9, 0.1, 0.1, 0.15),
    (0.9995, 0.001, 0.15, 0.6),
    (0.995, 0.003, 0.03, 0.05),
    (0.9999, 0.0, 0.002, 0.98),
    (0.9999, 0.0, 0.17, 0.68),
    (0.9999, 0.0, 0.05, 0.03),
    (0.9999, 0.0, 0.03, 0.93),
)


class ComponentGarch(Recursive):
    """Engle and Lee (1999) let the variance revert quickly to a level q that itself moves slowly."""

    family = "garch"
    summary = "Engle and Lee's GARCH with a long-run and a short-run component"
    formula = "q′ = omega + rho q + phi (e² − h);  h′ = q′ + alpha1 (e² − q) + beta1 (h − q)"
    has_plain_intercept = False
    forecast_method = ForecastMethod.EXACT
    fewest_starts = 2

    def parameters(self) -> list[Parameter]:
        return [
            intercept("omega", 0, power=2),
            *non_negative("alpha1", "beta1"),
            stable("rho", 0),
            *non_negative("phi"),
        ]

    def guesses(self, window: Window) -> list[Guess]:
        return [
            {"omega": window.variance * (1 - rho), "rho": rho, "phi": phi, "alpha1": alpha, "beta1": beta}
            for rho, phi, alpha, beta in _COMPONENTS
        ]

    def start(self, p: Symbols) -> State:
        return [self.start_variance(p)] * 2

    @staticmethod
    def _advance(p: Symbols, h: Node, q: Node, square: Node) -> State:
        return [
            p.omega + (p.alpha1 + p.phi) * square + (p.beta1 - p.phi) * h + (p.rho - p.alpha1 - p.beta1) * q,
            p.omega + p.phi * square + p.rho * q - p.phi * h,
        ]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        h, q = state
        day.report(long_run_component=q)
        return self._advance(p, h, q, day.shock(h).e ** 2)

    def expected_step(self, p: Symbols, state: Sequence[Node]) -> State:
        h, q = state
        return self._advance(p, h, q, h)

    def persistence(self, p: Symbols) -> Node:
        return p.rho

    def constraints(self, p: Symbols) -> dict[str, Node]:
        """The first tells the components apart, and with the second keeps h positive."""
        return {"alpha1 + beta1 ≤ rho": p.rho - p.alpha1 - p.beta1, "phi ≤ beta1": p.beta1 - p.phi}


_LAGS = 1000
# d, phi and beta1: ordinary, GARCH, then other rates of decay, then close to ARCH and to a constant.
_FRACTIONS = (
    (0.45, 0.15, 0.5),
    (0.0, 0.99, 0.89),
    (0.2, 0.05, 0.15),
    (0.85, 0.05, 0.85),
    (0.3, 0.98, 0.97),
    (0.02, 0.2, 0.02),
    (0.002, 0.6, 0.59),
)


@dataclass(frozen=True)
class _LaterLags:
    """This is the table of the lags from 3 on, for sums over them."""

    @property
    def columns(self) -> dict[str, Floats]:
        return {"point": np.arange(3.0, _LAGS + 1)}


class Figarch(Recursive):
    """Baillie, Bollerslev and Mikkelsen (1996) let the weights of past squares fall as a power of the lag.

    The second state is the part of tomorrow's sum that the days before today bring.
    """

    family = "garch"
    summary = "Baillie, Bollerslev and Mikkelsen's fractionally integrated GARCH"
    formula = "h = omega/(1 − beta1) + λ(L) e², λ(L) = 1 − (1 − phi L)(1 − L)^d/(1 − beta1 L), to 1,000 lags"
    forecast_method = ForecastMethod.EXACT
    has_plain_intercept = False
    has_long_memory = True
    fewest_starts = 2
    fit_passes, refit_cost = 1000, 25

    def parameters(self) -> list[Parameter]:
        return [intercept("omega", 0, power=2), stable("phi"), Parameter("d", 0, 1), stable("beta1", 0)]

    def guesses(self, window: Window) -> list[Guess]:
        # The weights fall short of 1 by about this much, times 1/(1 − beta1).
        return [
            {"omega": window.variance * (1 - phi) * (1 - d) * _LAGS**-d, "phi": phi, "d": d, "beta1": beta}
            for d, phi, beta in _FRACTIONS
        ]

    @staticmethod
    def _first_weight(p: Symbols) -> Node:
        return p.phi - p.beta1 + p.d

    @staticmethod
    def _sum_of_increments(p: Symbols, term: Callable[[Node, Value], Node]) -> Node:
        """Sums a term of λᵢ − beta1 λᵢ₋₁ and of i, over the lags from 2 on."""
        i = column("point")
        gammas = log_gamma(i - 1 - p.d) - log_gamma(2 - p.d) - log_gamma(i)
        later = p.d * (1 - p.d) * exp(gammas) * ((i - 1 - p.d) / i - p.phi)
        return term(p.d * ((1 - p.d) / 2 - p.phi), 2.0) + total(term(later, i), _LaterLags())

    def start(self, p: Symbols) -> State:
        def with_echoes(increment: Node, lag: Value) -> Node:
            return increment * (1 - p.beta1 ** (_LAGS + 1 - lag)) / (1 - p.beta1)

        s2, first = self.start_variance(p), self._first_weight(p)
        weight = with_echoes(first, 1.0) + self._sum_of_increments(p, with_echoes)
        return [p.omega / (1 - p.beta1) + weight * s2, (weight - first) * s2]

    def memory(self, p: Symbols) -> Memory:
        weight, delta, lag = map(state, range(3))

        def following(weight: Node, delta: Node, lag: Node) -> list[Node]:
            next_delta = delta * (lag - p.d) / (lag + 1)
            return [p.beta1 * weight + next_delta - p.phi * delta, next_delta, lag + 1]

        second = following(self._first_weight(p), p.d, ONE)
        return Memory(1, _LAGS - 1, self.start_variance(p), second, following(weight, delta, lag))

    def _advance(self, p: Symbols, earlier: Node, square: Node) -> State:
        return [p.omega / (1 - p.beta1) + self._first_weight(p) * square + earlier, square]

    def step(self, p: Symbols, state: Sequence[Node], day: Day) -> State:
        h, earlier = state
        return self._advance(p, earlier, day.shock(h).e ** 2)

    def expected_step(self, p: Symbols, state: Sequence[Node]) -> State:
        h, earlier = state
        return self._advance(p, earlier, h)

    def constraints(self, p: Symbols) -> dict[str, Node]:
        """Increments are negative only up to some lag, so λ there decides (Conrad and Haag, 2006)."""

        def negative_part(increment: Node, lag: Value) -> Node:
            # λᵢ is divided by beta1 to the power i − 1, short of an overflow.
            growth = -maximum((lag - 1) * log(p.beta1 + 1e-9), -50.0)
            return where(increment < 0, increment * exp(growth), 0.0)

        return {"every weight λ ≥ 0": self._first_weight(p) + self._sum_of_increments(p, negative_part)}
