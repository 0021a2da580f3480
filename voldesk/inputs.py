"""pandas objects and files become the API's requests."""

import io
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from voldesk.connection import Json
from voldesk.errors import Refused

# Values by date, or in order without dates.
Values: TypeAlias = pd.Series | pd.DataFrame | np.ndarray | Sequence[float]
File: TypeAlias = str | os.PathLike[str] | bytes | IO[bytes] | pd.DataFrame | pd.Series
# `"gjr"`, `"gjr:t"`, or the API's object.
Model: TypeAlias = str | Mapping[str, Any]
# Values in money by the name of the series.
Positions: TypeAlias = Mapping[str, float] | pd.Series

_LISTS = ("returns", "prices", "implied_volatility", "risk_free")
_NAMED_LISTS = ("measures", "regressors", "covariances")
_SETTINGS = ("units", "changes", "calendar", "periods_per_year", "trust_values", "events")
_COLUMN_FIELDS = {"return": "returns", "price": "prices", "close": "prices"} | {n: n for n in _LISTS}


def without_none(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def model_spec(model: Model | None, **options: Any) -> Json:
    if isinstance(model, str):
        name, _, distribution = model.partition(":")
        model = without_none(name=name, distribution=distribution or None)
    return {**(model or {}), **without_none(**options)} or None


def amounts(positions: Positions) -> dict[str, float]:
    """Two lots of one series add up."""
    totals: dict[str, float] = {}
    for name, value in positions.items():
        totals[str(name)] = totals.get(str(name), 0.0) + float(value)
    return totals


def _by_date(values: Values) -> pd.Series:
    """An index of dates, of any type, becomes ISO text in the dates' own time zone, oldest first."""
    if isinstance(values, pd.DataFrame):
        values = values.squeeze(axis="columns")
    try:
        series = pd.Series(values).astype("Float64")
    except (TypeError, ValueError) as error:
        raise Refused("invalid_data", f"Give one column of numbers: {error}.") from None
    index = series.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if pd.api.types.is_integer_dtype(index):
        return series
    if index.hasnans or not all(isinstance(day, date | str) for day in index):
        detail = "The index must hold a date in each row. Mend it, or pass `.to_numpy()` to do without dates."
        raise Refused("invalid_data", detail)
    days = [day if isinstance(day, str) else date.isoformat(day) for day in index]
    return series.set_axis(days).sort_index(kind="stable")


def _aligned(name: str, values: Values, index: pd.Index) -> list[float | None]:
    """Dated values are matched by date, and others by position."""
    series = _by_date(values)
    if not series.index.equals(index) and not pd.api.types.is_integer_dtype(series.index):
        if series.index.has_duplicates or not series.index.isin(index).any():
            detail = f"`{name}` cannot be matched to the other values: it repeats a date, or shares none."
            raise Refused("invalid_data", detail)
        series = series.reindex(index)
    return [None if value is pd.NA or value != value else value for value in series.tolist()]


def _columns(values: Any) -> dict[str, Values]:
    return dict(values.to_frame().items() if isinstance(values, pd.Series) else values.items())


def _split(frame: pd.DataFrame) -> dict[str, Any]:
    """Columns that are named like a field of the data object go there, and the others are measures."""
    frame = frame.rename(columns=lambda name: "date" if str(name).lower() == "date" else name)
    frame = frame.set_index("date") if "date" in frame.columns else frame
    fields: dict[str, Any] = {"measures": {}}
    for name, column in frame.items():
        field = _COLUMN_FIELDS.get(str(name).lower())
        if field in fields:
            raise Refused("invalid_data", f"Two columns hold the {field}. Drop one.")
        (fields if field else fields["measures"])[field or str(name)] = column
    if len(frame.columns) == 1 and fields["measures"]:
        return {"returns": frame}
    if not fields.keys() & {"returns", "prices"}:
        detail = "Name a column `return` or `close`. For several instruments, use `import_file`."
        raise Refused("invalid_data", detail)
    return fields


def data_object(data: Values | None, fields: dict[str, Any]) -> Json:
    """The fields that belong to a data object are taken out of `fields`."""
    # In a request, `returns` is also a field whose text says which returns to use.
    if data is None and not isinstance(fields.get("returns", ""), str):
        data = fields.pop("returns")
    given = {name: fields.pop(name) for name in (*_LISTS[1:], *_NAMED_LISTS, *_SETTINGS) if name in fields}
    given = without_none(**given)
    named = {name: _columns(given[name]) for name in _NAMED_LISTS if name in given}
    if isinstance(data, pd.DataFrame):
        found = _split(data)
        named["measures"] = found.pop("measures", {}) | named.get("measures", {})
        given = found | given
    elif data is not None:
        given["returns"] = data
    lists = {name: given[name] for name in _LISTS if name in given}
    body = {name: given[name] for name in _SETTINGS if name in given}
    columns = [*lists.values(), *(values for group in named.values() for values in group.values())]
    if not columns:
        return body
    index = _by_date(columns[0]).index
    if not pd.api.types.is_integer_dtype(index):
        body["dates"] = index.tolist()
    body |= {name: _aligned(name, values, index) for name, values in lists.items()}
    for field, group in named.items():
        body[field] = {str(name): _aligned(name, values, index) for name, values in group.items()}
    return body


def with_source(data: str | Values | None, fields: dict[str, Any]) -> Json:
    """A request on a stored series, or on the values themselves."""
    source = {"series": data} if isinstance(data, str) else {"data": data_object(data, fields) or None}
    return without_none(**source | fields)


@contextmanager
def opened(file: File, as_parquet: bool = False) -> Iterator[tuple[IO[bytes], str]]:
    """The bytes of a file come with its name. A table is written as pandas users save theirs."""
    if isinstance(file, str | os.PathLike):
        path = Path(file).expanduser()
        with path.open("rb") as saved:
            yield saved, path.name
    elif isinstance(file, pd.DataFrame | pd.Series):
        table, content = pd.DataFrame(file), io.BytesIO()
        has_index = table.index.name is not None or not pd.api.types.is_integer_dtype(table.index)
        if table.index.names == [None]:
            table = table.rename_axis("time" if as_parquet else "date")
        if as_parquet:
            (table.reset_index() if has_index else table).to_parquet(content, index=False)
        else:
            table.to_csv(content, index=has_index)
        yield content, "table"
    elif isinstance(file, bytes) or not file.seekable():
        yield io.BytesIO(file if isinstance(file, bytes) else file.read()), "file"
    else:
        yield file, Path(str(getattr(file, "name", "file"))).name
