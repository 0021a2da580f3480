import pytest

from app.features.kinds import KINDS
from app.jobs.runtime import Runtime, Workspace
from app.store.schema import migrate
from workers.embedded import EmbeddedPool


@pytest.fixture
def workspace(settings):
    """Its pool is never started, so it only holds what is published."""
    runtime = Runtime(settings, EmbeddedPool(settings), KINDS)
    migrate(runtime.database)
    yield Workspace("desk", runtime)
    runtime.database.engine.dispose()
