from decimal import Decimal

from kvant import Desk


def test_each_paper_trade_says_why_it_counted_or_not(paper):
    statement = Desk(paper).settle("2026-04", trades=True)
    assert statement.trades[["fee", "why", "line"]].to_numpy().tolist() == [
        [10, "passive", 4],
        [20, "negotiated", 5],
        [30, "not_due", 6],
        [64, "counted", 7],
        [40, "not_due", 8],
    ]
    assert statement.windows["pay"].sum() == statement.windows["pay"][0] == Decimal("3532.13")


def test_in_repo_the_passive_trades_count(repo):
    trades = Desk(repo).rank("2026-04", trades=True).trades
    assert dict(zip(map(str, trades["fee"]), trades["why"], strict=True)) == {
        "12.34": "counted",
        "56.78": "counted",
        "11.11": "active",
        "99.00": "negotiated",
    }


def test_in_mid_month_a_maker_has_a_provisional_place_and_status_agrees(repo):
    """After the first day GAMA leads by its spread: 0.13 * 2 + 0.07 * 50."""
    desk = Desk(repo)
    makers = desk.rank("2026-04", until="2026-04-01 23:00").makers.set_index("account")
    assert makers["place"].isna().all()
    assert makers["provisional"]["GAMA"] == {"rating": 3.76, "place": 1, "rebate": 0, "prize": 400_000}
    assert makers["provisional"]["ALFA"] == {
        "rating": 0.44,
        "place": 2,
        "rebate": Decimal("12.34"),
        "prize": 300_000,
    }
    standing = desk.status("2026-04-01 23:00").groups.set_index("group").loc["ALFA"]
    assert (standing["provisional"], standing["pay_so_far"]) == (
        makers["provisional"]["ALFA"],
        Decimal("12.34"),
    )
