"""The page calls a person who is not looking at it."""

import pytest

from tests.helpers import append, serving

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect
AT = "?at=2026-04-01T10:50"
MENDS_THE_PUT = "2026-04-01 10:48:00,BR70BQ6A,sell,7,add,3.70,1,A1"
#: A headless tab is never hidden. A hidden one says so, and gets no frames.
HIDDEN = """
Object.defineProperty(document, "hidden", { value: true });
window.requestAnimationFrame = () => 0;
"""
LISTENING = """
[window.notified, window.tones] = [[], 0];
window.Notification = class {
  static permission = "granted";
  static requestPermission() {}
  constructor(title, { body }) { notified.push([title, body]); }
};
OscillatorNode.prototype.stop = () => { window.tones += 1; };
"""


def test_a_hidden_tab_keeps_count_and_calls_once_for_a_new_trouble(page, paper):
    page.add_init_script(HIDDEN + LISTENING)
    append(paper / "orders.csv", MENDS_THE_PUT, "2026-04-01 10:49:30,BR71BE6A,sell,9,add,3.30,10,A1")
    with serving(paper) as client:
        page.goto(f"{client.base_url}/{AT}")
        expect(page.locator("h1")).to_have_text("Every slot is quoted")
        page.click("#alarm")
        expect(page.locator("#alarm")).to_have_text("Alarm on")
        page.evaluate("tones = 0")
        # A gap of five seconds is counted, but calls nobody.
        append(paper / "orders.csv", "2026-04-01 10:49:55,BR71BE6A,sell,9,cancel,,,A1")
        expect(page).to_have_title("(1) Kvant")
        assert page.evaluate("[notified, tones]") == [[], 0]
        append(paper / "orders.csv", "2026-04-01 10:49:00,BR70BQ6A,sell,7,cancel,,,A1")
        expect(page).to_have_title("(2) Kvant")
        append(paper / "orders.csv", "2026-04-01 10:49:58,BR71BE6A,sell,10,add,3.30,10,A1")
        expect(page).to_have_title("(1) Kvant")
        told = ["2 slots of 4 are failing now", "Brent · BR70BQ6A · short size: the ask lacks 1 lot"]
        assert page.evaluate("[notified, tones]") == [[told], 3]


def test_hidden_tabs_leave_connections_for_the_others(browser, options):
    with browser.new_context() as context:
        context.add_init_script(HIDDEN)
        for _tab in range(7):  # A browser allows six.
            page = context.new_page()
            page.goto(f"{options}/{AT}")
            expect(page).to_have_title("(2) Kvant")
