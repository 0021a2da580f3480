"""Arrow tables put together from blocks of rows, through buffers so that pandas is never imported."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from app.series.data import Dates, float_array, integer_array

# A day is given as a row from 0, and written as its date or its number from 1; a negative row is null.
# So is a negative "bool".
ColumnType = Literal["text", "int", "float", "bool", "day"]

_DTYPES = {"text": np.int64, "int": np.int64, "float": np.float64, "bool": np.int8, "day": np.int64}
_NULLS = {"text": None, "float": np.nan, "bool": -1, "day": -1}


class Words(NamedTuple):
    """The text `choices[picks]`."""

    choices: Sequence[str | None]
    picks: NDArray[Any]


class TableBuilder:
    def __init__(self, types: Mapping[str, ColumnType], dates: Dates | None = None) -> None:
        self._types, self._dates = types, dates
        self._blocks: list[tuple[tuple[int, ...], dict[str, Any]]] = []
        self._words: dict[str | None, int] = {}

    def add(self, shape: tuple[int, ...], **columns: Any) -> None:
        """A row for each cell of an array of this shape, to which every column is broadcast."""
        for name, value in columns.items():
            if isinstance(value, Words):
                columns[name] = np.array([self._code(word) for word in value.choices], np.int64)[value.picks]
            elif self._types[name] == "text":
                columns[name] = self._code(value)
        self._blocks.append((shape, columns))

    def add_row(self, **values: Any) -> None:
        """None stands for a null."""
        nulls = {name: _NULLS[self._types[name]] for name, value in values.items() if value is None}
        self.add((1,), **values | nulls)

    def __len__(self) -> int:
        return sum(math.prod(shape) for shape, _ in self._blocks)

    def build(self) -> pa.Table:
        return self.slice(0, len(self))

    def slice(self, offset: int, length: int) -> pa.Table:
        """Only these rows are made, so a table that is stored by slices is never whole in memory."""
        rows = range(len(self))[offset : offset + length]
        ends = list(accumulate((math.prod(shape) for shape, _ in self._blocks), initial=0))
        spans = [
            (block, start, max(start, rows.start), min(end, rows.stop))
            for block, start, end in zip(self._blocks, ends, ends[1:], strict=False)
            if start < rows.stop and end > rows.start
        ]
        words = _text_array(list(self._words))
        arrays = []
        for name, kind in self._types.items():
            values = np.empty(len(rows), _DTYPES[kind])
            for (shape, columns), start, low, high in spans:
                room = values[low - rows.start : high - rows.start]
                if len(room) == math.prod(shape):
                    room.reshape(shape)[...] = columns[name]
                else:
                    room[:] = np.broadcast_to(columns[name], shape).flat[low - start : high - start]
            arrays.append(words.take(integer_array(values)) if kind == "text" else self._column(kind, values))
        return pa.Table.from_arrays(arrays, names=list(self._types))

    def _code(self, word: str | None) -> int:
        return self._words.setdefault(word, len(self._words))

    def _column(self, kind: ColumnType, values: NDArray[Any]) -> pa.Array:
        if kind == "float":
            return float_array(values)
        if kind == "bool":
            return _array(pa.bool_(), np.packbits(values > 0, bitorder="little"), values >= 0)
        if kind == "int":
            return integer_array(values)
        if self._dates is None:
            return _array(pa.int64(), values + 1, values >= 0)
        return _array(pa.date32(), self._dates[np.maximum(values, 0)].astype(np.int32), values >= 0)


def _bits(flags: NDArray[Any]) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _array(kind: pa.DataType, values: NDArray[Any], present: NDArray[Any]) -> pa.Array:
    validity = None if present.all() else _bits(present)
    return pa.Array.from_buffers(kind, len(present), [validity, pa.py_buffer(values)])


def _text_array(words: Sequence[str | None]) -> pa.Array:
    encoded = [(word or "").encode() for word in words]
    offsets = np.cumsum([0, *map(len, encoded)]).astype(np.int32)
    present = _bits(np.array([word is not None for word in words], np.bool_))
    return pa.Array.from_buffers(
        pa.string(), len(words), [present, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )
