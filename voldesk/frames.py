"""The API's tables and lists become DataFrames."""

import io
from collections.abc import Iterable

import pandas as pd
from pyarrow import parquet

from voldesk.connection import Connection, Json

_DAYS = ("date", "origin", "first_date", "last_date", "target")
_OPTIONAL = ("date", "weekday_factor", "event", "event_factor", "mean", "total_return_variance")


def read_table(connection: Connection, path: str, **params: str) -> pd.DataFrame:
    """A table with one row a date is indexed by it."""
    content = io.BytesIO()
    connection.download(path, content, format="parquet", **params)
    table = parquet.read_table(content).to_pandas(date_as_object=False)
    return table.set_index("date") if table.columns[0] == "date" and table["date"].is_unique else table


def records(items: Iterable[Json], *index: str) -> pd.DataFrame:
    """Nested fields become columns such as `outcome.return`."""
    table = pd.json_normalize(list(items))
    if table.empty:
        return table
    for name in table.columns:
        if name.rpartition(".")[2] in _DAYS and not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = pd.to_datetime(table[name])
    return table.set_index(list(index)) if index else table


def steps(forecast: Json) -> pd.DataFrame:
    """A band of 0.9 becomes the columns `lower_90` and `upper_90`. Columns without any value are dropped."""
    rows = [
        {name: value for name, value in step.items() if name != "bands"}
        | {
            f"{side}_{100 * band['probability']:g}": band[side]
            for band in step.get("bands") or ()
            for side in ("lower", "upper")
        }
        for step in forecast["steps"]
    ]
    table = records(rows, "step")
    return table.drop(columns=[name for name in _OPTIONAL if name in table and table[name].isna().all()])


def risk(forecast: Json) -> pd.DataFrame:
    return records(forecast["risk"], "level", "horizon")
