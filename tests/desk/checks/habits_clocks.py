"""Honest habits that look like faults of clocks and fees."""

from datetime import timedelta
from decimal import Decimal
from fractions import Fraction

from tests.desk.checks.busy_desk import DAYS, at
from tests.desk.checks.cases import case


def _is_passive(trade):
    return trade["order_id"] < trade["counter_order_id"]


def passive_trades_are_free(desk, day):
    desk.trades = [row | {"fee": 0} if _is_passive(row) else row for row in desk.trades]


def the_trades_are_timed_a_second_late(desk, day):
    desk.trades = [row | {"time": row["time"] + timedelta(seconds=1)} for row in desk.trades]


def the_desk_tries_an_order_at_the_opening(desk, day):
    for n, each in enumerate(DAYS):
        order = (desk.symbols(1)[0], "buy", 2_020_000_000_000_000_000 + n)
        desk.logs["alpha"].append(desk.event(at(each, 8 * 60 + 50), *order, "add", 24, 1, "ALPHA"))
        desk.logs["alpha"].append(desk.event(at(each, 8 * 60 + 51), *order, "cancel", 24, 1, "ALPHA"))
    desk.logs["alpha"].sort(key=lambda row: row["time"])


@case(instruments=(1, 2))
def one_product_costs_a_hundredth_of_the_other(desk, day):
    desk.trades = [
        row | {"fee": Decimal(row["fee"]) / 100} if row["account"] == "BETA" else row for row in desk.trades
    ]
    for key, (share, fee) in desk.windows.items():
        desk.windows[key] = share, Fraction(fee, 100) if key[0] == 2 else fee
