"""The replay's slow, obvious twin: at every moment it rebuilds the quote from the resting orders."""

from collections import Counter, deque
from itertools import pairwise
from typing import NamedTuple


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
