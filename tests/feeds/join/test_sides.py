"""Trades whose counter order is hidden."""

from decimal import Decimal

import pytest

from kvant.common.clock import NEVER
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.reading import read_log
from kvant.desk.jobs.runner import Runner
from kvant.engine.rewards.trades import ACTIVE, PASSIVE, UNKNOWN_SIDE
from kvant.feeds.containers import text
from kvant.feeds.folder import Folder
from kvant.feeds.join.sides import with_inferred_sides
from tests.desk.checks.busy_desk import BusyDesk
from tests.helpers import ORDERS, settle, warnings, write


def hidden(desk):
    desk.trades = [row | {"counter_order_id": ""} for row in desk.trades]
    return desk


def test_a_fill_on_arrival_is_active_and_the_result_says_so(tmp_path):
    desk = hidden(BusyDesk(2, step=10))
    statement = settle(desk.save(tmp_path))
    assert statement["groups"][0]["total"] == statement["groups"][0]["total_high"] == str(desk.pay)
    assert list(warnings(statement)) == ["assumed_side", "inferred_instruments", "pooled_accounts"]


def test_a_trade_of_an_order_that_the_log_lacks_counts_only_in_the_upper_bound(tmp_path):
    desk = hidden(BusyDesk(2, instruments=(1,), step=10, outages=()))
    desk.trades.append(desk.trades[0] | {"order_id": 5, "trade_id": 5, "fee": 100})
    statement = settle(desk.save(tmp_path))
    (group,) = statement["groups"]
    assert (Decimal(group["total"]), Decimal(group["total_high"])) == (desk.pay, desk.pay + 50)
    assert f"line {len(desk.trades) + 1}" in warnings(statement)["unknown_side"]


@pytest.mark.parametrize(
    ("added", "filled", "traded", "role"),
    [
        ("00.123456", None, "00.123456", ACTIVE),
        ("00.123456", None, "00.123457", PASSIVE),
        ("00.123456", None, "00.123", ACTIVE),
        ("00.123456", None, "00", ACTIVE),
        ("00.123", None, "00.123999", ACTIVE),
        ("00.123", None, "00.124001", PASSIVE),
        ("00.124", None, "00.123756", ACTIVE),
        ("00.123756", "00.123756", "00.124", ACTIVE),
        ("00.123756", "00.124100", "00.124", PASSIVE),
        ("00.123756", None, "00.124", PASSIVE),
        ("00.123456", "00.123456", "00.124", PASSIVE),
        ("00.125", None, "00.123", UNKNOWN_SIDE),
    ],
)
def test_times_are_compared_at_the_coarser_resolution(tmp_path, added, filled, traded, role):
    assert roles(tmp_path, [(added, "add"), (filled, "trade")], [traded]) == [role]


def test_a_whole_second_in_a_finer_file_is_just_that_moment(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 32)
    events = [("00.000", "add"), ("09.001", "cancel")]
    assert roles(tmp_path, events, ["00.000", "00.400"]) == [ACTIVE, PASSIVE]


def roles(root, events, trades):
    rows = (f"2026-04-01 10:00:{second},X,buy,5,{action},7,2," for second, action in events if second)
    write(root / "orders.csv", ORDERS, *rows)
    rows = (f"2026-04-01 10:00:{second},X,5,,7,1,1" for second in trades)
    write(root / "trades.csv", "time,symbol,order_id,counter_order_id,price,quantity,fee", *rows)
    folder, runner = Folder(root), Runner(Cache.open())
    stated, log = folder.trades((), expect_contracts=False), read_log(folder.logs(), runner)
    return with_inferred_sides(stated, log, runner.cache, 0, NEVER).rows["role"].tolist()
