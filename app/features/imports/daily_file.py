"""A daily file that has been read is saved as a series, or only described in a dry run."""

import time

from app.features.imports.schemas import DailyFileAnswer, DailyFileJob, SeriesFromFile
from app.features.series.describing import describe_series
from app.features.series.updates import SeriesUpdate, update_series
from app.ingest.daily.file import DailyFile
from app.jobs.runtime import Transaction, Workspace
from app.series.events import replacement_notes
from app.store.series import StoredSeries, find_series


def save_daily_file(
    transaction: Transaction, workspace: Workspace, job: DailyFileJob, read: DailyFile
) -> DailyFileAnswer:
    current = find_series(transaction.connection, workspace.name, job.name)
    if job.options.dry_run:
        unsaved = StoredSeries(job.name, current.version if current else 0, "", time.time(), read.data)
        changed = not (current and current.data.has_same_values(read.data))
        update = SeriesUpdate(unsaved, created=False, changed=changed)
    else:
        update = update_series(transaction, workspace, job.name, lambda _: read.data)
    reply = SeriesFromFile(
        **describe_series(update.stored),
        changed=update.changed,
        warnings=[*read.warnings, *replacement_notes(current.data if current else None, read.data)],
        dry_run=job.options.dry_run,
        reading=read.reading,
        splits=read.splits,
    )
    return DailyFileAnswer(content=reply.model_dump_json(by_alias=True), created=update.created)
