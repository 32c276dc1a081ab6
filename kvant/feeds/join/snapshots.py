"""Each order and each fill once, from tables that may list them many times as their states change.

A row's ``table`` is a position among tables in the order of their last moments, so the later one is higher.
"""

import numpy as np

from kvant.common.clock import SECOND
from kvant.common.units import BLANK, Flags, Ints
from kvant.common.words import _
from kvant.feeds.formats.states import RESTING, Rows
from kvant.feeds.join.dating import Dating
from kvant.feeds.join.doubted import DoubtList
from kvant.feeds.join.repeats import NUMBERED, originals, times_disagree
from kvant.feeds.join.rows import NO_ROW, last_of_each, latest_before

#: ``row`` is a fill's position in its table, and ``order`` that of its order among the orders, or NO_ROW.
#: A table that ``names_days_off`` has dates of weekends, so its dates are not those of trading days.
FILL = np.dtype(
    [(name, "i8") for name in ("time_ns", "order_id", "trade_id", "price", "quantity", "row", "order")]
    + [(name, "i4") for name in ("table", "line", "resolution_ns")]
    + [("dating", "i1"), ("negotiated", "?"), ("names_days_off", "?")]
)


def latest_states(rows: Rows, resolution_ns: Ints, dating: Dating, doubts: DoubtList) -> tuple[Rows, Ints]:
    """Returns each order in its latest state, and the first line that it has in that state's table.

    ``resolution_ns`` is each table's. The orders are sorted by number.
    """
    if (rows["order_id"][1:] > rows["order_id"][:-1]).all():
        return rows, rows["line"]
    rows = rows.take(np.lexsort([rows["time_ns"], rows["symbol"], rows["order_id"]]))
    is_last = last_of_each(rows["order_id"], rows["symbol"])
    is_last[:-1] |= times_disagree(rows["time_ns"][1:], rows["time_ns"][:-1])  # A number that is used again.

    order: Ints = np.cumsum(is_last) - is_last
    has_ended = (rows["state"] != RESTING) | (rows["withdrawn_ns"] != BLANK)
    fineness = -resolution_ns[rows["table"]]
    lateness = [rows["line"], rows["table"], fineness, rows["shown_ns"], rows["filled"], has_ended]
    rows = rows.take(np.lexsort([*lateness, order]))
    terms_change = ~is_last & last_of_each(rows["price"], rows["quantity"])
    changed = rows[np.flatnonzero(terms_change) + 1]
    example = _("an order whose price or quantity differs between two rows")
    doubts.add("duplicate_order", example, changed, changed["time_ns"], dating.day_ends(changed["time_ns"]))

    orders = rows.compress(is_last)
    first_line = orders["line"].copy()
    is_in_its_table = rows["table"] == orders["table"][order]
    np.minimum.at(first_line, order[is_in_its_table], rows["line"][is_in_its_table])
    return orders, first_line


def are_superseded(fills: Rows) -> Flags:
    """Marks the numbered trades that a finer table, or else a later one, lists again."""
    numbered = fills["trade_id"] != 0
    lateness = [fills["row"], fills["table"], -fills["resolution_ns"]]
    sequence = np.lexsort([*lateness, fills["trade_id"], fills["order_id"]])
    is_last = np.empty(len(fills), dtype=bool)
    is_last[sequence] = last_of_each(fills["trade_id"][sequence], fills["order_id"][sequence])
    superseded: Flags = numbered & ~is_last
    return superseded


def orders_of(fills: Rows, orders: Rows) -> Ints:
    """Returns the position of each fill's order, or NO_ROW.

    A number may be used again, so it is the latest order that had the number by then, or else the first.
    """
    order_id, placed_ns = orders["order_id"], orders["time_ns"]
    if (order_id[1:] > order_id[:-1]).all():
        position = np.searchsorted(order_id, fills["order_id"])
        return np.where(np.append(order_id, -1)[position] == fills["order_id"], position, NO_ROW)
    latest = latest_before(order_id, placed_ns, fills["order_id"], fills["time_ns"] + SECOND)
    first = latest_before(order_id, -placed_ns, fills["order_id"], np.zeros(len(fills), dtype=np.int64))
    return np.where(latest == NO_ROW, first, latest)


def without_copies(fills: Rows) -> Rows:
    """Returns the fills without the copies that have no trade number to be known by."""
    if fills["trade_id"].all():
        return fills
    source = np.where(fills["trade_id"] != 0, NUMBERED, fills["table"])
    key = [fills["order_id"], fills["price"], fills["quantity"]]
    original = originals(source, key, fills["time_ns"], fills["resolution_ns"])
    return fills.compress(original == np.arange(len(fills)))
