"""The page as the folder changes and the service comes and goes."""

import pytest

from tests.helpers import append, edit, serving

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect
AT = "?at=2026-04-01T10:50"
TOKEN = ("--token", "s3cret")


def test_it_follows_the_stream_with_a_token_says_when_it_is_lost_and_recovers(page, paper):
    with serving(paper, *TOKEN) as client:
        page.goto(f"{client.base_url}/{AT}")
        for token, answer in (("wrong", "That token was refused"), ("s3cret", "2 slots of 4 are failing")):
            page.fill("[name=token]", token)
            page.keyboard.press("Enter")
            expect(page.locator("main")).to_contain_text(answer)
        expect(page.locator(".calendar")).to_be_visible()
        page.fill("[name=quotes]", "half typed")
        board = page.locator(".board").element_handle()

        append(paper / "orders.csv", "2026-04-01 10:48:00,BR70BQ6A,sell,7,add,3.70,1,A1")
        expect(page.locator("h1")).to_have_text("1 slot of 4 is failing now")
        expect(page.locator("#timeline .mark.short_size")).to_have_count(3)
        expect(page.locator("[name=quotes]")).to_be_focused()
        expect(page.locator("[name=quotes]")).to_have_value("half typed")
        expect(page.locator("[name=quotes]")).to_be_in_viewport()
        assert board.evaluate("node => node.isConnected")

    expect(page.locator("#lost")).to_contain_text("The connection to the service is lost")
    expect(page.locator("#lost")).to_be_in_viewport()
    expect(page.locator("main.stale h1")).to_have_text("1 slot of 4 is failing now")
    append(paper / "orders.csv", "2026-04-01 10:49:30,BR71BE6A,sell,9,add,3.30,10,A1")
    with serving(paper, *TOKEN, "--port", client.base_url.port):
        expect(page.locator("h1")).to_have_text("Every slot is quoted")
        expect(page.locator("#lost")).to_have_count(0)


def test_a_log_that_comes_later_its_doubts_and_users_text_as_text(page, paper):
    markup = "<img src=x onerror=alert(1)>"
    edit(paper / "paper.toml", '"Brent"', f'"{markup}"')
    for name in ("contracts.csv", "settlements.csv", "orders.csv"):
        edit(paper / name, "BR71BE6A", markup)
    log = (paper / "orders.csv").rename(paper.parent / "orders.csv")
    with serving(paper) as client:
        page.goto(f"{client.base_url}/{AT}")
        expect(page.locator(".heading")).to_contain_text("There are no figures from an order log")
        expect(page.locator("a.limit")).to_have_text(["0.33"] * 4)

        log.rename(paper / "orders.csv")
        page.click("#now a.slot >> text=too wide")
        expect(page.locator("h1")).to_contain_text(markup)
        expect(page.locator("#gap")).to_contain_text(markup)
        assert page.locator("img").count() == 0

        # The log has nothing for the next two days, which might have been quoted in full.
        page.goto(f"{client.base_url}/?at=2026-04-03T12:00")
        expect(page.locator("#doubts")).to_contain_text("The month’s pay to date lies between")
        expect(page.locator("#doubts summary").first).to_be_visible()


def test_a_row_keeps_the_focus_when_it_moves_up_the_table(page, options):
    page.goto(f"{options}/{AT}")
    script = """async () => {
        const { h, update } = await import("./page/dom.js");
        const list = document.body.appendChild(h("div"));
        const draw = (...keys) => update(list, keys.map((key) => h("button", { "data-key": key }, key)));
        draw("a", "b", "c");
        list.lastChild.focus();
        draw("c", "a");
        return [list.textContent, document.activeElement.textContent];
    }"""
    assert page.evaluate(script) == ["ca", "c"]


def test_money_is_added_and_written_without_a_float(page, options):
    page.goto(f"{options}/{AT}")
    script = """async (sums) => {
        const { money, sum } = await import("./page/format.js");
        return sums.map((amounts) => money(sum(amounts)).slice(0, -2));
    }"""
    sums = [["90071992547409.93", "0.02"], ["0.10", "-0.15"], []]
    assert page.evaluate(script, sums) == ["90,071,992,547,409.95", "−0.05", "0.00"]
