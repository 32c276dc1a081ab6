"""The contracts that the desk quoted are held against those that were due."""

import pytest

from tests.desk.checks.busy_desk import DAYS
from tests.desk.checks.market.small_desk import SmallDesk


def test_a_ladder_that_stood_elsewhere_puts_its_date_in_doubt(tmp_path):
    desk = SmallDesk("options", days=3).quote(days=DAYS[:2])
    totals, doubts = desk.quote(desk.due(104), DAYS[2:3]).settle(tmp_path)
    assert (totals, list(doubts)) == ((2000, 2000, 3000), ["other_contracts"])
    assert "the desk saw another price of the future" in doubts["other_contracts"]


def test_a_desk_that_follows_marks_which_the_folder_lacks_puts_every_date_without_them_in_doubt(tmp_path):
    desk = SmallDesk("options", days=4).quote(days=DAYS[:2])
    desk.mark(DAYS[0], [11 * 60])
    totals, _doubts = desk.quote(desk.due(104), DAYS[2:4]).settle(tmp_path)
    assert totals == (1000, 2000, 4000)


def test_a_wide_ladder_with_one_weak_strike_is_honest(tmp_path):
    desk = SmallDesk("options").quote(days=DAYS[:1])
    wide = [code for code in desk.of_series() if code != "BR102BE6"]
    assert desk.quote(wide, DAYS[1:2]).settle(tmp_path) == ((1000, 1000, 1000), {})


def test_a_ladder_that_is_merely_short_is_honest(tmp_path):
    desk = SmallDesk("options")
    assert desk.quote(desk.due()[:2]).settle(tmp_path) == ((0, 0, 0), {})


def test_a_listing_without_the_series_that_expired(tmp_path):
    desk = SmallDesk("options").quote()
    for code in desk.of_series():
        del desk.contracts[code]
    totals, doubts = desk.settle(tmp_path)
    assert totals == (0, 0, 2000)
    assert "the listing may lack a contract that has since expired" in doubts["other_contracts"]


def test_an_edition_that_ranks_other_months(tmp_path):
    desk = SmallDesk("futures").quote()
    desk.terms = ["months = [7]"]
    totals, doubts = desk.settle(tmp_path)
    assert totals == (0, 0, 2000)
    assert "BRN6 had no order in k=1, q=1, rank 1 on 2026-04-01, and BRM6 was" in doubts["other_contracts"]
    assert "the programme's edition may be wrong" in doubts["other_contracts"]


def test_a_wrong_series(tmp_path):
    desk = SmallDesk("options").quote()
    for code in desk.of_series():
        desk.contracts[code]["series"] = "Q"
    totals, doubts = desk.settle(tmp_path)
    assert totals == (0, 0, 2000)
    assert "the series in the listing" in doubts["other_contracts"]


def test_options_that_are_listed_to_expire_too_late_had_other_limits_all_along(tmp_path):
    desk = SmallDesk("options", days=4).quote(days=DAYS[:1])
    desk.quote(desk.due(future="BRN6"), DAYS[1:4])
    totals, doubts = desk.settle(tmp_path)
    assert totals == (0, 1000, 4000)
    assert "an expiry in the listing may be wrong" in doubts["other_contracts"]


def test_a_future_that_is_listed_to_expire_too_late_may_have_added_windows(tmp_path):
    """BRM6 truly expired on the 2nd, so the desk met every window. As listed, BRN6 is rank 2 from the 6th."""
    desk = SmallDesk("futures", days=6).quote(days=DAYS[:2]).quote(["BRN6"], DAYS[1:6])
    desk.terms = ["ranks = 2", "next_rank_days = 3"]
    desk.contracts["BRM6"]["expiry"] = "2026-04-08"
    (low, total, high), doubts = desk.settle(tmp_path)
    assert "BRM6 had no order in k=1, q=1, rank 1 on 2026-04-03" in doubts["other_contracts"]
    # It met 7 of 23 windows at the least.
    assert low <= total < 22000 * 7 / 23 <= high + 1


@pytest.mark.parametrize("kind", ["futures", "options"])
def test_an_outage_while_the_next_expiry_is_quoted_is_honest(kind, tmp_path):
    desk = SmallDesk(kind, days=3).quote(days=[DAYS[0], DAYS[2]])
    desk.quote(desk.due(future="BRN6"))
    assert desk.settle(tmp_path) == ((2000, 2000, 2000), {})


def test_a_few_orders_on_another_contract_are_no_quotes(tmp_path):
    desk = SmallDesk("futures").quote(days=DAYS[:1]).quote(["BRN6"], DAYS[1:2], hours=(11, 11.1))
    assert "other_contracts" not in desk.settle(tmp_path)[1]
