"""Choosing the points of a long line that are worth drawing."""

import numpy as np

from app.quant.daily import Floats

_MOST_POINTS = 2400


def thinned(values: Floats, most: int = _MOST_POINTS) -> np.ndarray:
    """The rows to draw: the ends, and the lowest and highest of each stretch, so that no spike is lost."""
    if len(values) <= most:
        return np.arange(len(values))
    stretch = -(-len(values) // (most // 2))
    blocks = np.pad(values, (0, -len(values) % stretch), "edge").reshape(-1, stretch)
    extremes = [np.nan_to_num(sign * blocks, nan=-np.inf).argmax(axis=1) for sign in (-1, 1)]
    rows = np.minimum(np.arange(len(blocks)) * stretch + extremes, len(values) - 1)
    return np.unique([0, *rows.ravel(), len(values) - 1])
