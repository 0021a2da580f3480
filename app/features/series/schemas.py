"""Clients send and receive series in these forms."""

import re
from datetime import date, datetime
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, Field, GetPydanticSchema, StringConstraints, model_validator
from pydantic_core import core_schema

from app.ingest.options import TRUST_VALUES
from app.quant.daily import Changes, Units
from app.schemas import Reply, Request
from app.series.data import ReturnKind
from app.series.statistics import ColumnStatistics

DRY_RUN = "Say how the file would be read and what would change, but store nothing."
NAME_PATTERN = r"^[^\x00-\x1f\x7f/]+$"


def name_for_symbol(symbol: str) -> str | None:
    """A symbol names its series, less what cannot stand in a URL's path: EUR/USD becomes EUR-USD."""
    name = re.sub(r"[\x00-\x1f\x7f/]", "-", symbol)[:128].strip()
    return name if name.strip(".") else None


def _usable_in_a_url(name: str) -> str:
    if name in (".", "..") or name != name.strip():
        raise ValueError("a name cannot be . or .., nor start or end with a space")
    return name


Name = Annotated[
    str,
    StringConstraints(min_length=1, max_length=128, pattern=NAME_PATTERN),
    AfterValidator(_usable_in_a_url),
]
ColumnName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z][A-Za-z0-9_.]{0,63}$")]
# Strict, so that `true` is not read as 1.
Number = Annotated[float, Field(strict=True)]
# Text only, so that 0 is not read as 1 January 1970.
IsoDate = Annotated[
    date,
    GetPydanticSchema(
        lambda source, handler: core_schema.no_info_before_validator_function(_refuse_number, handler(source))
    ),
]


def _refuse_number(value: object) -> object:
    if isinstance(value, int | float) or (isinstance(value, str) and "-" not in value[1:]):
        raise ValueError("write the date as YYYY-MM-DD")
    return value


EventDates = dict[ColumnName, Annotated[list[IsoDate], Field(fail_fast=True)]]
EVENTS = "Past and coming dates by name, such as `earnings`. `auto` gives those days their own variance."


class EventsRequest(Request):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"events": {"earnings": ["2025-01-30", "2025-05-01"]}}]}
    )

    events: EventDates = Field(description=EVENTS)


class DataObject(Request):
    """Daily values, oldest first, in lists of equal length."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "units": "percent",
                    "dates": ["2013-08-29", "2013-08-30"],
                    "returns": [0.2, -0.3],
                    "measures": {"rv": [0.41, 0.35]},
                }
            ]
        }
    )

    units: Units = Field(
        default="decimal",
        description="Of the returns. Measures are in the square of it, and so are results. "
        "Rows added to a series are in the series' units unless this is given.",
    )
    changes: Changes = Field(
        default="log",
        description="`difference` is for spreads, rates, P&L and prices that cross zero: `prices` are "
        "levels, `returns` their changes, and results are in the same units. Added rows follow the series.",
    )
    dates: list[IsoDate] | None = Field(default=None, fail_fast=True)
    returns: list[Number | None] | None = Field(
        default=None,
        fail_fast=True,
        description="The first may be null. With `dates`, a later day with null is left out.",
    )
    prices: list[Number] | None = Field(
        default=None, fail_fast=True, description="Closing prices, in place of `returns`; see `changes`."
    )
    measures: dict[ColumnName, Annotated[list[Number | None], Field(fail_fast=True)]] = Field(
        default={},
        description="Realized variances by name, such as `rv`; `rq` and `medrq` are quarticities.",
    )
    covariances: dict[Name, Annotated[list[Number | None], Field(fail_fast=True)]] = Field(
        default={},
        description="Realized covariances by the other series' name, in the square of `units`, for "
        "`realized-dcc`. Under the series' own name goes the variance that was measured with them.",
    )
    risk_free: list[Number] | None = Field(
        default=None, fail_fast=True, description="Each day's risk-free return, in `units`, for `in-mean`."
    )
    implied_volatility: list[Number | None] | None = Field(
        default=None,
        fail_fast=True,
        description="At each day's close, annualised and in `units`: 20 in percent, 0.2 in decimals.",
    )
    regressors: dict[ColumnName, Annotated[list[Number | None], Field(fail_fast=True)]] = Field(
        default={},
        description="Any numbers by name, for a model's `regressors`. They are never rescaled, and a row's "
        "value enters the next day's variance.",
    )
    events: EventDates = Field(default={}, description=f"{EVENTS} Added rows add to the series' dates.")
    calendar: str | None = Field(
        default=None,
        max_length=200,
        description="Such as `XNYS` or `24/7`: dates forecasts and annualises them. Default: weekdays.",
    )
    periods_per_year: float | None = Field(
        default=None, ge=1, le=1e8, description="Default: from the calendar and the spacing of the dates."
    )
    trust_values: bool = Field(default=False, description=TRUST_VALUES)

    @property
    def has_rows(self) -> bool:
        lists = (self.dates, self.returns, self.prices, self.risk_free, self.implied_volatility)
        return any(lists) or bool(self.measures or self.covariances or self.regressors)

    @model_validator(mode="after")
    def _has_returns_or_prices(self) -> Self:
        if self.returns is not None and self.prices is not None:
            raise ValueError("give `returns` or `prices`, not both")
        return self


class SeriesRequest(Request):
    """The part of a request that says which days to work on."""

    series: Name | None = Field(default=None, description="The name of a stored series.")
    series_version: int | None = Field(
        default=None,
        ge=1,
        lt=2**31,
        description="An earlier version that a job has pinned. Default: the current.",
    )
    start: IsoDate | None = Field(default=None, description="The first day to use.")
    end: IsoDate | None = Field(default=None, description="The last day to use.")
    data: DataObject | None = Field(default=None, description="The days themselves, in place of `series`.")
    returns: ReturnKind = Field(
        default="close-to-close", description="`open-to-close` needs a series made from ticks, bars or OHLC."
    )

    @property
    def has_source(self) -> bool:
        return self.series is not None or self.data is not None

    @model_validator(mode="after")
    def _has_one_source_at_most(self) -> Self:
        if self.series is not None and self.data is not None:
            raise ValueError("give `series` or `data`, not both")
        if self.series_version is not None and self.series is None:
            raise ValueError("`series_version` needs `series`")
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"`start` ({self.start}) is after `end` ({self.end}); swap them")
        return self


class SeriesSummary(Reply):
    name: str
    version: int = Field(description="Rises with every change, and is never used twice for a name.")
    rows: int
    first_date: date | None
    last_date: date | None
    units: Units
    changes: Changes = "log"
    calendar: str | None
    periods_per_year: float
    columns: list[str]
    updated_at: datetime


class Series(SeriesSummary):
    statistics: dict[str, ColumnStatistics] = Field(
        description="By column, for returns, measures and regressors."
    )
    options: dict[str, Any] = Field(description="How its files are read, unless an upload says otherwise.")
    regressors: list[str] = Field(default=[], description="The names that a model's `regressors` can give.")
    events: dict[str, list[date]] = Field(default={}, description="Past and coming dates by name.")


class SavedSeries(Series):
    changed: bool = Field(
        description="False if the series held these values already, and so kept its version."
    )
    warnings: list[str]


class SeriesPage(Reply):
    items: list[SeriesSummary]
    next_cursor: str | None
