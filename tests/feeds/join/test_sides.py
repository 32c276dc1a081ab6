"""Trades whose counter order is hidden."""

from decimal import Decimal

from tests.desk.checks.busy_desk import BusyDesk
from tests.helpers import settle, warnings


def hidden(desk):
    desk.trades = [row | {"counter_order_id": ""} for row in desk.trades]
    return desk


def test_a_fill_on_arrival_is_active_and_the_result_says_so(tmp_path):
    desk = hidden(BusyDesk(2, step=10))
    statement = settle(desk.save(tmp_path))
    assert statement["groups"][0]["total"] == statement["groups"][0]["total_high"] == str(desk.pay)
    assert list(warnings(statement)) == ["assumed_side", "inferred_instruments"]


def test_a_trade_of_an_order_that_the_log_lacks_counts_only_in_the_upper_bound(tmp_path):
    desk = hidden(BusyDesk(2, instruments=(1,), step=10, outages=()))
    desk.trades.append(desk.trades[0] | {"order_id": 5, "trade_id": 5, "fee": 100})
    statement = settle(desk.save(tmp_path))
    (group,) = statement["groups"]
    assert (Decimal(group["total"]), Decimal(group["total_high"])) == (desk.pay, desk.pay + 50)
    assert f"line {len(desk.trades) + 1}" in warnings(statement)["unknown_side"]
