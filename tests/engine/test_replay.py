"""The compiled replay, and the check, against the plain twin."""

import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvant.engine.obligations.check import judge
from kvant.engine.replay.books import Books, Replay
from kvant.engine.replay.events import COST_NS, COST_SECONDS, FAULTS, Cause, Events
from tests import twin
from tests.twin import Due, Event

SIDES, ACTIONS = ("buy", "sell"), ("cancel", "add", "trade", "amend", "resting")
TICK_NS = 700_000_001


@st.composite
def events(draw):
    side = draw(st.sampled_from(SIDES))
    price = draw(st.integers(-4, 1)) * (1 if side == "buy" else -1)
    order = 2**63 - 1 - draw(st.integers(0, 11))
    action = draw(st.sampled_from(("add", "add", "add", "cancel", "trade", "trade", "amend", "resting")))
    return Event(
        draw(st.integers(1, 30)) * TICK_NS,
        draw(st.integers(0, 1)),
        side,
        action,
        order,
        price,
        draw(st.integers(1, 4)),
        draw(st.sampled_from((-1, -1, -1, 0, 1, 3))),
    )


@st.composite
def dues(draw):
    start, end = sorted(draw(st.lists(st.integers(1, 35), min_size=2, max_size=2, unique=True)))
    what_if = draw(st.sampled_from([(0, 0), (0, 0), (2, 0), (0, 2), (1, 1)]))
    return Due(
        draw(st.integers(0, 1)),
        start * TICK_NS,
        end * TICK_NS,
        draw(st.integers(1, 6)),
        draw(st.integers(0, 8)),
        *what_if,
    )


def batch(log):
    def column(values, dtype=np.int64):
        return np.array(list(values), dtype=dtype)

    return Events(
        column(e.time for e in log),
        column(e.book for e in log),
        column((SIDES.index(e.side) for e in log), np.int8),
        column((ACTIONS.index(e.action) for e in log), np.int8),
        column(e.order for e in log),
        column(e.price for e in log),
        column(e.lots for e in log),
        column(range(len(log))),
        column(e.left for e in log) if any(e.left >= 0 for e in log) else None,
    )


def replayed(log, wanted, cut=0):
    rows = sorted(
        [d.book, d.start, d.end, d.size, d.limit, n, d.tighter, d.larger] for n, d in enumerate(wanted)
    )
    replay = Replay(Books(), np.array(rows), book_count=2, tally_count=len(wanted), trace=True, weigh=True)
    replay.feed(batch(log[:cut]))
    replay.feed(batch(log[cut:]))
    replay.advance(10**18)
    return replay


def assert_agrees(log, wanted, cut=0):
    replay = replayed(log, wanted, cut)
    for n, (due, tally) in enumerate(zip(wanted, replay.tallies.tolist(), strict=True)):
        spent, cost = twin.replay(log, due)
        assert {cause.code: tally[cause] for cause in Cause if tally[cause]} == spent
        assert tally[COST_SECONDS] * 10**9 + tally[COST_NS] == cost
        gaps = Counter()
        for _, start, end, cause, _, _ in (gap for gap in replay.gaps().tolist() if gap[0] == n):
            gaps[Cause(cause).code] += end - start
        assert gaps == {cause: time for cause, time in spent.items() if cause != "quoted"}
    return replay


@settings(max_examples=300)
@given(
    st.lists(events(), min_size=10, max_size=60), st.lists(dues(), min_size=1, max_size=5), st.integers(0, 60)
)
def test_agrees_with_the_twin_however_the_log_is_cut(log, wanted, cut):
    log = sorted(log, key=lambda event: event.time)
    replay = assert_agrees(log, wanted, cut)
    counts, unknown, crossings = replay.faults(10**18)
    for book in (0, 1):
        own = [event for event in log if event.book == book]
        kept = unknown[unknown["book"] == book][["time_ns", "order_id", "price", "lots"]].tolist()
        assert kept == [(e.time, e.order, e.price, e.lots) for e in twin.unknown(own)]
        crossed = twin.crossings(own, [due for due in wanted if due.book == book], 10**18)
        long = [(start, end) for start, end in crossed if end - start > twin.SECOND]
        assert crossings[crossings["book"] == book][["start_ns", "end_ns"]].tolist() == long
        assert counts[book, FAULTS.index("self_match"), 0] == len(crossed) - len(long)


@pytest.mark.parametrize("seed", range(4))
def test_agrees_on_a_book_that_grows_deep_drifts_and_drains(seed):
    chance, log, alive = random.Random(seed), [], []
    for n in range(4000):
        if alive and chance.random() < (0.25 if n < 2000 else 0.72):
            log.append(alive.pop(chance.randrange(len(alive)))._replace(time=1 + n // 40, action="cancel"))
        else:
            side = chance.choice(SIDES)
            price = (chance.randint(1, 400) + (4000 - n) // 10) * (-1 if side == "buy" else 1)
            alive.append(
                Event(
                    1 + n // 40, 0, side, "add", 2030000000000000000 + 1024 * n, price, chance.randint(1, 3)
                )
            )
            log.append(alive[-1])
    assert_agrees(log, [Due(0, 1, 120, size, 700) for size in (1, 30, 400)])


def test_the_effective_spread_of_a_huge_quote_does_not_overflow():
    log = [Event(1, 0, "buy", "add", 1, 1400, 10**9), Event(1, 0, "sell", "add", 2, 1450, 10**9)]
    length = 9 * 3600 * 10**9 + 999_999_999
    (tally,) = replayed(log, [Due(0, 1, 1 + length, 10**9, 50)]).tallies.tolist()
    assert tally[COST_SECONDS] * 10**9 + tally[COST_NS] == 50 * 10**9 * length


def test_counts_each_fault_with_the_event_that_first_showed_it():
    add = Event(1, 0, "buy", "add", 1, 10, 5)
    log = [
        add,
        add._replace(action="cancel", order=9),
        add._replace(price=11),
        add._replace(action="trade", lots=6),
        add._replace(action="trade"),
    ]
    faults = dict(
        zip(FAULTS, replayed(log, [Due(0, 1, 2, 1, 1)]).books.faults[0, :, :2].tolist(), strict=True)
    )
    assert faults == {
        "unknown_order": [2, 1],
        "duplicate_order": [1, 2],
        "overfilled_order": [1, 3],
        "crossed_book": [0, 0],
        "self_match": [0, 0],
    }


@pytest.mark.parametrize(
    ("change", "lots", "fault"),
    [
        ({"action": "trade", "lots": 2, "left": 3}, 3, None),
        ({"action": "trade", "lots": 2, "left": 0}, 0, "overfilled_order"),
        ({"action": "trade", "lots": 2, "left": 4}, 4, "overfilled_order"),
        ({"action": "trade", "lots": 2, "left": 4, "order": 2}, 9, "unknown_order"),
        ({"action": "amend", "lots": 8, "price": 11}, 8, None),
        ({"action": "amend", "lots": 8, "order": 2}, 13, "unknown_order"),
        ({"action": "add"}, 5, None),
        ({"action": "add", "lots": 4}, 4, "duplicate_order"),
        ({"action": "resting"}, 5, None),
        ({"action": "resting", "order": 2}, 10, None),
        ({"action": "resting", "lots": 4}, 4, "overfilled_order"),
    ],
)
def test_what_the_feed_says_is_left_wins_and_a_disagreement_is_a_fault(change, lots, fault):
    add = Event(1, 0, "buy", "add", 1, 10, 5)
    replay = replayed([add, add._replace(**change)], [Due(0, 1, 2, 1, 1)])
    assert replay.books.lots()[0].tolist() == [lots, 0]
    assert replay.books.faults[0, :, 0].tolist() == [name == fault for name in FAULTS]


def test_keeps_the_first_thousand_cases_of_a_book_and_counts_all():
    log = [Event(1, 0, "buy", "add", 1, 10, 5)]
    for n in range(1, 1201):
        meets = Event(4 * n * twin.SECOND, 0, "sell", "add", 2, 10, 5)
        cancel = meets._replace(time=meets.time + 2 * twin.SECOND, action="cancel")
        log += [meets, cancel, cancel._replace(order=3)]
    counts, unknown, crossings = replayed(log, [Due(0, 1, 10**17, 1, 1)]).faults(10**18)
    assert (counts[0, :, 0].tolist(), len(unknown), len(crossings)) == ([1200, 0, 0, 1200, 0], 1000, 1000)


ORDERS = st.lists(st.tuples(st.sampled_from(SIDES), st.integers(1, 14), st.integers(1, 5)), max_size=7)


@settings(max_examples=400)
@given(ORDERS, st.integers(1, 8), st.integers(1, 5))
def test_check_gives_the_twins_verdict_and_a_fix_that_works(orders, size, limit):
    due = Due(0, 0, 1, size, limit)
    verdict = judge(
        [(SIDES.index(side), price, lots) for side, price, lots in orders],
        size=size,
        limit_ticks=limit,
        fair_ticks=7,
    )
    assert verdict.cause.code == twin.state(orders, due)[0]
    levels = Counter()
    for side, price, lots in [*orders, *((SIDES[c.side], c.price_ticks, c.lots) for c in verdict.changes)]:
        levels[side, price] += lots
    assert min(levels.values()) >= 0
    assert all(change.price_ticks > 0 for change in verdict.changes)
    assert twin.state([(*level, lots) for level, lots in levels.items()], due)[0] == "quoted"


@settings(max_examples=200)
@given(ORDERS, st.integers(1, 5), st.integers(1, 4))
def test_no_fix_places_fewer_lots(orders, size, limit):
    orders = [(side, price + (5 if side == "buy" else 19), lots) for side, price, lots in orders]
    verdict = judge(
        [(SIDES.index(side), price, lots) for side, price, lots in orders],
        size=size,
        limit_ticks=limit,
        fair_ticks=20,
    )
    placed = sum(change.lots for change in verdict.changes if change.lots > 0)
    for lots in range(placed):
        for buys in range(lots + 1):
            for bid in range(1, 40):
                more = [("buy", bid, buys), ("sell", bid + limit, lots - buys)]
                assert twin.state(orders + more, Due(0, 0, 1, size, limit))[0] != "quoted"
