"""The dashboard in Chromium, with a live forecast of each of 501 stocks and a portfolio of them."""

import time
from collections.abc import Callable, Iterator
from statistics import median

from playwright.sync_api import Page, sync_playwright

from benchmarks.figures import Figure, Target, report
from benchmarks.imports import FILE
from tests.support.processes import launch_chromium
from tests.support.service import embedded_service
from tests.support.universe import register_all

REPEATS, WITHIN_A_SECOND = 5, Target.at_most(1)
# The second frame starts once the first has been painted.
PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def seconds(page: Page, act: Callable[[], object]) -> float:
    start = time.perf_counter()
    act()
    page.evaluate(PAINTED)
    return time.perf_counter() - start


def figures(page: Page, url: str, names: list[str]) -> Iterator[Figure]:
    def with_record(query: str) -> None:
        page.goto(f"{url}/?{query}")
        page.wait_for_function("() => !document.querySelector('[data-pending]')")

    def typical(work: str, act: Callable[[str], object]) -> Figure:
        times = [seconds(page, lambda name=name: act(name)) for name in names[:REPEATS]]
        return Figure(work, median(times), "s", target=WITHIN_A_SECOND)

    # A page that reads no forecast takes the imports of the API's first page.
    page.goto(f"{url}/?list=jobs")
    first = seconds(page, lambda: page.goto(url))
    yield Figure("the screen, after every forecast has changed", first, "s", target=WITHIN_A_SECOND)
    yield typical("the screen again", lambda _: page.goto(url))
    yield typical("sorting it", lambda _: page.dispatch_event("#forecasts th.number", "click"))
    yield typical("searching it", lambda name: page.fill("#search", name))
    yield typical("a name, with its fitted history", lambda name: with_record(f"forecast={name}"))
    yield typical("the portfolio", lambda _: with_record("portfolio=all"))


def measure() -> Iterator[Figure]:
    with embedded_service(warm_up=False) as service, sync_playwright() as playwright:
        job = service.succeed("/v1/imports", {"units": "percent"}, content=FILE.read_bytes())
        names = [series["name"] for series in job["result"]["series"] if series["rows"] >= 100]
        register_all(service, names, horizon=22, bands=[0.5, 0.9])
        book = {"positions": dict.fromkeys(names, 1e6), "model": {"name": "ewma"}}
        service.client.put("/v1/portfolios/all?wait=60", json=book).raise_for_status()
        yield from figures(launch_chromium(playwright).new_page(), service.url, names)


if __name__ == "__main__":
    report(measure())
