"""The replay: batches of events go through the books, and time is tallied against obligations."""

import copy
from typing import Any, NamedTuple

import numpy as np

from kvant.common.units import Ints
from kvant.engine.replay import kernel
from kvant.engine.replay.events import (
    BOOK,
    CANCEL,
    CROSSING,
    FAULT_WIDTH,
    FAULTS,
    GAP_WIDTH,
    NO_ORIGIN,
    OBLIGATION_WIDTH,
    RESTING_ORDER,
    TALLY,
    TALLY_WIDTH,
    UNKNOWN_EVENT,
    Events,
    Records,
)


class Faults(NamedTuple):
    """What was odd in some books: a row for each book and kind, and the cases that are kept."""

    counts: Ints
    unknown: Records
    crossings: Records


def _longer(rows: Ints, more: int) -> Ints:
    return np.pad(rows, ((0, more), (0, 0)))


class Books:
    """The orders and faults of numbered books. They outlive a ``Replay``, so a day can be done in parts."""

    def __init__(self, emptied_ns: int = -1) -> None:
        #: When the books were emptied. A cancel at that very moment is of an expired order, and no fault.
        self.emptied_ns = emptied_ns
        self.orders = np.zeros((1024, kernel.ORDER_WIDTH), dtype=np.int64)
        self.sides = np.zeros((0, kernel.SIDE_WIDTH), dtype=np.int64)
        self.levels = np.zeros((1024, kernel.LEVEL_WIDTH), dtype=np.int64)
        self.resting = 0
        #: The highest session number seen in a log that has them.
        self.session = 0
        self._levels_used = 0
        # ``kernel.py`` describes these. ``unknown`` and ``crossings`` are the cases that are kept.
        self.faults = np.zeros((0, len(FAULTS), FAULT_WIDTH), dtype=np.int64)
        self.crossed = np.zeros((0, kernel.CROSSED_WIDTH), dtype=np.int64)
        self.filled = np.zeros((4096, kernel.FILLED_WIDTH), dtype=np.int64)
        self.unknown = np.zeros((16, UNKNOWN_EVENT.itemsize // 8), dtype=np.int64)
        self.crossings = np.zeros((16, CROSSING.itemsize // 8), dtype=np.int64)
        self.written = np.zeros(3, dtype=np.int64)

    def copy(self) -> "Books":
        return copy.deepcopy(self)

    def hold(self, books: int) -> None:
        """Makes sure that there are at least so many books."""
        more = np.zeros((max(0, 2 * books - len(self.sides)), kernel.SIDE_WIDTH), dtype=np.int64)
        more[:, kernel.LAST] = NO_ORIGIN
        self.sides = np.concatenate([self.sides, more])
        self.faults = np.pad(self.faults, ((0, len(more) // 2), (0, 0), (0, 0)))
        self.crossed = _longer(self.crossed, len(more) // 2)

    def make_room_for_cases(self) -> None:
        """Makes room for one more case of each fault that is kept."""
        if self.written[kernel.UNKNOWN] == len(self.unknown):
            self.unknown = _longer(self.unknown, len(self.unknown))
        if self.written[kernel.CROSSINGS] == len(self.crossings):
            self.crossings = _longer(self.crossings, len(self.crossings))

    def make_room(self, side: int) -> None:
        """Makes room for one more order on a side: a larger table of orders, or more place for its levels."""
        if 4 * self.resting >= len(self.orders):
            old = self.orders
            self.orders = np.zeros((4 * len(self.orders), kernel.ORDER_WIDTH), dtype=np.int64)
            kernel.rehash(old, self.orders)
        offset, count, room = self.sides[side, : kernel.TOTAL].tolist()
        if count == room:
            room = max(8, 2 * room)
            start = self._levels_used
            self._levels_used += room
            if self._levels_used > len(self.levels):
                self.levels = _longer(self.levels, self._levels_used)
            self.levels[start : start + count] = self.levels[offset : offset + count]
            self.sides[side, : kernel.TOTAL] = start, count, room

    def lots(self) -> Ints:
        """The lots that rest, by book and side."""
        return self.sides[:, kernel.TOTAL].reshape(-1, 2)

    def resting_orders(self) -> Records:
        """Returns the orders that rest, as ``RESTING_ORDER`` rows."""
        held = self.orders[self.orders[:, kernel.OWNER] > 0]
        book, side = np.divmod(held[:, kernel.OWNER] - 1, 2)
        price = np.where(side, -held[:, kernel.KEY], held[:, kernel.KEY])
        columns = book, side, held[:, kernel.ORDER_ID], price, held[:, kernel.LOTS], held[:, kernel.HEARD_NS]
        return np.column_stack(columns).view(RESTING_ORDER).ravel()

    def cancels(self, moment: int, origin: int) -> Events:
        """The events that would empty every book."""
        held = self.resting_orders()
        zeros = np.zeros(len(held), dtype=np.int64)
        return Events(
            time_ns=zeros + moment,
            book=held["book"],
            side=zeros.astype(np.int8),
            action=(zeros + CANCEL).astype(np.int8),
            order_id=held["order_id"],
            price_ticks=zeros,
            quantity=zeros,
            origin=zeros + origin,
        )


class Replay:
    """Tallies obligations as events go through the books.

    With ``trace`` every gap is kept; with ``weigh`` the effective spread is tallied too.
    """

    def __init__(
        self,
        books: Books,
        obligations: Ints,
        *,
        book_count: int,
        tally_count: int,
        trace: bool = False,
        weigh: bool = False,
    ) -> None:
        books.hold(book_count)
        self.books = books
        self.tallies = np.zeros((tally_count, TALLY_WIDTH), dtype=np.int64)
        #: By tally, until when it was last quoted, and until when last unquoted; 0 if it never was.
        self.latest = np.zeros((tally_count, 2), dtype=np.int64)
        self._rows = np.zeros((len(obligations), kernel.ROW_WIDTH), dtype=np.int64)
        self._rows[:, :OBLIGATION_WIDTH] = obligations
        self._rows[:, kernel.CAUSE] = kernel.IDLE
        edges = np.searchsorted(obligations[:, BOOK], np.arange(book_count + 1))
        self._cursors = np.column_stack([edges[:-1], edges[:-1], edges[1:], np.zeros(book_count)]).astype(
            np.int64
        )
        self._counters = np.zeros(kernel.COUNTERS, dtype=np.int64)
        self._counters[kernel.EMPTIED_NS] = books.emptied_ns
        self._counters[[kernel.ORDER_COUNT, kernel.TRACING, kernel.WEIGHING]] = books.resting, trace, weigh
        self._gap_buffer = np.zeros((4 * len(obligations) + 65536 if trace else 0, GAP_WIDTH), dtype=np.int64)
        self._gaps = [self._gap_buffer[:0]]

    def feed(self, events: Events, session: Ints | None = None) -> None:
        """Applies a batch of events.

        ``session`` numbers each event's session, 0 if unknown; a new one empties the books.
        """
        start = 0
        if session is not None and len(session):
            highest = np.maximum.accumulate(np.append(self.books.session, session))
            for change in np.flatnonzero((highest[1:] > highest[:-1]) & (highest[:-1] > 0)).tolist():
                self._apply(events, start, change)
                self._apply(self.books.cancels(events.time_ns[change], events.origin[change]))
                start = change
            self.books.session = int(highest[-1])
        self._apply(events, start)

    def advance(self, moment: int) -> None:
        """Bring the tallies up to a moment, no earlier than the last event."""
        self._keep_gaps()
        kernel.advance(self._state(), moment)
        self._keep_gaps()

    def running(self) -> dict[int, tuple[int, int, int]]:
        """By tally, the cause, detail and origin of each obligation that runs at the moment reached."""
        rows = self._rows[self._rows[:, kernel.CAUSE] != kernel.IDLE]
        columns = rows[:, [TALLY, kernel.CAUSE, kernel.DETAIL, kernel.ORIGIN]].tolist()
        return {tally: (cause, detail, origin) for tally, cause, detail, origin in columns}

    def faults(self, moment: int) -> Faults:
        """Returns the faults up to the moment reached. A book that is still crossed counts until then."""
        books = self.books
        state = self._state()._replace(
            faults=books.faults.copy(),
            crossed=books.crossed.copy(),
            crossings=_longer(books.crossings, len(books.crossed)),
            written=books.written.copy(),
        )
        kernel.end_crossings(state, moment)
        unknown = state.unknown[: state.written[kernel.UNKNOWN]].copy()
        crossings = state.crossings[: state.written[kernel.CROSSINGS]].copy()
        return Faults(state.faults, unknown.view(UNKNOWN_EVENT).ravel(), crossings.view(CROSSING).ravel())

    def gaps(self) -> Ints:
        return np.concatenate(self._gaps)

    def _apply(self, e: Events, start: int = 0, stop: int | None = None) -> None:
        columns = (e.time_ns, e.book, e.side, e.action, e.order_id, e.price_ticks, e.quantity, e.origin)
        # One layout for every caller, or numba would compile the loop again for each.
        arrays: list[Any] = [np.require(column[:stop], requirements=("C", "W")) for column in columns]
        arrays.append(np.require(e.quantity[:0] if e.left is None else e.left, requirements=("C", "W")))
        while start < len(arrays[0]):
            start = kernel.run(self._state(), start, *arrays)
            self.books.resting = int(self._counters[kernel.ORDER_COUNT])
            self._keep_gaps()
            if start < len(arrays[0]):
                self.books.make_room(int(self._counters[kernel.FULL_SIDE]))
                self.books.make_room_for_cases()

    def _keep_gaps(self) -> None:
        if count := self._counters[kernel.GAPS]:
            self._gaps.append(self._gap_buffer[:count].copy())
            self._counters[kernel.GAPS] = 0

    def _state(self) -> kernel.State:
        books = self.books
        return kernel.State(
            books.orders,
            books.sides,
            books.levels,
            self._rows,
            self._cursors,
            self.tallies,
            self.latest,
            books.faults,
            self._gap_buffer,
            self._counters,
            books.crossed,
            books.filled,
            books.unknown,
            books.crossings,
            books.written,
        )
