"""A daily file's job can outlive its request, as when the API is killed. It is played here by hand."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from app.api.routes.daily_files import FILES_AT_ONCE, queue_daily_file
from app.errors import ConflictError
from app.features.imports.daily_file_handler import run
from app.features.imports.schemas import DailyFileJob, DailyFileRequest
from app.features.kinds import KINDS
from app.features.series.updates import delete_series
from app.jobs.context import JobContext
from app.jobs.runtime import Runtime, Workspace
from app.jobs.turns import Turns
from app.store.schema import migrate
from app.store.series import find_series
from app.store.uploads import UploadedFile


def prices(days):
    return "Date,Close\n" + "".join(f"2024-06-{10 + day},{100 + day % 2}\n" for day in range(days))


def queue_file(workspace, days):
    """Call what this gives to store the file as a worker would."""
    path = workspace.runtime.uploads.spool_path()
    file = UploadedFile(path, "spx.csv", path.write_text(prices(days)))
    queue_daily_file(workspace, DailyFileJob(name="spx", options=DailyFileRequest()), "refresh", file)
    with workspace.connect() as connection:
        claim = Turns("worker", ["refresh"], 30).claim_next(connection)
    finisher = run(JobContext(workspace, claim), DailyFileJob.model_validate_json(claim.request))

    def finish():
        with workspace.runtime.transaction() as transaction:
            finisher(transaction)

    return finish


def last_day(workspace):
    with workspace.connect() as connection:
        stored = find_series(connection, workspace.name, "spx")
    return stored and str(stored.data.last_date)


def test_a_late_file_undoes_no_later_write_or_deletion(settings):
    workspace = Workspace("desk", Runtime(settings, SimpleNamespace(publish=list), KINDS))
    migrate(workspace.runtime.database)
    late, same = queue_file(workspace, 3), queue_file(workspace, 4)

    queue_file(workspace, 4)()
    with pytest.raises(ConflictError):
        late()
    same()
    assert last_day(workspace) == "2024-06-13"

    late = queue_file(workspace, 5)
    with workspace.runtime.transaction() as transaction:
        delete_series(transaction, workspace, "spx")
    with pytest.raises(ConflictError):
        late()
    assert last_day(workspace) is None
    workspace.runtime.database.engine.dispose()


def test_files_sent_together_for_one_series_are_all_stored(embedded, name):
    def send(days):
        return embedded.client.put(f"/v1/series/{name}/file", content=prices(days))

    embedded.wait_until_ready()
    with ThreadPoolExecutor(2) as pool:
        replies = list(pool.map(send, (3, 4)))

    assert [reply.status_code for reply in replies] == [200, 200]
    assert sorted(reply.json()["version"] for reply in replies) == [1, 2]


def test_each_file_of_a_flood_gets_its_own_answer(embedded, name):
    def send(days):
        return embedded.client.put(f"/v1/series/{name}-{days}/file", content=prices(days)).json()

    embedded.wait_until_ready()
    lengths = range(3, 3 + 3 * FILES_AT_ONCE)
    with ThreadPoolExecutor(len(lengths)) as pool:
        last_dates = [reply["last_date"] for reply in pool.map(send, lengths)]

    assert last_dates == [f"2024-06-{9 + days}" for days in lengths]
