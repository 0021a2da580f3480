"""A client posts a daily file with these options, and gets this reply."""

from pydantic import Field

from app.features.series.schemas import DRY_RUN, SavedSeries
from app.ingest.options import DailyOptions
from app.ingest.sniff.reading import DailyReading
from app.ingest.split_adjustment import Split


class DailyFileRequest(DailyOptions):
    dry_run: bool = Field(False, description=DRY_RUN)


class SeriesFromFile(SavedSeries):
    """After a dry run, the series as it would be, with the version that it has now (0 if it has none)."""

    dry_run: bool
    reading: DailyReading
    splits: list[Split]
