"""Recursions with several lags: yₜ₊₁ = omega + Σ newsᵢ + Σ betaᵢ yₜ₊₁₋ᵢ.

The state is y, followed by what earlier days already owe to each later day.
"""

from collections.abc import Sequence
from itertools import zip_longest

from app.quant.compiler.expression import ZERO, Node, Value
from app.quant.models.day import Symbols
from app.quant.models.model import Recursive, State
from app.quant.parameter import Parameter, stable, unbounded


class Lagged(Recursive):
    accepts: tuple[str, ...] = ("p", "q")

    def shock_names(self, stem: str) -> list[str]:
        return [f"{stem}{lag}" for lag in range(1, self.options.p + 1)]

    def beta_names(self) -> list[str]:
        return [f"beta{lag}" for lag in range(1, self.options.q + 1)]

    def signed_betas(self) -> list[Parameter]:
        return [stable("beta1")] if self.options.q == 1 else unbounded(*self.beta_names())

    def by_lag(self, p: Symbols, stem: str) -> list[Node]:
        return [p.get(name) for name in self.shock_names(stem)]

    def beta_sum(self, p: Symbols) -> Node:
        return sum((p[name] for name in self.beta_names()), start=ZERO)

    def _terms(self, p: Symbols, y: Node, news: Sequence[Value]) -> list[Node]:
        betas = [p[name] for name in self.beta_names()]
        return [shock + beta * y for shock, beta in zip_longest(news, betas, fillvalue=ZERO)]

    def advance(self, p: Symbols, state: Sequence[Node], news: Sequence[Value]) -> State:
        terms = self._terms(p, state[0], news)
        due = [term + owed for term, owed in zip_longest(terms, state[1:], fillvalue=ZERO)]
        return [p.omega + due[0], *due[1:]]

    def owed_by_presample(self, p: Symbols, y: Node, news: Sequence[Value]) -> list[Node]:
        """Returns what days before the window, each with this y and news, owe to the first and later days."""
        terms = self._terms(p, y, news)
        return [sum(terms[lag:], start=ZERO) for lag in range(len(terms))]

    def lag_guesses(self, guesses: list[dict[str, float]]) -> list[dict[str, float]]:
        """With several lags, also try the weight of the first lag on each later one."""
        first = guesses[0]
        moved = [
            {**first, "beta1": 0.1 * first["beta1"], name: 0.9 * first["beta1"]}
            for name in self.beta_names()[1:]
        ]
        return [*guesses, *moved]
