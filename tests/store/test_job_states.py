"""Claims, fences and the sweeper, step by step, on both databases."""

import os
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier
from types import SimpleNamespace

import pytest
from sqlalchemy import func, insert, select, update

from app.features.series.schemas import DataObject, SeriesRequest
from app.features.series.sources import read_data_object, resolve_source
from app.features.series.updates import update_series
from app.jobs import lifecycle, sweeper
from app.jobs.context import JobContext
from app.jobs.runtime import Workspace
from app.jobs.submit import NewJob, flush_upload, submit_job
from app.jobs.turns import Turns
from app.store import leases
from app.store.database import new_id
from app.store.jobs import get_job
from app.store.series import current_versions, prune_versions
from app.store.tables import jobs, live_forecasts, series_versions
from app.store.uploads import UploadedFile
from tests.support.data import simulated_data
from workers.embedded import EmbeddedPool
from workers.process import QUEUES


def query(workspace, function, *arguments, **options):
    with workspace.connect() as connection:
        return function(connection, *arguments, **options)


def execute(workspace, statement):
    with workspace.connect() as connection:
        result = connection.execute(statement)
        return result.scalars().all() if result.returns_rows else None


def submit(workspace, series=None, upload=None):
    request = SeriesRequest(series=series)
    source = resolve_source(workspace, request) if series else None
    return submit_job(workspace, new_id(), "fit", lambda: NewJob(request, source), upload)


def claim(workspace, worker, lease_seconds=30):
    return query(workspace, Turns(worker, QUEUES["short"], lease_seconds).claim_next)


def put_series(workspace, seed, name="spx"):
    data = read_data_object(workspace.settings, DataObject(**simulated_data(30, seed))).data
    with workspace.runtime.transaction() as transaction:
        update_series(transaction, workspace, name, lambda _: data)


@pytest.mark.parametrize("waiting", [1, 6])
def test_of_many_claims_at_once_exactly_one_wins_each_job(workspace, waiting):
    job_ids, barrier = [submit(workspace) for _ in range(waiting)], Barrier(6)

    def claim_with_rivals(number):
        barrier.wait()
        return claim(workspace, f"worker-{number}")

    with ThreadPoolExecutor(6) as threads:
        assert sorted(won.id for won in threads.map(claim_with_rivals, range(6)) if won) == job_ids


def test_workspaces_take_turns_and_the_one_with_fewer_workers_goes_first(workspace):
    def post(name, *queues):
        for queue in queues:
            job = NewJob(SeriesRequest(), queue=queue)
            submit_job(Workspace(name, workspace.runtime), new_id(), "fit", lambda job=job: job)

    def served(turns):
        while taken := query(workspace, turns.claim_next):
            query(workspace, leases.finish, taken, status="succeeded")
            yield f"{taken.workspace} {taken.queue}"

    post("a", "long", "long", "long", "long-refresh", "refresh", "short", "short", "short")
    post("b", "long", "long", "refresh", "short")
    short, slow, quick = (Turns(pool, QUEUES[pool], 30) for pool in ("short", "long", "long"))
    assert list(served(short)) == ["a short", "b short", "a short", "b refresh", "a short", "a refresh"]
    assert next(served(quick)) == "a long-refresh"
    assert query(workspace, slow.claim_next).workspace == "a"
    assert list(served(quick)) == ["b long", "b long", "a long", "a long"]


def test_a_long_worker_takes_one_short_job_of_a_workspace_that_another_keeps_waiting(workspace):
    other, long = Workspace("other", workspace.runtime), Turns("long", QUEUES["long"], 30)
    submit(workspace), submit(workspace)
    assert query(workspace, long.claim_next) is None
    claim(workspace, "short")
    submit(workspace)
    assert (query(workspace, long.claim_next), workspace.runtime.broker.depth("long")) == (None, 0)
    first, _ = submit(other), submit(other)
    assert workspace.runtime.broker.depth("long") == 2
    assert query(workspace, long.claim_next).id == first
    assert query(workspace, long.claim_next) is None


def test_a_worker_that_lost_its_lease_can_write_nothing(workspace):
    job_id = submit(workspace)
    stale = claim(workspace, "slow", -1)
    sweeper.requeue_expired(workspace.runtime)
    assert not query(workspace, leases.finish, stale, status="succeeded")
    fresh = claim(workspace, "fast")
    sweeper.requeue_expired(workspace.runtime)
    assert not query(workspace, leases.renew, stale, 30)
    assert not query(workspace, leases.finish, stale, status="succeeded", result="1")
    lifecycle.fail_job(workspace.runtime, stale, lifecycle.CRASHED)
    assert query(workspace, leases.finish, fresh, status="succeeded", result="2")
    assert not query(workspace, leases.finish, fresh, status="failed")
    assert query(workspace, get_job, "desk", job_id).result == "2"


def test_a_lease_that_is_renewed_while_the_sweeper_looks_stays_with_its_worker(workspace, monkeypatch):
    submit(workspace)
    late = claim(workspace, "late", -1)
    find_expired = leases.expired

    def renew_just_after(connection):
        found = find_expired(connection)
        assert found and query(workspace, leases.renew, late, 30)
        return found

    monkeypatch.setattr(leases, "expired", renew_just_after)
    sweeper.requeue_expired(workspace.runtime)
    assert query(workspace, leases.finish, late, status="succeeded")


def test_a_drain_does_not_use_up_attempts(workspace):
    job_id = submit(workspace)
    for _ in range(5):
        claim(workspace, "node/1/")
        lifecycle.requeue_from(workspace.runtime, "node/", crashed=False)
    assert query(workspace, get_job, "desk", job_id).status == "queued"


def test_only_a_broker_that_lost_jobs_gets_them_again(workspace):
    submit(workspace)
    submit(workspace)
    published = execute(workspace, select(jobs.c.published_at))
    sweeper.republish_lost(workspace.runtime, 0)
    assert execute(workspace, select(jobs.c.published_at)) == published
    workspace.runtime.broker = EmbeddedPool(workspace.settings)
    submit(workspace)
    sweeper.republish_lost(workspace.runtime, 0)
    assert workspace.runtime.broker.depth("short") == 3


def test_changes_to_a_series_coalesce_into_one_refresh_until_it_starts(workspace):
    row = {"workspace": "desk", "name": "risk", "series": "spx", "request": "{}", "revision": 1}
    execute(workspace, insert(live_forecasts).values(**row, created_at=0, updated_at=0))
    for seed in range(3):
        put_series(workspace, seed)
    assert len(execute(workspace, select(jobs.c.id))) == 1
    claim(workspace, "worker")
    put_series(workspace, 3)
    assert len(execute(workspace, select(jobs.c.id))) == 2


def test_a_lost_job_is_published_again_when_the_depth_is_unknown(workspace):
    job_id = submit(workspace)
    published = []
    workspace.runtime.broker = SimpleNamespace(depth=lambda queue: None, publish=published.extend)
    sweeper.republish_lost(workspace.runtime, stale_seconds=0)
    assert published == []
    execute(
        workspace, update(jobs).values(published_at=jobs.c.published_at - workspace.settings.lease_seconds)
    )
    for _ in range(2):
        sweeper.republish_lost(workspace.runtime, stale_seconds=0)
    assert published == [(job_id, "short")]


def test_old_jobs_go_and_then_the_versions_that_only_they_pinned(workspace):
    def tidy_later():
        for column in (jobs.c.finished_at, series_versions.c.superseded_at):
            execute(workspace, update(column.table).values({column: column - 2 * 86_400}))
        sweeper.tidy(workspace.runtime)
        return sorted(execute(workspace, select(series_versions.c.version)))

    put_series(workspace, 0)
    lifecycle.cancel_job(workspace, submit(workspace, "spx"))
    put_series(workspace, 1)
    submit(workspace, "spx")
    put_series(workspace, 2)
    put_series(workspace, 3)
    assert tidy_later() == [1, 2, 4]
    workspace.settings.job_retention_days = 1
    assert tidy_later() == [2, 4]
    assert execute(workspace, select(func.count()).select_from(jobs)) == [1]


def test_a_job_on_many_series_reads_and_keeps_every_version_that_it_pinned(workspace):
    names = ["b", "a"]
    for name in names:
        put_series(workspace, 0, name)
    pins = [version.id for version in query(workspace, current_versions, "desk", names)]
    job_id = submit_job(workspace, new_id(), "fit", lambda: NewJob(SeriesRequest(series="a"), pins=pins))
    for name in names:
        put_series(workspace, 1, name)
    assert query(workspace, prune_versions, -1) == 0
    context = JobContext(workspace, claim(workspace, "worker"))
    assert [(stored.name, stored.version) for stored in context.pinned_series()] == [("a", 1), ("b", 1)]
    lifecycle.delete_job(workspace, job_id)
    assert query(workspace, prune_versions, -1) == 2


def test_only_abandoned_files_are_deleted(workspace):
    uploads = workspace.runtime.uploads

    def spool():
        (path := uploads.spool_path()).write_text("ticks")
        return path

    job_id = submit(workspace, upload=UploadedFile(spool(), None, 5))
    uploads.put(spool())
    spool()
    for path in uploads.folder.iterdir():
        os.utime(path, (0, 0))
    arriving = spool()
    sweeper.tidy(workspace.runtime)
    kept = {arriving.name, *execute(workspace, select(jobs.c.upload_key))}
    assert {path.name for path in uploads.folder.iterdir()} == kept
    lifecycle.cancel_job(workspace, job_id)
    assert list(uploads.folder.iterdir()) == [arriving]


def test_the_file_of_an_unfinished_job_is_flushed_with_its_folder(workspace, monkeypatch):
    uploads, flushed = workspace.runtime.uploads, []
    (path := uploads.spool_path()).write_text("ticks")
    file_and_folder = [path.stat().st_ino, uploads.folder.stat().st_ino]
    job_id = submit(workspace, upload=UploadedFile(path, None, 5))
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.append(os.fstat(descriptor).st_ino))
    flush_upload(workspace, job_id)
    assert flushed == file_and_folder
    lifecycle.cancel_job(workspace, job_id)
    flush_upload(workspace, job_id)
    assert flushed == file_and_folder
