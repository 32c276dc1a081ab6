"""A repo day's trades and the market's volume, and what is found amiss in them."""

from decimal import Decimal
from fractions import Fraction

import pytest

from kvant.common.clock import HOUR, NEVER
from kvant.engine.market.published import Market, Volume
from kvant.engine.replay.events import Cause
from kvant.engine.rewards.kinds import REWARDS
from kvant.engine.rewards.scores import Scorecard, Trading
from kvant.engine.rewards.trades import PASSIVE
from tests.engine.rewards.scoring import APRIL, MARKET, at, score, traded, windows

REWARD = REWARDS["rating"]
#: From 10:00 to 19:00 on 1 April.
DAY = windows("repo-gcc-1d", [1], ["Gcc"])[0]
THAT_DAY = "Gcc on 2026-04-01"
IN_ROUBLES = Volume("GCC", None, Decimal(5000))


def market(volume=None):
    volumes = {("GCC", APRIL, "GCRP"): volume} if volume else {}
    return Market(MARKET.listing, MARKET.history, MARKET.calendar, volumes)


def test_trades_count_all_through_the_date_and_only_passive_ones_are_paid_back():
    trades = traded(
        {"time_ns": at(DAY, -10), "role": PASSIVE, "quantity": 1, "fee": 10},
        {"time_ns": at(DAY, 13), "quantity": 2, "fee": 20},
        {"time_ns": at(DAY, 14), "role": PASSIVE, "quantity": 4, "fee": 40},
        keys=["GCC"],
    )
    assert REWARD.trading(score(DAY).due, None, trades, MARKET, NEVER) == Trading(10, 1, 3, None)


@pytest.mark.parametrize(
    ("volume", "settings", "lots"),
    [
        (Volume("GCC", 7, Decimal(5000)), {"lot_value": "1000"}, 7),
        (IN_ROUBLES, {"lot_value": "2000"}, Fraction(5, 2)),
        (IN_ROUBLES, {}, None),
        (None, {"lot_value": "1000"}, None),
    ],
)
def test_the_markets_volume_is_in_lots_or_in_roubles_over_a_lots_value(volume, settings, lots):
    due = score(windows("repo-gcc-1d", [1], ["Gcc"], **settings)[0]).due
    assert REWARD.trading(due, None, traded(), market(volume), NEVER).market_lots == lots


def findings(*scores, volume=None):
    cards = [Scorecard(name, [one]) for name, one in zip("AB", scores, strict=False)]
    return [(one.code, one.count, one.example) for one in REWARD.findings(cards, market(volume))]


def test_one_makers_log_gives_no_place():
    example = "Gcc has only A, so its rating is given but not its place or prize"
    assert (findings(score(DAY)), findings(score(DAY), score(DAY))) == ([("own_log_only", 1, example)], [])


@pytest.mark.parametrize(("beyond_ns", "expected"), [(0, []), (1, [("crossed_all_day", 1, THAT_DAY)])])
def test_a_book_that_is_crossed_for_most_of_a_day_may_have_its_sides_swapped(beyond_ns, expected):
    crossed = score(DAY, 0)
    crossed.tallies[0, Cause.CROSSED] = 9 * HOUR // 2 + beyond_ns
    assert findings(score(DAY), crossed) == expected


@pytest.mark.parametrize(
    ("lots", "volume", "expected"),
    [
        (10, None, []),
        (9, None, [("wrong_volume", 1, THAT_DAY)]),
        (0, Volume("GCC", 0), [("missing_volume", 1, THAT_DAY)]),
        (None, None, [("missing_volume", 1, THAT_DAY)]),
        (
            None,
            IN_ROUBLES,
            [("missing_volume", 1, f"{THAT_DAY}, whose volume is in roubles, so set lot_value")],
        ),
    ],
)
def test_the_markets_volume_must_hold_the_makers_passive_lots(lots, volume, expected):
    whole = lots and Fraction(lots)
    assert (
        findings(*(score(DAY, passive_lots=n, market_lots=whole) for n in (4, 6)), volume=volume) == expected
    )
