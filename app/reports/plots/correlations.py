"""A correlation matrix as a heat map."""

from collections.abc import Sequence

from app.reports.blocks import HeatCell, HeatMap, Width
from app.reports.formats import fixed

MOST_SERIES_IN_A_MAP = 30
_SHADES = (0.1, 0.4, 0.7)


def _cell(row: str, column: str, correlation: float) -> HeatCell:
    strength = sum(abs(correlation) >= least for least in _SHADES)
    hint = f"{row} with {column}: {fixed(correlation, 3)}"
    return HeatCell(fixed(correlation), strength if correlation > 0 else -strength, hint)


def correlation_heat_map(
    title: str, names: Sequence[str], matrix: Sequence[Sequence[float]], note: str = ""
) -> HeatMap:
    rows = [
        [
            None if row == column else _cell(row, column, value)
            for column, value in zip(names, values, strict=True)
        ]
        for row, values in zip(names, matrix, strict=True)
    ]
    legend = "Orange is positive and blue negative; the shades start at 0.1, 0.4 and 0.7."
    width: Width = "half" if len(names) <= 8 else "full"
    return HeatMap(title, list(names), rows if len(names) > 1 else [], f"{legend} {note}".strip(), width)
