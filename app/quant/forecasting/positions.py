"""What a long or a short position loses when the price moves."""

from dataclasses import dataclass

import numpy as np

from app.quant.daily import DailySeries, Floats, units_factor


@dataclass(frozen=True)
class Position:
    sign: int  # 1 is long, -1 is short
    # The position's whole value in the series' units; None for differences, which are losses as they stand.
    value: float | None

    def loss(self, move: Floats) -> Floats:
        """`move` is the log return against the position: a fall for a long one, a rise for a short one."""
        if self.value is None:
            return move
        return -self.sign * self.value * np.expm1(-self.sign * move / self.value)


def long_and_short(series: DailySeries) -> tuple[Position, Position]:
    value = units_factor(series.units) if series.changes == "log" else None
    return Position(1, value), Position(-1, value)
