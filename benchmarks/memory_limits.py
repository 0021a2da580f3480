"""Peak memory for each kind of request at its limits, against the figures of docs/deployment.md.

It runs on Postgres, Redis and Celery. A process is killed at twice its figure. Each group of requests has a
service of its own; name some groups to run only those.
"""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import psutil

from benchmarks.figures import Figure, Target, report
from benchmarks.memory import peak_megabytes
from benchmarks.requests_at_limits import Requests
from tests.support.service import celery_service

# A worker gives its memory back just after its job has ended.
SETTLING_SECONDS = 2


class Case(NamedTuple):
    work: str
    send: Callable[[Requests], None]
    api_megabytes: int = 300
    worker_megabytes: int = 400


GROUPS = {
    "backtests": [
        Case("backtest of 20 million forecasts", Requests.backtest, 300, 800),
        Case("comparison of two of its models at one horizon", Requests.small_comparison),
        Case("its report and tables", Requests.backtest_downloads),
        Case("comparison of all of it", Requests.whole_comparison, 300, 800),
    ],
    "files": [
        Case("60 daily files at once", Requests.daily_files),
        Case("workbook of 10 million cells", Requests.workbook),
    ],
    "series": [
        Case("daily file of 2 million rows", Requests.long_file, 400, 900),
        Case("downloads of that series", Requests.series_downloads, 400, 900),
        Case("fit of it, and the report", Requests.long_fit, 400, 900),
        Case("description of it, and the report", Requests.description, 500, 900),
        Case("live forecast of it, 2,520 days ahead", Requests.live_forecast, 400, 900),
    ],
    "histories": [Case("page of 1,000 from a history of 100,000 forecasts", Requests.live_history)],
    "sets": [Case("fit set of 500 models on 40,000 days, and the report", Requests.fit_set, 300, 1100)],
    "imports": [
        Case("import of 40 million cells, a row for each day and series", Requests.long_import, 300, 1700)
    ],
    "simulations": [Case("simulation of 2 million days, and the report", Requests.long_simulation, 400, 900)],
    "bodies": [
        Case("four JSON bodies of 64 MiB at once", Requests.large_bodies, 1200, 1500),
        Case("fit with 64 MiB of inline data", Requests.large_inline_fit, 1200, 1500),
    ],
    "models": [
        Case("fits of 100 specifications", Requests.specifications),
        Case("Bayesian fit of a million draws, and the report", Requests.many_draws, 300, 600),
        Case("day of 30 million ticks", Requests.long_day, 300, 2100),
    ],
    "books": [
        Case("import of 40 million cells, a column for each series", Requests.wide_import, 300, 900),
        Case(
            "covariance model and table of 16 million values, and the report",
            Requests.wide_covariance,
            300,
            1500,
        ),
        Case("portfolio of 5,000 series of 3,200 days", Requests.portfolio, 300, 1500),
        Case("page of its history of 1,000 days", Requests.portfolio_history, 400, 500),
        Case("its backtest, and the report", Requests.portfolio_backtest, 300, 1800),
        Case("backtest of a universe of 10,000 series, and the report", Requests.universe, 300, 800),
    ],
}


def measure(groups: Sequence[str] = ()) -> Iterator[Figure]:
    for group in groups or GROUPS:
        with celery_service(long_workers=1) as service:
            service.wait_until_ready()
            requests = Requests(service)
            api, node = (psutil.Process(each.popen.pid) for each in (service.api, *service.workers))
            for work, send, for_api, for_worker in GROUPS[group]:
                time.sleep(SETTLING_SECONDS)
                workers = node.children(recursive=True)
                caps = [2.0 * for_api, *[2.0 * for_worker] * len(workers)]
                with peak_megabytes([api, *workers], caps) as peaks:
                    send(requests)
                yield Figure(f"{work}: API", peaks[0], "MB", target=Target.at_most(for_api))
                yield Figure(f"{work}: worker", max(peaks[1:]), "MB", target=Target.at_most(for_worker))


if __name__ == "__main__":
    report(measure(sys.argv[1:]))
