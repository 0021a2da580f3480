"""The dashboard in Chromium, with a live forecast of each of 501 stocks and a portfolio of them."""

import time
from collections.abc import Callable, Iterator
from statistics import median

import psutil
from playwright.sync_api import Page, sync_playwright

from benchmarks.figures import Figure, Target, report
from benchmarks.imports import FILE
from tests.support.processes import launch_chromium
from tests.support.service import Service, embedded_service
from tests.support.universe import register_all

REPEATS, WITHIN_A_SECOND = 3, Target.at_most(1)
SORT = "document.querySelector('#forecasts th.number').click()"
# The second frame starts once the first has been painted.
PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


class Stopwatch:
    """Times an act until it is painted: by the clock, and in CPU time, which other work leaves alone."""

    def __init__(self, page: Page, service: Service) -> None:
        self._page, self._api = page, psutil.Process(service.api.popen.pid)
        self._session = page.context.new_cdp_session(page)
        self._session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def _read(self) -> tuple[float, float, float, float]:
        served = sum(sum(one.cpu_times()[:2]) for one in (self._api, *self._api.children(recursive=True)))
        drawn = {one["name"]: one["value"] for one in self._session.send("Performance.getMetrics")["metrics"]}
        return time.perf_counter(), served, drawn["TaskDuration"], drawn["NavigationStart"]

    def figures(self, work: str, act: Callable[[str], object], names: list[str]) -> Iterator[Figure]:
        times = []
        for name in names:
            before = self._read()
            act(name)
            self._page.evaluate(PAINTED)
            after = self._read()
            # The page's count starts again when it is loaded.
            drawing = after[2] - before[2] * (after[3] == before[3])
            times.append((after[0] - before[0], after[1] - before[1] + drawing))
        clock, cpu = map(median, zip(*times, strict=True))
        yield Figure(work, clock, "s", target=WITHIN_A_SECOND)
        yield Figure("its CPU time in the service and the page", cpu, "s", target=WITHIN_A_SECOND)


def figures(page: Page, service: Service, names: list[str]) -> Iterator[Figure]:
    def load(query: str) -> None:
        reply = page.goto(f"{service.url}/?{query}")
        assert reply is not None and reply.ok, service.logs[-3000:]
        page.wait_for_function("() => !document.querySelector('[data-pending]')")

    # A page that reads no forecast takes the imports of the API's first page.
    load("list=jobs")
    timed, some = Stopwatch(page, service).figures, names[:REPEATS]
    yield from timed("the screen, after every forecast has changed", lambda _: load(""), some[:1])
    yield from timed("the screen again", lambda _: load(""), some)
    yield from timed("sorting it", lambda _: page.evaluate(SORT), some)
    yield from timed("searching it", lambda name: page.fill("#search", name), some)
    yield from timed("a name, with its fitted history", lambda name: load(f"forecast={name}"), some)
    yield from timed("the portfolio, with its record", lambda _: load("portfolio=all"), some[:1])


def measure() -> Iterator[Figure]:
    with embedded_service(warm_up=False) as service, sync_playwright() as playwright:
        job = service.succeed("/v1/imports", {"units": "percent"}, content=FILE.read_bytes())
        names = [series["name"] for series in job["result"]["series"] if series["rows"] >= 100]
        register_all(service, names, horizon=22, bands=[0.5, 0.9])
        book = {"positions": dict.fromkeys(names, 1e6), "model": {"name": "ewma"}}
        service.client.put("/v1/portfolios/all?wait=60", json=book).raise_for_status()
        page = launch_chromium(playwright).new_page()
        page.set_default_timeout(120_000)
        yield from figures(page, service, names)


if __name__ == "__main__":
    report(measure())
