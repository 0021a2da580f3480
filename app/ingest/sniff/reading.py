"""A reading tells the caller how a file was read."""

from collections import Counter
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from app.ingest.options import DateOrder, DecimalMark, TimeFormat
from app.ingest.sniff.column_roles import ColumnRoles
from app.ingest.sniff.table import Table
from app.quant.columns import shown_name
from app.quant.daily import Units


class FileReading(BaseModel):
    """Of an archive's files, the first is described."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    kind: Literal["trades", "quotes", "bars", "prices", "returns", "measures"]
    vendor: str | None = Field(description="Whose layout this is, where facts about the vendor were used.")
    containers: list[str] = Field(
        description="Outermost first, such as `zip` and `xlsx`; none for plain text."
    )
    files: list[str]
    skipped_files: list[str] = Field(description="Notes and checksums in an archive.")
    encoding: str
    delimiter: str
    decimal: DecimalMark
    has_header: bool
    first_line: int = Field(description="Where the rows begin, after any titles and the header.")
    columns: dict[str, str] = Field(description="The name or number of the column in each role.")
    ignored_columns: list[str]
    time_format: TimeFormat | None
    date_order: DateOrder | None = Field(description="Null where the dates are not open to doubt.")
    timezone: str | None = Field(
        description="The clock of the times; null where they state it or are absent."
    )
    calendar: str | None = Field(description="Null means weekdays.")
    units: Units
    rows: int = Field(description="Rows read, without those under `dropped`.")
    dropped: dict[str, int] = Field(
        description="Counts by reason: `empty`, `not_a_row` (comments, repeated headers, footers), "
        "`other_symbol`, `missing_price`, `missing_return`, `missing_time`, `not_a_trade`, "
        "`clock_change` (in the hour that one repeats)."
    )


class DailyReading(FileReading):
    symbol: str | None
    periods_per_year: float
    row_order: Literal["oldest-first", "newest-first", "unsorted"]


class TickReading(FileReading):
    hours: str
    market_timezone: str
    interval: str
    outliers: str
    bar_length: str | None
    bar_stamp: Literal["start", "end"] | None
    price_scale: float


def describe_table(
    table: Table,
    roles: ColumnRoles,
    roles_read: list[str],
    files: list[str],
    skipped: list[str],
    dropped: Counter[str],
) -> dict[str, Any]:
    """The fields of a `FileReading` that daily and intraday files fill in alike."""
    used = {role: roles.columns[role] for role in roles_read if role in roles.columns}
    return {
        "vendor": roles.vendor.name,
        "containers": list(table.containers),
        "files": [name[:300] for name in files],
        "skipped_files": [name[:300] for name in skipped],
        "encoding": table.encoding,
        "delimiter": table.delimiter_name,
        "decimal": roles.decimal,
        "has_header": table.header is not None,
        "first_line": table.first_line,
        "columns": {shown_name(role, used): table.label(column)[:200] for role, column in used.items()},
        "ignored_columns": [table.label(at)[:200] for at in range(table.width) if at not in used.values()],
        "time_format": roles.formats.get("time") or roles.formats.get("date"),
        "dropped": dict(+dropped),
    }
