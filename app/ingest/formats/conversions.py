"""Parquet and JSON Lines are rewritten as CSV, so that one reader serves every container."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import IO, Any

from app.errors import InputError, TooLargeError
from app.ingest.options import ReadLimits
from app.messages import quoted

_PARQUET_BATCH_ROWS = 32_768
_PARQUET_BATCH_BYTES = 64 * 2**20
_ROWS_PER_CHUNK = 20_000


def parquet_as_csv(file: IO[bytes], limits: ReadLimits) -> Iterator[bytes]:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    try:
        schema = parquet.ParquetFile(file).schema_arrow
        names = [field.name for field in schema if not pa.types.is_nested(field.type)]
        # Text stays in dictionaries until its size is known: a tiny file can repeat a huge value.
        source = parquet.ParquetFile(file, read_dictionary=names, buffer_size=2**20, pre_buffer=False)
        yield from rows_as_csv([names])
        for batch in source.iter_batches(_PARQUET_BATCH_ROWS, columns=names, use_threads=False):
            step = max(1, _PARQUET_BATCH_BYTES // _widest_row(batch, limits))
            for start in range(0, len(batch), step):
                text = io.BytesIO()
                arrow_csv.write_csv(
                    batch[start : start + step], text, arrow_csv.WriteOptions(include_header=False)
                )
                yield text.getvalue()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(
            "damaged_file",
            f"The Parquet file is truncated, damaged or of an unusual type ({str(error)[:200]}). "
            "Export it again, or as CSV.",
        ) from error


def _widest_row(batch: Any, limits: ReadLimits) -> int:
    import pyarrow as pa
    from pyarrow import compute

    width = 32 * batch.num_columns + 1
    for column in batch.columns:
        if pa.types.is_dictionary(column.type):
            width += compute.max(compute.binary_length(column.dictionary)).as_py() or 0
    if width > limits.max_line_bytes:
        raise line_too_long(limits)
    return int(width)


def line_too_long(limits: ReadLimits) -> TooLargeError:
    return TooLargeError(
        "line_too_long",
        f"The file has a line of more than {limits.max_line_bytes:,} bytes. "
        "Send a table with one row on each line.",
    )


def json_lines_as_csv(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """The columns are the keys of the first thousand objects."""
    lines = (line for block in blocks for line in block.split(b"\n")[:-1])
    records = (_json_record(line, number) for number, line in enumerate(lines, start=1))
    first = list(islice(records, 1000))
    names = list({name: None for record in first for name in record})[:1000]
    rows = ([_json_text(record.get(name)) for name in names] for record in chain(first, records))
    return rows_as_csv(chain([names], rows))


# Numbers stay as they were written: an epoch in nanoseconds does not survive a float.
_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def _json_record(line: bytes, number: int) -> dict[str, Any]:
    text = line.decode(errors="replace").strip()
    try:
        record = _JSON.decode(text) if text else {}
    except (ValueError, RecursionError):
        record = None
    if not isinstance(record, dict):
        raise InputError(
            "invalid_json_line",
            f"Line {number:,} is not a JSON object: {quoted(text)}. JSON Lines has one whole object on each "
            "line; a data object goes to PUT /v1/series/{name}.",
        )
    return record


def _json_text(value: object) -> str:
    if isinstance(value, list):
        return ",".join(item for item in value if isinstance(item, str))
    return "" if value is None or isinstance(value, dict) else " ".join(str(value).splitlines())


def rows_as_csv(rows: Iterable[list[str]]) -> Iterator[bytes]:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number, row in enumerate(rows, start=1):
        writer.writerow(row)
        if number % _ROWS_PER_CHUNK == 0 or text.tell() > 2**21:
            yield text.getvalue().encode(errors="replace")
            text.seek(0)
            text.truncate()
    yield text.getvalue().encode(errors="replace")
