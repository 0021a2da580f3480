"""Special functions and integrals as formulas, so that they too have exact derivatives."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, TypeVar

import numpy as np

from app.quant.compiler.expression import Node, Value, column, lift, log, sqrt, total
from app.quant.daily import Floats

Term = TypeVar("Term")

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def estrin(
    terms: Sequence[Term], x: Term, add: Callable[[Term, Term], Term], multiply: Callable[[Term, Term], Term]
) -> Term:
    """Σ terms[i] xⁱ in pairs, whose chain of dependent operations is far shorter than Horner's."""
    while len(terms) > 1:
        pairs = [add(low, multiply(high, x)) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms = [*pairs, *terms[2 * len(pairs) :]]
        x = multiply(x, x) if len(terms) > 1 else x
    return terms[0]


def polynomial(coefficients: Sequence[float], x: Node) -> Node:
    return estrin([lift(c) for c in coefficients], x, Node.__add__, Node.__mul__)


def log_gamma(value: Value) -> Node:
    """Stirling's series is summed at x + 8 and stepped back down; x must be positive."""
    x = lift(value)
    if x.op == "constant":
        return lift(math.lgamma(x.label))
    far = x + 8
    series = (
        (far - 0.5) * log(far) - far + 0.5 * math.log(2 * math.pi) + polynomial(_STIRLING, 1 / far**2) / far
    )
    return series - log(x) - log(math.prod((x + i for i in range(2, 8)), start=x + 1))


BESSEL_LOWEST = 0.1
_BESSEL_SPAN = 1 / (1 + math.sqrt(BESSEL_LOWEST))


@cache
def _bessel_coefficients() -> tuple[float, ...]:
    from scipy.special import k1e

    def smooth_part(t: Any) -> Any:
        root = 2 / ((t + 1) * _BESSEL_SPAN) - 1
        return np.log(k1e(root**2) * root)

    chebyshev = np.polynomial.chebyshev
    return tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(smooth_part, 23)))


def log_bessel_k1(x: Node) -> Node:
    """ln K₁(x) for x ≥ BESSEL_LOWEST, to 1e-13: ln(√x eˣ K₁) is nearly a polynomial in 1/(1 + √x)."""
    return polynomial(_bessel_coefficients(), 2 / _BESSEL_SPAN / (1 + sqrt(x)) - 1) - x - 0.5 * log(x)


@dataclass(frozen=True)
class Grid:
    """Double-exponential quadrature points on (0, reach), which tolerate kinks at the ends and fat tails."""

    reach: float

    @cached_property
    def columns(self) -> dict[str, Floats]:
        step = 1 / 20
        t = np.arange(-3.6, math.asinh(math.log(self.reach) / (math.pi / 2)), step)
        point = np.exp(math.pi / 2 * np.sinh(t))
        return {"point": point, "weight": step * math.pi / 2 * np.cosh(t) * point}


def integral_beyond(integrand: Callable[[Node], Node], start: Value, reach: float) -> Node:
    """Integrates from `start` to infinity an integrand that is negligible past `reach`."""
    return total(column("weight") * integrand(start + column("point")), Grid(reach))


def integral_up_to(integrand: Callable[[Node], Node], end: Node) -> Node:
    """Integrates from 0 to `end`."""
    point = column("point")
    return end * total(column("weight") / (1 + point) ** 2 * integrand(end * point / (1 + point)), Grid(1e12))
