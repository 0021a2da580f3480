"""What the engine must know about a parameter."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

from app.quant.compiler.expression import Node

# How close to 1 a persistence may come.
PERSISTENCE_LIMIT = 1 - 1e-6


class Kind(Enum):
    """What a parameter is to the engine, which reads nothing into its name."""

    COEFFICIENT = auto()
    # A power of |e|; below 1, the likelihood has a cusp at each day's return.
    EXPONENT = auto()
    # The constant in the recursion of a state.
    INTERCEPT = auto()
    # The scale or the shape of the measurement noise.
    NOISE = auto()
    # Degrees of freedom, which make the measurement noise Student t instead of normal.
    NOISE_DEGREES = auto()


@dataclass(frozen=True)
class Link:
    """A link has a parameter searched in a unit that depends on another, to straighten their ridge."""

    other: str
    # From the other parameter and the logarithm of the returns' scale.
    unit: Callable[[Node, Node], Node]


@dataclass(frozen=True)
class Parameter:
    name: str
    lower: float = -math.inf
    upper: float = math.inf
    # Multiplying the returns by c multiplies the parameter by c to this power.
    power: float = 0
    link: Link | None = None
    # Searched as 1/value: a likelihood is nearly flat in large degrees of freedom but not in their
    # reciprocal.
    reciprocal: bool = False
    kind: Kind = Kind.COEFFICIENT


def with_kind_from_name(parameter: Parameter) -> Parameter:
    """A model written before parameters had kinds tells them by these names."""
    if parameter.name.startswith(("sigma", "shape")):
        return replace(parameter, kind=Kind.NOISE_DEGREES if parameter.name == "shape_u" else Kind.NOISE)
    return replace(parameter, kind=Kind.INTERCEPT) if parameter.name == "omega" else parameter


def intercept(name: str, lower: float = -math.inf, power: float = 0) -> Parameter:
    return Parameter(name, lower, power=power, kind=Kind.INTERCEPT)


def stable(name: str, lower: float = -PERSISTENCE_LIMIT) -> Parameter:
    """Returns an autoregressive coefficient, which stays below 1."""
    return Parameter(name, lower, PERSISTENCE_LIMIT)


def unbounded(*names: str, power: float = 0) -> list[Parameter]:
    return [Parameter(name, power=power) for name in names]


def non_negative(*names: str, power: float = 0) -> list[Parameter]:
    return [Parameter(name, 0, power=power) for name in names]
