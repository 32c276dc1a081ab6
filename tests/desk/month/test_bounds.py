"""The bounds of a statement, on the hour that is worked out on paper."""

from datetime import date
from decimal import Decimal

import pytest

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.desk.asking.setup import Choice
from kvant.desk.core import Core
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.reading import read_log
from kvant.desk.jobs.runner import Runner
from kvant.desk.month.bounds import bounds
from kvant.desk.month.month import Month
from kvant.desk.month.scoring import score_month
from kvant.engine.rewards.doubts import Doubt, Doubts, Effect
from kvant.feeds.folder import Folder


@pytest.fixture
def doubted(paper):
    """Gives the scorecard, and its bounds under a doubt on the first day."""
    core = Core(Folder(paper), None, Choice(), Runner(Cache.temporary()))
    month = Month(core.setup, date(2026, 4, 1), read_log(core.folder.logs(), core.runner), core.runner)
    (card,) = score_month(month).agreed

    def under(effect, **more):
        finding = Finding("suspect_time_zone", "2 h")
        first = Doubt(finding, "all", None, *clock.day_span(month.first), effect, **more)
        later = Doubt(finding, "all", None, first.end_ns, month.end_ns, Effect.MORE_TIME)
        return card, *bounds(
            month, [card], Doubts([first, later] if effect is Effect.UNKNOWN_FEES else [first])
        )

    return under


@pytest.mark.parametrize(
    ("effect", "flags"),
    [
        (Effect.UNKNOWN_FEES, (True, False, False)),
        (Effect.UNKNOWN_COST, (False, True, False)),
        (Effect.RATING, (False, False, True)),
    ],
)
def test_what_has_no_bound_is_flagged(doubted, effect, flags):
    _card, within = doubted(effect)
    assert (within.lacks_fees, within.is_open, within.is_unrated) == flags


def test_a_doubt_about_at_most_a_minute_takes_that_from_each_slot(doubted):
    """The hour has 11,520 quoted seconds on four slots."""
    _card, within = doubted(Effect.LESS_TIME, most_ns=clock.MINUTE)
    assert sum(within.low.scores[0].quoted_ns) == (11_520 - 4 * 60) * clock.SECOND


def test_fees_in_doubt_are_kept_out_of_the_lower_bound_and_those_within_the_shift_are_in_the_upper(doubted):
    """A rouble of active fee earns (1/32 + 1) / 4. The window has 64.00, and its shift 64 + 30 + 40."""
    card, within = doubted(Effect.FEES, shift_ns=2 * clock.HOUR)
    low, stated, high = (one.earnings.pay()[1] for one in (within.low, card, within.high))
    assert (low.rebate, stated.rebate, high.rebate) == (0, Decimal("16.50"), Decimal("34.55"))
    assert low.fixed == stated.fixed == high.fixed == Decimal("3515.63")
