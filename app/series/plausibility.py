"""These checks tell an extreme day, which is stored with a warning, from one that no market gives."""

from collections.abc import Mapping

import numpy as np

from app.errors import InputError
from app.messages import counted, listed
from app.quant.columns import CLOSE, RETURN, column_of
from app.quant.daily import Floats, Units, units_factor
from app.quant.ticks.bad_prices import FAR
from app.series.checks import RowNamer, first_row
from app.series.data import Dates, SeriesData
from app.series.scale import BLOCK_DAYS, LARGEST_DECIMAL_MOVE

RECENT_DAYS = 250
# As log returns. Lehman Brothers' shares fell 17-fold on the day of its bankruptcy.
IMPOSSIBLE_RETURN, IMPOSSIBLE_PRICE_MOVE = np.log(20), np.log(50)
# In typical moves; the first is eight standard deviations of a normal law.
LARGE_MOVE, OTHER_UNITS = 12.0, 40.0
# In typical days. Percent and decimal are 10,000 apart, and an index's worst day is 500.
ODD_VARIANCE = 1000.0


def check_future(dates: Dates, rows: np.ndarray, name_row: RowNamer) -> list[str]:
    """Made-up data may run on into the future, but only a mistyped year leaps there."""
    rows = rows[dates[rows] > np.datetime64("today") + 1]
    if not len(rows):
        return []
    gaps = np.diff(dates, prepend=dates[0]).astype(int)
    if (leap := first_row(gaps[rows] > max(300, 5 * np.sort(gaps)[(len(gaps) - 1) // 2]))) is not None:
        row = int(rows[leap])
        raise InputError(
            "future_date",
            f"The date in {name_row(row)} lies in the future, {gaps[row]:,} days after the one before it. "
            "Correct the year.",
        )
    return [f"The dates lie in the future from {name_row(int(rows[0]))} on. Check them."]


def bad_price_notes(
    given: Mapping[str, Floats], sound: Mapping[str, Floats], name_row: RowNamer
) -> list[str]:
    """Names the prices that `app.quant.ticks.bad_prices` has replaced."""
    notes = []
    for name, prices in given.items():
        if len(rows := np.flatnonzero(np.abs(prices - sound[name]) > 0)):
            places = listed(f"{prices[row]:g} in {name_row(int(row))}" for row in rows)
            notes.append(
                f"The {name} is over five times off the prices around it on {counted(len(rows), 'day')}: "
                f"{places}. It is stored, but left out of returns and ranges. Correct it, or if it is right, "
                "set `trust_values=true`."
            )
    return notes


def check_ends(columns: Mapping[str, Floats], units: Units, name_row: RowNamer) -> None:
    """A first or last price has no neighbour on its other side that could confirm its level."""
    if not {CLOSE, RETURN} <= columns.keys() or (last := len(returns := columns[RETURN]) - 1) < 2:
        return
    for move, row in ((1, 0), (last, last)):
        if abs(returns[move]) > IMPOSSIBLE_PRICE_MOVE * units_factor(units):
            raise _price_error(
                returns[move] / units_factor(units), name_row(row), "give `splits` with a file"
            )


def _price_error(move: float, place: str, for_a_split: str) -> InputError:
    return InputError(
        "mixed_units",
        f"The price in {place} is {np.exp(min(abs(move), 700)):.3g} times off the one next to it. Check its "
        f"decimal point and its currency; across a split, {for_a_split}.",
    )


def extreme_day_notes(
    columns: Mapping[str, Floats], units: Units, name_row: RowNamer, among: np.ndarray | bool = True
) -> list[str]:
    """For a whole series, whose past crashes are no news."""
    notes = []
    for name, values in columns.items():
        if name == RETURN and (typical := _typical(values[:-1])):
            sizes = np.abs(values)
            is_news = np.arange(len(values)) == len(values) - 1
            # Where every day is that large, the warning about the units says it better.
            if np.nanmedian(sizes) <= LARGEST_DECIMAL_MOVE * units_factor(units):
                is_news |= sizes > FAR * units_factor(units)
            notes += _move_notes(
                values, among & is_news & _is_large(sizes, typical, units), typical, units, name_row
            )
        elif column_of(name).whole_day and len(present := values[values > 0]) >= BLOCK_DAYS:
            typical = float(np.median(present))
            notes += _variance_notes(
                name, values, among & (values > ODD_VARIANCE * typical), typical, name_row
            )
    return notes


def check_new_returns(
    stored: SeriesData, returns: Floats, from_prices: bool, name_row: RowNamer
) -> list[str]:
    """One return cannot show its units: −0.9 is a dull day in percent, and AIG's worst as a decimal."""
    sizes, factor = np.abs(returns), units_factor(stored.units)
    if from_prices and (row := first_row(sizes > IMPOSSIBLE_PRICE_MOVE * factor)) is not None:
        raise _price_error(returns[row] / factor, name_row(row), "send `returns` instead")
    typical = _typical(stored.floats(RETURN)) if RETURN in stored.float_columns else None
    if typical is None:
        return []
    notes = _move_notes(returns, _is_large(sizes, typical, stored.units), typical, stored.units, name_row)
    if from_prices:
        return notes
    moves = np.sort(sizes[sizes > 0])
    usual = moves[(len(moves) - 1) // 2] if len(moves) >= 3 else typical
    is_odd = sizes > OTHER_UNITS * typical
    if usual < max(OTHER_UNITS * typical, 0.1 * factor):
        is_odd &= sizes > IMPOSSIBLE_RETURN * factor
    if (row := first_row(is_odd)) is not None:
        raise _units_error(RETURN, returns[row], name_row(row), stored.units, typical)
    if usual < typical / OTHER_UNITS:
        notes.append(
            f"These returns are about {typical / usual:.0f} times smaller than the series' recent ones. "
            "If they are decimals, send them again with `units` set to decimal."
        )
    return notes


def check_new_measures(
    stored: SeriesData,
    new: Mapping[str, Floats],
    returns: Floats | None,
    from_prices: bool,
    name_row: RowNamer,
) -> list[str]:
    """A variance far from the recent ones is refused unless the day's return bears it out."""
    notes, unit = [], units_factor(stored.units) ** 2
    for name in stored.measure_names:
        past, values = stored.floats(name), new[name]
        if not column_of(name).whole_day or (typical := _typical(past)) is None:
            continue
        past, squares = past[past > 0], np.full(len(values), np.nan) if returns is None else returns**2
        is_large = values > ODD_VARIANCE * typical
        is_small = (values > 0) & (values < min(typical / ODD_VARIANCE, past.min() / 1.5))
        # A return that was sent beside the measure may be in the same wrong units.
        believable = np.inf if from_prices else np.clip(5 * ODD_VARIANCE * typical, 0.1 * unit, 0.5 * unit)
        is_crash = values < np.minimum(20 * squares, believable)
        # A price that is halted, or locked at its limit, hardly moves within the day.
        is_locked = (squares == 0) | (squares > 16 * typical) | column_of(name).may_be_zero
        is_odd = (is_large & (values > max(1.5 * past.max(), 0.05 * unit)) & ~is_crash) | (
            is_small & ~is_locked
        )
        if (row := first_row(is_odd)) is not None:
            raise _units_error(name, values[row], name_row(row), stored.units, typical)
        notes += _variance_notes(name, values, is_large | is_small, typical, name_row)
    return notes


def _typical(values: Floats) -> float | None:
    """The median size over the last year, or over the last month if that is larger."""
    sizes = np.abs(values[np.abs(values) > 0])
    if len(sizes) < BLOCK_DAYS:
        return None
    return float(max(np.median(sizes[-RECENT_DAYS:]), np.median(sizes[-BLOCK_DAYS:])))


def _is_large(sizes: Floats, typical: float, units: Units) -> np.ndarray:
    """A move of a quarter is worth a word in a wild month too."""
    return sizes > np.clip(0.25 * units_factor(units), LARGE_MOVE / 4 * typical, LARGE_MOVE * typical)


def _units_error(name: str, value: float, place: str, units: Units, typical: float) -> InputError:
    return InputError(
        "mixed_units",
        f"{name} is {value:g} in {place}, in the series' units ({units}), while its typical size is "
        f"{typical:.3g}. Percent is probably mixed with decimal: set `units` to those of these rows.",
    )


def _move_notes(
    returns: Floats, is_large: np.ndarray, typical: float, units: Units, name_row: RowNamer
) -> list[str]:
    if not len(rows := np.flatnonzero(is_large)):
        return []
    moves = listed(f"{returns[row]:.3g} in {name_row(int(row))}" for row in rows)
    return [
        f"The return ({units}) is {moves}, against a typical move of {typical:.2g}. It counts as real, and "
        "forecasts follow it. Correct it if it comes from a split, a wrong price or other `units`."
    ]


def _variance_notes(
    name: str, values: Floats, is_odd: np.ndarray, typical: float, name_row: RowNamer
) -> list[str]:
    if (row := first_row(is_odd)) is None:
        return []
    return [
        f"{name} is over {ODD_VARIANCE:,.0f} times off its typical size of {typical:.3g} on "
        f"{counted(int(is_odd.sum()), 'day')}, first in {name_row(row)}, where it is {values[row]:g}. "
        "It counts as real. Correct it if it comes from a wrong price or other `units`."
    ]
