"""The replay's compiled loop. It knows books and obligations, and nothing of programmes.

Everything is an array of 64-bit integers, and nothing is allocated here: when an array is full
the loop returns, and ``books.py`` makes room and calls it again.

* ``orders`` is a hash table with linear probing, at most a quarter full.
* ``levels`` holds each side's (key, lots) pairs, ascending, so the best is last and a change near
  it moves little. A bid's key is its price and an ask's is minus its price: both sides then work
  alike, and the spread is -(bid key + ask key). A level that empties below the top is left in
  place, as room for the next new level nearby; so even a deep book moves little.
* ``rows`` are the obligations with their running state. Time is added to a tally only when that
  state changes.
* ``latest`` has, for each tally, the last moments at which it was quoted and at which it was not.
* ``filled`` is a ring of the orders that trades have lately emptied.
"""

from typing import Any, NamedTuple

import numpy as np

from kvant.common.jit import compiled, inlined, move_items
from kvant.common.units import Ints
from kvant.engine.replay import events
from kvant.engine.replay.events import (
    ADD,
    AMEND,
    BOOK,
    CANCEL,
    COST_NS,
    COST_SECONDS,
    CROSSED_BOOK,
    DUPLICATE_ORDER,
    END_NS,
    FAULT_COUNT,
    FAULT_FIRST_NS,
    FAULT_LAST_NS,
    FAULT_LENGTH_NS,
    FAULT_ORIGIN,
    GAP_CAUSE,
    GAP_DETAIL,
    GAP_END_NS,
    GAP_ORIGIN,
    GAP_START_NS,
    GAP_TALLY,
    LARGER,
    LIMIT_TICKS,
    MOST_CASES,
    OVERFILLED_ORDER,
    RESTING,
    SELF_MATCH,
    SIZE,
    START_NS,
    TALLY,
    TIGHTER,
    TRADE,
    UNKNOWN_ORDER,
    Bytes,
)

QUOTED, NO_ORDERS, NO_BID, NO_ASK, SHORT_SIZE, TOO_WIDE, CROSSED = range(7)
IDLE = -1
SHORT = -(2**63)
NEVER = 2**63 - 1
BILLION = 10**9
#: A book that is crossed for no longer than this has met a self-match, which the exchange removes.
SELF_MATCH_NS = BILLION
#: A cancel that comes this soon after its order was filled had been sent before the fill was known.
LATE_CANCEL_NS = 10 * BILLION

# Columns of ``orders``; OWNER is the side's number plus one, and 0 in an empty place.
ORDER_ID, OWNER, KEY, LOTS, HINT, HEARD_NS, ORDER_WIDTH = range(7)
# Columns of ``levels``.
LEVEL_KEY, LEVEL_LOTS, LEVEL_WIDTH = range(3)
# Columns of ``sides``, whose rows are 2 * book + side. LAST is the origin of the book's last event.
OFFSET, COUNT, ROOM, TOTAL, EMPTY, LAST, SIDE_WIDTH = range(7)
# Columns of ``crossed``, for each book: since when it is, or 0; by which event; the best prices then;
# and whether an obligation has run meanwhile.
CROSSED_NS, CROSSED_BY, CROSSED_BID, CROSSED_ASK, WAS_DUE, CROSSED_WIDTH = range(6)
# Columns of ``filled``.
FILLED_ID, FILLED_BOOK, FILLED_NS, FILLED_WIDTH = range(4)
# Columns that ``rows`` has after the obligation's own. REACH and WORTH have one for each side.
CAUSE, DETAIL, COST, SINCE, ORIGIN, REACH, _, WORTH, _, ROW_WIDTH = range(
    events.OBLIGATION_WIDTH, events.OBLIGATION_WIDTH + 10
)
# Columns of ``cursors``: a book's rows from FIRST to NEXT may be running, and WAKE is their next edge.
FIRST, NEXT, STOP, WAKE = range(4)
# Items of ``counters``.
ORDER_COUNT, GAPS, TRACING, WEIGHING, FULL_SIDE, EMPTIED_NS, COUNTERS = range(7)
# Items of ``written``: how many rows have gone into each of these arrays.
FILLED, UNKNOWN, CROSSINGS = range(3)


class State(NamedTuple):
    orders: Ints
    sides: Ints
    levels: Ints
    rows: Ints
    cursors: Ints
    tallies: Ints
    latest: Ints
    faults: Ints
    gaps: Ints
    counters: Ints
    crossed: Ints
    filled: Ints
    unknown: Ints
    crossings: Ints
    written: Ints


@inlined
def _home(orders: Ints, order_id: int, book: int) -> int:
    return (((order_id + book * 0x5851F42D4C957F2D) * -0x61C8864680B583EB) >> 32) & (len(orders) - 1)


@inlined
def _find(orders: Ints, order_id: int, book: int) -> int:
    """The order's place, or the empty place where it would go."""
    at = _home(orders, order_id, book)
    while orders[at, OWNER] and (orders[at, ORDER_ID] != order_id or (orders[at, OWNER] - 1) >> 1 != book):
        at = (at + 1) & (len(orders) - 1)
    return at


@inlined
def _forget(orders: Ints, hole: int) -> None:
    """Empty a place, and move back the orders that had probed past it."""
    mask = len(orders) - 1
    at = (hole + 1) & mask
    while orders[at, OWNER]:
        home = _home(orders, orders[at, ORDER_ID], (orders[at, OWNER] - 1) >> 1)
        if (at - home) & mask >= (at - hole) & mask:
            for column in range(ORDER_WIDTH):
                orders[hole, column] = orders[at, column]
            hole = at
        at = (at + 1) & mask
    orders[hole, OWNER] = 0


@inlined
def _level(sides: Ints, levels: Ints, side: int, key: int, hint: int) -> int:
    """Where a key's level is, made if need be. ``hint`` is where it was last seen."""
    first: int = sides[side, OFFSET]
    end: int = first + sides[side, COUNT]
    if first <= hint < end and levels[hint, LEVEL_KEY] == key:
        return hint
    at, left = first, end - first
    while left > 1:
        half = left >> 1
        at, left = at + (half & -int(levels[at + half - 1, LEVEL_KEY] < key)), left - half
    at += int(left and levels[at, LEVEL_KEY] < key)
    if at == end or levels[at, LEVEL_KEY] != key:
        _open_level(sides, levels, side, at)
        at -= int(at > first and levels[at - 1, LEVEL_LOTS] == 0)
        levels[at, LEVEL_KEY] = key
    return at


@inlined
def _change_level(sides: Ints, levels: Ints, side: int, at: int, lots: int) -> None:
    sides[side, TOTAL] += lots
    sides[side, EMPTY] += int(levels[at, LEVEL_LOTS] + lots == 0) - int(levels[at, LEVEL_LOTS] == 0)
    levels[at, LEVEL_LOTS] += lots
    if lots < 0:
        _drop_empty_levels(sides, levels, side)


@inlined
def _open_level(sides: Ints, levels: Ints, side: int, at: int) -> None:
    """See that a position, or the one before it, is an empty level."""
    end = sides[side, OFFSET] + sides[side, COUNT]
    if at > sides[side, OFFSET] and not levels[at - 1, LEVEL_LOTS]:
        return
    hole = at if sides[side, EMPTY] else end
    while hole < end and levels[hole, LEVEL_LOTS]:
        hole += 1
    if hole == end:
        sides[side, COUNT] += 1
        sides[side, EMPTY] += 1
    if at < hole:
        move_items(levels, LEVEL_WIDTH * (at + 1), LEVEL_WIDTH * at, LEVEL_WIDTH * (hole - at))
    levels[at, LEVEL_LOTS] = 0


@inlined
def _drop_empty_levels(sides: Ints, levels: Ints, side: int) -> None:
    """Those at the top at once, and the others when they have become most of the side."""
    first, count, empty = sides[side, OFFSET], sides[side, COUNT], sides[side, EMPTY]
    while count and not levels[first + count - 1, LEVEL_LOTS]:
        count, empty = count - 1, empty - 1
    if 2 * empty > count + 2:
        kept = first
        for at in range(first, first + count):
            levels[kept, LEVEL_KEY], levels[kept, LEVEL_LOTS] = levels[at, LEVEL_KEY], levels[at, LEVEL_LOTS]
            kept += levels[at, LEVEL_LOTS] != 0
        count, empty = kept - first, 0
    sides[side, COUNT], sides[side, EMPTY] = count, empty


@inlined
def _measure(rows: Ints, row: int, sides: Ints, levels: Ints, side: int) -> None:
    """Find the key at which a side reaches the row's size, and what those lots are worth."""
    reach, worth, need, extra = SHORT, 0, rows[row, SIZE], rows[row, LARGER]
    if sides[side, COUNT] and sides[side, TOTAL] + extra >= need:
        at = sides[side, OFFSET] + sides[side, COUNT]
        while need:
            at -= 1
            lots = min(need, levels[at, LEVEL_LOTS] + extra)
            reach = levels[at, LEVEL_KEY]
            worth, need, extra = worth + reach * lots, need - lots, 0
    rows[row, REACH + (side & 1)], rows[row, WORTH + (side & 1)] = reach, worth


@inlined
def _best_key(sides: Ints, levels: Ints, side: int) -> int:
    key: int = levels[sides[side, OFFSET] + sides[side, COUNT] - 1, LEVEL_KEY]
    return key


@inlined
def _judge(rows: Ints, row: int, sides: Ints, levels: Ints, bid: int) -> tuple[int, int]:
    """The row's cause and its detail."""
    bids, asks = sides[bid, COUNT], sides[bid + 1, COUNT]
    if not bids or not asks:
        return (NO_ASK if bids else NO_BID if asks else NO_ORDERS), 0
    if _best_key(sides, levels, bid) + _best_key(sides, levels, bid + 1) >= 0:
        return CROSSED, 0
    if rows[row, REACH] == SHORT:
        return SHORT_SIZE, rows[row, SIZE] - rows[row, LARGER] - sides[bid, TOTAL]
    if rows[row, REACH + 1] == SHORT:
        return SHORT_SIZE, sides[bid + 1, TOTAL] + rows[row, LARGER] - rows[row, SIZE]
    spread = max(-(rows[row, REACH] + rows[row, REACH + 1]) - rows[row, TIGHTER], 1)
    return (TOO_WIDE, spread - rows[row, LIMIT_TICKS]) if spread > rows[row, LIMIT_TICKS] else (QUOTED, 0)


@inlined
def _count_fault(faults: Ints, book: int, kind: int, origin: int, since: int, until: int) -> None:
    if not faults[book, kind, FAULT_COUNT]:
        faults[book, kind, FAULT_ORIGIN], faults[book, kind, FAULT_FIRST_NS] = origin, since
    faults[book, kind, FAULT_COUNT] += 1
    faults[book, kind, FAULT_LAST_NS] = until
    faults[book, kind, FAULT_LENGTH_NS] += until - since


@inlined
def _end_crossing(state: State, book: int, now: int) -> None:
    """Count the time for which a book has been crossed, if anything was due in it."""
    crossed, written = state.crossed, state.written
    since, origin = crossed[book, CROSSED_NS], crossed[book, CROSSED_BY]
    if crossed[book, WAS_DUE]:
        kind = SELF_MATCH if now - since <= SELF_MATCH_NS else CROSSED_BOOK
        _count_fault(state.faults, book, kind, origin, since, now)
        if kind == CROSSED_BOOK and state.faults[book, kind, FAULT_COUNT] <= MOST_CASES:
            case = book, origin, since, now, crossed[book, CROSSED_BID], crossed[book, CROSSED_ASK]
            for column in range(len(case)):
                state.crossings[written[CROSSINGS], column] = case[column]
            written[CROSSINGS] += 1
    crossed[book, CROSSED_NS] = crossed[book, WAS_DUE] = 0


@inlined
def _follow_crossing(state: State, book: int, now: int, origin: int) -> None:
    """Note it if an event has crossed a book, or has ended that."""
    sides, levels, crossed = state.sides, state.levels, state.crossed
    bid, ask = 0, 1
    if sides[2 * book, COUNT] and sides[2 * book + 1, COUNT]:
        bid, ask = _best_key(sides, levels, 2 * book), -_best_key(sides, levels, 2 * book + 1)
    if bid < ask:
        if crossed[book, CROSSED_NS]:
            _end_crossing(state, book, now)
    elif not crossed[book, CROSSED_NS]:
        crossed[book, CROSSED_NS], crossed[book, CROSSED_BY] = now, origin
        crossed[book, CROSSED_BID], crossed[book, CROSSED_ASK] = bid, ask


@inlined
def _rests_so(orders: Ints, at: int, side: int, key: int, lots: int) -> bool:
    return bool(orders[at, OWNER] == side + 1 and orders[at, KEY] == key and orders[at, LOTS] == lots)


@inlined
def _note_filled(state: State, order_id: int, book: int, now: int) -> None:
    filled, at = state.filled, state.written[FILLED] % len(state.filled)
    filled[at, FILLED_ID], filled[at, FILLED_BOOK], filled[at, FILLED_NS] = order_id, book, now
    state.written[FILLED] += 1


@inlined
def _was_just_filled(state: State, order_id: int, book: int, now: int) -> bool:
    filled, count = state.filled, state.written[FILLED]
    for back in range(1, min(count, len(filled)) + 1):
        at = (count - back) % len(filled)
        if now - filled[at, FILLED_NS] > LATE_CANCEL_NS:
            break
        if filled[at, FILLED_ID] == order_id and filled[at, FILLED_BOOK] == book:
            return True
    return False


@inlined
def _meet_unknown(state: State, event: tuple[Any, ...]) -> None:
    """Count and keep an ``UNKNOWN_EVENT``, unless it only confirms that its order is gone."""
    book, origin, now, _side, action, order_id, _price, _lots = event
    if action == CANCEL and now == state.counters[EMPTIED_NS]:
        return
    if action == CANCEL and _was_just_filled(state, order_id, book, now):
        return
    _count_fault(state.faults, book, UNKNOWN_ORDER, origin, now, now)
    if state.faults[book, UNKNOWN_ORDER, FAULT_COUNT] <= MOST_CASES:
        for column in range(len(event)):
            state.unknown[state.written[UNKNOWN], column] = event[column]
        state.written[UNKNOWN] += 1


@inlined
def _settle_up(state: State, row: int, now: int) -> None:
    """Add the time since the row last changed to its tally."""
    rows, tallies, gaps, counters = state.rows, state.tallies, state.gaps, state.counters
    since, cause, tally = rows[row, SINCE], rows[row, CAUSE], rows[row, TALLY]
    if now <= since:
        return
    rows[row, SINCE] = now
    tallies[tally, cause] += now - since
    state.latest[tally, int(cause != QUOTED)] = now
    if rows[row, COST]:
        seconds, rest = divmod(now - since, BILLION)
        billions, ones = divmod(rows[row, COST], BILLION)
        carry, tallies[tally, COST_NS] = divmod(tallies[tally, COST_NS] + ones * rest, BILLION)
        tallies[tally, COST_SECONDS] += rows[row, COST] * seconds + billions * rest + carry
    if cause == CROSSED:
        state.crossed[rows[row, BOOK], WAS_DUE] = 1
    if counters[TRACING] and cause != QUOTED:
        n = counters[GAPS]
        gaps[n, GAP_TALLY], gaps[n, GAP_START_NS], gaps[n, GAP_END_NS] = tally, since, now
        gaps[n, GAP_CAUSE], gaps[n, GAP_DETAIL] = cause, rows[row, DETAIL]
        gaps[n, GAP_ORIGIN] = rows[row, ORIGIN]
        counters[GAPS] += 1


@inlined
def _review(state: State, row: int, now: int, origin: int) -> None:
    """Judge a row afresh; if its state has changed, a new stretch begins."""
    rows = state.rows
    cause, detail = _judge(rows, row, state.sides, state.levels, 2 * rows[row, BOOK])
    cost = 0
    if state.counters[WEIGHING] and cause == QUOTED:
        cost = max(
            -(rows[row, WORTH] + rows[row, WORTH + 1]) - rows[row, TIGHTER] * rows[row, SIZE], rows[row, SIZE]
        )
    if cause != rows[row, CAUSE] or detail != rows[row, DETAIL] or cost != rows[row, COST]:
        _settle_up(state, row, now)
        rows[row, CAUSE], rows[row, DETAIL], rows[row, COST], rows[row, ORIGIN] = cause, detail, cost, origin


@compiled
def _wake(state: State, book: int, now: int) -> None:
    """Start, tally and end the book's rows up to a moment. The book has not changed meanwhile."""
    sides, levels, rows, cursors = state.sides, state.levels, state.rows, state.cursors
    while cursors[book, NEXT] < cursors[book, STOP] and rows[cursors[book, NEXT], START_NS] <= now:
        row = cursors[book, NEXT]
        cursors[book, NEXT] += 1
        for side in range(2 * book, 2 * book + 2):
            _measure(rows, row, sides, levels, side)
        rows[row, SINCE] = rows[row, START_NS]
        _review(state, row, rows[row, START_NS], sides[2 * book, LAST])
    wake = rows[cursors[book, NEXT], START_NS] if cursors[book, NEXT] < cursors[book, STOP] else NEVER
    for row in range(cursors[book, FIRST], cursors[book, NEXT]):
        _settle_up(state, row, min(now, rows[row, END_NS]))
        if rows[row, END_NS] <= now:
            rows[row, CAUSE] = IDLE
            cursors[book, FIRST] += row == cursors[book, FIRST]
        else:
            wake = min(wake, rows[row, END_NS])
    cursors[book, WAKE] = wake


@compiled
def advance(state: State, now: int) -> None:
    """Bring every tally up to a moment, no earlier than the last event."""
    for book in range(len(state.cursors)):
        _wake(state, book, now)


@compiled
def end_crossings(state: State, now: int) -> None:
    """Count the books that are still crossed at a moment."""
    for book in range(len(state.crossed)):
        _end_crossing(state, book, now)


@compiled
def run(
    state: State,
    start: int,
    time_ns: Ints,
    books: Ints,
    side_of: Bytes,
    actions: Bytes,
    order_ids: Ints,
    prices: Ints,
    quantities: Ints,
    origins: Ints,
    lefts: Ints,
) -> int:
    """Apply events from ``start`` on, and return the first that was not applied for want of room.

    ``lefts`` is empty for a log that never says what is left of an order.
    """
    orders, sides, levels, rows = state.orders, state.sides, state.levels, state.rows
    cursors, faults, gaps, counters = state.cursors, state.faults, state.gaps, state.counters
    written = state.written
    for n in range(start, len(time_ns)):
        book, now, action = books[n], time_ns[n], np.int64(actions[n])
        if book < 0:
            continue
        if counters[TRACING] and len(gaps) - counters[GAPS] < 2 * len(rows):
            return n
        if written[UNKNOWN] == len(state.unknown) or written[CROSSINGS] == len(state.crossings):
            return n
        side = 2 * book + side_of[n]
        at = _find(orders, order_ids[n], book)
        known = orders[at, OWNER] != 0
        left = lefts[n] if action == TRADE and len(lefts) else -1
        # A trade that says what is left places an order that the book lacks, if it has a price.
        places = action in (ADD, AMEND, RESTING) or (left > 0 and not known and prices[n] != 0)
        if places and (sides[side, COUNT] == sides[side, ROOM] or 4 * counters[ORDER_COUNT] >= len(orders)):
            counters[FULL_SIDE] = side
            return n
        if now >= cursors[book, WAKE]:
            _wake(state, book, now)

        placed_key = -prices[n] if side_of[n] else prices[n]
        if action == RESTING:
            if known and orders[at, LOTS] != quantities[n]:
                _count_fault(faults, book, OVERFILLED_ORDER, origins[n], now, now)
        elif action == ADD:
            # An order that is listed again just as it rests changes nothing.
            if known and not _rests_so(orders, at, side, placed_key, quantities[n]):
                _count_fault(faults, book, DUPLICATE_ORDER, origins[n], now, now)
        elif not known:
            event = book, origins[n], now, side & 1, action, order_ids[n], prices[n], quantities[n]
            _meet_unknown(state, event)
        # Placing first takes away any order of the same number, so an event is one change or two.
        for adding in range(0 if known else 1, 2 if places else 1):
            if adding:
                lots = left if action == TRADE else quantities[n]
                orders[at, ORDER_ID], orders[at, OWNER] = order_ids[n], 2 * book + side_of[n] + 1
                orders[at, KEY], orders[at, LOTS] = placed_key, 0
                counters[ORDER_COUNT] += not known
            elif action != TRADE:
                lots = -orders[at, LOTS]
            else:
                lots = (left if left >= 0 else max(orders[at, LOTS] - quantities[n], 0)) - orders[at, LOTS]
                if lots != -quantities[n]:
                    _count_fault(faults, book, OVERFILLED_ORDER, origins[n], now, now)
            side, key = orders[at, OWNER] - 1, orders[at, KEY]
            level = _level(sides, levels, side, key, -1 if adding else orders[at, HINT])
            orders[at, LOTS], orders[at, HINT] = orders[at, LOTS] + lots, level
            orders[at, HEARD_NS] = now
            if not orders[at, LOTS] and not places:
                if action == TRADE:
                    _note_filled(state, order_ids[n], book, now)
                _forget(orders, at)
                counters[ORDER_COUNT] -= 1
            _change_level(sides, levels, side, level, lots)
            sides[2 * book, LAST] = origins[n]
            for row in range(cursors[book, FIRST], cursors[book, NEXT]):
                # A level behind the quote changes nothing.
                if key >= rows[row, REACH + (side & 1)] and rows[row, CAUSE] != IDLE:
                    _measure(rows, row, sides, levels, side)
                    _review(state, row, now, origins[n])
        if places or state.crossed[book, CROSSED_NS]:
            _follow_crossing(state, book, now, origins[n])
    return len(time_ns)


@compiled
def rehash(old: Ints, new: Ints) -> None:
    for n in range(len(old)):
        if old[n, OWNER]:
            at = _find(new, old[n, ORDER_ID], (old[n, OWNER] - 1) >> 1)
            for column in range(ORDER_WIDTH):
                new[at, column] = old[n, column]
