"""The page's views and the clicks between them. The figures are worked out in the fixtures' own comments."""

import re

import pytest

from tests.helpers import edit, serving

expect = pytest.importorskip("playwright.sync_api", reason="playwright is not installed").expect
AT = "?at=2026-04-01T10:50"


def cells(page, selector, *labels):
    return page.locator(", ".join(f'{selector} td[data-label="{label}"]' for label in labels))


def test_it_opens_on_what_is_failing_and_what_that_costs(page, options):
    page.goto(f"{options}/{AT}")
    expect(page.locator("h1")).to_have_text("2 slots of 4 are failing now")
    expect(page).to_have_title("(2) Kvant")
    expect(page.locator("#now a.slot")).to_have_text(
        ["call 71 too wide by 1 tick", "put 70 short size: the ask lacks 1 lot"]
    )
    # Put CS-1 has been out for 15 of the 18 minutes that it may miss.
    expect(cells(page, "#now", "Slack to full pay", "Slack to a miss")).to_have_text(["used up", "0:03:00"])
    # With 21 full windows to come, the month pays 75000 * (43 + I) / 22 and a rebate of 16 * (I + 1).
    # In full that is 150032.00. At best 12720 of 14400 seconds are quoted, so I = (11/12)^5: 148823.73.
    # If nothing is mended, I = 1/32: 146713.94.
    expect(cells(page, "#now", "At risk", "Lost")).to_have_text(["2,109.79 ₽", "1,208.27 ₽"])
    expect(page.locator(".figure:is(.warn, .bad) strong")).to_have_text(["2,109.79 ₽", "1,208.27 ₽"])
    expect(page.locator("#notes li").first).to_be_hidden()


def test_the_board_has_calls_and_puts_either_side_of_the_strike(page, options):
    page.goto(f"{options}/{AT}&instrument=1")
    expect(page.locator(".board tbody .strike")).to_have_text(["69", "70", "71"])
    calls, puts = (
        ["✓", "0:18:00", "10", "0.33", "0.33", "3.40", "3.73"],
        ["3.40", "–", "–", "0.33", "10", "0:13:00"],
    )
    expect(page.locator(".board .central td:not(.iv)")).to_have_text([*calls, *puts, "short size"])
    expect(page.locator("#board h3")).to_contain_text("7 May 2026")
    expect(page.locator("#board .fact")).to_have_text(
        ["Future 70", re.compile("^Central strike 70 .*69.5 to 70")]
    )
    # A part of the timeline is a minute.
    for cause, minutes in (("crossed", 15), ("too_wide", 8), ("short_size", 5)):
        expect(page.locator(f"#timeline .mark.{cause}")).to_have_count(minutes)

    page.locator("#timeline .mark.crossed").nth(3).click()
    expect(page.locator("#gap")).to_contain_text("10:10:00–10:25:00")
    page.go_back()
    page.locator(".board .central a.limit").first.click()
    expect(page.locator("#limit h2")).to_contain_text("The limit of call 70")


def test_the_board_opens_on_the_central_strike_and_marks_a_spread_above_the_safe_limit(page, paper):
    # As a price, this floor lifts the limit of 0.33 by a tick. As a percentage of 70 it does not.
    edit(paper / "paper.toml", "b = 0.2", "b = 0.34")
    edit(paper / "kvant.toml", "underlying", "absolute")
    page.set_viewport_size({"width": 1366, "height": 400})
    with serving(paper) as client:
        page.goto(f"{client.base_url}/{AT}&instrument=1")
        expect(page.locator(".board .central")).to_be_in_viewport(ratio=1)
        expect(page.locator(".board .central .limit")).to_have_text(["0.34", "0.34"])
        expect(page.locator(".board .central .safe")).to_have_text(["0.33", "0.33"])
        expect(page.locator(".board .own .warn")).to_have_text(["0.34"])


def test_clicking_from_the_month_down_to_a_gap_and_what_if_and_back(page, options):
    page.goto(f"{options}/?at=2026-04-06T12:00")
    expect(page.locator(".heading")).to_contain_text(re.compile("starts at 10:00 on Tuesday,? 7 April"))
    expect(page.locator(".calendar .missed small")).to_have_text(["2", "3", "6"])
    expect(page.locator("#month .meter")).to_have_text("3 of 21")
    page.click("#month a.name")
    page.click(".calendar a.met")
    expect(cells(page, "#day", "Quoted", "Weakest slot", "Pay")).to_have_text(
        ["80.0%", "70.0%", "3,532.13 ₽"]
    )
    page.click("#day a.name")
    expect(page.locator("#gaps h2")).to_contain_text("3 gaps")
    page.click("#gaps a.slot >> text=too wide")
    expect(page.locator("#gap dd")).to_have_text(
        ["BR71BE6A", "10:42:00–11:00:00", "0:18:00", "orders.csv, line 22"]
    )

    page.reload()  # The address alone brings the same view.
    expect(page.locator("#limit")).to_contain_text("0.33")
    page.click("#gap >> text=What if")
    # One tick tighter, 12600 of 14400 seconds are quoted: I = (7/8)^5, which pays 5157.64 + 24.21.
    expect(cells(page, "#changes", "Pay it would be")).to_have_text("5,181.85 ₽")
    page.fill("[name=tighter]", "0")
    page.keyboard.press("Enter")
    expect(cells(page, "#changes", "Pay it would be")).to_have_text("3,532.13 ₽")
    page.go_back()
    expect(page.locator("[name=tighter]")).to_have_value("1")
    page.go_back()
    page.click("#gap >> text=at that moment")
    expect(page.locator("h1")).to_have_text("1 slot of 4 is failing now")
    expect(page.locator("#at")).to_have_value("2026-04-01T10:42")


def test_a_check_a_download_and_russian(page, options):
    page.goto(f"{options}/{AT}")
    page.fill("[name=quotes]", "BR70BE6A\tbuy\t3,40\t10\nBR70BE6A\tsell\t3,74\t10")
    page.click("#check button")
    expect(page.locator("#check tbody tr").first).to_contain_text("too wide by 1 tick")
    page.click("#language")
    expect(page.locator("h1")).to_have_text("Сейчас не котируются 2 контракта из 4")
    expect(page.locator(".verdict")).to_have_text("Обязательства не выполнены по 4 контрактам из 4.")
    expect(page.locator("a.limit")).to_have_text(["0,33"] * 4)

    page.goto(f"{options}/?at=2026-04-06T12:00")  # The choice of language is remembered.
    expect(page.locator("#figures")).to_contain_text("3 532,13 ₽")
    with page.expect_download() as download:
        page.click(".downloads >> text=csv")
    assert "3532.13" in download.value.path().read_text()


def test_the_language_is_the_browsers_until_another_is_chosen(browser, options):
    with browser.new_context(locale="ru-RU") as context:
        page = context.new_page()
        page.goto(f"{options}/?at=2026-04-06T12:00")
        expect(page.locator("h1")).to_have_text("Сейчас квант не идёт")


def test_the_language_of_the_folder_wins_over_the_browsers(page, paper):
    edit(paper / "kvant.toml", "format = 1", 'format = 1\nlang = "ru"')
    with serving(paper) as client:
        page.goto(f"{client.base_url}/?at=2026-04-06T12:00")
        expect(page.locator("h1")).to_have_text("Сейчас квант не идёт")


def test_a_bad_address_is_said_in_words(page, options):
    for query, words in (("at=soon", "soon"), ("programme=none", "none"), ("day=never", "cannot be read")):
        page.goto(f"{options}/?{query}")
        expect(page.get_by_role("alert").first).to_contain_text(words)


def test_repo_has_one_figure_which_is_provisional(page, makers):
    page.goto(f"{makers}/?at=2026-04-02T20:00")
    page.click("#month a.name >> text=BETA")
    # GAMA is ahead for as long as it can still fulfil the month.
    expect(page.locator(".figure > span")).to_have_text("BETA · GCC provisional")
    expect(page.locator(".figure strong")).to_have_text("Place 2, rating 0.8400")
    page.locator(".calendar a.met").first.click()
    page.click("#day a.name >> text=BETA")
    expect(page.locator("#score")).to_contain_text("Kt")


def test_the_worst_of_many_instruments_comes_first(page, futures):
    page.goto(f"{futures}/?at=2026-03-26T14:00")
    rows = page.locator("#now tbody tr")
    expect(rows.first).to_have_class("failing")
    amounts = cells(page, "#now", "At risk", "Lost").all_inner_texts()
    kopecks = [int(re.sub(r"\D", "", amount) or 0) for amount in amounts]
    costs = [at_risk + lost for at_risk, lost in zip(kopecks[::2], kopecks[1::2], strict=True)]
    order = list(zip((row.get_attribute("class") == "failing" for row in rows.all()), costs, strict=True))
    assert len(order) > 5 and max(costs) > 0 and order == sorted(order, reverse=True)


@pytest.mark.parametrize(
    ("server", "at"), [("options", "04-01T10:50"), ("futures", "03-25T14:00"), ("makers", "04-02T11:00")]
)
def test_at_390_px_no_cell_vanishes_and_nothing_scrolls_sideways(page, request, server, at):
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"{request.getfixturevalue(server)}/?at=2026-{at}&lang=ru")
    for click, awaited in (("h1", ".calendar"), ("#now a.name", "a.limit"), ("a.limit", "#limit")):
        page.locator(click).first.click()
        expect(page.locator(awaited).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert (
            page.locator("tbody td:not(:empty)").count()
            == page.locator("tbody td:not(:empty):visible").count()
        )
