"""A client posts a daily file with these options, and gets this reply."""

from datetime import date

from pydantic import Field

from app.features.series.schemas import DRY_RUN, SavedSeries
from app.ingest.options import DailyOptions, ImportOptions, column_option, regressor_roles
from app.ingest.sniff.reading import DailyReading
from app.ingest.split_adjustment import Split
from app.ingest.universe.reading import ImportReading
from app.jobs.schemas import JobResult
from app.quant.daily import Units
from app.schemas import Reply, Request

DAILY_FILE = "daily-file"


class DailyFileRequest(DailyOptions):
    implied_volatility_column: str | None = column_option("annualised implied volatility")
    event_column: str | None = column_option("events' names, or of flags for the event that it is named for")
    regressor_columns: str | None = Field(
        None,
        max_length=2000,
        description="Columns to keep as regressors, as `vix,fomc:7` (the name, then its column).",
    )
    dry_run: bool = Field(False, description=DRY_RUN)

    def columns(self) -> dict[str, str]:
        return super().columns() | regressor_roles(self.regressor_columns)


class SeriesFromFile(SavedSeries):
    """After a dry run, the series as it would be, with the version that it has now (0 if it has none)."""

    dry_run: bool
    reading: DailyReading
    splits: list[Split]


class DailyFileJob(Request):
    name: str
    options: DailyFileRequest
    # What `state_of` gave for the series when the job was queued.
    series_state: tuple[int, bool] = (0, False)


class DailyFileAnswer(JobResult):
    """`content` is a `SeriesFromFile` as JSON, or the detail of the refusal that has `code`."""

    content: str
    status: int = 200
    code: str | None = None
    created: bool = False


class ImportRequest(ImportOptions):
    prefix: str = Field(
        "",
        max_length=64,
        pattern=r"^[^\x00-\x1f\x7f/]*$",
        description="Goes before each symbol in a series' name.",
    )
    dry_run: bool = Field(False, description=DRY_RUN)


class ImportedSeries(Reply):
    """After a dry run, the series as it would be."""

    name: str
    symbol: str = Field(description="As the file has it.")
    version: int | None = Field(description="Null after a dry run.")
    created: bool
    changed: bool
    rows: int = Field(description="Of the whole series.")
    first_date: date | None
    last_date: date | None
    units: Units
    days_added: int
    days_changed: int = Field(description="Stored days that got another value, or one more.")
    events_added: int


class ImportResult(JobResult):
    dry_run: bool
    reading: ImportReading
    series: list[ImportedSeries]
