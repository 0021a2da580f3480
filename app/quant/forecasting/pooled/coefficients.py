"""The shipped coefficients, which `python -m benchmarks.pooled` makes."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from app.quant.daily import Floats

FILE = Path(__file__).with_suffix(".json")
# A feature's effect is a sum of parts that fade over these many days, so the term structure is smooth.
_FADING_DAYS = np.array([1.5, 8.0, 40.0, 250.0])


def fading(steps: Sequence[int]) -> Floats:
    """What is left of each part (a row) at each step (a column)."""
    return np.exp((1 - np.array(steps)) / _FADING_DAYS[:, None])


@cache
def _tables() -> dict[str, Floats]:
    return {name: np.array(rows) for name, rows in json.loads(FILE.read_text()).items()}


def factors(table: str, features: Floats, steps: Sequence[int]) -> Floats:
    """A row for each column of `features`. An origin's row is the same to the last bit in any company."""
    by_step = (_tables()[table][:, :, None] * fading(steps)).sum(axis=1)
    return np.exp(sum(np.outer(feature, slopes) for feature, slopes in zip(features, by_step, strict=True)))
