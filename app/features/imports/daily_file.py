"""A daily file is read and saved as a series, or only read in a dry run."""

import time

from app.features.imports.schemas import DailyFileRequest
from app.features.series.updates import SeriesUpdate, update_series
from app.ingest.daily.file import DailyFile, read_daily_file
from app.ingest.options import ReadLimits
from app.ingest.sniff.sources import Source
from app.jobs.runtime import Workspace
from app.series.events import replacement_notes
from app.store.series import StoredSeries, find_series
from app.store.uploads import UploadedFile


def save_daily_file(
    workspace: Workspace, name: str, upload: UploadedFile, request: DailyFileRequest
) -> tuple[SeriesUpdate, DailyFile]:
    with upload.path.open("rb") as file:
        read = read_daily_file(Source(file, upload.name, ReadLimits.of(workspace.settings)), request)
    with workspace.connect() as connection:
        current = find_series(connection, workspace.name, name)
    read.warnings.extend(replacement_notes(current.data if current else None, read.data))
    if not request.dry_run:
        with workspace.runtime.transaction() as transaction:
            return update_series(transaction, workspace, name, lambda _: read.data), read
    unsaved = StoredSeries(name, current.version if current else 0, "", time.time(), read.data)
    changed = not (current and current.data.has_same_values(read.data))
    return SeriesUpdate(unsaved, created=False, changed=changed), read
