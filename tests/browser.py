"""Opens a report in headless Chromium, and notes every fault and every request that it makes."""

import os
import shutil
from contextlib import contextmanager

import pytest

from benchmarks.chromium import open_chromium, wait_until_ready

LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 375, "height": 700}


@contextmanager
def chromium():
    """A browser. Without one the test is skipped, except in CI, where it fails."""
    if shutil.which("chromium") is None:
        reason = "chromium is not on PATH; on Debian, install it with: apt-get install chromium"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    with open_chromium() as browser:
        yield browser


@contextmanager
def report_page(browser, path, viewport=LAPTOP, **options):
    """The drawn page. On leaving it, it must have logged no fault and asked for nothing."""
    context = browser.new_context(viewport=viewport, offline=True, **options)
    page, faults, address = context.new_page(), [], path.as_uri()

    def note_message(message):
        if message.type in ("error", "warning"):
            faults.append(message.text)

    def note_request(request):
        if request.url != address and not request.url.startswith("data:"):
            faults.append(f"asked for {request.url}")

    page.set_default_timeout(20_000)
    page.on("console", note_message)
    page.on("request", note_request)
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    try:
        page.goto(address)
        assert wait_until_ready(page), faults
        yield page
        assert faults == []
    finally:
        context.close()
