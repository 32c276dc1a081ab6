"""The orders that a log has open, and the events that a report means in the light of them.

An iceberg counts with its visible part. Only the report of a new order gives the size of a part, and no
message says that the next has appeared. So it is worked out from what is left of the whole.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from attrs import frozen

from kvant.common.units import Ints
from kvant.engine.replay.events import ADD, AMEND, CANCEL, RESTING, TRADE
from kvant.feeds.formats.fix.ranges import RangeKind
from kvant.feeds.formats.fix.reports import CANCELLED, NEW, PAUSED, REJECTED, REPLACED, RESTS, TRADED, Report

IN_BOOK, OUT_OF_BOOK, NEVER_IN_BOOK = range(3)
#: So many ended orders that were not plain are remembered, since their reports may be sent again.
_MOST_ENDED = 1000


class KnownOrder(NamedTuple):
    """What the reports have said of an order. ``left`` is of the whole, and ``time_ns`` of the last one."""

    order_id: int
    scope: int
    day: int
    time_ns: int
    place: int
    price: int = 0
    left: int = 0
    client_id: int = 0
    #: The report that placed it; and its ExecID, if it was damaged.
    identity: int = 0
    damaged_exec_id: int = 0
    #: For an iceberg: the size of a part, and what was left of the whole when a part last began.
    part: int = 0
    part_began: int = 0
    #: Its parts differ by a random amount, so a new one is known only by its new id.
    part_varies: int = 0
    part_id: int = 0

    @property
    def key(self) -> int:
        return self.order_id + self.scope

    def shown(self, left: int) -> int:
        """Returns how many lots are visible when so many are left."""
        if not self.part:
            return left
        return min(left, self.part - (self.part_began - left) % self.part)


@frozen
class OrdersState:
    #: Rows of ``KnownOrder``, as 64-bit integers: first the open orders, and then so many ended ones.
    table: bytes = b""
    ended: int = 0
    #: The trading day of the last report, and the one that the log had before it.
    day: int = 0
    day_before: int = 0

    def rows(self) -> Ints:
        return np.frombuffer(self.table, dtype=np.int64).reshape(-1, len(KnownOrder._fields))

    def column(self, field: str) -> Ints:
        return self.rows()[:, KnownOrder._fields.index(field)]


class BookEvent(NamedTuple):
    action: int
    order_id: int
    time_ns: int
    identity: int
    price: int = 0
    quantity: int = 0
    left: int = -1


class Outcome(NamedTuple):
    """What a report means. A doubt is a kind of range, which reaches back to ``since_ns``."""

    events: list[BookEvent]
    doubt: RangeKind | None = None
    since_ns: int = 0
    never_rests: bool = False


class UnknownOldOrder(Exception):
    """A replace names its old order by a client id that no open order has."""


class OpenOrders:
    """Follows reports one by one, in the order of their lines."""

    def __init__(self, state: OrdersState) -> None:
        self._day, self._day_before = state.day, state.day_before
        self._orders: dict[int, KnownOrder] = {}
        #: The keys of the orders that have had each client id, or each damaged ExecID.
        self._keys: dict[int, list[int]] = defaultdict(list)
        known = list(map(KnownOrder._make, state.rows().tolist()))
        open_count = len(known) - state.ended
        for order in known[:open_count]:
            self._open(order)
        self._ended = {order.key: order for order in known[open_count:]}

    def state(self) -> OrdersState:
        table = np.array([*self._orders.values(), *self._ended.values()], dtype=np.int64)
        return OrdersState(table.tobytes(), len(self._ended), self._day, self._day_before)

    def forget(self, key: int) -> None:
        self._orders.pop(key, None)

    def follow(self, report: Report, *, is_late: bool) -> Outcome:
        """Returns what a report means. It ``is_late`` if the log has had a later one."""
        if report.day != self._day:
            self._begin_day(report.day)
        if report.kind in (NEW, REPLACED):
            return self._placed(report, is_late)
        order = self._find(report.order_id, report)
        if report.never_rests or (order and order.place == NEVER_IN_BOOK):
            return self._passing(report, order)
        if report.kind == TRADED:
            return self._traded(report, order)
        if report.kind == RESTS:
            return self._rests(report, order)
        return self._gone(report, order)

    def _begin_day(self, day: int) -> None:
        """Drops the orders of past days. The last day's are kept, since one report may have a stray date."""
        self._day_before, self._day = self._day, day
        days = self._day, self._day_before
        self._orders = {key: order for key, order in self._orders.items() if order.day in days}
        self._ended = {key: order for key, order in self._ended.items() if order.day in days}

    def _find(self, order_id: int, report: Report) -> KnownOrder | None:
        """Returns an order that is open, or that ended no earlier than the report."""
        key = order_id + report.scope
        if key in self._orders:
            return self._orders[key]
        ended = self._ended.get(key)
        return ended if ended and report.time_ns <= ended.time_ns else None

    def _close(self, order: KnownOrder, report: Report) -> None:
        self.forget(order.key)
        if order.part or order.place != IN_BOOK:
            self._ended[order.key] = order._replace(time_ns=max(order.time_ns, report.time_ns))
            if len(self._ended) > _MOST_ENDED:
                del self._ended[next(iter(self._ended))]

    def _open(self, order: KnownOrder) -> None:
        self.forget(order.key)
        self._orders[order.key] = order
        for name in (order.client_id, order.damaged_exec_id):
            if name:
                self._keys[name].append(order.key)

    def _update(self, order: KnownOrder, report: Report) -> None:
        """Keeps an order's new state, unless the report is an old one that came again."""
        known = self._find(order.order_id, report)
        if known is None:
            self._open(order._replace(time_ns=report.time_ns))
        elif order.key in self._orders and report.time_ns >= known.time_ns:
            self._orders[order.key] = order._replace(time_ns=report.time_ns)

    def _named(self, name: int, day: int) -> KnownOrder | None:
        """Returns the newest open order that has this client id, or this damaged ExecID."""
        for key in reversed(self._keys.get(name, ())):
            order = self._orders.get(key)
            if order and order.day == day and name in (order.client_id, order.damaged_exec_id):
                return order
        return None

    def _placed(self, report: Report, is_late: bool) -> Outcome:
        """Follows a new order, or a replace, which first cancels the old one."""
        report, events = self._in_place_of_damaged(report)
        known = self._orders.get(report.order_id + report.scope)
        is_repeat = bool(known and report.identity and known.identity == report.identity)
        is_outdated = is_repeat or bool(known and report.time_ns < known.time_ns)
        old = known if is_repeat else None
        old_id = self._old_order_id(report, known, is_repeat, is_late) if report.kind == REPLACED else 0
        if old_id:
            replaced = self._find(old_id, report)
            if replaced is None or replaced.place == IN_BOOK:
                events.append(_cancel(old_id, report))
            if replaced and old_id != report.order_id:
                self._close(replaced, report)
            old = replaced or old
        order = _order_placed(report, old)
        if not report.lots:
            self.forget(order.key)
            return Outcome(events)
        if not is_outdated:
            self._open(order)
        if order.place == NEVER_IN_BOOK:
            return Outcome(events, never_rests=True)
        return _shown(ADD, order, report, events)

    def _in_place_of_damaged(self, report: Report) -> tuple[Report, list[BookEvent]]:
        """Lets a sound copy undo the order that a damaged report placed.

        Returns the copy, with the identity of the report that it outranks; or, if the damage was in the
        order's number, the cancel of that order.
        """
        is_sound_copy = report.is_resent and not report.is_damaged
        damaged = self._named(report.exec_id, report.day) if is_sound_copy else None
        if damaged is None:
            return report, []
        self.forget(damaged.key)
        if damaged.order_id == report.order_id:
            return report._replace(identity=damaged.identity), []
        return report, [BookEvent(CANCEL, damaged.order_id, damaged.time_ns, 0)]

    def _old_order_id(self, report: Report, known: KnownOrder | None, is_repeat: bool, is_late: bool) -> int:
        """Returns the order that a replace ends: its own, if it names no other; 0 if it was ended before."""
        if report.old_order_id:
            return report.old_order_id
        if is_repeat:
            return 0
        if old := self._named(report.old_client_id, report.day):
            return old.order_id
        if known is None and (is_late or report.is_resent):
            return 0
        if known is None and report.old_client_id:
            raise UnknownOldOrder
        return report.order_id

    def _passing(self, report: Report, order: KnownOrder | None) -> Outcome:
        """Follows an order that never rests. The trading gate says so only in its fills."""
        events = []
        if order and order.place == IN_BOOK:
            events.append(_cancel(order.order_id, report)._replace(time_ns=order.time_ns))
        order = order or KnownOrder(report.order_id, report.scope, report.day, 0, NEVER_IN_BOOK)
        if report.kind == RESTS or (report.kind == TRADED and report.left != 0):
            self._update(order._replace(place=NEVER_IN_BOOK), report)
        else:
            self._close(order._replace(place=NEVER_IN_BOOK), report)
        return Outcome(events, never_rests=True)

    def _traded(self, report: Report, order: KnownOrder | None) -> Outcome:
        fill = BookEvent(
            TRADE, report.order_id, report.time_ns, report.identity, report.price, report.lots, report.left
        )
        if report.is_iceberg and not (order and order.part):
            if report.part and report.whole:
                order = order or _order_placed(report._replace(lots=report.whole), None)
                order = order._replace(part=report.part, part_began=report.whole)
            elif report.left > 0:
                return Outcome([fill._replace(left=-1)], RangeKind.UNSIZED, report.time_ns)
        if order is None:
            return Outcome([fill])
        if order.part_varies and report.time_ns < order.time_ns:
            return Outcome([fill._replace(left=-1)])  # It is of a part that is no longer known.
        left = report.left if report.left >= 0 else max(order.left - report.lots, 0)
        if order.part_varies and order.part_id != report.part_id:
            order = order._replace(part_id=report.part_id, part_began=left + report.lots)
        if left:
            self._update(order._replace(left=left), report)
        else:
            self._close(order, report)
        if not order.part:
            return Outcome([fill])
        fill = fill._replace(left=order.shown(left))
        needed = fill.left + fill.quantity
        if needed == order.shown(left + fill.quantity) and not order.part_varies:
            return Outcome([fill])
        refill = BookEvent(AMEND, order.order_id, report.time_ns, report.identity & ~1, order.price, needed)
        return Outcome([refill, fill])

    def _rests(self, report: Report, known: KnownOrder | None) -> Outcome:
        """Follows a report that its order rests. A price or a size that it does not give is as it was."""
        price, left = report.price, report.left
        if left < 0 and report.is_change and report.whole:
            left = report.whole
        if known:
            price = price or known.price
            left = left if left > 0 else known.left
            is_same = (known.place, known.price, known.left) == (IN_BOOK, price, left)
            if is_same or (report.time_ns < known.time_ns and not report.is_change):
                return Outcome([])
        if left <= 0 or not price:
            return Outcome([], RangeKind.DIFFERING, report.time_ns)
        order = _order_placed(report._replace(price=price, lots=left), known)
        if known:
            order = order._replace(client_id=known.client_id, identity=known.identity)
        self._update(order, report)
        outcome = _shown(ADD if known and known.place == OUT_OF_BOOK else AMEND, order, report, [])
        return _told(outcome, report, known) if known else outcome

    def _gone(self, report: Report, order: KnownOrder | None) -> Outcome:
        """Follows a cancel, or a report that its order does not rest."""
        if order and report.kind == PAUSED:
            self._update(order._replace(place=OUT_OF_BOOK), report)
        elif order:
            self._close(order, report)
        if order and order.place == OUT_OF_BOOK:
            return Outcome([])
        cancel = BookEvent(CANCEL, report.order_id, report.time_ns, report.identity)
        if report.kind == CANCELLED:
            return Outcome([cancel])
        if order:
            return _told(
                Outcome([cancel._replace(time_ns=max(report.time_ns, order.time_ns))]), report, order
            )
        if report.kind == REJECTED:
            return Outcome([])
        # Another file may have placed it. Placing it for an instant lets the cancel find it either way.
        cancel = cancel._replace(time_ns=max(report.time_ns, 0 if report.is_resent else report.sent_ns))
        placed = cancel._replace(action=RESTING, identity=report.identity & ~1, quantity=max(report.left, 1))
        return Outcome([placed, cancel])


def _order_placed(report: Report, old: KnownOrder | None) -> KnownOrder:
    """Returns the order that a report places. An iceberg keeps the size of its parts when it is moved."""
    part, part_varies = report.part, int(report.part_varies)
    if old and not part:
        part, part_varies = old.part, old.part_varies
    return KnownOrder(
        order_id=report.order_id,
        scope=report.scope,
        day=report.day,
        time_ns=report.time_ns,
        place=NEVER_IN_BOOK if report.never_rests else IN_BOOK,
        price=report.price,
        left=report.lots,
        client_id=report.client_id,
        identity=report.identity,
        damaged_exec_id=report.exec_id if report.is_damaged else 0,
        part=part,
        part_began=report.lots if part else 0,
        part_varies=part_varies,
    )


def _cancel(order_id: int, report: Report) -> BookEvent:
    """Returns a cancel that comes before a report's own event."""
    return BookEvent(CANCEL, order_id, report.time_ns, report.identity & ~1)


def _shown(action: int, order: KnownOrder, report: Report, before: list[BookEvent]) -> Outcome:
    """Returns the outcome of placing an order's visible lots."""
    lots = order.shown(order.left)
    event = BookEvent(action, order.order_id, report.time_ns, report.identity, order.price, lots)
    if report.is_iceberg and not order.part:
        # All that is sure of such an order is that it shows a lot.
        return Outcome([*before, event._replace(quantity=1)], RangeKind.UNSIZED, report.time_ns)
    return Outcome([*before, event])


def _told(outcome: Outcome, report: Report, known: KnownOrder) -> Outcome:
    """Adds a doubt if a change is learnt from a mere status: its own report was lost, and its time too."""
    if report.is_change:
        return outcome
    return outcome._replace(doubt=RangeKind.DIFFERING, since_ns=known.time_ns)
