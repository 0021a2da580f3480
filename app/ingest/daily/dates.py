"""A daily table's date cells become the days that its rows were traded on."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.ingest.options import DateOrder, FileOptions, TimeFormat
from app.ingest.values.cell_errors import bad_time
from app.ingest.values.numeric_times import read_dated_numbers
from app.ingest.values.timestamps import ambiguous_dates, possible_orders, read_date, split_stamp
from app.markets.calendars import Days
from app.markets.clock import DAY, HOUR, Integers
from app.markets.daily_dates import is_regular, runs_from_sunday
from app.markets.zones import canonical_zone, to_local

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.A)
_UNKNOWN = np.iinfo(np.int64).min
_FEWEST_TO_SHOW_ORDER = 8
# Currencies and futures open the next day's session between these hours in New York.
_EVENING_OPENS = (17 * HOUR, 20 * HOUR)


@dataclass(frozen=True)
class RowDates:
    days: Days
    order: DateOrder | None
    has_utc_times: bool
    notes: list[str]


def read_dates(
    cells: Sequence[str], form: TimeFormat, options: FileOptions, place: Callable[[int], str]
) -> RowDates:
    """A date is taken as written; a moment in UTC is first moved to `timezone`, if that is given."""
    order, notes = None, list[str]()
    if form == "text":
        order, notes = _date_order(cells, options.date_order)
        times, offsets = _written_times(cells, order)
    else:
        times, valid = read_dated_numbers(cells, form)
        times = np.where(valid, times, _UNKNOWN)
        offsets = np.full(len(cells), 0 if form == "epoch" else _UNKNOWN)
    if (times == _UNKNOWN).any():
        row = int(np.argmax(times == _UNKNOWN))
        code, problem = bad_time(cells[row], order)
        raise InputError(code, f"{place(row)} {problem}")

    in_utc = (offsets == 0) & ((times % DAY > 0) | (form == "epoch"))
    has_utc_times = bool((times[in_utc] % DAY).any())
    zone = options.timezone and canonical_zone(options.timezone)
    local = times.copy()
    if zone:
        local[in_utc] = [to_local(time, zone) for time in times[in_utc].tolist()]
    days = (local // DAY).astype("datetime64[D]")
    is_local = not has_utc_times or zone not in (None, "UTC")
    if is_local and runs_from_sunday(days) and _are_evening_opens(times, offsets, local):
        days += 1
        notes.append(
            "The rows are stamped on the evenings of Sunday to Thursday, when the next day's session opens, "
            "so each was dated the day after."
        )
    return RowDates(days, order, has_utc_times, notes)


def _date_order(cells: Sequence[str], given: DateOrder | None) -> tuple[DateOrder | None, list[str]]:
    """Of the orders that read every date, the only one under which the rows follow a calendar."""
    stamps = (split_stamp(cell) for cell in dict.fromkeys(cells) if not _ISO_DATE.fullmatch(cell))
    texts = [stamp.date_text for stamp in stamps if stamp]
    orders = possible_orders(texts)
    if orders and given:
        return given, []
    in_doubt = (text for text in texts if len({read_date(text, order) for order in orders}) > 1)
    if len(orders) < 2 or (example := next(in_doubt, None)) is None:
        return next(iter(orders), None), []
    readings = {order: {read_date(text, order) for text in texts} - {None} for order in orders}
    regular = [
        order
        for order, days in readings.items()
        if len(days) >= _FEWEST_TO_SHOW_ORDER and is_regular(np.sort(np.array(list(days), "datetime64[D]")))
    ]
    if len(regular) != 1:
        raise ambiguous_dates(example)
    return regular[0], [
        f"The dates were read as `date_order={regular[0]}`, since only then do they follow one another "
        "as trading days or months do."
    ]


def _written_times(cells: Sequence[str], order: DateOrder | None) -> tuple[Integers, Integers]:
    """Each time on its own clock, and that clock's offset from UTC."""
    times, offsets = np.full((2, len(cells)), _UNKNOWN)
    for row, stamp in enumerate(map(split_stamp, cells)):
        if stamp and (day := read_date(stamp.date_text, order)) is not None:
            times[row] = day * DAY + min(stamp.clock or 0, DAY - 1)  # 24:00 ends its own day
            offsets[row] = _UNKNOWN if stamp.offset is None else stamp.offset
    return times, offsets


def _are_evening_opens(times: Integers, offsets: Integers, local: Integers) -> bool:
    """The exchanges that do trade from Sunday to Thursday have closed by then."""
    if (offsets == _UNKNOWN).any():
        clocks = local % DAY
        is_open = (clocks >= _EVENING_OPENS[0]) & (clocks % HOUR == 0)
    else:
        clocks = np.array([to_local(time, "America/New_York") for time in (times - offsets).tolist()]) % DAY
        # A vendor's clock may change on other dates than New York's, or never.
        is_open = (clocks >= _EVENING_OPENS[0] - HOUR) & (clocks <= _EVENING_OPENS[1])
    return bool(np.mean(is_open & (local % DAY >= 12 * HOUR)) > 0.9)
