"""The rating in mid-month."""

from decimal import Decimal
from operator import itemgetter

from kvant import Desk


def test_in_mid_month_a_maker_has_a_provisional_place_and_status_agrees(repo):
    """After the first day GAMA leads by its spread: 0.13 * 2 + 0.07 * 50."""
    desk = Desk(repo)
    makers = desk.rank("2026-04", until="2026-04-01 23:00").makers.set_index("account")
    assert makers["place"].isna().all()
    figures = itemgetter("rating", "place", "rebate", "prize", "place_unknown")
    assert figures(makers["provisional"]["GAMA"]) == (3.76, 1, 0, 400_000, False)
    assert figures(makers["provisional"]["ALFA"]) == (0.44, 2, Decimal("12.34"), 300_000, False)
    standing = desk.status("2026-04-01 23:00").groups.set_index("group").loc["ALFA"]
    assert (standing["provisional"], standing["pay_so_far"]) == (
        makers["provisional"]["ALFA"],
        Decimal("12.34"),
    )


def test_both_count_the_day_that_is_running(repo):
    """By 11:00 ALFA has one more hour, with Kt = 1 and Ks = 2: 0.44 + 0.13 + 0.14."""
    desk, at = Desk(repo), "2026-04-02 11:00"
    ranked = desk.rank("2026-04", until=at).makers.set_index("account")["provisional"]["ALFA"]
    assert ranked["rating"] == 0.71
    assert desk.status(at).groups.set_index("group")["provisional"]["ALFA"] == ranked
