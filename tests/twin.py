"""The replay's slow, obvious twin: at every moment it rebuilds the quote from the resting orders."""

from collections import Counter, deque
from itertools import pairwise
from typing import NamedTuple

SECOND = 10**9


class Event(NamedTuple):
    time: int
    book: int
    side: str
    action: str
    order: int
    price: int
    lots: int
    left: int = -1


class Due(NamedTuple):
    book: int
    start: int
    end: int
    size: int
    limit: int
    tighter: int = 0
    larger: int = 0


def apply(event, orders):
    if event.action in ("add", "amend", "resting"):
        orders[event.order] = (event.side, event.price, event.lots)
    elif event.order in orders:
        side, price, lots = orders.pop(event.order)
        left = event.left if event.left >= 0 else lots - event.lots
        if event.action == "trade" and left > 0:
            orders[event.order] = (side, price, left)
    elif event.action == "trade" and event.left > 0 and event.price:
        orders[event.order] = (event.side, event.price, event.left)


def state(orders, due):
    """The cause; and if it is "quoted", what the best lots to sell are worth less the best to buy."""
    buys = sorted((price for side, price, lots in orders if side == "buy" for _ in range(lots)), reverse=True)
    sells = sorted(price for side, price, lots in orders if side == "sell" for _ in range(lots))
    if not buys or not sells:
        return "no_ask" if buys else "no_bid" if sells else "no_orders", 0
    if buys[0] >= sells[0]:
        return "crossed", 0
    buys, sells = (buys[:1] * due.larger + buys)[: due.size], (sells[:1] * due.larger + sells)[: due.size]
    if min(len(buys), len(sells)) < due.size:
        return "short_size", 0
    if max(sells[-1] - buys[-1] - due.tighter, 1) > due.limit:
        return "too_wide", 0
    return "quoted", max(sum(sells) - sum(buys) - due.tighter * due.size, due.size)


def replay(events, due):
    """Time by cause, and the worth summed over time. ``events`` are in time order."""
    moments = sorted({due.start, due.end, *(e.time for e in events if due.start < e.time < due.end)})
    spent, cost = Counter(), 0
    orders, coming = {}, deque(event for event in events if event.book == due.book)
    for start, end in pairwise(moments):
        while coming and coming[0].time <= start:
            apply(coming.popleft(), orders)
        cause, worth = state(list(orders.values()), due)
        spent[cause] += end - start
        cost += worth * (end - start)
    return dict(spent), cost


def unknown(events):
    """The events of one book whose order does not rest, but for a cancel within 10 s of its last fill."""
    orders, filled, found = {}, {}, []
    for event in events:
        rested = event.order in orders
        is_late = event.order in filled and event.time - filled[event.order] <= 10 * SECOND
        if not rested and (event.action in ("trade", "amend") or (event.action == "cancel" and not is_late)):
            found.append(event)
        apply(event, orders)
        if rested and event.action == "trade" and event.order not in orders:
            filled[event.order] = event.time
    return found


def crossings(events, dues, until):
    """The spans for which one book was crossed, if something was due in them."""
    orders, edges = {}, []
    for event in events:
        apply(event, orders)
        if (state(list(orders.values()), Due(0, 0, 0, 1, 0))[0] == "crossed") != len(edges) % 2:
            edges.append(event.time)
    spans = zip(edges[::2], [*edges[1::2], until], strict=False)
    return [(a, b) for a, b in spans if any(max(a, due.start) < min(b, due.end) for due in dues)]
