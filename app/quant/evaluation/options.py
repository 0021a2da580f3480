"""The choices that a comparison offers, apart from the compiled code so that schemas can import them."""

from dataclasses import dataclass
from typing import Literal

BootstrapKind = Literal["stationary", "circular"]
HorizonKind = Literal["day", "sum"]
Inference = Literal["robust", "textbook"]
Statistic = Literal["range", "max", "semi-quadratic"]
Verdict = Literal["pass", "too-many-hits", "too-few-hits", "clustered-hits", "too-few-days"]


@dataclass(frozen=True)
class ComparisonOptions:
    statistic: Statistic = "range"
    bootstrap: BootstrapKind = "stationary"
    block_length: int | None = None
    draws: int = 5000
    seed: int = 0
    small_sample: bool = False
    inference: Inference = "robust"
