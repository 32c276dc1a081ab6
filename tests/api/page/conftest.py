"""One Chromium, and one server for each folder that no test changes."""

import shutil

import pytest

from tests.helpers import ROOT, serving

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="package")
def browser(any_program):
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("there is no chromium on PATH")
    playwright.expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """A script error, a breach of the content policy or a request to another address fails the test."""
    tab, faults = browser.new_page(locale="en-GB", timezone_id="America/New_York"), []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    tab.on("request", lambda request: "//127.0.0.1:" in request.url or faults.append(request.url))
    yield tab
    tab.close()
    assert not faults


def _served(root):
    with serving(root) as client:
        yield str(client.base_url)


@pytest.fixture(scope="package")
def options():
    yield from _served(ROOT / "fixtures" / "options-hour")


@pytest.fixture(scope="package")
def makers():
    yield from _served(ROOT / "fixtures" / "repo-two-days")


@pytest.fixture(scope="package")
def futures(_busy):
    yield from _served(_busy)
