"""A block of lines is cut into cells, whose columns are read as arrays."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.ingest.intraday.scanner import scanning
from app.ingest.intraday.scanner.scanning import Positions
from app.ingest.intraday.scanner.simd import PADDING
from app.ingest.options import DecimalMark
from app.ingest.values.numbers import read_number
from app.markets.clock import Integers
from app.quant.daily import Floats

_FEW_SLOTS, _LEADING_ROWS = 2048, 8192
_PADDING = np.zeros(PADDING, dtype=np.uint8)


@dataclass(frozen=True)
class Coded:
    """A column of few distinct texts."""

    codes: Integers
    texts: list[str]

    def only(self, kept: NDArray[np.bool_]) -> "Coded":
        return self.take(np.flatnonzero(kept))

    def take(self, rows: Integers) -> "Coded":
        """These rows, without the texts that none of them has."""
        if len(self.texts) == 1 and len(rows):
            return Coded(np.zeros(len(rows), dtype=np.int64), self.texts)
        is_taken = np.zeros(len(self.codes), dtype=bool)
        # A column's few codes nearly always occur in its first rows, which spares a pass over the rest.
        is_taken[rows[:_LEADING_ROWS]] = True
        if not is_taken.all():
            is_taken[rows] = True
        is_used = np.bincount(self.codes[is_taken], minlength=len(self.texts)) > 0
        codes = (np.cumsum(is_used) - 1).take(self.codes)
        is_as_numbered = np.array_equal(codes[is_taken], np.flatnonzero(is_taken))
        return Coded(rows if is_as_numbered else codes.take(rows), list(compress(self.texts, is_used)))

    def map(self, values: list[int] | list[bool] | list[float], dtype: type) -> NDArray[Any]:
        """Each row's entry of `values`, which has one for each text."""
        if len(set(values)) == 1:
            return np.full(len(self.codes), values[0], dtype)
        # The codes are in range, and checking that would double the time.
        return np.array(values, dtype).take(self.codes, mode="clip")


class Cells:
    """The rows of a block are those of its lines that have the table's width."""

    def __init__(self, block: bytes, delimiter: str, width: int) -> None:
        self._block = block
        # numpy copies without the interpreter's lock, which joining bytes would hold.
        self._text = np.concatenate([np.frombuffer(block, dtype=np.uint8), _PADDING])
        # As long as they could need to be; the pages that stay untouched cost nothing.
        self._ends, self._line_cells = np.empty((2, len(self._text)), dtype=np.uint32)
        self.line_count = scanning.find_cells(self._text, ord(delimiter), self._ends, self._line_cells)
        self._line_cells = self._line_cells[: self.line_count + 1]
        self.fits = np.empty(self.line_count, dtype=bool)
        scanning.find_rows(self._text, self._ends, self._line_cells, width, self.fits)
        self._row_cells = self._line_cells[:-1] if self.fits.all() else self._line_cells[:-1][self.fits]

    def __len__(self) -> int:
        return len(self._row_cells)

    def lines(self, lines: Integers) -> Coded:
        first_cells = self._line_cells[lines]
        starts = np.where(first_cells > 0, self._ends[np.maximum(first_cells, 1) - 1] + 1, 0)
        return self.coded(starts.astype(np.uint32), self._ends[self._line_cells[lines + 1] - 1])

    def texts(self, column: int) -> Coded:
        return self.coded(*self.bounds(column, trim=False))

    def bounds(self, column: int, trim: bool = True) -> tuple[Positions, Positions]:
        starts, stops = np.empty((2, len(self)), dtype=np.uint32)
        scanning.cut_column(self._text, self._ends, self._row_cells, column, trim, starts, stops)
        return starts, stops

    def coded(self, starts: Positions, stops: Positions) -> Coded:
        if np.array_equal(starts[:1], stops[:1]) and np.array_equal(starts, stops):
            return Coded(np.zeros(len(starts), dtype=np.int64), [""] if len(starts) else [])
        codes, first_rows = np.empty(len(starts), dtype=np.int64), np.empty(len(starts), dtype=np.uint32)
        for size in (_FEW_SLOTS, 2 << len(starts).bit_length()):
            slots, slot_codes = np.zeros(size, dtype=np.uint64), np.empty(size, dtype=np.uint32)
            distinct = scanning.encode_texts(self._text, starts, stops, slots, slot_codes, codes, first_rows)
            if distinct >= 0:
                break
        rows = first_rows[:distinct]
        spans = zip(starts[rows].tolist(), stops[rows].tolist(), strict=True)
        return Coded(codes, [self._block[start:stop].decode(errors="replace") for start, stop in spans])

    def read_numbers(self, column: int, decimal: DecimalMark, values: Floats) -> None:
        """NaN where a value is missing, and infinity where a cell is no number."""
        starts, stops = self.bounds(column)
        mark = scanning.POINT if decimal == "point" else scanning.COMMA
        scanning.read_plain_numbers(self._text, starts, stops, mark, values)
        rows = np.flatnonzero(values == scanning.NOT_PLAIN)
        if len(rows):
            others = self.coded(starts[rows], stops[rows])
            read = (read_number(text.strip(), decimal) for text in others.texts)
            values[rows] = others.map([np.inf if value is None else value for value in read], float)

    def wholes_and_fractions(self, column: int) -> tuple[Integers, Integers]:
        wholes, fractions = np.empty((2, len(self)), dtype=np.int64)
        scanning.read_whole_and_fraction(self._text, *self.bounds(column), wholes, fractions)
        return wholes, fractions

    def stamps(self, column: int) -> tuple[Coded, Integers, Coded]:
        """The text before each clock, the clock, and the text after it."""
        starts, stops = self.bounds(column)
        clocks = np.empty(len(self), dtype=np.int64)
        befores, afters = np.empty((2, len(self)), dtype=np.uint32)
        scanning.read_clocks(self._text, starts, stops, clocks, befores, afters)
        return self.coded(starts, befores), clocks, self.coded(afters, stops)
