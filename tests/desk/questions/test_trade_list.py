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
