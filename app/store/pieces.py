"""A version of a series stores only its last rows, and takes those before them from an earlier version."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa
from sqlalchemy import Row

from app.store import arrow


class Piece(NamedTuple):
    """The rows from `start` up to `end` that one version stores. The next piece may replace the last ones."""

    version_id: str
    start: int
    end: int


def _common_rows(old: pa.Table, new: pa.Table) -> int:
    """How many rows are the same before the first that differs."""
    if not old.schema.equals(new.schema):
        return 0
    same, most = 0, min(len(old), len(new))
    # An append passes the first try.
    tried = most
    while same < most:
        if old.slice(same, tried - same).equals(new.slice(same, tried - same)):
            same = tried
        else:
            most = tried - 1
        tried = (same + most + 1) // 2
    return same


def plan(version_id: str, new: pa.Table, old: pa.Table, pieces: Sequence[Piece]) -> tuple[Piece, ...]:
    """The pieces of the version that follows `old`. The last is its own.

    That takes in every piece which is not twice as long, as in the logarithmic method of Bentley and Saxe
    (1980). So n appends leave about log2(n) pieces to read, and write each row about as often. It also takes
    in a piece that is mostly replaced, so that its room is given back.
    """
    start, kept = _common_rows(old, new), list(pieces)
    while kept:
        used = start - kept[-1].start
        if used > 0 and used >= 2 * (len(new) - start) and 2 * used >= kept[-1].end - kept[-1].start:
            break
        start = min(start, kept.pop().start)
    return (*kept, Piece(version_id, start, len(new)))


def encode(table: pa.Table, pieces: Sequence[Piece]) -> dict[str, Any]:
    """The columns of `series_versions` that hold the last of these pieces."""
    if len(pieces) == 1:
        return {"base_id": None, "base_rows": 0, "data": arrow.to_bytes(table)}
    start = pieces[-1].start
    return {"base_id": pieces[-2].version_id, "base_rows": start, "data": arrow.pack(table.slice(start))}


def decode(version_id: str, rows: Mapping[str, Row[Any]]) -> tuple[pa.Table, tuple[Piece, ...]]:
    """`rows` are those of the version and all of its bases, by id."""
    chain = [rows[version_id]]
    while chain[0].base_id is not None:
        chain.insert(0, rows[chain[0].base_id])
    table = arrow.from_bytes(chain[0].data)
    if len(chain) > 1:
        parts = [table, *(arrow.unpack(row.data, table.schema) for row in chain[1:])]
        ends = [*(row.base_rows for row in chain[1:]), chain[-1].rows]
        used = [part.slice(0, end - row.base_rows) for part, row, end in zip(parts, chain, ends, strict=True)]
        table = pa.concat_tables(used).combine_chunks()
    return table, tuple(Piece(row.id, row.base_rows, row.rows) for row in chain)
