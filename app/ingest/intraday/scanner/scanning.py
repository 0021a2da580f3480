"""Compiled scanners of a block of lines.

They know only the plainest spellings. Whatever else occurs (dates, zones, codes, dressed-up numbers)
is reduced to its few distinct texts, which Python then reads once each.

The text is followed by `PADDING` zero bytes. Positions are unsigned, which spares numba's check
for an index from the end on every byte.
"""

import numpy as np
from numpy.typing import NDArray

from app.ingest.intraday.scanner.simd import PADDING, count_bits, lowest_bit, matches_at, word_at
from app.markets.clock import Integers
from app.quant.daily import Floats
from app.quant.kernels import kernel

Bytes = NDArray[np.uint8]
Positions = NDArray[np.uint32]

LINE_FEED, SPACE, QUOTE, COMMA, MINUS, POINT, ZERO, COLON = b'\n ",-.0:'
NO_CLOCK, BAD_CLOCK = -1, -2
NOT_PLAIN = np.inf
_POWERS_OF_TEN = 10.0 ** np.arange(23)  # all exact
_WHOLE_POWERS = 10 ** np.arange(10)
_ONE = np.uint64(1)
_MIXER = np.uint64(0x9E3779B97F4A7C15)
at = np.uint64


@kernel
def find_cells(text: Bytes, delimiter: int, ends: Positions, line_cells: Positions) -> int:
    """Notes where each cell ends and the first cell of each line, and returns the number of lines."""
    cells = lines = at(0)
    line_cells[0] = 0
    in_quotes = False
    for chunk in range(0, len(text) - PADDING, 64):
        base = at(chunk)
        line_feeds, quotes = matches_at(text, base, LINE_FEED), matches_at(text, base, QUOTE)
        marks = matches_at(text, base, delimiter) | line_feeds
        if quotes or in_quotes:
            for place in range(64):
                bit = _ONE << at(place)
                in_quotes = (in_quotes ^ bool(quotes & bit)) & (line_feeds & bit == 0)
                marks &= ~(bit * at(in_quotes))
        while line_feeds:
            lines += _ONE
            line_cells[lines] = cells + count_bits(marks & (line_feeds ^ (line_feeds - _ONE)))
            line_feeds &= line_feeds - _ONE
        # Twelve at a time whether or not there are so many: a mispredicted branch costs more.
        cell, cells = cells, cells + count_bits(marks)
        while cell < cells:
            for _ in range(12):
                ends[cell] = base + lowest_bit(marks)
                marks &= marks - _ONE
                cell += _ONE
    return int(np.int64(lines))


@kernel
def find_rows(
    text: Bytes, ends: Positions, line_cells: Positions, width: int, fits: NDArray[np.bool_]
) -> None:
    """A line fits if it has `width` cells, or more that are all empty."""
    for line in range(len(fits)):
        first_extra, next_line = np.int64(line_cells[line]) + width, np.int64(line_cells[line + 1])
        fits[line] = first_extra <= next_line
        for extra in range(first_extra, next_line):
            for i in range(ends[extra - 1] + 1, ends[extra]):
                fits[line] &= text[i] <= SPACE or text[i] == QUOTE


@kernel
def cut_column(
    text: Bytes,
    ends: Positions,
    first_cells: Positions,
    column: int,
    trim: bool,
    starts: Positions,
    stops: Positions,
) -> None:
    """The column's cell in each row; with `trim`, without spaces and quotes around it."""
    for row in range(len(first_cells)):
        cell = at(first_cells[row] + column)
        start = at(ends[cell - _ONE]) + _ONE if cell else at(0)
        stop = at(ends[cell])
        if trim and min(text[start], text[stop - at(stop > 0)]) <= QUOTE:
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
    slots: NDArray[np.uint64],
    slot_codes: Positions,
    codes: Integers,
    first_rows: Positions,
) -> int:
    """Numbers the distinct texts by a 64-bit hash, and returns their count: -1 if `slots` are too few."""
    distinct = 0
    mask = at(len(slots) - 1)
    for row in range(len(starts)):
        position, left = at(starts[row]), at(stops[row] - starts[row])
        digest = left + _ONE
        while left >= at(8):
            digest = (digest * _MIXER ^ word_at(text, position)) * _MIXER
            digest ^= digest >> at(32)
            position, left = position + at(8), left - at(8)
        last_bytes = word_at(text, position) & ((_ONE << (at(8) * left)) - _ONE)
        digest = (digest * _MIXER ^ last_bytes) * _MIXER or _ONE
        slot = (digest >> at(40)) & mask
        while slots[slot] != digest:
            if slots[slot]:
                slot = (slot + _ONE) & mask
            elif 2 * distinct >= len(slots):
                return -1
            else:
                slots[slot], slot_codes[slot], first_rows[distinct] = digest, distinct, row
                distinct += 1
        codes[row] = slot_codes[slot]
    return distinct


@kernel
def _leading_digits(word: np.uint64, room: np.uint64) -> tuple[int, np.uint64]:
    """The number that the word's leading digits spell, `room` of them at most, and their count."""
    values = word ^ at(0x3030303030303030)
    not_digits = ((values + at(0x7676767676767676)) | values) & at(0x8080808080808080)
    count = min(lowest_bit(not_digits) >> at(3), room)
    values = values << (at(64) - at(8) * count) if count else at(0)
    # Neighbours are joined into numbers of two digits, then four, then eight.
    values = (values * at(10) + (values >> at(8))) & at(0x00FF00FF00FF00FF)
    values = (values * at(100) + (values >> at(16))) & at(0x0000FFFF0000FFFF)
    return int(np.int64((values * at(10_000) + (values >> at(32))) & at(0xFFFFFFFF))), count


@kernel
def read_plain_numbers(text: Bytes, starts: Positions, stops: Positions, mark: int, values: Floats) -> None:
    """Digits with at most one decimal mark: exact to 15 of them, and to the last bit or two beyond."""
    for row in range(len(starts)):
        start, length = at(starts[row]), at(stops[row] - starts[row])
        if length <= at(8):
            # Without its mark, the number is one word of digits.
            word = word_at(text, start)
            place = min(lowest_bit(matches_at(text, start, mark)), length)
            before = (_ONE << at(4) * place << at(4) * place) - _ONE
            length -= at(place < length)
            digits, count = _leading_digits(word & before | word >> at(8) & ~before, length)
            values[row] = digits / _POWERS_OF_TEN[length - place] if count == length and digits else NOT_PLAIN
            continue
        digits, decimals, plain = 0, -1, True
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
def _billionths(word: np.uint64, next_word: np.uint64, room: np.uint64) -> tuple[int, np.uint64]:
    """The digits after a decimal mark, and their count, which goes to sixteen."""
    value, count = _leading_digits(word, room)
    if count < at(8):
        return value * _WHOLE_POWERS[at(9) - count], count
    ninth, _ = _leading_digits(next_word, min(room - count, _ONE))
    return 10 * value + ninth, count + _leading_digits(next_word, room - count)[1]


@kernel
def read_whole_and_fraction(
    text: Bytes, starts: Positions, stops: Positions, wholes: Integers, fractions: Integers
) -> None:
    """As `numeric_times.split_numbers` does."""
    for row in range(len(starts)):
        end = start = at(starts[row])
        stop, whole, count = at(stops[row]), 0, at(8)
        while count == at(8):
            value, count = _leading_digits(word_at(text, end), stop - end)
            whole, end = whole * _WHOLE_POWERS[count] + value, end + count
        is_number = start < end <= start + at(19) and 0 <= whole < 9 * 10**18
        fractions[row] = 0
        if end < stop and (text[end] == POINT or text[end] == COMMA):
            end += _ONE
            fractions[row], _ = _billionths(word_at(text, end), word_at(text, end + at(8)), stop - end)
            while end < stop and ZERO <= text[end] <= ZERO + 9:
                end += _ONE
        wholes[row] = whole
        if not is_number or end != stop:
            wholes[row], fractions[row] = -1, 0


@kernel
def read_clocks(
    text: Bytes, starts: Positions, stops: Positions, clocks: Integers, befores: Positions, afters: Positions
) -> None:
    """As `stamps.split_stamp` does: the time of day, and where in the cell it begins and ends."""
    for row in range(len(starts)):
        start, stop = at(starts[row]), at(stops[row])
        colon = start + lowest_bit(matches_at(text, start, COLON))
        # The usual HH:MM:SS, with or without up to seven decimals, is two words.
        if start + at(2) <= colon <= start + at(32) and colon + at(6) <= stop:
            begin, end = colon - at(2), colon + at(6)
            word = word_at(text, begin) ^ at(0x30303A30303A3030)
            # Each byte's limit (2 9 : 5 9 : 5 9) is added up to 127, so that more sets its top bit.
            too_large = ((word + at(0x767A7F767A7F767D)) | word) & at(0x8080808080808080)
            has_fraction = end < stop and text[end] == POINT
            room = stop - end - _ONE if has_fraction else at(0)
            decimals, count = _leading_digits(word_at(text, end + _ONE), room)
            stands_alone = begin == start or not ZERO <= text[begin - _ONE] <= ZERO + 9
            if not too_large and stands_alone and (count < at(8) if has_fraction else end == stop):
                pairs = np.int64(word * at(10) + (word >> at(8)))
                seconds = 3600 * (pairs & 255) + 60 * (pairs >> 24 & 255) + (pairs >> 48 & 255)
                clocks[row] = seconds * 10**9 + decimals * _WHOLE_POWERS[at(9) - count]
                befores[row], afters[row] = begin, end + count + at(has_fraction)
                continue
        second, has_fraction = 0, False
        if colon < min(stop, start + at(64)):
            begin = colon
            while begin > start and ZERO <= text[begin - _ONE] <= ZERO + 9:
                begin -= _ONE
            if colon - begin == at(4):  # the year of 02JAN2018:09:30:00
                begin = colon + _ONE
            hour, count = _leading_digits(word_at(text, begin), stop - begin)
            colon = begin + count
            valid = _ONE <= count <= at(2) and colon + at(3) <= stop and text[colon] == COLON
            minute, count = _leading_digits(word_at(text, colon + _ONE), at(3))
            valid &= count == at(2)
            end = colon + at(3)
            if end + at(3) <= stop and text[end] == COLON:
                second, count = _leading_digits(word_at(text, end + _ONE), at(2))
                valid &= count == at(2)
                end += at(3)
                has_fraction = end < stop and (text[end] == POINT or text[end] == COMMA or text[end] == COLON)
                end += at(has_fraction)
        elif stop >= start + at(12) and _leading_digits(word_at(text, start), at(8))[1] == at(8):
            begin = start + at(8)  # 20180102 093000125
            begin += at(not ZERO <= text[begin] <= ZERO + 9)
            packed, count = _leading_digits(word_at(text, begin), min(stop - begin, at(6)))
            has_fraction, valid = count == at(6), count == at(6) or count == at(4)
            packed *= 1 if has_fraction else 100
            hour, minute, second = packed // 10_000, packed // 100 % 100, packed % 100
            end = begin + count
            end += at(has_fraction and end < stop and text[end] == POINT)
        else:
            clocks[row], befores[row], afters[row] = NO_CLOCK, stop, stop
            continue
        if valid and minute < 60 and second <= 60:
            room = stop - end if has_fraction else at(0)
            billionths, count = _billionths(word_at(text, end), word_at(text, end + at(8)), room)
            clocks[row] = (3600 * hour + 60 * minute + second) * 10**9 + billionths
            befores[row], afters[row] = begin, end + count
        else:
            clocks[row], befores[row], afters[row] = BAD_CLOCK, stop, stop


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


@kernel
def count_in_hours(codes: Integers, seconds: Floats, counts: Integers) -> None:
    for row in range(len(codes)):
        counts[at(codes[row])] += seconds[row] >= 0
