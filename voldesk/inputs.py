"""pandas objects and files become the API's requests."""

import io
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from voldesk.connection import Json
from voldesk.errors import Refused, warn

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
# Columns go by their names in lower case, without spaces, dots and underscores.
_COLUMN_FIELDS = {"return": "returns", "price": "prices", "close": "prices", "adjclose": "prices"}
_COLUMN_FIELDS |= {name.replace("_", ""): name for name in _LISTS}
_DATE_COLUMNS = ("date", "datetime", "timestamp")
_REST_OF_BAR = {"open", "high", "low", "volume", "dividends", "stocksplits", "capitalgains"}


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


def _are_compact_dates(index: pd.Index) -> bool:
    """CRSP and the Fama-French files write a date as a number such as 20250130."""
    return len(index) > 0 and index.min() >= 18000101 and index.max() <= 22001231


def _is_dated(index: pd.Index) -> bool:
    return not pd.api.types.is_integer_dtype(index)


def _labelled(values: Values, dates: Any = None) -> pd.Series:
    """An index of dates, of any type, becomes ISO text in the dates' own time zone. The order is kept."""
    if isinstance(values, pd.DataFrame):
        values = values.squeeze(axis="columns")
    try:
        series = pd.Series(values).astype("Float64")
    except (TypeError, ValueError) as error:
        raise Refused("invalid_data", f"Give one column of numbers: {error}.") from None
    index = series.index if dates is None else pd.Index(dates).to_flat_index()
    if len(index) != len(series):
        raise Refused("length_mismatch", f"There are {len(index)} dates for {len(series)} values.")
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if not _is_dated(index):
        if not _are_compact_dates(index):
            return series
        index = pd.to_datetime(index.astype(str), format="%Y%m%d", errors="coerce")
    if not all(isinstance(day, date | str) for day in index) or index.hasnans:
        detail = "The index must hold a date in each row. Mend it, or pass `.to_numpy()` to do without dates."
        raise Refused("invalid_data", detail)
    return series.set_axis([day if isinstance(day, str) else date.isoformat(day) for day in index])


def _aligned(name: str, values: Values, index: pd.Index, has_labels: bool) -> pd.Series:
    """Values are matched by date, or else by label as pandas does, or else by position."""
    series = _labelled(values)
    by_number = has_labels and isinstance(values, pd.Series | pd.DataFrame) and not _is_dated(index)
    if (by_number or _is_dated(series.index)) and not series.index.equals(index):
        if series.index.has_duplicates or not series.index.isin(index).any():
            detail = f"`{name}` cannot be matched to the other values: it repeats a label, or shares none."
            raise Refused("invalid_data", detail)
        return series.reindex(index)
    if len(series) != len(index):
        detail = f"`{name}` has {len(series)} values for {len(index)} days. Give one for every day."
        raise Refused("length_mismatch", detail)
    return series


def _columns(field: str, values: Any) -> dict[str, Values]:
    if isinstance(values, pd.Series) and values.name is not None:
        return {str(values.name): values}
    if not isinstance(values, Mapping | pd.DataFrame):
        raise Refused("invalid_data", f'Give `{field}` with their names, as in {{"name": values}}.')
    return {str(name): column for name, column in values.items()}


def _plain_name(column: Any) -> str:
    return re.sub(r"[ _.]", "", str(column).lower())


def _split(frame: pd.DataFrame) -> dict[str, Any]:
    """Columns that are named like a field of the data object go there, and the others are measures."""
    # yfinance repeats the ticker under each column's name.
    while frame.columns.nlevels > 1 and frame.columns.get_level_values(-1).nunique() == 1:
        frame = frame.droplevel(-1, axis="columns")
    if days := [name for name in frame.columns if _plain_name(name) in _DATE_COLUMNS]:
        frame = frame.set_index(days[0])
    names = {_plain_name(name) for name in frame.columns}
    unread = _REST_OF_BAR | ({"close"} if "adjclose" in names else set())
    fields: dict[str, Any] = {"measures": {}}
    for name, column in frame.items():
        field = _COLUMN_FIELDS.get(_plain_name(name))
        if _plain_name(name) in unread:
            continue
        if field in fields:
            raise Refused("invalid_data", f"Two columns hold the {field}. Drop one.")
        (fields if field else fields["measures"])[field or str(name)] = column
    if len(frame.columns) == 1 and fields["measures"]:
        return {"returns": frame}
    if not fields.keys() & {"returns", "prices"}:
        detail = "Name a column `return` or `close`. For several instruments, use `import_file`."
        raise Refused("invalid_data", detail)
    return fields


def _rows_to_send(first: pd.Series, are_prices: bool) -> np.ndarray:
    """Dated rows go oldest first, and without the days that have no price, as before a listing."""
    if not _is_dated(first.index):
        return np.arange(len(first))
    rows = first.index.argsort(kind="stable")
    absent = first.isna().to_numpy()[rows] & are_prices
    if absent.any():
        day = first.index[rows[absent][0]]
        warn([f"Days without a price are left out: {absent.sum():,} of them, the first on {day}."])
    return rows[~absent]


def data_object(data: Values | None, fields: dict[str, Any]) -> Json:
    """The fields that belong to a data object are taken out of `fields`."""
    # In a request, `returns` is also a field whose text says which returns to use.
    if data is None and not isinstance(fields.get("returns", ""), str):
        data = fields.pop("returns")
    given = {name: fields.pop(name) for name in (*_LISTS[1:], *_NAMED_LISTS, *_SETTINGS) if name in fields}
    given = without_none(**given)
    named = {name: _columns(name, given[name]) for name in _NAMED_LISTS if name in given}
    if isinstance(data, pd.DataFrame):
        found = _split(data.drop(columns=list(named.get("regressors", ())), errors="ignore"))
        named["measures"] = found.pop("measures", {}) | named.get("measures", {})
        given = found | given
    elif data is not None:
        given["returns"] = data
    lists = {name: given[name] for name in _LISTS if name in given}
    body = {name: given[name] for name in _SETTINGS if name in given}
    columns = [*lists.values(), *(values for group in named.values() for values in group.values())]
    if not columns:
        return body
    first = _labelled(columns[0], fields.pop("dates", None))
    rows = _rows_to_send(first, columns[0] is lists.get("prices"))
    has_labels = isinstance(columns[0], pd.Series | pd.DataFrame)

    def sent(name: str, values: Values) -> list[float | None]:
        series = first if values is columns[0] else _aligned(name, values, first.index, has_labels)
        return [None if value is pd.NA or value != value else value for value in series.iloc[rows].tolist()]

    if _is_dated(first.index):
        body["dates"] = first.index[rows].tolist()
    body |= {name: sent(name, values) for name, values in lists.items()}
    for field, group in named.items():
        body[field] = {name: sent(name, values) for name, values in group.items()}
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
