"""Compiled scanners of a block of lines.

They know only the plainest spellings. Whatever else occurs (dates, zones, codes, dressed-up numbers)
is reduced to its few distinct texts, which Python then reads once each.

Positions are unsigned, which spares numba's check for an index from the end on every byte.
"""

import numpy as np
from numpy.typing import NDArray

from app.ingest.numeric_times import Integers
from app.quant.daily import Floats
from app.quant.kernels import kernel

Bytes = NDArray[np.uint8]
Positions = NDArray[np.uint32]

LINE_FEED, SPACE, QUOTE, COMMA, MINUS, POINT, ZERO, COLON = b'\n ",-.0:'
NO_CLOCK, BAD_CLOCK = -1, -2
NOT_PLAIN = np.inf
_POWERS_OF_TEN = 10.0 ** np.arange(23)  # all exact
_ONE = np.uint64(1)
at = np.uint64


@kernel
def find_cell_ends(text: Bytes, delimiter: int, has_quotes: bool, ends: Positions) -> tuple[int, int]:
    """Returns the numbers of cells and of lines. No branch depends on the text, so none is mispredicted."""
    cells = at(0)
    if has_quotes:
        outside = True
        for i in range(len(text)):
            ends[cells] = i
            outside = (outside ^ (text[i] == QUOTE)) | (text[i] == LINE_FEED)
            cells += at(outside & ((text[i] == delimiter) | (text[i] == LINE_FEED)))
    else:
        for i in range(len(text)):
            ends[cells] = i
            cells += at((text[i] == delimiter) | (text[i] == LINE_FEED))
    lines = 0
    for i in range(len(text)):
        lines += text[i] == LINE_FEED
    return int(np.int64(cells)), lines


@kernel
def find_rows(
    text: Bytes, ends: Positions, width: int, first_cells: Positions, fits: NDArray[np.bool_]
) -> None:
    """A line fits if it has `width` cells, or more that are all empty."""
    cell = at(0)
    for line in range(len(fits)):
        first_cells[line] = first = cell
        while text[ends[cell]] != LINE_FEED:
            cell += _ONE
        cell += _ONE
        fits[line] = np.int64(cell - first) >= width
        for extra in range(np.int64(first) + width, np.int64(cell)):
            for i in range(ends[extra - 1] + 1, ends[extra]):
                fits[line] &= text[i] <= SPACE or text[i] == QUOTE
    first_cells[len(fits)] = cell


@kernel
def cut_column(
    text: Bytes, ends: Positions, first_cells: Positions, column: int, starts: Positions, stops: Positions
) -> None:
    """The column's cell in each row, without spaces and quotes around it."""
    for row in range(len(first_cells)):
        cell = at(first_cells[row] + column)
        start = at(ends[cell - _ONE]) + _ONE if cell else at(0)
        stop = at(ends[cell])
        while start < stop and (text[start] <= SPACE or text[start] == QUOTE):
            start += _ONE
        while start < stop and (text[stop - _ONE] <= SPACE or text[stop - _ONE] == QUOTE):
            stop -= _ONE
        starts[row], stops[row] = start, stop


@kernel
def encode_texts(
    text: Bytes,
    starts: Positions,
    stops: Positions,
    slots: Positions,
    hashes: NDArray[np.uint64],
    codes: Positions,
    first_rows: Positions,
) -> int:
    """Numbers the distinct texts, told apart by a 64-bit FNV-1a hash, and returns how many there are."""
    distinct = 0
    mask = at(len(slots) - 1)
    for row in range(len(starts)):
        digest = at(0xCBF29CE484222325)
        for i in range(at(starts[row]), at(stops[row])):
            digest = (digest ^ at(text[i])) * at(0x100000001B3)
        slot = (digest ^ (digest >> at(32))) & mask
        while slots[slot] and hashes[at(slots[slot]) - _ONE] != digest:
            slot = (slot + _ONE) & mask
        if not slots[slot]:
            hashes[distinct], first_rows[distinct] = digest, row
            distinct += 1
            slots[slot] = distinct
        codes[row] = slots[slot] - 1
    return distinct


@kernel
def read_plain_numbers(text: Bytes, starts: Positions, stops: Positions, mark: int, values: Floats) -> None:
    """Digits with at most one decimal mark: exact to 15 of them, and to the last bit or two beyond."""
    for row in range(len(starts)):
        digits = 0
        decimals = -1
        plain = starts[row] < stops[row]
        for i in range(at(starts[row]), at(stops[row])):
            digit = int(text[i]) - ZERO
            if 0 <= digit <= 9:
                if digits < 10**17:
                    digits = 10 * digits + digit
                    decimals += decimals >= 0
                else:
                    plain &= decimals >= 0
            else:
                plain &= text[i] == mark and decimals < 0
                decimals = 0
        if plain and digits and decimals < len(_POWERS_OF_TEN):
            values[row] = digits / _POWERS_OF_TEN[max(decimals, 0)]
        else:
            values[row] = NOT_PLAIN


@kernel
def _read_digits(text: Bytes, start: np.uint64, stop: np.uint64) -> tuple[int, np.uint64]:
    """The run of digits at `start`, and where it ends."""
    value = 0
    while start < stop and ZERO <= text[start] <= ZERO + 9:
        value = 10 * value + (int(text[start]) - ZERO)
        start += _ONE
    return value, start


@kernel
def _read_billionths(text: Bytes, start: np.uint64, stop: np.uint64) -> tuple[int, np.uint64]:
    value, end = _read_digits(text, start, min(stop, start + at(9)))
    return value * int(_POWERS_OF_TEN[at(9) - (end - start)]), _read_digits(text, end, stop)[1]


@kernel
def read_whole_and_fraction(
    text: Bytes, starts: Positions, stops: Positions, wholes: Integers, fractions: Integers
) -> None:
    """As `numeric_times.split_numbers` does."""
    for row in range(len(starts)):
        start, stop = at(starts[row]), at(stops[row])
        whole, end = _read_digits(text, start, stop)
        is_number = start < end <= start + at(19) and 0 <= whole < 9 * 10**18
        fractions[row] = 0
        if end < stop and (text[end] == POINT or text[end] == COMMA):
            fractions[row], end = _read_billionths(text, end + _ONE, stop)
        wholes[row] = whole if is_number and end == stop else -1


@kernel
def read_clocks(
    text: Bytes, starts: Positions, stops: Positions, clocks: Integers, befores: Positions, afters: Positions
) -> None:
    """As `stamps.split_stamp` does: the time of day, and where in the cell it begins and ends."""
    for row in range(len(starts)):
        start, stop = at(starts[row]), at(stops[row])
        clocks[row], befores[row], afters[row] = NO_CLOCK, stop, stop
        second = billionths = 0
        colon = start + _ONE
        while colon < stop and text[colon] != COLON:
            colon += _ONE
        if colon < stop:
            begin = colon
            while begin > start and ZERO <= text[begin - _ONE] <= ZERO + 9:
                begin -= _ONE
            if colon - begin == 4:  # the year of 02JAN2018:09:30:00
                begin = colon + _ONE
            hour, colon = _read_digits(text, begin, stop)
            minute, end = _read_digits(text, colon + _ONE, stop)
            valid = begin < colon <= begin + at(2) and end == colon + at(3) and text[colon] == COLON
            if end < stop and text[end] == COLON:
                second, end = _read_digits(text, end + _ONE, stop)
                valid &= end == colon + at(6)
                if end < stop and (text[end] == POINT or text[end] == COMMA or text[end] == COLON):
                    billionths, end = _read_billionths(text, end + _ONE, stop)
        else:  # 20180102 093000125
            begin = start + at(8)
            if stop < start + at(12) or _read_digits(text, start, begin)[1] != begin:
                continue
            begin += at(not ZERO <= text[begin] <= ZERO + 9)
            packed, end = _read_digits(text, begin, min(stop, begin + at(6)))
            valid = end == begin + at(6) or end == begin + at(4)
            packed *= 100 if end == begin + at(4) else 1
            hour, minute, second = packed // 10_000, packed // 100 % 100, packed % 100
            billionths, end = _read_billionths(text, end + at(end < stop and text[end] == POINT), stop)
        if valid and minute < 60 and second <= 60:
            clocks[row] = (3600 * hour + 60 * minute + second) * 10**9 + billionths
            befores[row], afters[row] = begin, end
        else:
            clocks[row] = BAD_CLOCK


@kernel
def place_in_sessions(
    times: Integers, starts: Integers, sessions: Integers, ahead: int, dates: Integers, seconds: Floats
) -> None:
    """Each time's row of `sessions`, and the trading time from its open to `ahead` later (NaN if closed)."""
    date = 0
    for row in range(len(times)):
        time = times[row]
        if not starts[date] <= time < starts[date + 1]:
            date, beyond = 0, len(starts) - 1
            while beyond - date > 1:
                middle = (date + beyond) // 2
                date, beyond = (middle, beyond) if starts[middle] <= time else (date, middle)
        opens, pauses, resumes, closes = (
            sessions[date, 0],
            sessions[date, 1],
            sessions[date, 2],
            sessions[date, 3],
        )
        dates[row] = date
        if time < opens or time > closes or pauses < time < resumes:
            seconds[row] = np.nan
        elif time <= pauses:
            seconds[row] = (min(time + ahead, pauses) - opens) / 1e9
        else:
            # The break takes no time, but the first trade after it still follows the last before it.
            seconds[row] = (max(min(time + ahead, closes) - resumes, 1) + pauses - opens) / 1e9
