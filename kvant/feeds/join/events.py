"""The events of a log, made from the lives of its orders."""

import numpy as np

from kvant.common.clock import NEVER, SECOND
from kvant.common.units import Codes, Ints
from kvant.common.words import _
from kvant.engine.replay.events import ADD, AMEND, CANCEL, TRADE
from kvant.feeds.formats.states import LONGEST_LIFE, RESTING, WITHDRAWN, Rows
from kvant.feeds.join.lives import Lives, keyed

#: ``order`` is a position among the orders.
EVENT = np.dtype([("time_ns", "i8"), ("quantity", "i8"), ("order", "i4"), ("action", "i1")])


def events_of(orders: Rows, fills: Rows, lives: Lives) -> Rows:
    """By table, and then in time order. What cannot be timed is taken so that the order rests least."""
    every = np.arange(len(orders))
    placed, withdrawn = orders["time_ns"], orders["withdrawn_ns"].copy()
    trades = _trades(orders, fills, lives)
    order, last_fill = trades["order"], placed.copy()
    np.maximum.at(last_fill, order, trades["time_ns"])
    left = orders["quantity"] - _sums(order, trades["quantity"], len(orders))

    untimed = (orders["state"] == WITHDRAWN) & (withdrawn == NEVER) & (left > 0)
    example = _("an order that was withdrawn at a time that the table does not give")
    lives.doubt("log_gap", example, orders[untimed], last_fill[untimed], lives.day_ends(last_fill[untimed]))
    at_market = orders["price"] == 0
    withdrawn[untimed | at_market] = last_fill[untimed | at_market]
    cancelled = (withdrawn != NEVER) & (left > 0)

    # An iceberg shows a new part when the last is gone; what it takes on arrival is of no part.
    part = np.where(
        orders["visible"] > 0, np.minimum(orders["visible"], orders["quantity"]), orders["quantity"]
    )
    taken = _running(order, trades["quantity"] * (trades["time_ns"] > placed[order]))
    rest = orders["quantity"][order] - _running(order, trades["quantity"])
    shown = np.minimum(rest, part[order] - taken % part[order])

    again, at_ns = _listed_anew(placed, np.where(cancelled, withdrawn, last_fill), lives)
    latest = np.searchsorted(keyed(order, trades["time_ns"]), keyed(again, at_ns)) - 1
    lots = np.where(np.append(order, -1)[latest] == again, np.append(shown, 0)[latest], part[again])
    # Before each of its fills an iceberg is amended, so that the fill leaves just what is then shown.
    amendments = _events(order, trades["time_ns"], AMEND, shown + trades["quantity"])
    is_needed = np.column_stack([(part < orders["quantity"])[order] & (rest >= 0), np.ones(len(order), bool)])
    events = np.concatenate(
        [
            _events(every, placed, ADD, part),
            _events(again, at_ns, ADD, lots)[lots > 0],
            np.column_stack([amendments, trades])[is_needed],
            _events(every[cancelled], withdrawn[cancelled], CANCEL, 0),
        ]
    )
    return events[np.lexsort([events["time_ns"], orders["table"][events["order"]]])]


def _trades(orders: Rows, fills: Rows, lives: Lives) -> Rows:
    """By order and time. A fill that only the order's row shows is put at the order's arrival."""
    placed, withdrawn = (orders[name][fills["order"]] for name in ("time_ns", "withdrawn_ns"))
    second = fills["time_ns"] // SECOND
    within = (placed // SECOND <= second) & (second <= withdrawn // SECOND)
    within &= fills["time_ns"] - placed <= LONGEST_LIFE
    times = np.clip(fills["time_ns"], placed, withdrawn)
    timed = _events(fills["order"], times, TRADE, fills["quantity"])[within]
    traded = _sums(timed["order"], timed["quantity"], len(orders))
    untimed = np.flatnonzero(orders["filled"] > traded)
    # The trades may have been exported later than an order that was still resting.
    is_final = (orders["state"] != RESTING) & (orders["filled"] >= 0)
    excess = traded > np.where(is_final, orders["filled"], orders["quantity"])
    excess[fills["order"][~within]] = True
    excess[untimed] = False
    for example, rows in (
        (
            _("an order that shows a fill whose time no trade gives, taken as filled on arrival"),
            orders[untimed],
        ),
        (_("an order with trades that its own row does not allow"), orders[excess]),
    ):
        end_ns = np.where(
            rows["withdrawn_ns"] == NEVER, lives.day_ends(rows["time_ns"]), rows["withdrawn_ns"]
        )
        lives.doubt("fills_differ", example, rows, rows["time_ns"], end_ns)
    at_arrival = _events(untimed, orders["time_ns"][untimed], TRADE, (orders["filled"] - traded)[untimed])
    trades = np.concatenate([at_arrival, timed])
    return trades[np.lexsort([trades["time_ns"], trades["order"]])]


def _listed_anew(placed_ns: Ints, until_ns: Ints, lives: Lives) -> tuple[Ints, Ints]:
    """The book is emptied between trading days, so an order that outlives one is added again."""
    orders, moments = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
    alive, edge_ns = np.arange(len(placed_ns)), lives.day_ends(placed_ns)
    while (outlives := edge_ns <= until_ns[alive]).any():
        alive = alive[outlives]
        orders.append(alive)
        moments.append(edge_ns[outlives])
        edge_ns = lives.day_ends(moments[-1])
    return np.concatenate(orders), np.concatenate(moments)


def _events(order: Codes, time_ns: Ints, action: int, quantity: Ints | int) -> Rows:
    events = np.zeros(len(order), EVENT)
    events["order"], events["time_ns"], events["action"], events["quantity"] = (
        order,
        time_ns,
        action,
        quantity,
    )
    return events


def _sums(order: Codes, lots: Ints, count: int) -> Ints:
    sums = np.zeros(count, dtype=np.int64)
    np.add.at(sums, order, lots)
    return sums


def _running(order: Codes, lots: Ints) -> Ints:
    """Each order's lots so far, in rows that are sorted by order."""
    total = np.cumsum(lots)
    running: Ints = total - (total - lots)[np.searchsorted(order, order)]
    return running
