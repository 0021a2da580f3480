"""What the engine must know about a parameter."""

import math
from dataclasses import dataclass

# How close to 1 a persistence may come.
PERSISTENCE_LIMIT = 1 - 1e-6


@dataclass(frozen=True)
class Parameter:
    name: str
    lower: float = -math.inf
    upper: float = math.inf
    # Multiplying the returns by c multiplies the parameter by c to this power: a number, or another parameter.
    power: float | str = 0
    # Searched as 1/value: a likelihood is nearly flat in large degrees of freedom but not in their reciprocal.
    reciprocal: bool = False


def stable(name: str, lower: float = -PERSISTENCE_LIMIT) -> Parameter:
    """An autoregressive coefficient."""
    return Parameter(name, lower, PERSISTENCE_LIMIT)


def unbounded(*names: str, power: float = 0) -> list[Parameter]:
    return [Parameter(name, power=power) for name in names]


def non_negative(*names: str, power: float = 0) -> list[Parameter]:
    return [Parameter(name, 0, power=power) for name in names]
