"""Chromium for the tests of pages. It can reach nothing but this machine."""

import shutil
from contextlib import contextmanager

import pytest

PHONE, DESKTOP = 375, 1280
_ARGUMENTS = [
    *("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"),
    *("--no-first-run", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
]


def chromium():
    """The body of a fixture."""
    playwright = pytest.importorskip("playwright.sync_api")
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("no Chromium on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=_ARGUMENTS)


@contextmanager
def watched_page(browser, own_address):
    """Fails the test on any error or dialog, and on any request that does not begin with the address."""
    page, trouble = browser.new_page(), []
    page.on("console", lambda message: message.type in ("error", "warning") and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(own_address) or trouble.append(request.url))
    yield page
    page.close()
    assert trouble == []
