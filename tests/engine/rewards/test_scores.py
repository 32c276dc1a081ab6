"""A window's times, slot by slot. The window is nine hours long, and two of its slots are due."""

from fractions import Fraction

import numpy as np
import pytest
from attrs import evolve

from kvant.common.clock import HOUR, NEVER
from kvant.engine.obligations.rows import SlotProblem
from kvant.engine.replay.events import TALLY_WIDTH, Cause
from kvant.engine.rewards.formulas import weakest_time
from kvant.engine.rewards.kinds import REWARDS
from kvant.engine.rewards.scores import Score, Scorecard, Trading
from tests.engine.rewards.scoring import at, owed, score, windows

WINDOW = windows("commodity-options", [1])[0]
#: The second slot is not due in the sixth hour.
SPANS = [
    (0, 0, 0, 1, SlotProblem.NO_PRICE),
    (0, 0, 1, 8),
    (0, 0, 8, 9, SlotProblem.NO_TICK),
    (1, -1, 0, 2, SlotProblem.UNLISTED),
    (1, 1, 2, 5),
    (1, -1, 6, 9, SlotProblem.UNLISTED),
]


def after_four_hours():
    tallies = np.zeros((len(WINDOW.slots), TALLY_WIDTH), dtype=np.int64)
    tallies[:2, Cause.QUOTED], tallies[:2, Cause.TOO_WIDE] = [2 * HOUR, HOUR], HOUR
    return Score(owed(WINDOW, *SPANS), tallies, Trading(), REWARDS["options"], at(WINDOW, 4))


def hours(first, second):
    return [first * HOUR, second * HOUR] + [0] * 12


def test_time_due_quoted_and_left():
    running = after_four_hours()
    assert (running.due_ns, running.quoted_ns, running.left_ns) == (hours(9, 8), hours(2, 1), hours(5, 4))
    assert running.slack_ns(1, Fraction(1, 2)) == (1 + 4 - 4) * HOUR


def test_a_window_is_over_at_its_end():
    assert [score(WINDOW, 0, until=WINDOW.end_ns - early).is_over for early in (1, 0)] == [False, True]


def test_the_causes_of_the_time_not_quoted_so_far():
    terms = [(term.name, term.value, term.unit) for term in after_four_hours().unquoted_terms()]
    causes = {"too_wide": 2, "unlisted": 2, "no_limit": 1}
    assert terms == [(cause, time * HOUR, "duration") for cause, time in causes.items()]


@pytest.mark.parametrize(("unquoted", "quoted"), [((), hours(7, 2)), ({0}, hours(2, 2))])
def test_at_best_every_listed_slot_is_quoted_to_the_end(unquoted, quoted):
    running = after_four_hours()
    finished = running.finished(unquoted)
    assert (finished.quoted_ns, finished.until_ns, running.quoted_ns) == (quoted, NEVER, hours(2, 1))


def test_a_slots_share_is_of_its_own_due_time():
    """Six hours of nine are a smaller share than six of eight, and five of eight are smaller still."""
    running = after_four_hours()
    for second, share, slot in [(6, Fraction(6, 9), "call CS"), (5, Fraction(5, 8), "call CS+1")]:
        running.tallies[:2, Cause.QUOTED] = [6 * HOUR, second * HOUR]
        weakest = weakest_time(evolve(running))
        assert (weakest.value, weakest.how) == (share * 9 * HOUR, f"the weakest slot, {slot}")


def test_a_card_of_fewer_instruments_or_with_another_score():
    brent, gas, *ahead = [w for w in windows("commodity-options", [1, 2]) if w.q == 1][:4]
    kept, old, new = score(brent), score(gas), score(gas, 0)
    card = Scorecard("desk", [kept, old], ahead)
    fewer = card.only([1])
    assert (fewer.group, fewer.scores, fewer.pending) == ("desk", [kept], ahead[:1])
    assert card.replacing({old: new}).scores == [kept, new]
