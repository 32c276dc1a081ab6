"""Single lines that are lost from a log, so that an order has no start or no end."""

from tests.desk.checks.busy_desk import at


def _rows_of(desk, day, action):
    return [row for row in desk.logs["alpha"] if row["action"] == action and row["time"].date() == day]


def an_add_is_lost(desk, day):
    for row in _rows_of(desk, day, "add")[7:8]:
        desk.logs["alpha"].remove(row)


def one_add_in_five_is_lost(desk, day):
    lost = {row["order_id"] for row in _rows_of(desk, day, "add")[::5]}
    desk.logs["alpha"] = [r for r in desk.logs["alpha"] if r["action"] != "add" or r["order_id"] not in lost]


def a_requote_is_lost(desk, day):
    moments = [row["time"] for row in _rows_of(desk, day, "add") if row["time"] > at(day, 10 * 60 + 30)]
    desk.logs["alpha"] = [row for row in desk.logs["alpha"] if row["time"] not in moments[:1]]


def the_first_orders_predate_the_log(desk, day):
    desk.logs["alpha"] = [row for row in desk.logs["alpha"] if row["time"] != at(day, 10 * 60)]
