"""The handler of a daily file: an internal job, which lasts as long as the request that waits for it."""

from app.errors import ConflictError, InputError, TooLargeError
from app.features.imports.daily_file import save_daily_file
from app.features.imports.schemas import DailyFileAnswer, DailyFileJob
from app.ingest.daily.file import DailyFile, read_daily_path
from app.ingest.options import ReadLimits
from app.jobs.context import Finisher, JobContext, Outcome
from app.jobs.runtime import Transaction, Workspace
from app.store.series import find_series, lock_series, state_of


def run(context: JobContext, job: DailyFileJob) -> Outcome | Finisher:
    try:
        with context.upload() as upload:
            read = read_daily_path(upload.path, upload.name, ReadLimits.of(context.settings), job.options)
    except (InputError, TooLargeError) as error:
        # The file's fault is no failure of a job, and a failure would lose the status.
        return Outcome(DailyFileAnswer(status=error.status, code=error.code, content=error.detail))

    def finish(transaction: Transaction) -> Outcome:
        if not job.options.dry_run:
            _refuse_to_undo(transaction, context.workspace, job, read)
        return Outcome(save_daily_file(transaction, context.workspace, job, read))

    return finish


def _refuse_to_undo(
    transaction: Transaction, workspace: Workspace, job: DailyFileJob, read: DailyFile
) -> None:
    """A job outlives its request if the API is killed, and must not then replace what was stored later.

    A request that is still waiting stores the file itself.
    """
    connection = transaction.connection
    lock_series(connection, workspace.name, job.name)
    if state_of(connection, workspace.name, job.name) != job.series_state:
        current = find_series(connection, workspace.name, job.name)
        if current is None or not current.data.has_same_values(read.data):
            raise ConflictError("series_changed", "The series was changed while its file waited to be read.")
