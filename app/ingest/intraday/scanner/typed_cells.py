"""A batch of typed columns is read as `Cells` reads a block of lines, and gives the same arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from app.ingest.formats.columnar import TypedColumns
from app.ingest.intraday.scanner.cells import Cells, Coded
from app.ingest.options import DecimalMark
from app.ingest.values.timestamps import FIRST_YEAR, LAST_YEAR
from app.markets.clock import DAY, SECOND, Integers
from app.quant.daily import Floats

_NANOSECONDS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
_EARLIEST, _LATEST = (int(np.datetime64(str(year), "ns").view(int)) for year in (FIRST_YEAR + 1, LAST_YEAR))


class TypedCells:
    """Times and exact numbers are taken as stored. Other columns are read by their distinct texts."""

    def __init__(self, batch: Any, columns: Sequence[int], file: TypedColumns) -> None:
        self._columns = dict(zip(columns, batch.columns, strict=True))
        self._file = file
        self.line_count: int = len(batch)
        self.fits = np.ones(len(batch), dtype=bool)

    def __len__(self) -> int:
        return self.line_count

    def lines(self, lines: Integers) -> Coded:
        """As CSV, in which the columns that were not read are blank."""
        columns = {column: self._texts(array.take(lines)) for column, array in self._columns.items()}
        codes = np.zeros(len(lines), dtype=np.int64)
        for coded in columns.values():
            codes = np.asarray(pa.array(codes << 32 | coded.codes).dictionary_encode().indices, np.int64)
        texts = []
        for row in np.unique(codes, return_index=True)[1]:
            cells = {column: coded.texts[coded.codes[row]] for column, coded in columns.items()}
            quoted = (cells.get(at, "").replace('"', '""') for at in range(len(self._file.names)))
            texts.append('"' + '","'.join(quoted) + '"')
        return Coded(codes, texts)

    def texts(self, column: int) -> Coded:
        return self._texts(self._columns[column])

    def read_numbers(self, column: int, decimal: DecimalMark, values: Floats) -> None:
        if self._file.is_exact_number[column]:
            values[:] = self._columns[column].to_numpy(zero_copy_only=False)
            values[values == -np.inf] = np.inf
            return
        cells, rows = self._distinct(self._columns[column])
        distinct = np.empty(len(cells))
        cells.read_numbers(0, decimal, distinct)
        distinct.take(rows, out=values)

    def wholes_and_fractions(self, column: int) -> tuple[Integers, Integers]:
        if pa.types.is_integer(self._columns[column].type):
            wholes = _integers(self._columns[column], null=-1)
            return np.where((wholes >= 0) & (wholes < 9 * 10**18), wholes, -1), np.zeros_like(wholes)
        cells, rows = self._distinct(self._columns[column])
        wholes, fractions = cells.wholes_and_fractions(0)
        return wholes.take(rows), fractions.take(rows)

    def stamps(self, column: int) -> tuple[Coded, Integers, Coded]:
        cells, rows = self._distinct(self._columns[column])
        befores, clocks, afters = cells.stamps(0)
        return befores.take(rows), clocks.take(rows), afters.take(rows)

    def stored_times(self, column: int, dated: bool) -> tuple[Integers, bool, NDArray[np.bool_]] | None:
        """Of a column of times: nanoseconds since 1970 or midnight, whether in UTC, and which are valid."""
        array = self._columns[column]
        if not (pa.types.is_timestamp if dated else pa.types.is_time)(array.type):
            return None
        unit = _NANOSECONDS[array.type.unit]
        counts = _integers(array.view(f"int{array.type.bit_width}"), null=-(2**63))
        lowest, highest = (_EARLIEST, _LATEST - 1) if dated else (0, DAY)
        valid = (counts >= lowest // unit) & (counts <= highest // unit)
        return counts if unit == 1 else counts * unit, dated and array.type.tz is not None, valid

    def _texts(self, array: Any) -> Coded:
        cells, rows = self._distinct(array)
        return cells.texts(0).take(rows)

    def _distinct(self, array: Any) -> tuple[Cells, Integers]:
        """The column's values as lines of one cell, and each row's line."""
        lines, rows = self._file.distinct_lines(array)
        return Cells(lines, "\n", 1), rows


def _integers(array: Any, null: int) -> Integers:
    if not array.null_count:
        return array.to_numpy().astype(np.int64, copy=False)
    return np.where(array.is_valid(), array.fill_null(0).to_numpy().astype(np.int64), null)
