"""Implied volatility is checked against the moves of the series that it belongs to."""

from collections.abc import Mapping

import numpy as np

from app.errors import InputError
from app.messages import counted
from app.quant.columns import RETURN, column_of
from app.quant.daily import Floats
from app.series.checks import RowNamer, first_row, overridable
from app.series.data import SeriesData
from app.series.scale import BLOCK_DAYS

_YEAR = 250
# Times the volatility realised in the year around. Percent and decimal are 100 apart, a day and a year 16.
_USUAL, _POSSIBLE, _POSSIBLE_ON_A_DAY = 3.0, 8.0, 25.0
# Where there are too few moves to compare with, a decimal above this is taken for percent.
_LARGEST_DECIMAL = 5.0


def positive_implied(values: Floats, name_row: RowNamer) -> tuple[Floats, list[str]]:
    """Vendors write zero for a day without a quote."""
    if (row := first_row(values < 0)) is not None:
        raise InputError(
            "negative_implied_volatility",
            f"The implied volatility is {values[row]:g} in {name_row(row)}, and it must be positive. "
            "Correct it, or leave it null.",
        )
    if (row := first_row(values == 0)) is None:
        return values, []
    note = (
        f"The implied volatility is zero on {counted(int(np.sum(values == 0)), 'day')}, first in "
        f"{name_row(row)}, and counts as missing there."
    )
    return np.where(values == 0, np.nan, values), [note]


def check_implied(data: SeriesData, new: Floats, name_row: RowNamer, trusted: bool) -> list[str]:
    """`new` has a row for each of the series', with NaN where there is no value to judge."""
    warnings: list[str] = []
    if (rows := np.flatnonzero(new > 0)).size:
        with overridable(trusted, warnings):
            warnings += _check_scale(data, new, rows, name_row)
    return warnings


def _check_scale(data: SeriesData, values: Floats, rows: np.ndarray, name_row: RowNamer) -> list[str]:
    realised = _realised_around(data, rows)
    if realised is None:
        if (data.units, data.changes) == ("decimal", "log") and values[rows].max() > _LARGEST_DECIMAL:
            raise _scale_error(data, values, int(np.nanargmax(values)), "too large for a decimal", name_row)
        return []
    ratios = values[rows] / realised
    distances = np.abs(np.log(ratios))
    middle = int(np.argsort(ratios)[len(ratios) // 2])
    odd = first_row(distances > np.log(_POSSIBLE_ON_A_DAY))
    if len(rows) >= BLOCK_DAYS and distances[middle] > np.log(_POSSIBLE):
        odd = 0 if distances[0] > np.log(_POSSIBLE) else middle
    shown = middle if odd is None else odd
    evidence = f"{ratios[shown]:.3g} times the volatility of {realised[shown]:.3g} realised around that day"
    error = _scale_error(data, values, int(rows[shown]), evidence, name_row)
    if odd is not None:
        raise error
    return [error.detail] if distances[middle] > np.log(_USUAL) else []


def _scale_error(data: SeriesData, values: Floats, row: int, evidence: str, name_row: RowNamer) -> InputError:
    form = f"{data.units}, so that 20% a year is {20 if data.units == 'percent' else 0.2}"
    return InputError(
        "implied_volatility_scale",
        f"The implied volatility is {values[row]:g} in {name_row(row)}, which is {evidence}. It must be an "
        f"annualised volatility, not a variance, in {form if data.changes == 'log' else 'the same units'}.",
    )


def _realised_around(data: SeriesData, rows: np.ndarray) -> Floats | None:
    """The annualised volatility of the year around each row, from mean sizes, which one jump moves little."""
    sizes = _sizes({name: data.floats(name) for name in data.float_columns})
    moved = np.flatnonzero(sizes > 0)
    if len(moved) < BLOCK_DAYS:
        return None
    days = min(_YEAR, len(moved))
    first = np.clip(moved.searchsorted(rows) - days // 2, 0, len(moved) - days)
    means = np.convolve(sizes[moved], np.full(days, 1 / days), "valid")
    return means[first] * np.sqrt(data.periods_per_year)


def _sizes(columns: Mapping[str, Floats]) -> Floats:
    if RETURN in columns:
        return np.abs(columns[RETURN]) * np.sqrt(np.pi / 2)
    variances = (values for name, values in columns.items() if column_of(name).whole_day)
    return np.sqrt(next(variances, np.empty(0)))
