import os
import secrets
import signal
from contextlib import ExitStack

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
pytest.register_assert_rewrite("tests.support")

# A script's background job starts with SIGINT ignored, and every subprocess would inherit that.
# A handler that does nothing is not inherited.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, lambda *_: None)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of outside data. Only published benchmarks and known answers may need it."""
    from tests.support.data import SHARED_DATA

    if not SHARED_DATA.is_dir():
        pytest.skip(f"no outside data in {SHARED_DATA}; TEST_DATA_DIR names its folder (docs/testing.md)")
    return SHARED_DATA


@pytest.fixture(scope="session")
def servers():
    """Skips where Postgres or Redis is absent."""
    from tests.support.service import missing_servers

    if reason := missing_servers():
        pytest.skip(reason)


@pytest.fixture(scope="session")
def server_programs():
    """Skips where a test cannot start a Postgres and a Redis of its own."""
    from tests.support.servers import missing_programs

    if reason := missing_programs():
        pytest.skip(reason)


@pytest.fixture(params=["sqlite", "postgres"])
def settings(request, tmp_path):
    """Runs a test on a new, empty database of each kind."""
    from app.settings import Settings
    from tests.support.service import temporary_database

    with ExitStack() as stack:
        url = None
        if request.param == "postgres":
            request.getfixturevalue("servers")
            url = stack.enter_context(temporary_database())
        yield Settings(data_dir=tmp_path, database_url=url)


@pytest.fixture(scope="session")
def embedded():
    from tests.support.service import embedded_service

    with embedded_service() as service:
        yield service


@pytest.fixture(scope="session")
def on_celery(servers):
    from tests.support.service import celery_service

    with celery_service() as service:
        yield service


@pytest.fixture(params=["embedded", "on_celery"])
def service(request):
    """Runs a test on both ways to deploy. The services last for the session, so use `name` for new things."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def name():
    """A name that no other test uses."""
    return f"test-{secrets.token_hex(4)}"
