"""Which doubts touch a window, and which of its time they put in doubt."""

import pytest
from attrs import evolve

from kvant.common.clock import HOUR
from kvant.common.findings import Finding
from kvant.engine.rewards.doubts import NO_CONTRACT, Doubt, Doubts, Effect
from tests.engine.rewards.scoring import at, owed, windows

WINDOW = windows("commodity-options", [1])[0]
#: A is due for all nine hours, and B for the first four, after which its slot has no contract.
DUE = owed(WINDOW, (0, 0, 0, 9), (1, 1, 0, 4), (1, -1, 4, 9))


def doubt(start=0, end=9, keys=None, effect=Effect.TIME, group="desk", code="bad_checksum"):
    keys = keys and frozenset(keys)
    return Doubt(Finding(code, "an example"), group, keys, at(WINDOW, start), at(WINDOW, end), effect)


@pytest.mark.parametrize(
    ("one", "touches"),
    [
        (doubt(), True),
        (doubt(group="other"), False),
        (doubt(keys=["A"]), True),
        (doubt(keys=["B", "X"]), True),
        (doubt(keys=["C"]), False),
        (doubt(keys=[NO_CONTRACT]), True),
        (doubt(-1, 0), False),
        (doubt(-1, 0.001), True),
        (doubt(8.999, 10), True),
        (doubt(9, 10), False),
    ],
)
def test_a_doubt_touches_the_windows_of_its_group_contracts_and_time(one, touches):
    doubts = Doubts([one])
    assert (doubts.touching("desk", DUE), doubts.findings) == ([one] * touches, [one.finding])


def test_a_note_is_not_among_a_windows_doubts():
    doubts = Doubts([doubt(), doubt(code="own_log_only"), doubt(9, 10, code="calendar_differs")])
    assert doubts.codes("desk", DUE) == {"bad_checksum"}


def doubted(*doubts, effect=Effect.MORE_TIME):
    rows = Doubts(doubts).doubted("desk", DUE, effect).rows[["contract", "start_ns", "end_ns"]].tolist()
    return sorted((n, *((edge - WINDOW.start_ns) / HOUR for edge in edges)) for n, *edges in rows)


def test_the_time_in_doubt_is_the_due_time_within_its_span():
    assert doubted(doubt(3, 12)) == [(-1, 4, 9), (0, 3, 9), (1, 3, 4)]
    assert doubted(doubt(4, 6, keys=["B"])) == doubted() == []


def test_time_that_several_doubts_cover_counts_once():
    spans = [(4, 7), (1, 5), (2, 3), (8, 9)]
    assert doubted(*(doubt(*span, keys=["A"]) for span in spans)) == [(0, 1, 5), (0, 5, 7), (0, 8, 9)]


def test_only_a_doubt_of_that_effect_counts():
    less = doubt(1, 2, ["A"], Effect.LESS_TIME)
    assert (doubted(less), doubted(less, effect=Effect.LESS_TIME)) == ([], [(0, 1, 2)])


def test_a_shifted_clock_puts_only_the_edges_of_a_contracts_time_in_doubt():
    shifted = evolve(doubt(keys=["B"], effect=Effect.TIME | Effect.AT_EDGES), shift_ns=HOUR)
    assert doubted(shifted) == [(1, 0, 1), (1, 3, 4)]


@pytest.mark.parametrize(
    ("spans", "hours"),
    [
        ([(0, 9, ["A"])], [1, 0]),
        ([(0, 2, ["B"]), (0, 2, ["B"]), (2, 3, ["B"])], [0, 2]),
        ([(4, 9, ["B"]), (1, 4, [NO_CONTRACT])], [0, 0]),
    ],
)
def test_a_doubt_of_at_most_an_hour_adds_that_to_each_slot_in_which_it_lies(spans, hours):
    doubts = Doubts(evolve(doubt(*span, Effect.MORE_TIME), most_ns=HOUR) for span in spans)
    assert (doubts.most_ns("desk", DUE, Effect.MORE_TIME)[:2] / HOUR).tolist() == hours
    assert not doubts.most_ns("desk", DUE, Effect.LESS_TIME).any()


@pytest.mark.parametrize(
    ("fields", "has_cost", "is_beyond_windows"),
    [
        ({}, False, False),
        ({"effect": Effect.TIME}, True, False),
        ({"fee_per_lot": 1}, True, False),
        ({"accounts": frozenset("A")}, True, False),
        ({"effect": Effect.UNKNOWN_COST}, True, True),
        *(({name: (WINDOW,)}, True, True) for name in ("missing_windows", "more_before", "fewer_before")),
    ],
)
def test_what_gives_a_doubt_a_cost(fields, has_cost, is_beyond_windows):
    one = evolve(doubt(effect=Effect.NONE), **fields)
    assert (one.has_cost, one.is_beyond_windows) == (has_cost, is_beyond_windows)
