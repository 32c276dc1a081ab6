"""Which trades count. Their fees are powers of two, so a sum tells which were taken."""

from datetime import date

import pytest

from kvant.common.clock import NEVER
from kvant.engine.rewards.kinds import REWARDS
from kvant.engine.rewards.trades import (
    PASSIVE,
    PERHAPS_REPEAT,
    TAKEN_FOR_REPEAT,
    UNKNOWN_SIDE,
    all_day,
    copies,
    fees,
)
from tests.engine.rewards.scoring import MARKET, at, owed, traded, windows

#: From 10:00 to 19:00 on 1 April.
WINDOW = windows("commodity-options", [1])[0]
WHOLE = owed(WINDOW, (0, 0, 0, 9))


def doubling(*trades, **options):
    usual = {"time_ns": at(WINDOW, 1)}
    return traded(*(usual | {"fee": 2**n} | one for n, one in enumerate(trades)), **options)


def active_fee(trades, due=WHOLE, accounts=None, until=NEVER):
    return REWARDS["options"].trading(due, accounts, trades, MARKET, until).fee


def test_a_window_has_the_trades_from_its_start_up_to_its_end():
    start, end = WINDOW.start_ns, WINDOW.end_ns
    trades = doubling(*({"time_ns": time} for time in (start - 1, start, end - 1, end)))
    assert (active_fee(trades), active_fee(trades, until=end - 1)) == (2 + 4, 2)


@pytest.mark.parametrize(
    ("times", "order"),
    [([2, 1], [1, 0]), ([1, 3, 2], [0, 2, 1]), ([2, 1] * 20, [*range(1, 40, 2), *range(0, 40, 2)])],
)
def test_trades_are_in_time_order_and_in_file_order_at_equal_times(times, order):
    trades = traded(*({"time_ns": time, "line": n} for n, time in enumerate(times)))
    assert trades.rows["line"].tolist() == order


@pytest.mark.parametrize(("accounts", "fee"), [(None, 3), (["one"], 1), (["two", "three"], 2), ([], 0)])
def test_a_group_has_the_trades_of_its_accounts(accounts, fee):
    assert active_fee(doubling({}, {"account": 1}), accounts=accounts) == fee


def test_a_contract_counts_while_it_fills_a_slot():
    """A moves from one slot to the other at the third hour, and leaves at the fifth. B comes at the third."""
    due = owed(WINDOW, (0, 0, 3, 5), (0, -1, 5, 9), (1, 0, 0, 3), (1, 1, 3, 9))
    three, five = at(WINDOW, 3), at(WINDOW, 5)
    of_a = [{"time_ns": time} for time in (three - 1, three, five - 1, five)]
    of_b = [{"time_ns": time, "symbol": 1} for time in (three - 1, three)]
    trades = doubling(*of_a, *of_b, {"time_ns": five, "symbol": 2}, keys=["A", "B", "C"])
    assert active_fee(trades, due) == 1 + 2 + 4 + 32


def test_a_contract_that_was_never_traded_takes_no_others_trades():
    assert active_fee(doubling({}, {"symbol": 1}, {"symbol": 2}), owed(WINDOW, (0, 2, 0, 9))) == 0


def test_passive_and_negotiated_trades_earn_nothing_and_doubtful_ones_lean_either_way():
    doubtful = [{"certainty": PERHAPS_REPEAT}, {"certainty": TAKEN_FOR_REPEAT}, {"role": UNKNOWN_SIDE}]
    trades = doubling({}, *doubtful, {"role": PASSIVE}, {"negotiated": True})
    assert [active_fee(one) for one in (trades.at_worst(), trades, trades.at_best())] == [1, 3, 15]
    assert fees(trades.every(0, NEVER, None)) == 63


@pytest.mark.parametrize("field", ["time_ns", "order_id", "price", "quantity", "fee", "trade_id"])
def test_a_copy_has_no_number_and_equals_an_earlier_trade(field):
    assert copies(traded({}, {}, {field: 1}).rows).tolist() == [False, True, False]


def test_copies_count_unless_they_are_left_out():
    trades = doubling({"fee": 5}, {"fee": 5}, {"fee": 1})
    assert (active_fee(trades.at_worst()), active_fee(trades.at_worst(without_copies=True))) == (11, 6)


def test_a_whole_date_has_every_contract_from_midnight_to_midnight():
    due, day = all_day(WHOLE), (at(WINDOW, -10), at(WINDOW, 14))
    assert (due.window.date, due.window.start_ns, due.window.end_ns) == (date(2026, 4, 1), *day)
    assert due.rows[["contract", "start_ns", "end_ns"]].tolist() == [(n, *day) for n in range(3)]
