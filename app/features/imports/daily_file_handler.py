"""The handler of a daily file: an internal job, which lasts as long as the request that waits for it."""

from app.errors import InputError, TooLargeError
from app.features.imports.daily_file import save_daily_file
from app.features.imports.schemas import DailyFileAnswer, DailyFileJob
from app.ingest.daily.file import read_daily_path
from app.ingest.options import ReadLimits
from app.jobs.context import Finisher, JobContext, Outcome


def run(context: JobContext, job: DailyFileJob) -> Outcome | Finisher:
    try:
        with context.upload() as upload:
            read = read_daily_path(upload.path, upload.name, ReadLimits.of(context.settings), job.options)
    except (InputError, TooLargeError) as error:
        # The file's fault is no failure of a job, and a failure would lose the status.
        return Outcome(DailyFileAnswer(status=error.status, code=error.code, content=error.detail))
    return lambda transaction: Outcome(save_daily_file(transaction, context.workspace, job, read))
