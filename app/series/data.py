"""`SeriesData` holds one version of a series."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from app.errors import InputError
from app.markets.daily_dates import is_holiday
from app.quant.columns import (
    COVARIANCE_PREFIX,
    DATE,
    HIDDEN_PREFIX,
    IMPLIED,
    NOISE_SHARE,
    OPEN_TO_CLOSE,
    PATH,
    REGRESSOR_PREFIX,
    RETURN,
    RISK_FREE,
    column_of,
    shown_name,
)
from app.quant.daily import Changes, DailySeries, Events, Floats, Units, units_factor
from app.series.spellings import joined

ReturnKind = Literal["close-to-close", "open-to-close"]
Dates = NDArray[np.datetime64]

# Days that were measured from ticks have their flags in words and in bits.
FLAGS, FLAG_BITS = "flags", "_flags"
IN_PROGRESS_BIT = 4096
# Only the latest days have an intraday path, which is larger than all the rest of its day.
PATH_DAYS = 500


# These go through buffers: `pa.array` and `to_numpy` import pandas, which takes half a second.
def float_array(values: Floats) -> pa.Array:
    """NaN becomes null."""
    values = np.ascontiguousarray(values, np.float64)
    present = ~np.isnan(values)
    validity = None if present.all() else pa.py_buffer(np.packbits(present, bitorder="little"))
    return pa.Array.from_buffers(pa.float64(), len(values), [validity, pa.py_buffer(values)])


def integer_array(values: NDArray[np.integer]) -> pa.Array:
    values = np.ascontiguousarray(values, np.int64)
    return pa.Array.from_buffers(pa.int64(), len(values), [None, pa.py_buffer(values)])


def date_array(dates: Dates) -> pa.Array:
    days = dates.astype("datetime64[D]").astype(np.int32)
    return pa.Array.from_buffers(pa.date32(), len(days), [None, pa.py_buffer(days)])


def _values(array: pa.Array, dtype: type) -> NDArray[Any]:
    return np.frombuffer(array.buffers()[1] or b"", dtype, array.offset + len(array))[array.offset :]


def float_values(column: pa.ChunkedArray) -> Floats:
    """A writable copy, in which null becomes NaN."""
    chunks = column.chunks or [pa.nulls(0, pa.float64())]
    array = chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)
    values = _values(array, np.float64).copy()
    if array.null_count:
        bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
        values[bits[array.offset : array.offset + len(array)] == 0] = np.nan
    return values


def events_from(dates_by_name: Mapping[str, Any]) -> Events:
    """Lists of dates or of ISO text are sorted, and a name without dates is dropped."""
    named = sorted(dates_by_name.items())
    return {name: np.unique(np.array(days, "datetime64[D]")) for name, days in named if len(days)}


@dataclass(frozen=True)
class SeriesData:
    """A table with a row a day, oldest first, and null where a day lacks a value.

    `date` (date32) and `return` are optional. Every other float64 column is a measure, unless
    `app.quant.columns` knows its name as something else. Columns of other types are carried along.
    `options` are the saved options by which its files are read.
    """

    table: pa.Table
    units: Units = "decimal"
    calendar: str | None = None
    periods_per_year: float = 252.0
    options: Mapping[str, Any] = field(default_factory=dict)
    changes: Changes = "log"
    events: Events = field(default_factory=dict)

    def __len__(self) -> int:
        return self.table.num_rows

    @cached_property
    def dates(self) -> Dates | None:
        if DATE not in self.table.column_names:
            return None
        days = [_values(chunk, np.int32) for chunk in self.table[DATE].chunks]
        return np.concatenate([np.empty(0, np.int32), *days]).astype("datetime64[D]")

    def share_dates(self, known: dict[bytes, Dates]) -> None:
        """Series that are held together mostly have the same days, and `known` keeps each run once."""
        if self.dates is not None:
            object.__setattr__(self, "dates", known.setdefault(self.dates.tobytes(), self.dates))

    @property
    def first_date(self) -> date | None:
        return None if self.dates is None or not len(self) else self.dates[0].item()

    @property
    def last_date(self) -> date | None:
        return None if self.dates is None or not len(self) else self.dates[-1].item()

    @property
    def is_in_progress(self) -> bool:
        """Whether the last day's ticks have not reached its close. No other day can be in progress."""
        if FLAG_BITS not in self.float_columns or not len(self):
            return False
        return bool(int(self.table[FLAG_BITS][-1].as_py() or 0) & IN_PROGRESS_BIT)

    @property
    def event_dates(self) -> dict[str, list[str]]:
        """The events as JSON holds them."""
        return {name: days.astype(str).tolist() for name, days in self.events.items()}

    @cached_property
    def float_columns(self) -> list[str]:
        return [column.name for column in self.table.schema if column.type == pa.float64()]

    @cached_property
    def measure_names(self) -> list[str]:
        return [name for name in self.float_columns if column_of(name).is_measure]

    @property
    def regressor_columns(self) -> dict[str, str]:
        """Each regressor's column, by its name."""
        columns = (name for name in self.float_columns if name.startswith(REGRESSOR_PREFIX))
        return {name.removeprefix(REGRESSOR_PREFIX): name for name in columns}

    def floats(self, name: str) -> Floats:
        """A column of floats, with NaN where a day lacks a value."""
        return float_values(self.table[name])

    def spread(self, rows: np.ndarray, length: int) -> dict[str, Floats]:
        """The float columns are placed at `rows` of a longer table, whose other rows are NaN."""
        columns = {name: np.full(length, np.nan) for name in self.float_columns}
        for name, values in columns.items():
            values[rows] = self.floats(name)
        return columns

    def visible_table(self) -> pa.Table:
        names = [name for name in self.table.column_names if not name.startswith(HIDDEN_PREFIX)]
        return self.table.select(names).rename_columns([shown_name(name, names) for name in names])

    def has_same_values(self, other: "SeriesData") -> bool:
        """Whether every job would give the same on both."""
        names = sorted(self.table.column_names)
        return (
            (self.units, self.calendar, self.changes) == (other.units, other.calendar, other.changes)
            and self.periods_per_year == other.periods_per_year
            and self.event_dates == other.event_dates
            and names == sorted(other.table.column_names)
            and self.table.select(names).equals(other.table.select(names))
        )

    def in_units(self, units: Units) -> "SeriesData":
        if units == self.units:
            return self
        factor, table = units_factor(units) / units_factor(self.units), self.table
        for name in self.float_columns:
            scaled = float_array(self.floats(name) * factor ** column_of(name).power)
            table = table.set_column(table.column_names.index(name), name, scaled)
        return replace(self, table=table, units=units)

    def daily(self, returns: ReturnKind = "close-to-close", with_progress: bool = False) -> DailySeries:
        """What models read. Leading days without a return, and a day in progress, are left out."""
        if self.is_in_progress and not with_progress:
            return self.daily(returns, with_progress=True)[:-1]
        name = OPEN_TO_CLOSE if returns == "open-to-close" else RETURN
        if name == OPEN_TO_CLOSE and name not in self.float_columns:
            raise InputError(
                "missing_column",
                f"The series has no column {OPEN_TO_CLOSE}, which only ticks, bars and OHLC files give. "
                "Leave `returns` out to use the returns that it has.",
            )
        names = self.measure_names + [RISK_FREE] * (RISK_FREE in self.float_columns)
        columns = {measure: self.floats(measure) for measure in names}
        measures = {measure: joined(columns, measure) for measure in names}
        values = self.floats(name) if name in self.float_columns else np.empty(0)
        present = np.flatnonzero(~np.isnan(values))
        daily = DailySeries(None, measures, self.dates, self.units, self.periods_per_year, self.changes)
        if self.dates is not None:
            daily = replace(
                daily, is_holiday=partial(is_holiday, self.calendar, self.dates), events=self.events
            )
        if paired := [column for column in self.float_columns if column_of(column).kind == "covariance"]:
            covariances = {column.removeprefix(COVARIANCE_PREFIX): self.floats(column) for column in paired}
            daily = replace(daily, covariances=covariances)
        if regressors := self.regressor_columns:
            daily = replace(daily, regressors={x: self.floats(column) for x, column in regressors.items()})
        if "jump_p" in self.float_columns:
            daily = replace(daily, jump_p=self.floats("jump_p"))
        if IMPLIED in self.float_columns:
            daily = replace(daily, implied_volatility=self.floats(IMPLIED))
        if NOISE_SHARE in self.float_columns:
            daily = replace(daily, noise_share=self.floats(NOISE_SHARE))
        if PATH in self.table.column_names:
            paths = self.table[PATH][-PATH_DAYS:].to_pylist()
            daily = replace(daily, paths=np.array([None] * (len(self) - len(paths)) + paths, object))
        return replace(daily, returns=values)[present[0] :] if len(present) else daily


def day_of(row: int, dates: Dates | None) -> date | int:
    """A row is named by its date, or by its number from 1 in a series without dates."""
    return int(row) + 1 if dates is None else dates[row].item()
