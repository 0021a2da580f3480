"""Each check on dates or on a single column raises InputError, or gives warnings."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from app.errors import InputError
from app.messages import counted
from app.quant.columns import CLOSE, RETURN, column_of
from app.quant.daily import Changes, Floats, Units, units_factor
from app.series.data import Dates

RowNamer = Callable[[int], str]

# With fewer rows, equal or all-positive values can be chance.
MIN_ROWS_FOR_SHAPE = 10
# Far beyond any market, and still safe to raise to the fourth power.
LARGEST_VALUE = 1e50
# A new listing can close at a daily limit of 10% to 30% for weeks on end.
LONGEST_RALLY, WIDEST_LIMIT = 40, 0.31
# A realized kernel with negative weights comes out below zero now and then.
MOST_NEGATIVE_KERNELS = 0.05


@contextmanager
def overridable(trusted: bool, warnings: list[str]) -> Iterator[None]:
    """A refusal that rests on a judgement names its override, and under that becomes a warning."""
    try:
        yield
    except InputError as error:
        if not trusted:
            remedy = "If the values are right, set `trust_values=true`."
            raise InputError(error.code, f"{error.detail} {remedy}") from None
        warnings.append(f"Accepted because of `trust_values`: {error.detail}")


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


def check_values(columns: Mapping[str, Floats], name_row: RowNamer, changes: Changes = "log") -> None:
    """Nothing can be computed from what this refuses, so it has no override."""
    for name, values in columns.items():
        if (row := first_row(np.abs(values) > LARGEST_VALUE)) is not None:
            raise InputError(
                "not_finite", f"{name} is {values[row]:g} in {name_row(row)}. Correct it, or drop the row."
            )
        # The first day of a series made from prices has no return.
        if name == RETURN and (row := first_row(np.isnan(values[1:]))) is not None:
            raise InputError(
                "missing_value",
                f"The return is missing (NaN) in {name_row(row + 1)}. Fill it in, or drop the row.",
            )
        if column_of(name).kind == "price":
            _check_prices(name, values, name_row, name == CLOSE and RETURN not in columns, changes)


def check_shape(columns: Mapping[str, Floats], units: Units, partial: bool) -> list[str]:
    """Finds the wrong column: one that is constant, or prices in place of returns."""
    for name, values in columns.items():
        column, present = column_of(name), values[~np.isnan(values)]
        must_vary = name == RETURN or (column.whole_day and not column.may_be_zero)
        if must_vary and not partial and len(present) >= MIN_ROWS_FOR_SHAPE and _is_constant(present):
            raise InputError(
                "constant_series",
                f"The series is constant: every {name} is {present[0]:g}, so there is nothing to model. "
                "Check that the right column was sent.",
            )
    returns = columns.get(RETURN, np.empty(0))
    returns = returns[~np.isnan(returns)]
    if len(returns) < MIN_ROWS_FOR_SHAPE or returns.min() <= 0:
        return []
    prices_rise = CLOSE in columns and np.mean(np.diff(columns[CLOSE]) > 0) > 0.9
    if prices_rise or not (returns.mean() > 3 * returns.std() or _is_persistent(returns)):
        return []
    finding = (
        f"The returns look like prices: all {len(returns)} are positive, from {returns.min():g} to "
        f"{returns.max():g}. Send prices as `prices`, or give a file's `price_column`; from gross returns, "
        "subtract 1."
    )
    if len(returns) <= LONGEST_RALLY and returns.max() < WIDEST_LIMIT * units_factor(units):
        return [finding]
    raise InputError("prices_as_returns", finding)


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


def missing_regressor_notes(name: str, columns: Mapping[str, Floats], name_row: RowNamer) -> list[str]:
    """Models never read a first day that has no return."""
    missing = np.isnan(columns[name])
    missing[:1] &= ~np.isnan(columns.get(RETURN, np.zeros(1))[:1])
    if (row := first_row(missing)) is None:
        return []
    return [
        f"The {name} is missing on {counted(int(missing.sum()), 'day')}, first in {name_row(row)}. "
        "Models that read it refuse those days."
    ]


def usable_measure(
    name: str, columns: Mapping[str, Floats], name_row: RowNamer, partial: bool, trusted: bool
) -> tuple[Floats, list[str]]:
    """A value that a real day can give, but that is no variance, becomes a missing one."""
    column, values, warnings = column_of(name), columns[name], []
    is_void = values < 0 if column.may_be_zero else values <= 0
    if not partial and (row := first_row(np.isnan(values))) is not None:
        warnings.append(
            f"The measure {name} is missing on {np.isnan(values).sum()} of {len(values)} days, first in "
            f"{name_row(row)}. Models that read it refuse those days."
        )
    if (row := first_row(is_void)) is None:
        return values, warnings
    warnings.append(
        f"The measure {name} is not positive on {counted(int(is_void.sum()), 'day')}, first in "
        f"{name_row(row)}, and counts as missing there."
    )
    # A halted price has no variance. The first of some prices has no return to show that yet.
    is_halted = (values == 0) & (np.nan_to_num(columns.get(RETURN, 1.0)) == 0)
    is_kernel = column.name.startswith("rk") and is_void.sum() <= max(1, MOST_NEGATIVE_KERNELS * len(values))
    with overridable(trusted, []):
        if not is_kernel and (row := first_row(is_void & ~is_halted)) is not None:
            raise InputError(
                "non_positive_measure",
                f"The measure {name} is {values[row]:g} in {name_row(row)}, and it must be positive. "
                "Correct it, or drop the row.",
            )
    return np.where(is_void, np.nan, values), warnings
