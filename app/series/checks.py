"""Each check on dates or on a single column raises InputError, or gives warnings."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError
from app.quant.columns import CLOSE, RETURN, column_of
from app.quant.daily import Changes, Floats, Units
from app.series.data import Dates

RowNamer = Callable[[int], str]

# With fewer rows, equal or all-positive values can be chance.
MIN_ROWS_FOR_SHAPE = 10
# Far beyond any market, and still safe to raise to the fourth power.
LARGEST_VALUE = 1e50


def first_row(mask: NDArray[np.bool_]) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def check_dates(dates: Dates, name_row: RowNamer) -> None:
    if (row := first_row(np.isnat(dates))) is not None:
        raise InputError("missing_date", f"There is no date in {name_row(row)}. Add it, or drop the row.")
    if (backwards := first_row(dates[1:] <= dates[:-1])) is None:
        return
    order = np.argsort(dates, kind="stable")
    if (twin := first_row(dates[order][1:] == dates[order][:-1])) is not None:
        raise InputError(
            "duplicate_date",
            f"Duplicate date: {name_row(int(order[twin + 1]))} repeats {name_row(int(order[twin]))}. "
            "Keep one row for each day.",
        )
    raise InputError(
        "unsorted_dates",
        f"The dates are not in order: {name_row(backwards + 1)} follows {name_row(backwards)}. "
        "Sort the rows oldest first.",
    )


def check_values(
    columns: Mapping[str, Floats], units: Units, name_row: RowNamer, partial: bool, changes: Changes = "log"
) -> list[str]:
    warnings = []
    for name, values in columns.items():
        if (row := first_row(np.abs(values) > LARGEST_VALUE)) is not None:
            raise InputError(
                "not_finite", f"{name} is {values[row]:g} in {name_row(row)}. Correct it, or drop the row."
            )
        if name == RETURN:
            _check_returns(values, name_row, partial)
        elif column_of(name).kind == "price":
            _check_prices(name, values, name_row, name == CLOSE and RETURN not in columns, changes)
        elif column_of(name).is_measure and column_of(name).kind != "signed":
            warnings += _check_measure(name, values, name_row, partial)
    return warnings


def _check_returns(returns: Floats, name_row: RowNamer, partial: bool) -> None:
    # The first day of a series made from prices has no return.
    if (row := first_row(np.isnan(returns[1:]))) is not None:
        raise InputError(
            "missing_value",
            f"The return is missing (NaN) in {name_row(row + 1)}. Fill it in, or drop the row.",
        )
    returns = returns[~np.isnan(returns)]
    if len(returns) < MIN_ROWS_FOR_SHAPE:
        return
    if _is_constant(returns):
        if partial:
            return
        raise InputError(
            "constant_series",
            f"The series is constant: every return is {returns[0]:g}, so it has no volatility to model. "
            "Check that the right column was sent.",
        )
    if returns.min() > 0 and (returns.mean() > 3 * returns.std() or _is_persistent(returns)):
        raise InputError(
            "prices_as_returns",
            f"The returns look like prices: all {len(returns)} are positive, from {returns.min():g} to "
            f"{returns.max():g}. Send prices as `prices`; from gross returns, subtract 1.",
        )


def _is_constant(values: Floats) -> bool:
    """Up to rounding, as in the returns of a price that grows at a fixed rate."""
    return bool(np.ptp(values) <= 1e-9 * np.abs(values).max())


def _is_persistent(values: Floats) -> bool:
    """Returns change from day to day by √2 of their deviation; a level changes by far less."""
    return bool(np.diff(values).std() < 0.7 * values.std())


def _check_prices(name: str, prices: Floats, name_row: RowNamer, needed: bool, changes: Changes) -> None:
    if needed and (row := first_row(np.isnan(prices))) is not None:
        raise InputError(
            "missing_value", f"The price is missing (NaN) in {name_row(row)}. Fill it in, or drop the row."
        )
    if changes == "log" and (row := first_row(prices <= 0)) is not None:
        raise InputError(
            "non_positive_price",
            f"The price ({name}) is {prices[row]:g} in {name_row(row)}, and a price must be positive. "
            "For a spread, a rate or a price that can cross zero, set `changes=difference`. If these are "
            "returns, send them as `returns`.",
        )


def _check_measure(name: str, values: Floats, name_row: RowNamer, partial: bool) -> list[str]:
    may_be_zero = column_of(name).may_be_zero
    if (row := first_row(values < 0 if may_be_zero else values <= 0)) is not None:
        raise InputError(
            "non_positive_measure",
            f"The measure {name} is {values[row]:g} in {name_row(row)}, and it must be positive. "
            "Correct it, or drop the row.",
        )
    missing = np.isnan(values)
    present = values[~missing]
    is_checked = column_of(name).whole_day and not partial and len(present) >= MIN_ROWS_FOR_SHAPE
    if is_checked and not may_be_zero and _is_constant(present):
        raise InputError(
            "constant_series",
            f"The measure {name} is constant, at {present[0]:g}. Check that the right column was sent.",
        )
    if (row := first_row(missing)) is None:
        return []
    return [
        f"The measure {name} is missing on {missing.sum()} of {len(values)} days, first in {name_row(row)}. "
        "Models that read it refuse those days."
    ]
