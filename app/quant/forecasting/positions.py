"""What a long or a short position loses when the price moves."""

from dataclasses import dataclass

import numpy as np

from app.quant.daily import DailySeries, Floats, units_factor

# This share of the outcomes beyond a VaR, the worst, lies past the `limit` of `Position.tail_loss`.
FAR_TAIL = 0.05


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

    def move(self, loss: Floats) -> Floats:
        """The move that loses this much. No price falls below a millionth of itself."""
        if self.value is None:
            return loss
        return -self.sign * self.value * np.log1p(np.maximum(-self.sign * loss / self.value, 1e-6 - 1))

    def tail_loss(self, move: Floats, limit: Floats) -> Floats:
        """The loss that an ES averages. A short position's follows its tangent past a rise of `limit`.

        Under fat tails exp(r) has no mean, and a sample's mean of it is decided by the largest outcome.
        """
        if self.value is None or self.sign > 0:
            return self.loss(move)
        return self.loss(np.minimum(move, limit)) + np.exp(limit / self.value) * np.maximum(move - limit, 0)


def long_and_short(series: DailySeries) -> tuple[Position, Position]:
    value = units_factor(series.units) if series.changes == "log" else None
    return Position(1, value), Position(-1, value)
