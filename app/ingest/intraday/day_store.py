"""Rows are kept by symbol and date, in memory while they are few and in a temporary file after that.

A file may hold its rows in any order, and which exchange is the busiest is known only at its end, so no
day can be measured until all of it is read.
"""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from app.errors import TooLargeError, UnavailableError

Key = tuple[str, int]  # symbol, days since 1970
Columns = tuple[NDArray[Any], ...]  # rows run along the last axis
Run = tuple[Key, int, int]  # where a key's rows start and stop

MEMORY_BYTES = 128 * 2**20
_BYTES_PER_RUN = 200


class DayStore:
    def __init__(self, max_day_rows: int) -> None:
        self.rows: Counter[Key] = Counter()
        self._max_day_rows = max_day_rows
        self._held: defaultdict[Key, list[tuple[Columns, int, int]]] = defaultdict(list)
        self._held_bytes = 0
        self._file: IO[bytes] | None = None
        self._written: defaultdict[Key, list[tuple[int, int]]] = defaultdict(list)
        self._template: Columns = ()

    def close(self) -> None:
        if self._file:
            self._file.close()

    def add(self, columns: Columns, runs: list[Run]) -> None:
        self._template = self._template or tuple(column[..., :0].copy() for column in columns)
        for key, start, stop in runs:
            self._held[key].append((columns, start, stop))
            self.rows[key] += stop - start
            if self.rows[key] > self._max_day_rows:
                raise TooLargeError(
                    "day_too_large",
                    f"The file has more than {self._max_day_rows:,} rows on {np.datetime64(key[1], 'D')}. "
                    "Send one exchange's rows, or bars.",
                )
        self._held_bytes += sum(column.nbytes for column in columns) + _BYTES_PER_RUN * len(runs)
        if self._held_bytes > MEMORY_BYTES:
            self._write_out()

    def days(self) -> Iterator[tuple[Key, Columns]]:
        """In order of symbol and date; within a day, in the order of the file."""
        for key in sorted(self.rows):
            yield key, self.rows_of(key)

    def rows_of(self, key: Key) -> Columns:
        return _joined([*map(self._read_back, self._written[key]), *self._pieces(key)])

    def _pieces(self, key: Key) -> list[Columns]:
        held = self._held.get(key, [])
        return [tuple(column[..., start:stop] for column in columns) for columns, start, stop in held]

    def _write_out(self) -> None:
        try:
            self._file = self._file or tempfile.TemporaryFile(prefix="voldesk-ticks-")  # noqa: SIM115
            for key in list(self._held):
                columns = _joined(self._pieces(key))
                del self._held[key]
                self._written[key].append((self._file.tell(), columns[0].shape[-1]))
                self._file.writelines(column.data for column in columns)
            self._file.flush()
        except OSError as error:
            raise UnavailableError(
                "temporary_space_full",
                "The worker's temporary folder has no room for this file's rows. Nothing was changed; "
                "send the file in parts, or again later.",
            ) from error
        self._held_bytes = 0

    def _read_back(self, place: tuple[int, int]) -> Columns:
        assert self._file is not None
        offset, rows = place
        self._file.seek(offset)
        columns = tuple(np.empty((*like.shape[:-1], rows), like.dtype) for like in self._template)
        for column in columns:
            self._file.readinto(column.data)  # type: ignore[attr-defined]
        return columns


def _joined(pieces: list[Columns]) -> Columns:
    return tuple(np.ascontiguousarray(np.concatenate(parts, axis=-1)) for parts in zip(*pieces, strict=True))
