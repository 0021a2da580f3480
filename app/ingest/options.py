"""A caller describes a file with these options, each of which overrides a guess."""

import datetime
import re
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from app.errors import InputError
from app.quant.columns import IMPLIED, REGRESSOR_PREFIX, column_of
from app.quant.daily import Changes, Units
from app.quant.ticks.rules import OutlierRule, Overlap, Rule

CovarianceMethod = Literal["hayashi-yoshida", "refresh-time"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
ImportValues = Literal["prices", "returns", "implied", "events"]
TimeFormat = Literal[
    "text",
    "epoch",
    "excel",
    "seconds",
    "milliseconds",
    "microseconds",
    "nanoseconds",
    "hhmm",
    "hhmmss",
    "hhmmss_ms",
    "hhmmss_us",
    "hhmmss_ns",
]
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
NO_COLUMN = "none"
TRUST_VALUES = (
    "Take values that look impossible as they are, with a warning in place of a refusal or a repair."
)
_MEASURE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_.]{0,63}")
_RESERVED_NAMES = {"date", "time", "price", "bid", "ask", "symbol", "symbol_suffix"}
_RESERVED_NAMES |= {"exchange", "condition", "correction", "event"}


def column_option(holds: str) -> str | None:
    return Field(
        None,
        min_length=1,
        max_length=200,
        description=f"The column of {holds}: its name, its number from 1, or `none`.",
    )


def regressor_roles(text: str | None) -> dict[str, str]:
    """Reads `vix,fomc:7` as the file's column for each regressor's role."""
    roles = {}
    for entry in text.split(",") if text else ():
        name, _, column = (part.strip() for part in entry.partition(":"))
        if not _MEASURE_NAME.fullmatch(name):
            raise InputError(
                "invalid_regressor_columns",
                f"{name[:80]!r} cannot name a regressor. Write `regressor_columns` like vix,fomc:Fed day.",
            )
        roles[REGRESSOR_PREFIX + name] = column or name
    return roles


def _split_on_commas(value: Any) -> Any:
    """A list in a query may be repeated (`a=1&a=2`) or joined (`a=1,2`)."""
    if not isinstance(value, list):
        return value
    return [part.strip() for item in value for part in str(item).split(",") if part.strip()]


def _split_in_lower_case(value: Any) -> Any:
    return [part.lower() for part in _split_on_commas(value)] if isinstance(value, list) else value


@dataclass(frozen=True)
class ReadLimits:
    """The settings of the same names."""

    max_decompressed_bytes: int
    max_line_bytes: int
    max_series_rows: int
    max_archive_files: int
    max_workbook_cells: int
    max_file_symbols: int
    max_day_rows: int
    max_import_bytes: int
    max_import_cells: int
    max_import_series: int

    @classmethod
    def of(cls, settings: object) -> "ReadLimits":
        return cls(**{field.name: getattr(settings, field.name) for field in fields(cls)})


class FileOptions(BaseModel):
    """Options of daily and intraday files alike."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    symbol: str | None = Field(
        None, min_length=1, max_length=100, description="The one instrument to take from a file of several."
    )
    calendar: str | None = Field(
        None, max_length=20, description="An exchange's MIC code, such as `XNYS` or `XLON`; `24/7`; `24/5`."
    )
    timezone: str | None = Field(
        None,
        max_length=64,
        description="The clock of time stamps that carry no offset: `Europe/London`, `UTC`, `UTC+02:00`.",
    )
    delimiter: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None
    encoding: str | None = Field(None, max_length=40, description="Such as `cp1250` or `shift_jis`.")
    decimal: DecimalMark | None = Field(None, description="The decimal mark.")
    header_row: int | None = Field(
        None, ge=0, le=10**7, description="The line that holds the column names, or 0 for none."
    )
    sheet: str | None = Field(None, max_length=100, description="The worksheet of an xlsx or xls file.")
    date_order: DateOrder | None = Field(None, description="How to read a date like 03/10/2014.")
    time_format: TimeFormat | None = Field(
        None,
        description="How times are written. `epoch` is any unit since 1970; `seconds` to `nanoseconds` "
        "count from midnight; `hhmmss_ms` is digits like 93000125.",
    )
    date_column: str | None = column_option("dates")
    time_column: str | None = column_option("time stamps, or of times of day")
    symbol_column: str | None = column_option("instrument names")
    price_column: str | None = column_option("prices")
    open_column: str | None = column_option("opening prices")
    high_column: str | None = column_option("highs")
    low_column: str | None = column_option("lows")
    close_column: str | None = column_option("closing prices")
    splits: str | None = Field(
        None,
        max_length=2000,
        description="Stock splits to take out of returns: `2020-08-31:4,2014-06-09:7` (new shares for each "
        "old one, by the first day at the new price), `auto` for those that look likely, or `none`.",
    )
    trust_values: bool | None = Field(None, description=TRUST_VALUES)

    def columns(self) -> dict[str, str]:
        """The `*_column` options that are set, by role."""
        return {
            name.removesuffix("_column"): value
            for name, value in self
            if name.endswith("_column") and value is not None
        }


class DailyOptions(FileOptions):
    units: Units | None = Field(
        None,
        description="Of the file's returns and measures, and of the series. `decimal` by default, or "
        "`percent` where the name of the return column says so.",
    )
    changes: Changes = Field(
        "log",
        description="`difference` is for spreads, rates, P&L and prices that cross zero: the series holds "
        "the changes of the level, and results are in its units.",
    )
    periods_per_year: float | None = Field(
        None, gt=0, le=366, description="Rows in a year, for annualising. By default, from the dates."
    )
    return_column: str | None = column_option("returns")
    measure_columns: str | None = Field(
        None,
        max_length=2000,
        description="Measures that go by other names, as `rv:my_rv,rk:7` (the measure, then its column).",
    )

    def columns(self) -> dict[str, str]:
        measures = {}
        for entry in self.measure_columns.split(",") if self.measure_columns else ():
            name, _, column = (part.strip() for part in entry.partition(":"))
            if not _MEASURE_NAME.fullmatch(name) or column_of(name).power < 2 or name in _RESERVED_NAMES:
                raise InputError(
                    "invalid_measure_columns",
                    f"{name[:80]!r} cannot name a measure. Write `measure_columns` like rv:my_rv,rk:7.",
                )
            measures[name] = column or name
        roles = super().columns().items()
        return {IMPLIED if role == "implied_volatility" else role: text for role, text in roles} | measures


Symbols = Annotated[list[str] | None, BeforeValidator(_split_on_commas)]


class ImportOptions(DailyOptions):
    values: ImportValues | None = Field(
        None, description="What the file holds. By default its names or its values decide, where they can."
    )
    symbols: Symbols = Field(None, description="The instruments to take, as `AAPL,MSFT`. By default, all.")
    exclude: Symbols = Field(None, description="The instruments to leave out.")
    event: str | None = Field(
        None,
        pattern=r"^[A-Za-z][A-Za-z0-9_.]{0,63}$",
        description="The name of a file's events. By default its `event` column has them, else `earnings`.",
    )


class TickOptions(FileOptions):
    units: Units | None = Field(None, description="Of the returns and measures made. `decimal` by default.")
    exchange: str | None = Field(
        None,
        min_length=1,
        max_length=40,
        description="The exchange whose rows to keep, or `all`. By default, the busiest.",
    )
    interval: str | None = Field(
        None, max_length=20, description="Of the sampling grid: `5min` (the default), `30s`, `1h`."
    )
    tsrv_scale: int | None = Field(
        None,
        ge=2,
        le=10**6,
        description="Ticks in the slow scale of `tsrv`. By default, five minutes'.",
    )
    covariances: CovarianceMethod | None = Field(
        None, description="Of the `covariances` table. By default `hayashi-yoshida`, for up to 20 symbols."
    )
    overlap: Overlap | None = Field(
        None,
        description="Whether the file's rows `add` to those that earlier files brought of the same hours, or "
        "`replace` them. By default the rows decide, and a warning says how.",
    )
    outliers: OutlierRule | None = Field(
        None, description="By default `bnhls` for trades and quotes, and `none` for bars."
    )
    outlier_tolerance: float | None = Field(
        None, ge=0, description="A distance in price that is never an outlier. Two price ticks by default."
    )
    skip_rules: Annotated[list[Rule] | None, BeforeValidator(_split_in_lower_case)] = Field(
        None, max_length=20, description="Cleaning rules to switch off."
    )
    conditions: str | None = Field(
        None, max_length=500, description="The sale conditions that are regular, as `XT,CX`. Blank always is."
    )
    odd_lots: bool | None = Field(None, description="Whether odd lots are regular sales. True by default.")
    hours: str | None = Field(
        None, max_length=40, description="Trading hours: `09:30-16:00`, or `09:00-11:30,12:30-15:00`."
    )
    cut: str | None = Field(
        None, max_length=10, description="When one day ends and the next begins, round the clock: `17:00`."
    )
    market_timezone: str | None = Field(
        None, max_length=64, description="The zone of `hours` or `cut`, where it is not the file's."
    )
    date: datetime.date | None = Field(None, description="The date of a file that has only times of day.")
    bar_stamp: Literal["start", "end"] | None = Field(None, description="Which end of a bar its time marks.")
    bar_length: str | None = Field(None, max_length=20, description="Such as `1min`.")
    price_scale: float | None = Field(
        None, ge=1e-12, le=1e18, description="What the file's prices are divided by, such as 10000."
    )
    bid_column: str | None = column_option("bids")
    ask_column: str | None = column_option("asks")
    exchange_column: str | None = column_option("exchange codes")
    condition_column: str | None = column_option("sale conditions")
    correction_column: str | None = column_option("correction flags")
    event_column: str | None = column_option("row types, where trades are mixed with other events")
