"""Parquet and Feather files have typed columns, which are handed on as Arrow batches."""

import io
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

from app.errors import InputError
from app.ingest.formats.conversions import line_too_long
from app.ingest.options import ReadLimits

_BATCH_ROWS = 32_768
_BATCH_BYTES = 64 * 2**20


class TypedColumns:
    """The columns of a file that are not nested. pyarrow is slow to import, so that waits for such a file."""

    def __init__(self, file: IO[bytes], kind: str, limits: ReadLimits, count: Callable[[int], None]) -> None:
        import pyarrow as pa
        from pyarrow import parquet

        self._file, self._kind, self._limits, self._count = file, kind, limits, count
        try:
            schema = parquet.read_schema(file) if kind == "parquet" else pa.ipc.open_file(file).schema
            self._fields = [at for at, field in enumerate(schema) if not pa.types.is_nested(field.type)]
            self.names: list[str] = [schema.names[at] for at in self._fields]
        except (pa.ArrowException, OSError, ValueError) as error:
            raise self._damaged(error) from error
        types = [schema.types[at] for at in self._fields]
        self.is_exact_number = [pa.types.is_integer(type) or pa.types.is_float64(type) for type in types]

    def batches(self, columns: Sequence[int]) -> Iterator[Any]:
        """These columns, in the order given, from the first row. The others are not decoded."""
        for batch in self._batches(columns):
            self._count(batch.nbytes)
            yield batch

    def first_rows(self) -> bytes:
        """As lines of CSV, from which the columns' roles are judged."""
        batch = next(self._batches(range(len(self.names))), None)
        return b"" if batch is None else self._as_lines(batch)

    def lines(self) -> Iterator[bytes]:
        """All rows as CSV, for a reader that scans text."""
        for batch in self._batches(range(len(self.names))):
            lines = self._as_lines(batch)
            self._count(len(lines))
            yield lines

    def texts(self, column: Any) -> list[str]:
        """The cells of a batch's column, as `lines` spells them."""
        import pyarrow as pa

        try:
            return [cell or "" for cell in column.cast(pa.string()).to_pylist()]
        except (pa.ArrowException, ValueError) as error:
            raise self._damaged(error) from error

    def _batches(self, columns: Sequence[int]) -> Iterator[Any]:
        import pyarrow as pa

        try:
            for batch in self._stored_batches(columns):
                step = min(max(1, _BATCH_BYTES // self._widest_row(batch)), _BATCH_ROWS)
                for start in range(0, len(batch), step):
                    yield batch[start : start + step]
        except (pa.ArrowException, OSError, ValueError, KeyError) as error:
            raise self._damaged(error) from error

    def _stored_batches(self, columns: Sequence[int]) -> Iterator[Any]:
        import pyarrow as pa
        from pyarrow import parquet

        if self._kind == "parquet":
            names = [self.names[at] for at in columns]
            # Text stays in dictionaries until its size is known: a tiny file can repeat a huge value.
            file = parquet.ParquetFile(self._file, read_dictionary=names, buffer_size=2**20, pre_buffer=False)
            for batch in file.iter_batches(_BATCH_ROWS, columns=list(set(names)), use_threads=False):
                yield batch.select(names)
            return
        fields = sorted({self._fields[at] for at in columns})
        options = pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
        reader = pa.ipc.open_file(self._file, options=options)
        for number in range(reader.num_record_batches):
            batch = reader.get_batch(number)
            batch.validate(full=True)  # Arrow trusts the offsets in a file.
            yield batch.select([fields.index(self._fields[at]) for at in columns])

    def _widest_row(self, batch: Any) -> int:
        import pyarrow as pa
        from pyarrow import compute

        width = 32 * batch.num_columns + 1
        for column in batch.columns:
            if pa.types.is_dictionary(column.type) and not pa.types.is_primitive(column.type.value_type):
                width += compute.max(compute.binary_length(column.dictionary)).as_py() or 0
        if width > self._limits.max_line_bytes:
            raise line_too_long(self._limits)
        return int(width)

    def _as_lines(self, batch: Any) -> bytes:
        import pyarrow as pa
        from pyarrow import csv

        text = io.BytesIO()
        try:
            csv.write_csv(batch, text, csv.WriteOptions(include_header=False))
        except (pa.ArrowException, ValueError) as error:
            raise self._damaged(error) from error
        return text.getvalue()

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            "damaged_file",
            f"The {self._kind.title()} file is truncated, damaged or of an unusual type "
            f"({str(error)[:200]}). Export it again, or as CSV.",
        )
