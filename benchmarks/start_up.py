"""From starting the service to its first forecast, with an empty kernel cache and with a full one."""

import tempfile
import time
from collections.abc import Iterator

from benchmarks.figures import Figure, Target, report
from tests.support.data import SHARED_DATA, data_object
from tests.support.service import celery_service, embedded_service, wait_for_api

FIT = {"series": "spx", "model": {"name": "realized-garch", "distribution": "t"}, "horizon": 10}
RESTARTS = 3
# Time for the warm-up that goes on after the first answer.
SETTLE_SECONDS = 15


def measure() -> Iterator[Figure]:
    data = data_object(SHARED_DATA / "sp500_daily.csv", "percent")
    for where, start in (("embedded", embedded_service), ("Postgres and Celery", celery_service)):
        with tempfile.TemporaryDirectory() as cache:
            started = time.perf_counter()
            with start(cache_dir=cache) as service:
                service.put_series("spx", data)
                service.succeed("/v1/fits", json=FIT)
                fresh = time.perf_counter() - started
                time.sleep(SETTLE_SECONDS)
                restarts = []
                for _ in range(RESTARTS):
                    service.stop()
                    started = time.perf_counter()
                    for process in service.processes:
                        process.start()
                    wait_for_api(service.api)
                    service.succeed("/v1/fits", json=FIT)
                    restarts.append(time.perf_counter() - started)
        yield Figure(f"first forecast after a fresh install, {where}", fresh, "s", target=Target.at_most(30))
        median = sorted(restarts)[RESTARTS // 2]
        yield Figure(f"first forecast after a restart, {where}", median, "s", target=Target.at_most(5))


if __name__ == "__main__":
    report(measure())
