"""Rows of JSON are rewritten as CSV, since their cells are text too."""

import codecs
import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from app.errors import InputError, TooLargeError
from app.ingest.options import ReadLimits
from app.messages import quoted

_ROWS_PER_CHUNK = 20_000
_BETWEEN_ROWS = re.compile(r"\s*,?\s*")


def line_too_long(limits: ReadLimits) -> TooLargeError:
    return TooLargeError(
        "line_too_long",
        f"The file has a line of more than {limits.max_line_bytes:,} bytes. "
        "Send a table with one row on each line.",
    )


def json_lines_as_csv(blocks: Iterator[bytes]) -> Iterator[bytes]:
    lines = (line for block in blocks for line in block.split(b"\n")[:-1])
    return _records_as_csv(_json_record(line, number) for number, line in enumerate(lines, start=1))


def json_array_as_csv(chunks: Iterator[bytes], limits: ReadLimits) -> Iterator[bytes]:
    """Of one array whose rows are all objects or all arrays."""
    rows = _array_rows(chunks, limits)
    first: Any = next(rows, {})
    if isinstance(first, dict):
        return _records_as_csv(chain([first], rows))
    return rows_as_csv(list(map(_json_text, row)) for row in chain([first], rows))


def _records_as_csv(records: Iterator[dict[str, Any]]) -> Iterator[bytes]:
    """The columns are the keys of the first thousand objects."""
    first = list(islice(records, 1000))
    names = list({name: None for record in first for name in record})[:2001]
    rows = ([_json_text(record.get(name)) for name in names] for record in chain(first, records))
    return rows_as_csv(chain([names], rows))


def _array_rows(chunks: Iterator[bytes], limits: ReadLimits) -> Iterator[Any]:
    """Row by row, since the array may be larger than memory."""
    pieces = codecs.iterdecode(chunks, "utf-8", "replace")
    text, at, count, kind = next(pieces).lstrip(), 1, 0, None
    while True:
        at = _BETWEEN_ROWS.match(text, at).end()  # type: ignore[union-attr]
        if text.startswith("]", at) and not any(map(str.strip, chain([text[at + 1 :]], pieces))):
            return
        try:
            row, end = _JSON.raw_decode(text, at)
        except (ValueError, RecursionError):
            if (
                len(text) - at <= limits.max_line_bytes
                and text[at : at + 1] != "]"
                and (more := next(pieces, ""))
            ):
                text, at = text[at:] + more, 0
                continue
            row = None
        count, kind = count + 1, kind or type(row)
        if not isinstance(row, dict | list) or type(row) is not kind:
            raise InputError(
                "invalid_json_line",
                f"Row {count:,} of the JSON array is cut off or is no row: {quoted(text[at : at + 100])}. "
                "Send one whole array, of objects only or of arrays only.",
            )
        yield row
        at = end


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
