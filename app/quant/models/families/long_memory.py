"""Models in which a shock's effect on the variance outlasts GARCH's single rate of decay."""

from collections.abc import Sequence

from app.quant.compiler.expression import Node
from app.quant.models.day import Day, Symbols
from app.quant.models.model import ForecastMethod, Guess, Recursive, State, Window
from app.quant.parameter import Parameter, intercept, non_negative, stable

# rho, phi, alpha1 and beta1: ordinary, then slow and quick mixtures, then hardly any long or short component.
_COMPONENTS = (
    (0.99, 0.04, 0.06, 0.85),
    (0.99, 0.06, 0.08, 0.4),
    (0.998, 0.01, 0.08, 0.89),
    (0.9, 0.1, 0.1, 0.15),
    (0.9995, 0.001, 0.15, 0.6),
    (0.995, 0.003, 0.03, 0.05),
    (0.9999, 0.0, 0.002, 0.98),
)


class ComponentGarch(Recursive):
    """Engle and Lee (1999) let the variance revert quickly to a level q that itself moves slowly."""

    family = "garch"
    summary = "Engle and Lee's GARCH with a long-run and a short-run component"
    formula = "q′ = omega + rho q + phi (e² − h);  h′ = q′ + alpha1 (e² − q) + beta1 (h − q)"
    forecast_method = ForecastMethod.EXACT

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
