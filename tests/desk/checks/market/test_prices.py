"""A price in force is held against the desk's own quotes."""

from decimal import Decimal

import pytest

from tests.desk.checks.busy_desk import DAYS
from tests.desk.checks.market.small_desk import SmallDesk
from tests.helpers import ask, warnings


@pytest.mark.parametrize(
    ("price", "totals", "words"),
    [
        (10, (1000, 1000, 2000), "BRM6 is priced at 10, and the desk quoted it at 99.6; the point may be"),
        (1000, (1000, 2000, 2000), "BRM6 is priced at 1000, and the desk quoted it at 100.4; the point"),
        (0, (1000, 1000, 2000), "a zero often stands for a price that is missing"),
    ],
)
def test_a_future_far_from_its_quotes_puts_only_its_date_in_doubt(price, totals, words, tmp_path):
    desk = SmallDesk("futures").quote()
    desk.settlements[0]["BRM6"] = price
    found, doubts = desk.settle(tmp_path)
    assert (found, list(doubts)) == (totals, ["suspect_price"])
    assert words in doubts["suspect_price"]
    assert "(settlements.csv, line 2)" in doubts["suspect_price"]


@pytest.mark.parametrize(("price", "total"), [(70, 1000), (140, 2000)])
def test_a_great_move_of_the_market_is_no_doubt(price, total, tmp_path):
    desk = SmallDesk("futures").quote()
    desk.settlements[0]["BRM6"] = price
    assert desk.settle(tmp_path) == ((total, total, total), {})


def test_a_wrong_settlement_that_a_mark_has_replaced_is_no_doubt(tmp_path):
    desk = SmallDesk("futures").quote()
    desk.settlements[0]["BRM6"] = 10
    desk.mark(DAYS[0], [9 * 60])
    assert desk.settle(tmp_path) == ((2000, 2000, 2000), {})


def test_one_wrong_mark_is_named(tmp_path):
    desk = SmallDesk("futures").quote()
    desk.mark(DAYS[1], [10 * 60])
    desk.mark(DAYS[1], [11 * 60], price=1)
    totals, doubts = desk.settle(tmp_path)
    assert totals == (1000, 1000, 2000)
    assert "(marks.csv, line 3)" in doubts["suspect_price"]


@pytest.mark.parametrize("kind", ["futures", "options"])
def test_a_log_in_kopecks_is_named(kind, tmp_path):
    totals, doubts = SmallDesk(kind).quote(times=100).settle(tmp_path)
    assert totals == (0, 0, 2000)
    assert "the log may be in kopecks" in doubts["suspect_price"]


def test_the_future_of_a_ladder_is_held_against_the_strikes_that_were_quoted(tmp_path):
    desk = SmallDesk("options").quote()
    desk.settlements[0]["BRM6"] = 1000
    totals, doubts = desk.settle(tmp_path)
    assert totals == (1000, 1000, 2000)
    assert "BRM6 is priced at 1000, and the nearest strike quoted is 104" in doubts["suspect_price"]


@pytest.mark.parametrize(
    ("factor", "symbols", "words"),
    [
        (10, None, "premiums for a lot"),
        (0, None, "a zero often stands"),
        (10, ["BR102BE6"], "BR102BE6 is priced at 45, and the desk quoted it at 4.9; the point may be"),
    ],
)
def test_premiums_far_from_the_quotes(factor, symbols, words, tmp_path):
    desk = SmallDesk("options").quote()
    for symbol in symbols or desk.of_series():
        desk.settlements[0][symbol] *= factor
    totals, doubts = desk.settle(tmp_path)
    assert (totals[0], totals[2]) == (1000, 2000)
    assert words in doubts["suspect_price"]


def test_calls_that_multiply_overnight_while_puts_do_not_are_no_doubt(tmp_path):
    desk = SmallDesk("options").quote()
    for symbol in desk.of_series():
        if desk.contracts[symbol]["kind"] == "call":
            desk.settlements[0][symbol] *= Decimal("0.1")
    assert desk.settle(tmp_path) == ((2000, 2000, 2000), {})


def test_a_wrong_price_may_have_begun_a_period_of_high_volatility(tmp_path):
    """The desk quotes too wide on the last date, and only the false period lets that pass."""
    desk = SmallDesk("futures", days=4).quote(days=DAYS[:3]).quote(days=DAYS[3:4], width="1.5")
    desk.terms = ["[instruments.1.volatility]", "quanta = [1]", "window = 2", "threshold = 5"]
    desk.terms += ["spread_factor = 2", "size_factor = 0.5", "lookback = 31"]
    desk.settlements[2]["BRM6"] = 1000
    totals, _doubts = desk.settle(tmp_path)
    assert totals == (2000, 4000, 4000)


@pytest.mark.parametrize(
    ("question", "is_doubted"),
    [
        (["status", "--at", "2026-04-02T12:00"], True),
        (["explain", "--date", "2026-04-01"], True),
        (["explain", "--date", "2026-04-02"], False),
    ],
)
def test_other_questions_about_the_date_have_the_doubt_too(question, is_doubted, tmp_path):
    desk = SmallDesk("futures").quote()
    desk.settlements[0]["BRM6"] = 10
    assert ("suspect_price" in warnings(ask(*question, desk.save(tmp_path)))) == is_doubted
