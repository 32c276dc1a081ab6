"""The page, in real Chromium."""

import shutil

import pytest

from tests.helpers import append, edit, serving

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
expect = playwright.expect
expect.set_options(timeout=60_000)
AT = "?at=2026-04-01T10:50"
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("there is no chromium on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def page(browser):
    """Any script error, and any request to another address, fails the test."""
    found, faults = browser.new_page(locale="en-GB"), []
    found.on("pageerror", lambda error: faults.append(error))
    found.on("request", lambda request: "//127.0.0.1:" in request.url or faults.append(request.url))
    yield found
    found.close()
    assert not faults


def test_the_ladder_timeline_month_and_check_in_both_languages(page, paper):
    with serving(paper) as client:
        page.goto(f"{client.base_url}/{AT}")
        expect(page.locator("#ladder td.strong")).to_have_text(["0.33"] * 4)
        expect(page.locator("#smile circle")).to_have_count(4)
        # A part is a minute: 15 crossed, 8 too wide, 5 short.
        for cause, minutes in (("crossed", 15), ("too_wide", 8), ("short_size", 5)):
            expect(page.locator(f".bar i.{cause}")).to_have_count(minutes)
        expect(page.locator(".figure").nth(3)).to_contain_text("2 / 4")

        append(paper / "orders.csv", "2026-04-01 10:48:00,BR70BQ6A,sell,7,add,3.70,1,A1")
        expect(page.locator(".bar i.short_size")).to_have_count(3)

        page.fill("#quotes", "BR70BE6A\tbuy\t3,40\t10\nBR70BE6A\tsell\t3,74\t10")
        page.click("#check-form button")
        expect(page.locator("#checked tbody tr").first).to_contain_text("too wide by 1 tick")

        page.click("#language")
        expect(page.locator("#checked tbody tr").first).to_contain_text("широкий спред")
        expect(page.locator("#ladder-card h2")).to_contain_text("Что котировать")


def test_the_calendar_a_download_and_a_narrow_screen(page, paper):
    page.set_viewport_size({"width": 375, "height": 700})
    with serving(paper) as client:
        page.goto(f"{client.base_url}/?at=2026-04-06T12:00")
        expect(page.locator("#calendar .missed small")).to_have_text(["2", "3", "6"])
        expect(page.locator("#calendar .met span")).to_have_text("3\u202f532")
        expect(page.locator("#misses tbody")).to_contain_text("3 / 21")
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        with page.expect_download() as download:
            page.click("#downloads button >> text=csv")
        assert "3532.13" in download.value.path().read_text()


def test_it_asks_for_the_token_and_shows_users_text_as_text(page, paper):
    markup = "<img src=x onerror=alert(1)>"
    edit(paper / "paper.toml", '"Brent"', f'"{markup}"')
    for name in ("contracts.csv", "settlements.csv", "orders.csv"):
        edit(paper / name, "BR70BE6A", markup)
    with serving(paper, "--token", "s3cret") as client:
        page.goto(f"{client.base_url}/{AT}")
        page.fill("#token", "s3cret")
        page.click("#token-form button")
        expect(page.locator("#ladder")).to_contain_text(markup)
        assert page.locator("img").count() == 0


def test_a_rated_programme(page, repo):
    with serving(repo) as client:
        page.goto(f"{client.base_url}/?at=2026-04-03T11:00")
        expect(page.locator("#pay tbody tr").first).to_contain_text("BETA")
        expect(page.locator("#calendar .met small")).to_have_text(["1", "2"])
        expect(page.locator("#error")).to_be_hidden()
