"""Finds names that move as one, such as two share classes of a company."""

from typing import NamedTuple

import numpy as np

from app.quant.daily import Floats

_TWIN, _COPY = 0.97, 0.9999
_RECENT_DAYS, _BLOCK = 250, 256


class Twins(NamedTuple):
    first: int
    second: int
    correlation: float

    @property
    def are_copies(self) -> bool:
        return abs(self.correlation) > _COPY


def twins_in(z: Floats) -> list[Twins]:
    """Each name is given with its closest twin among the names before it, judged by the latest days."""
    recent = z[-_RECENT_DAYS:].astype(np.float32)
    recent /= np.maximum(np.linalg.norm(recent, axis=0), 1e-30)
    found = []
    for start in range(0, z.shape[1], _BLOCK):
        block = np.tril(recent[:, start : start + _BLOCK].T @ recent[:, : start + _BLOCK], start - 1)
        for row, first in enumerate(np.abs(block).argmax(axis=1).tolist()):
            if abs(block[row, first]) > _TWIN:
                found.append(Twins(first, start + row, float(block[row, first])))
    return found
