import pytest

from tests.support.probe import PROBE
from tests.support.service import celery_service, embedded_service


@pytest.fixture(scope="module", params=["embedded", "on_celery"])
def probed(request):
    """A service that also has the probe kind of job."""
    if request.param == "on_celery":
        request.getfixturevalue("servers")
    start = embedded_service if request.param == "embedded" else celery_service
    with start(command=PROBE, warm_up=False, lease_seconds=3) as service:
        yield service
