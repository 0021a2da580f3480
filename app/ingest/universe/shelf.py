"""A shelf keeps values in a temporary file, so that an import holds few of its series at a time."""

import os
import pickle
import tempfile
import weakref
from typing import Generic, TypeVar

Value = TypeVar("Value")

_BYTES_IN_MEMORY = 16 * 2**20


class Shelf(Generic[Value]):
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, value: Value) -> int:
        """Gives the place at which `get` finds it."""
        place = self._file.seek(0, os.SEEK_END)
        self._file.write(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        return place

    def get(self, place: int) -> Value:
        self._file.seek(place)
        value: Value = pickle.load(self._file)
        return value
