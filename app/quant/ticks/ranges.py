"""Open-to-close variance from a day's open, high, low and close."""

import numpy as np

from app.quant.daily import Floats


def range_estimators(opens: Floats, highs: Floats, lows: Floats, closes: Floats) -> dict[str, Floats]:
    """In decimal units."""
    span = np.log(highs / lows)
    return {
        "parkinson": span**2 / (4 * np.log(2)),
        "garman_klass": 0.5 * span**2 - (2 * np.log(2) - 1) * np.log(closes / opens) ** 2,
        "rogers_satchell": np.log(highs / closes) * np.log(highs / opens)
        + np.log(lows / closes) * np.log(lows / opens),
    }
