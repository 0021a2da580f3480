import pytest

from tests.support.processes import CHROMIUM, launch_chromium


# Not for the session: Playwright keeps an event loop running in this thread, which other tests would meet.
@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield launch_chromium(playwright)


PHONE, DESKTOP = {"width": 375, "height": 740}, {"width": 1280, "height": 720}
# The text of whatever reaches past its card or the screen, or is cut off inside a box.
_CLIPPED = """() => [...document.querySelectorAll("nav, main, .card, .facts > div, .scrolls, td, th, pre")]
  .filter((box) => box.scrollWidth > box.clientWidth + 1 || box.getBoundingClientRect().right > innerWidth)
  .map((box) => box.textContent.trim().slice(0, 60))"""


@pytest.fixture
def clipped(page):
    """Gives what the open page clips on a phone and, unless it may scroll its tables, on a desktop."""

    def find(may_scroll=False):
        page.set_viewport_size(PHONE)
        found = page.evaluate(_CLIPPED)
        page.set_viewport_size(DESKTOP)
        return found if may_scroll else found + page.evaluate(_CLIPPED)

    return find


@pytest.fixture
def page(browser):
    """Fails the test if a page breaks its own policy, has a fault in its script, or leaves this machine."""
    faults = []
    with browser.new_context() as context:
        context.set_default_timeout(90_000)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        local = ("http://127.0.0.1:", "data:", "file:")
        page.on("request", lambda request: request.url.startswith(local) or faults.append(request.url))
        yield page
    assert faults == []
