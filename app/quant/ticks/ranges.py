"""Open-to-close variance from a day's open, high, low and close."""

from functools import partial

import numpy as np

from app.quant.daily import Changes, Floats


def price_move(start: Floats, end: Floats, changes: Changes) -> Floats:
    return np.log(end / start) if changes == "log" else end - start


def range_estimators(
    opens: Floats, highs: Floats, lows: Floats, closes: Floats, *, changes: Changes = "log"
) -> dict[str, Floats]:
    """In decimal units; for differences, in the square of the prices' units."""
    move = partial(price_move, changes=changes)
    span = move(lows, highs)
    return {
        "parkinson": span**2 / (4 * np.log(2)),
        "garman_klass": 0.5 * span**2 - (2 * np.log(2) - 1) * move(opens, closes) ** 2,
        "rogers_satchell": move(closes, highs) * move(opens, highs) + move(closes, lows) * move(opens, lows),
    }
