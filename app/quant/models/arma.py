"""The ARMA part of the mean, after Box and Jenkins (1970): y = Σ arᵢ yₜ₋ᵢ + Σ maⱼ eₜ₋ⱼ + e.

y is the return less the mean equation's own value. Each state is what past days owe to the mean of a coming
one, today's first, and nothing is owed before the first day.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import zip_longest

import numpy as np

from app.quant.compiler.expression import ZERO, Node
from app.quant.models.spec import Spec
from app.quant.parameter import Parameter

# Nearer to 1, roots that cancel fit a trend from the first day, which says nothing of the days to come.
ROOT_LIMIT = 0.99


class Arma:
    def __init__(self, spec: Spec) -> None:
        self.ar = [f"ar{lag}" for lag in range(1, spec.ar + 1)]
        self.ma = [f"ma{lag}" for lag in range(1, spec.ma + 1)]
        self.order = max(spec.ar, spec.ma)
        # No polynomial with its roots outside the unit circle has a coefficient beyond the binomial one.
        self.parameters = [
            Parameter(name, -(bound := ROOT_LIMIT * math.comb(len(names), lag)), bound)
            for names in (self.ar, self.ma)
            for lag, name in enumerate(names, 1)
        ]
        self._conditions = (("ar is stationary", self.ar, 1.0), ("ma is invertible", self.ma, -1.0))

    def step(self, p: Mapping[str, Node], owed: Sequence[Node], y: Node, e: Node) -> list[Node]:
        terms = zip_longest(
            [p[name] * y for name in self.ar], [p[name] * e for name in self.ma], owed[1:], fillvalue=ZERO
        )
        return [of_return + of_residual + earlier for of_return, of_residual, earlier in terms]

    def constraints(self, p: Mapping[str, Node]) -> dict[str, Node]:
        """The roots lie outside the unit circle if every partial autocorrelation is within ±1.

        The last is the last coefficient, which has bounds; Durbin and Levinson's recursion gives the others.
        """
        found = {}
        for text, names, sign in self._conditions:
            weights = [sign * p[name] for name in names]
            while len(weights) > 1:
                *earlier, last = weights
                pairs = zip(earlier, reversed(earlier), strict=True)
                weights = [(weight + last * mirrored) / (1 - last**2) for weight, mirrored in pairs]
                found[f"{text} (lag {len(weights)})"] = ROOT_LIMIT**2 - weights[-1] ** 2
        return found

    def broken_by(self, held: Mapping[str, float]) -> str | None:
        """Names the condition that a wholly held polynomial fails, if one does."""
        for text, names, sign in self._conditions:
            if names and held.keys() >= {*names}:
                inverse_roots = np.roots([1.0, *(-sign * held[name] for name in names)])
                if np.abs(inverse_roots).max() >= 1:
                    return text
        return None
