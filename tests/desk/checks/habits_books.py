"""Honest habits that look like lost lines, or like rows that belong to nobody."""

from datetime import timedelta
from itertools import pairwise

from tests.desk.checks.busy_desk import DAYS, QUANTA, at

_CLOSE = QUANTA[2][1]


def _add(desk, rows, name="alpha"):
    desk.logs[name] = sorted(desk.logs.get(name, []) + rows, key=lambda row: row["time"])


def _resting(rows, moment):
    """The last row of each order that rests after a moment of its date, with the lots that are left."""
    orders = {}
    for row in (row for row in rows if at(moment.date(), 0) <= row["time"] <= moment):
        if row["action"] == "add":
            orders[row["order_id"]] = row
        elif row["action"] == "cancel":
            orders.pop(row["order_id"], None)
        elif order := orders.get(row["order_id"]):
            orders[row["order_id"]] = order | {"quantity": order["quantity"] - row["quantity"]}
    return list(orders.values())


def _trade(desk, time, symbol, number, account):
    trade = {"time": time, "symbol": symbol, "order_id": number, "counter_order_id": number - 1}
    trade |= {"price": 25, "quantity": 1, "fee": 50, "account": account, "trade_id": number // 10}
    desk.trades = sorted([*desk.trades, trade], key=lambda row: row["time"])


def expired_orders_are_cancelled_next_morning(desk, day):
    """The robot hears of them as it starts, which is a little after it has placed its first orders."""
    mornings = {at(eve, _CLOSE): at(next_day, QUANTA[1][0], 2) for eve, next_day in pairwise(DAYS)}
    for rows in desk.logs.values():
        rows[:] = [row | {"time": mornings.get(row["time"], row["time"])} for row in rows]
        rows.sort(key=lambda row: row["time"])


def a_cancel_comes_just_after_a_fill(desk, day):
    order, time = (desk.symbols(1)[0], "buy", 2_021_000_000_000_000_000), at(day, 15 * 60)
    steps = (("add", 0), ("trade", 5), ("cancel", 5.02))
    _add(desk, [desk.event(time + timedelta(seconds=s), *order, step, 25, 1, "ALPHA") for step, s in steps])
    _trade(desk, time + timedelta(seconds=5), order[0], order[2], "ALPHA")
    desk.trades = [
        row | {"counter_order_id": order[2] + 1} if row["order_id"] == order[2] else row
        for row in desk.trades
    ]


def the_robot_restarts_and_lists_its_orders_again(desk, day):
    for moment in (at(day, 11 * 60, 45), at(day, 20 * 60, 45)):
        _add(desk, [row | {"time": moment} for row in _resting(desk.logs["alpha"], moment)])


def a_self_match_is_removed_at_once(desk, day):
    """It comes in the tight day's window, whose time is worth nothing."""
    order, time = (desk.symbols(1)[0], "buy", 2_022_000_000_000_000_000), at(desk.TIGHT_DAY, 11 * 60, 40)
    steps = (("add", 0), ("cancel", 2))
    _add(
        desk, [desk.event(time + timedelta(milliseconds=ms), *order, to, 26, 1, "ALPHA") for to, ms in steps]
    )


def the_desk_starts_an_hour_early(desk, day):
    for n, each in enumerate(DAYS):
        for m, (side, price) in enumerate((("buy", 24), ("sell", 26))):
            order = (desk.symbols(1)[0], side, 2_023_000_000_000_000_000 + 2 * n + m)
            steps = (("add", 9 * 60), ("cancel", 9 * 60 + 59))
            _add(desk, [desk.event(at(each, minute), *order, to, price, 12, "ALPHA") for to, minute in steps])


def a_trade_in_si(desk, day):
    order, time = ("SiM6", "buy", 2_024_000_000_000_000_000), at(day, 11 * 60, 20)
    _add(desk, [desk.event(time, *order, action, 25, 1, "ALPHA") for action in ("add", "trade")])
    _trade(desk, time, order[0], order[2], "ALPHA")


def a_calendar_spread_is_traded(desk, day):
    order, time = ("BRM6BRN6", "buy", 2_025_000_000_000_000_000), at(day, 11 * 60, 20)
    _add(desk, [desk.event(time, *order, action, 25, 1, "ALPHA") for action in ("add", "trade")])
    _trade(desk, time, order[0], order[2], "ALPHA")


def an_account_only_hedges(desk, day):
    """It has no log. An option desk hedges in the future, and a futures desk in the currency."""
    for n, each in enumerate(DAYS):
        symbol = "BRM6" if desk.kind == "options" else "SiM6"
        _trade(desk, at(each, 11 * 60, 20), symbol, 2_026_000_000_000_000_000 + 10 * n, "HEDGE")
