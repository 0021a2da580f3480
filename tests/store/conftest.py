from contextlib import ExitStack

import pytest

from app.settings import Settings
from tests.support.service import temporary_database


@pytest.fixture(params=["sqlite", "postgres"])
def settings(request, tmp_path):
    """Of a new, empty database."""
    with ExitStack() as stack:
        url = None
        if request.param == "postgres":
            request.getfixturevalue("servers")
            url = stack.enter_context(temporary_database())
        yield Settings(data_dir=tmp_path, database_url=url)
