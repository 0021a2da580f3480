"""Updates that end out of order, played by hand against both databases, with no worker running."""

import json
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from app.jobs.live.polling import forecast_json
from app.jobs.live.refresh import run
from app.jobs.live.registration import register
from app.jobs.runtime import Runtime, Workspace
from app.jobs.schemas.job import RefreshRequest
from app.jobs.schemas.live import LiveForecastRequest
from app.jobs.schemas.series import DataObject
from app.jobs.series import update_series
from app.jobs.sources import read_data_object
from app.settings import Settings
from app.store import forecasts
from app.store.schema import migrate
from tests.support.data import simulated_data
from tests.support.service import temporary_database


class Desk:
    def __init__(self, settings):
        self.published = []
        self.workspace = Workspace("desk", Runtime(settings, SimpleNamespace(publish=self.published.extend)))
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
            workspace=self.workspace, claim=SimpleNamespace(kind="refresh"), checkpoint=float
        )
        finisher = run(context, RefreshRequest(name="live"))

        def finish():
            with self.workspace.runtime.transaction() as transaction:
                finisher(transaction)

        return finish

    def poll(self):
        with self.workspace.connect() as connection:
            found = json.loads(forecast_json(forecasts.get_forecast(connection, "desk", "live")))
        return found["series_version"], found["stale_reason"] and found["stale_reason"]["code"]


@pytest.fixture(params=["sqlite", "postgres"])
def desk(request, tmp_path):
    with ExitStack() as stack:
        url = None
        if request.param == "postgres":
            request.getfixturevalue("servers")
            url = stack.enter_context(temporary_database())
        desk = Desk(Settings(data_dir=tmp_path, database_url=url))
        stack.callback(desk.workspace.runtime.database.engine.dispose)
        desk.put_days(200)
        desk.register()
        yield desk


def test_changes_share_one_waiting_update(desk):
    for days in range(201, 211):
        desk.put_days(days)
    assert (len(desk.published), desk.poll()) == (1, (None, "updating"))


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
