"""Parquet and Feather files have typed columns, which are handed on as Arrow batches."""

import io
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

import numpy as np

from app.errors import InputError
from app.ingest.formats.conversions import line_too_long
from app.ingest.options import ReadLimits
from app.markets.clock import Integers

_BATCH_ROWS = 131_072
_SAMPLED_ROWS = 32_768
_BATCH_BYTES = 64 * 2**20
_SMALL_CODES = 256  # whole numbers under this need no hashing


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
        for batch in self._batches(columns, _BATCH_ROWS):
            self._count(batch.nbytes)
            yield batch

    def sample(self, leading: int, spread: int) -> list[tuple[str, ...]]:
        """The leading rows, then rows spread over the first batch, which show the columns' roles."""
        batch = next(self._batches(range(len(self.names)), _SAMPLED_ROWS), None)
        if batch is None:
            return []
        rows = list(range(min(leading, len(batch))))
        if len(batch) > leading:
            rows += [(len(batch) - 1) * step // spread for step in range(1, spread + 1)]
        return list(zip(*(self.texts(column, rows) for column in batch.columns), strict=True))

    def lines(self) -> Iterator[bytes]:
        """All rows as CSV, for a reader that must cut or join the columns as text."""
        for batch in self._batches(range(len(self.names)), _SAMPLED_ROWS):
            lines = self._as_lines(batch)
            self._count(len(lines))
            yield lines

    def texts(self, column: Any, rows: Sequence[int] | None = None) -> list[str]:
        """The cells of a batch's column, or those in some rows, as `lines` spells them."""
        import pyarrow as pa

        try:
            column = column if rows is None else column.take(rows)
            return [cell or "" for cell in column.cast(pa.string()).to_pylist()]
        except (pa.ArrowException, ValueError) as error:
            raise self._damaged(error) from error

    def distinct_lines(self, column: Any) -> tuple[bytes, Integers]:
        """The values of a batch's column as lines of text, of which null's is empty, and each row's line."""
        import pyarrow as pa
        from pyarrow import compute

        try:
            values, rows = _values_and_rows(column)
            # For a few values, calling Arrow's functions costs more than the work.
            if len(values) <= _SMALL_CODES:
                cells = values.cast(pa.string()).to_pylist()
                return "".join((cell or "").replace("\n", " ") + "\n" for cell in cells).encode(), rows
            texts = compute.replace_substring(values.cast(pa.string()).fill_null(""), "\n", " ")
            lines = compute.binary_join(pa.ListArray.from_arrays([0, len(texts)], texts), "\n")
        except (pa.ArrowException, ValueError) as error:
            raise self._damaged(error) from error
        return lines[0].as_buffer().to_pybytes() + b"\n", rows

    def _batches(self, columns: Sequence[int], rows: int) -> Iterator[Any]:
        import pyarrow as pa

        try:
            for batch in self._stored_batches(columns, rows):
                step = min(max(1, _BATCH_BYTES // self._widest_row(batch)), rows)
                for start in range(0, len(batch), step):
                    yield batch[start : start + step]
        except (pa.ArrowException, OSError, ValueError, KeyError) as error:
            raise self._damaged(error) from error

    def _stored_batches(self, columns: Sequence[int], rows: int) -> Iterator[Any]:
        import pyarrow as pa
        from pyarrow import parquet

        if self._kind == "parquet":
            names = [self.names[at] for at in columns]
            # Text stays in dictionaries until its size is known: a tiny file can repeat a huge value.
            file = parquet.ParquetFile(self._file, read_dictionary=names, buffer_size=2**20, pre_buffer=False)
            for batch in file.iter_batches(rows, columns=list(set(names)), use_threads=False):
                yield batch.select(names)
            return
        fields = sorted({self._fields[at] for at in columns})
        options = pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
        reader = pa.ipc.open_file(self._file, options=options)
        for number in range(reader.num_record_batches):
            batch = reader.get_batch(number)
            batch.validate(full=True)  # Arrow trusts the offsets in a file.
            batch = batch.select([fields.index(self._fields[at]) for at in columns])
            yield pa.record_batch(list(map(_without_views, batch.columns)), batch.schema.names)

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


def _values_and_rows(column: Any) -> tuple[Any, Integers]:
    """Values that the column repeats, perhaps with others, and each row's place among them."""
    import pyarrow as pa

    if pa.types.is_signed_integer(column.type) and not column.null_count:
        codes = np.asarray(column, dtype=np.int64)
        if 0 <= codes.min() <= (highest := codes.max()) < _SMALL_CODES:
            return pa.array(range(highest + 1)), codes
    if not pa.types.is_dictionary(column.type):
        column = column.dictionary_encode(null_encoding="encode")
    values, rows = column.dictionary, column.indices
    if len(values) > len(rows):  # the dictionary is of many batches
        return values.take(rows), np.arange(len(rows))
    if rows.null_count:
        rows = rows.cast(pa.int32()).fill_null(len(values))
        values = pa.concat_arrays([values, pa.nulls(1, values.type)])
    return values, np.asarray(rows).astype(np.int64)


def _without_views(column: Any) -> Any:
    """polars writes text as views, which most of Arrow's functions do not take."""
    import pyarrow as pa

    values = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if not (pa.types.is_string_view(values) or pa.types.is_binary_view(values)):
        return column
    column = column.dictionary_encode()
    return pa.DictionaryArray.from_arrays(column.indices, column.dictionary.cast(pa.large_binary()))
