"""An Arrow table as a page of JSON, or whole as CSV or Parquet."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, Literal
from urllib.parse import quote

import pyarrow as pa
from fastapi import Query, Response
from fastapi.responses import StreamingResponse
from pydantic import Field
from pydantic_core import to_json

from app.api.paging import encode_cursor
from app.schemas import Reply

TableFormat = Annotated[
    Literal["json", "csv", "parquet"], Query(description="`csv` and `parquet` give the whole table.")
]
RowLimit = Annotated[int, Query(ge=1, le=10_000, description="The most rows in a page of JSON.")]

CSV_ROWS = 8192
PARQUET = "application/vnd.apache.parquet"
# Text that a spreadsheet would run as a formula.
FORMULA = r"^([=+\-@\t\r])"


class TablePage(Reply):
    columns: list[str]
    items: list[dict[str, Any]] = Field(description="One object a row.")
    total: int = Field(description="The rows in the whole table.")
    next_cursor: str | None


TABLE_ROUTE: dict[str, Any] = {
    "response_model": TablePage,
    "responses": {
        200: {
            "content": {
                "text/csv": {"schema": {"type": "string"}},
                PARQUET: {"schema": {"type": "string", "format": "binary"}},
            }
        }
    },
}


def page_response(rows: pa.Table, first: int, total: int) -> Response:
    end = first + len(rows)
    page = {
        "columns": rows.column_names,
        "items": rows.to_pylist(),
        "total": total,
        "next_cursor": encode_cursor(end) if end < total else None,
    }
    return Response(to_json(page, inf_nan_mode="null"), media_type="application/json")


def file_response(chunks: Iterator[pa.Table], name: str, file_format: str) -> Response:
    # The first chunk is read now, so that a missing table is still a 404.
    chunks = chain([next(chunks)], chunks)
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}.{file_format}"}
    if file_format == "csv":
        return StreamingResponse(_csv_bytes(chunks), headers=headers, media_type="text/csv")
    return StreamingResponse(_parquet_bytes(chunks), headers=headers, media_type=PARQUET)


def _for_spreadsheets(column: pa.ChunkedArray) -> pa.ChunkedArray:
    import pyarrow.compute as pc

    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_nested(column.type):
        column = pa.chunked_array([[to_json(value).decode() for value in column.to_pylist()]], pa.string())
    if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
        return pc.replace_substring_regex(column, FORMULA, r"'\1")
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_finite(column), column, pa.nulls(len(column), column.type))
    return column


def _header_cell(name: str) -> str:
    name = re.sub(FORMULA, r"'\1", name)
    return '"' + name.replace('"', '""') + '"' if re.search(r'[",;\r\n]', name) else name


def _csv_bytes(chunks: Iterator[pa.Table]) -> Iterator[bytes]:
    from pyarrow import csv

    # A slow client keeps its slice of text in memory.
    slices = (
        chunk.slice(first, CSV_ROWS) for chunk in chunks for first in range(0, max(len(chunk), 1), CSV_ROWS)
    )
    for number, chunk in enumerate(slices):
        sink = io.BytesIO()
        if number == 0:
            sink.write(f"{','.join(map(_header_cell, chunk.column_names))}\n".encode())
        safe = pa.Table.from_arrays([_for_spreadsheets(c) for c in chunk.columns], names=chunk.column_names)
        csv.write_csv(safe, sink, csv.WriteOptions(include_header=False))
        yield sink.getvalue()


def _parquet_bytes(chunks: Iterator[pa.Table]) -> Iterator[bytes]:
    from pyarrow.parquet import ParquetWriter

    sink, first = io.BytesIO(), next(chunks)
    # Arrow counts the bytes that it has written itself, so the sink can be emptied as it goes.
    with ParquetWriter(sink, first.schema, compression="zstd") as writer:
        for chunk in chain([first], chunks):
            writer.write_table(chunk)
            yield sink.getvalue()
            sink.seek(0)
            sink.truncate()
    yield sink.getvalue()
