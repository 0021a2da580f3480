"""Updates that end out of order, played by hand against both databases, with no worker running."""

import json
from types import SimpleNamespace

import pytest

from app.errors import InputError
from app.features.kinds import KINDS
from app.features.live.checks import register
from app.features.live.handler import run
from app.features.live.keeping import unregister
from app.features.live.polling import forecast_json
from app.features.live.schemas import LiveForecastRequest
from app.features.series.schemas import DataObject
from app.features.series.sources import read_data_object
from app.features.series.updates import RefreshRequest, update_series
from app.jobs.lifecycle import CRASHED, fail_job
from app.jobs.runtime import Runtime, Workspace
from app.jobs.turns import Turns
from app.store import leases
from app.store.forecasts import FORECASTS
from app.store.schema import migrate
from tests.support.data import simulated_data


class Desk:
    def __init__(self, settings):
        self.published = []
        broker = SimpleNamespace(publish=self.published.extend, announce_end=str)
        self.workspace = Workspace("desk", Runtime(settings, broker, KINDS))
        migrate(self.workspace.runtime.database)

    def put_days(self, days, **changes):
        data = read_data_object(self.workspace.settings, DataObject(**simulated_data(days) | changes)).data
        with self.workspace.runtime.transaction() as transaction:
            update_series(transaction, self.workspace, "spx", lambda _: data)

    def register(self, horizon=2):
        register(
            self.workspace,
            "live",
            LiveForecastRequest(series="spx", model={"name": "har-ols"}, horizon=horizon),
        )

    def start_update(self):
        """Compute now; call what this gives to store it."""
        context = SimpleNamespace(
            workspace=self.workspace,
            settings=self.workspace.settings,
            claim=SimpleNamespace(kind="refresh"),
            checkpoint=float,
        )
        finisher = run(context, RefreshRequest(name="live"))

        def finish():
            with self.workspace.runtime.transaction() as transaction:
                finisher(transaction)

        return finish

    def start_doomed_update(self):
        """Claim the waiting update now; call what this gives to fail it from outside its handler."""
        with self.workspace.connect() as connection:
            claim = Turns("worker", ["refresh"], 30).claim_next(connection)
        return lambda: fail_job(self.workspace.runtime, claim, CRASHED)

    def poll(self):
        with self.workspace.connect() as connection:
            found = json.loads(forecast_json(FORECASTS.get(connection, "desk", "live")))
        return found["series_version"], found["stale_reason"] and found["stale_reason"]["code"]


@pytest.fixture
def desk(settings):
    desk = Desk(settings)
    desk.put_days(200)
    desk.register()
    yield desk
    desk.workspace.runtime.database.engine.dispose()


def test_changes_share_one_waiting_update(desk):
    for days in range(201, 211):
        desk.put_days(days)
    assert (len(set(desk.published)), desk.poll()) == (1, (None, "updating"))


def test_an_older_result_or_failure_never_overwrites_a_newer_result(desk):
    older = desk.start_update()
    desk.put_days(201, measures={})
    failing = desk.start_update()
    desk.put_days(202)
    desk.start_update()()

    older()
    failing()

    assert desk.poll() == (3, None)


def test_an_older_result_does_not_hide_a_newer_failure_nor_that_the_next_try(desk):
    older = desk.start_update()
    desk.put_days(201, measures={})
    desk.start_update()()
    older()
    assert desk.poll() == (1, "missing_columns")

    desk.put_days(202)
    assert desk.poll() == (1, "updating")


def test_the_result_of_a_replaced_request_is_dropped(desk):
    older = desk.start_update()
    desk.register(horizon=5)
    older()
    assert desk.poll() == (None, "updating")


def test_a_crash_is_reported_until_the_series_changes(desk):
    desk.start_doomed_update()()
    assert desk.poll() == (None, "worker_crashed")

    desk.put_days(201)
    assert desk.poll() == (None, "updating")


@pytest.mark.parametrize("change", [lambda desk: desk.put_days(201), lambda desk: desk.register(horizon=5)])
def test_the_crash_of_an_older_update_does_not_speak_for_a_newer_one(desk, change):
    older = desk.start_doomed_update()
    change(desk)
    older()
    assert desk.poll() == (None, "updating")

    desk.start_doomed_update()()
    assert desk.poll() == (None, "worker_crashed")


@pytest.mark.parametrize(
    ("change", "is_stopped"),
    [
        (lambda desk: unregister(desk.workspace, FORECASTS, "live"), True),
        (lambda desk: desk.register(horizon=5), True),
        (lambda desk: desk.register(), False),
        (lambda desk: desk.put_days(201), False),
    ],
)
def test_only_deleting_or_replacing_a_forecast_stops_its_running_update(desk, change, is_stopped):
    with desk.workspace.connect() as connection:
        claim = Turns("worker", ["refresh"], 30).claim_next(connection)
        change(desk)
        assert leases.renew(connection, claim, 30) != is_stopped


def test_the_work_limit_holds_at_registering_and_at_every_update(desk):
    desk.workspace.settings.max_job_seconds = 0.01
    with pytest.raises(InputError, match="VOLDESK_MAX_JOB_SECONDS"):
        desk.register(horizon=100)
    desk.start_update()()
    assert desk.poll() == (1, None)

    desk.put_days(20_000)
    desk.start_update()()
    assert desk.poll() == (1, "limit_exceeded")
