"""A client posts an intraday file with these options, and gets this result."""

from datetime import date

from pydantic import Field

from app.features.series.schemas import DRY_RUN, Name
from app.ingest.options import TickOptions
from app.ingest.sniff.reading import TickReading
from app.ingest.split_adjustment import Split
from app.jobs.schemas import JobResult
from app.schemas import Added, Reply


class TicksRequest(TickOptions):
    series: Name | None = Field(
        None, description="The series to merge the days into. Without it, one series for each symbol."
    )
    dry_run: bool = Field(False, description=DRY_RUN)
    overwrite: bool = Field(
        False, description="Let the file's days replace what is stored of them, in place of adding to it."
    )
    final: bool = Field(False, description="The file's last day has ended, even if its prices stop early.")


class RowsRemoved(Reply):
    """By cleaning rule. Null for a rule that was skipped, or that is not for this kind of file."""

    p1: int | None = Field(None, description="Outside trading hours.")
    p2: int | None = Field(None, description="Price missing, zero or negative.")
    p3: int | None = Field(None, description="From another exchange.")
    t1: int | None = Field(None, description="Corrected.")
    t2: int | None = Field(None, description="Not a regular sale.")
    t3: int | None = Field(None, description="Merged with others of the same time stamp.")
    t4: Added[int | None] = Field(None, description="Further outside the prevailing quote than its spread.")
    q1: int | None = Field(None, description="Merged with other quotes of the same time stamp.")
    q2: int | None = Field(None, description="Negative spread.")
    q3: int | None = Field(None, description="Spread above 50 times the day's median.")
    outliers: int | None = None


class SeriesFromTicks(Reply):
    name: str | None = Field(description="Null only in a dry run of a file that names no symbol.")
    version: int | None = Field(description="After the merge. Null if nothing was stored.")
    changed: bool = Field(description="In a dry run, whether it would change.")
    symbol: str | None
    exchange: str | None
    rows: int
    rows_kept: int
    removed: RowsRemoved
    skipped_rules: list[str]
    days: int = Field(description="Days of the file that were measured.")
    first_date: date | None
    last_date: date | None
    days_added: int
    days_replaced: int
    days_unchanged: int
    days_withheld: int = Field(
        description="The series has more of these days than the file, and keeps its own."
    )
    days_skipped: int = Field(description="Trading days with too few prices to measure.")
    flags: dict[str, int] = Field(description="The number of the file's days that have each flag.")
    splits: list[Split]


class TicksResult(JobResult):
    dry_run: bool
    reading: TickReading
    series: list[SeriesFromTicks]
