"""A copy as JSON of the result tables that SQL can read. The views in `relations` turn it back into rows.

Thousands of rows go in one value, since a row of the database for each would take longer than a backtest.
"""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import pyarrow as pa
from pydantic_core import to_json
from sqlalchemy import Connection, insert

from app.store.job_tables import Rows
from app.store.tables import job_rows

CHUNK_ROWS = 8192

Kind = Literal["text", "int", "float", "bool", "date", "json"]
Columns = dict[str, Kind]

ESTIMATE: Columns = {
    "value": "float",
    "se": "float",
    "se_hessian": "float",
    "se_opg": "float",
    "at_bound": "bool",
    "fixed": "bool",
}
_MODEL: Columns = {"series": "text", "model": "text"}
_LOSS: Columns = {"horizon": "int", "loss": "text", "level": "float", "measurement": "text"}
_VAR_TESTS = ("kupiec", "independence", "conditional_coverage", "dynamic_quantile", "mcneil_frey")

# By the table's name, whatever the kind of job. A stored row is a list in this order, so add only at the end.
COPIED: dict[str, Columns] = {
    "parameters": {
        **_MODEL,
        "origin": "date",
        "origin_row": "int",
        "parameter": "text",
        "converged": "bool",
        **ESTIMATE,
    },
    "losses": {**_MODEL, **_LOSS, "value": "float", "rank": "int", "n": "int"},
    "dm": {
        **_MODEL,
        "other": "text",
        **_LOSS,
        "difference": "float",
        "statistic": "float",
        "p_value": "float",
        "bandwidth": "int",
        "degrees_of_freedom": "float",
    },
    "mcs": {**_MODEL, **_LOSS, "p_value": "float", "included": "bool", "removed_at": "int"},
    "var": {
        **_MODEL,
        "horizon": "int",
        "level": "float",
        "n": "int",
        "effective_n": "float",
        "hits": "int",
        "expected_hits": "float",
        "violation_ratio": "float",
        **{test + ending: "float" for test in _VAR_TESTS for ending in ("", "_p_value")},
        "traffic_light": "text",
        "recent_hits": "int",
        "recent_traffic_light": "text",
        "verdict": "text",
    },
}


# A backtest of a universe has its series' scores in tables of other names, and `mcs` in other columns.
_OF_UNIVERSE = {"losses": "by_series", "mcs": "by_series", "var": "var_by_series"}
_MCS_OF_UNIVERSE = {"in_mcs": "included", "mcs_p_value": "p_value"}


def _values(name: str, chunk: pa.Table) -> Iterator[list[Any]]:
    columns = dict(zip(chunk.column_names, chunk.columns, strict=True))
    columns |= {new: columns[old] for old, new in _MCS_OF_UNIVERSE.items() if old in columns}
    # A series without dates numbers its days.
    if "origin" in columns and pa.types.is_integer(columns["origin"].type):
        columns["origin_row"] = columns.pop("origin")
    elif "origin" in columns:
        columns["origin"] = columns["origin"].cast(pa.string())  # far quicker than Python's dates
    names = list(COPIED[name])
    while names and names[-1] not in columns:
        names.pop()
    for column in names:
        # Release 0.1.0 tested the VaR of one day only, and had no column to say so.
        absent = 1 if (name, column) == ("var", "horizon") else None
        yield columns[column].to_pylist() if column in columns else [absent] * len(chunk)


def copy_tables(connection: Connection, job_id: str, tables: Mapping[str, Rows], first_row: int = 0) -> None:
    """Those in `COPIED`, a chunk at a time to bound the memory. They start at `first_row` of their tables."""
    for name in COPIED:
        if (table := tables.get(name, tables.get(_OF_UNIVERSE.get(name, name)))) is None:
            continue
        for first in range(0, len(table), CHUNK_ROWS):
            chunk = table.slice(first, CHUNK_ROWS)
            if name == "mcs" and "in_mcs" in chunk.column_names:
                chunk = chunk.filter(chunk["in_mcs"].is_valid())
            data = to_json(list(zip(*_values(name, chunk), strict=True)), inf_nan_mode="null").decode()
            stored = {"job_id": job_id, "name": name, "first_row": first_row + first, "data": data}
            connection.execute(insert(job_rows), stored)
