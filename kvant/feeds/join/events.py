"""The events of a log, made from orders in their latest states and from their fills."""

import numpy as np

from kvant.common.clock import MINUTE, NEVER
from kvant.common.units import Codes, Flags, Ints
from kvant.common.words import _
from kvant.engine.replay.events import ADD, AMEND, CANCEL, TRADE
from kvant.feeds.formats.states import LONGEST_LIFE, LOST_PRICE, RESTING, WITHDRAWN, Rows
from kvant.feeds.join.dating import Dating
from kvant.feeds.join.doubted import DoubtList
from kvant.feeds.join.repeats import times_disagree
from kvant.feeds.join.rows import NO_ROW, concatenated, latest_before

#: ``order`` is a position among the orders.
EVENT = np.dtype([("time_ns", "i8"), ("quantity", "i8"), ("order", "i4"), ("action", "i1")])


def events_of(orders: Rows, fills: Rows, dating: Dating, doubts: DoubtList) -> Rows:
    """Returns the events in time order. What cannot be timed is taken so that the order rests least."""
    placed_ns = orders["time_ns"].copy()  # Arithmetic is several times quicker on a contiguous column.
    trades = _trades(orders, fills, dating, doubts)
    last_fill_ns = placed_ns.copy()
    np.maximum.at(last_fill_ns, trades["order"], trades["time_ns"])
    has_lots_left = orders["quantity"] > _sums(trades["order"], trades["quantity"], len(orders))

    withdrawn_ns = _withdrawals(orders, last_fill_ns, has_lots_left, dating, doubts)
    is_cancelled = has_lots_left & (withdrawn_ns != NEVER)
    last_seen_ns = np.where(has_lots_left, np.maximum(last_fill_ns, orders["shown_ns"]), last_fill_ns)
    _doubt_later_days(orders, has_lots_left & ~is_cancelled, last_seen_ns, dating, doubts)

    # An iceberg shows one part at a time, and a new part when the last is gone.
    part = np.where(
        orders["visible"] > 0, np.minimum(orders["visible"], orders["quantity"]), orders["quantity"]
    )
    traded_order = trades["order"]
    taken = _running_sums(traded_order, trades["quantity"])
    left = orders["quantity"][traded_order] - taken
    shown = np.minimum(left, part[traded_order] - taken % part[traded_order])
    # Before each of its fills an iceberg is amended, so that the fill leaves just what is then shown.
    is_amended = (part < orders["quantity"])[traded_order] & (left >= 0)
    amendments = _events(traded_order, trades["time_ns"], AMEND, shown + trades["quantity"])[is_amended]

    carried, listed_ns = _listed_anew(placed_ns, np.where(is_cancelled, withdrawn_ns, last_seen_ns), dating)
    listed_lots = part[carried]
    if len(carried):
        latest = latest_before(traded_order, trades["time_ns"], carried, listed_ns)
        listed_lots[latest != NO_ROW] = shown[latest[latest != NO_ROW]]

    cancelled = np.flatnonzero(is_cancelled)
    events = concatenated(
        [
            _events(np.arange(len(orders)), placed_ns, ADD, part),
            _events(carried, listed_ns, ADD, listed_lots)[listed_lots > 0],
            np.insert(trades, np.flatnonzero(is_amended), amendments),
            _events(cancelled, withdrawn_ns[cancelled], CANCEL, 0),
        ],
        EVENT,
    )
    return events.take(np.argsort(events["time_ns"], kind="stable"))


def _trades(orders: Rows, fills: Rows, dating: Dating, doubts: DoubtList) -> Rows:
    """Returns the fills by order and time. One that only the order's row shows is put at its arrival."""
    order, stated_ns = fills["order"], fills["time_ns"]
    placed_ns = orders["time_ns"][order]
    time_ns = np.clip(stated_ns, placed_ns, orders["withdrawn_ns"][order])
    is_in_life = ~times_disagree(time_ns, stated_ns) & (stated_ns - placed_ns <= LONGEST_LIFE)
    timed = _events(order, time_ns, TRADE, fills["quantity"])[is_in_life]
    traded = _sums(timed["order"], timed["quantity"], len(orders))
    is_short = orders["filled"] > traded

    # The trades may have been exported later than an order that was still resting.
    is_final = (orders["state"] != RESTING) & (orders["filled"] >= 0)
    has_excess = traded > np.where(is_final, orders["filled"], orders["quantity"])
    has_excess[order[~is_in_life]] = True
    for example, is_doubted in (
        (_("an order that shows a fill whose time no trade gives, taken as filled on arrival"), is_short),
        (_("an order with trades that its own row does not allow"), has_excess & ~is_short),
    ):
        doubt_fills(orders[is_doubted], example, dating, doubts)

    short = np.flatnonzero(is_short)
    on_arrival = _events(short, orders["time_ns"][short], TRADE, orders["filled"][short] - traded[short])
    trades = np.concatenate([on_arrival, timed])
    return trades.take(np.lexsort([trades["time_ns"], trades["order"]]))


def doubt_fills(orders: Rows, example: str, dating: Dating, doubts: DoubtList) -> None:
    """Doubts what is left of these orders, for as long as each may have rested."""
    if len(orders):
        day_end_ns = dating.day_ends(np.maximum(orders["time_ns"], orders["shown_ns"]))
        end_ns = np.where(orders["withdrawn_ns"] == NEVER, day_end_ns, orders["withdrawn_ns"])
        doubts.add("fills_differ", example, orders, orders["time_ns"], end_ns)


def _withdrawals(
    orders: Rows, last_fill_ns: Ints, has_lots_left: Flags, dating: Dating, doubts: DoubtList
) -> Ints:
    """Returns when each order leaves the book unfilled, or NEVER. A market order never rests."""
    withdrawn_ns = orders["withdrawn_ns"]
    is_at_market = orders["price"] == 0
    has_rested = is_at_market & (withdrawn_ns != NEVER) & (withdrawn_ns - last_fill_ns > MINUTE)
    if has_rested.any():
        rested = orders[has_rested]
        doubts.add("log_gap", LOST_PRICE, rested, rested["time_ns"], rested["withdrawn_ns"])
    is_untimed = (orders["state"] == WITHDRAWN) & (withdrawn_ns == NEVER) & has_lots_left & ~is_at_market
    if is_untimed.any():
        example = _("an order that was withdrawn at a time that the table does not give")
        end_ns = dating.day_ends(np.maximum(last_fill_ns, orders["shown_ns"])[is_untimed])
        doubts.add("log_gap", example, orders[is_untimed], last_fill_ns[is_untimed], end_ns)
    return np.where(is_untimed | is_at_market, last_fill_ns, withdrawn_ns)


def _doubt_later_days(
    orders: Rows, is_resting: Flags, last_seen_ns: Ints, dating: Dating, doubts: DoubtList
) -> None:
    """Doubts the days for which an order is still good, after the last one on which a table shows it."""
    rows = np.flatnonzero(is_resting & (orders["good_until_ns"] > last_seen_ns))
    if len(rows):
        start_ns = dating.day_ends(last_seen_ns[rows])
        end_ns = dating.day_ends(orders["good_until_ns"][rows])
        goes_on = start_ns < end_ns
        example = _("an order that is good for later trading days, on which no table shows it")
        doubts.add("log_gap", example, orders[rows[goes_on]], start_ns[goes_on], end_ns[goes_on])


def _listed_anew(placed_ns: Ints, until_ns: Ints, dating: Dating) -> tuple[Ints, Ints]:
    """Returns each order that outlives a trading day, and the moment at which it is added to the next."""
    orders = [np.zeros(0, dtype=np.int64)]
    moments = [np.zeros(0, dtype=np.int64)]
    alive, edge_ns = np.arange(len(placed_ns)), dating.day_ends(placed_ns)
    while (outlives := edge_ns <= until_ns[alive]).any():
        alive = alive[outlives]
        orders.append(alive)
        moments.append(edge_ns[outlives])
        edge_ns = dating.day_ends(edge_ns[outlives])
    return np.concatenate(orders), np.concatenate(moments)


def _events(order: Codes, time_ns: Ints, action: int, quantity: Ints | int) -> Rows:
    events = np.zeros(len(order), EVENT)
    events["order"] = order
    events["time_ns"] = time_ns
    events["action"] = action
    events["quantity"] = quantity
    return events


def _sums(order: Codes, lots: Ints, count: int) -> Ints:
    """Returns the lots of each of ``count`` orders."""
    sums = np.zeros(count, dtype=np.int64)
    np.add.at(sums, order, lots)
    return sums


def _running_sums(order: Codes, lots: Ints) -> Ints:
    """Returns each order's lots so far, in rows that are sorted by order."""
    total = np.cumsum(lots)
    before_its_order = (total - lots)[np.searchsorted(order, order)]
    running: Ints = total - before_its_order
    return running
