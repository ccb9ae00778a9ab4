"""Headless Chromium with no GPU, for the report's benchmark and its tests."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, Page, sync_playwright

_FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]
# Bokeh asks for a frame once its data has changed, and paints in that one.
_PAINTED = """async () => {
    for (let k = 0; k < 3; k++) await new Promise(requestAnimationFrame);
}"""


@contextmanager
def open_chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_FLAGS)
        yield browser
        browser.close()


def wait_until_painted(page: Page) -> None:
    page.evaluate(_PAINTED)


def wait_until_ready(page: Page) -> bool:
    """Wait for a report to finish drawing, and say whether it succeeded."""
    page.wait_for_selector("body:is([data-state=ready], [data-state=failed])")
    wait_until_painted(page)
    return page.get_attribute("body", "data-state") == "ready"
