"""What the engine must know about a parameter."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from app.quant.compiler.expression import Node

# How close to 1 a persistence may come.
PERSISTENCE_LIMIT = 1 - 1e-6


@dataclass(frozen=True)
class Link:
    """Searches a parameter in a unit that depends on another, to straighten a ridge between them."""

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


def stable(name: str, lower: float = -PERSISTENCE_LIMIT) -> Parameter:
    """An autoregressive coefficient."""
    return Parameter(name, lower, PERSISTENCE_LIMIT)


def unbounded(*names: str, power: float = 0) -> list[Parameter]:
    return [Parameter(name, power=power) for name in names]


def non_negative(*names: str, power: float = 0) -> list[Parameter]:
    return [Parameter(name, 0, power=power) for name in names]
