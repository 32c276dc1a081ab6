"""The repo rating, on scores made by hand. The hours are nine, of which 4:48 are required."""

from fractions import Fraction

import pytest

from kvant.engine.rewards.kinds import REWARDS
from kvant.engine.rewards.rated_day import rate_day
from kvant.engine.rewards.rating import makers_by_symbol, ranked
from kvant.engine.rewards.scores import Scorecard
from tests.engine.rewards.scoring import roubles, score, windows

DAYS = windows("repo-gcc-1d", [1], ["GCC"])


def maker(name, days_met=22, ticks=50, scored=22, **trading):
    scores = [
        score(w, 80 if n < days_met else 0, ticks=ticks, fee=1, **trading)
        for n, w in enumerate(DAYS[:scored])
    ]
    return Scorecard(name, scores, DAYS[scored:])


def places(*cards, **options):
    return [
        (m.account, m.place, m.rebate, m.prize) for m in ranked(makers_by_symbol(cards)["GCC"], **options)
    ]


@pytest.mark.parametrize(
    ("programme", "ticks", "rating"), [("repo-gcc-1d", 25, "0.415"), ("repo-gcc-7d", 25, "1.97")]
)
def test_a_days_rating(programme, ticks, rating):
    """Kv = 0.1 and Kt = 1.5. Ks is 0.5 or 0.75 over 0.25."""
    window = windows(programme, [1], ["GCC"])[0]
    day = rate_day(score(window, 80, ticks=ticks, passive_lots=100, market_lots=Fraction(1000)))
    assert (day.kv, day.kt, day.effective_spread) == (Fraction("0.1"), Fraction("1.5"), Fraction("0.25"))
    assert day.rating == Fraction(rating)


@pytest.mark.parametrize(
    ("percent", "lots", "met"), [(Fraction(160, 3), 0, True), ("53.33", 599_999, False), (0, 600_000, True)]
)
def test_a_day_is_met_by_time_or_by_volume(percent, lots, met):
    assert rate_day(score(DAYS[0], percent, ticks=50, traded_lots=lots)).grade.met == met


def test_kv_is_unknown_only_where_the_markets_volume_is_needed():
    idle, busy = (rate_day(score(DAYS[0], 0, passive_lots=lots)) for lots in (0, 1))
    assert (idle.kv, idle.ks, idle.rating, busy.kv, busy.rating) == (0, 0, 0, None, None)


def test_three_places_get_prizes_and_all_who_fulfil_get_their_fees():
    """80% of 22 dates is 17.6, so 18 are needed."""
    cards = [maker("A", 18), maker("B", ticks=10), maker("C", ticks=25), maker("D"), maker("E", 17, ticks=1)]
    assert places(*cards) == [
        ("B", 1, *roubles(22, 400_000)),
        ("C", 2, *roubles(22, 300_000)),
        ("D", 3, *roubles(22, 200_000)),
        ("A", 4, *roubles(22, 0)),
        ("E", None, *roubles(0, 0)),
    ]
    outcomes = REWARDS["rating"].outcomes(cards)
    assert [(one.group, one.pay, one.misses) for one in outcomes[2:]] == [
        ("D", 200_022, 0),
        ("A", 22, 4),
        ("E", 0, 5),
    ]


def test_no_place_is_told_from_one_log_or_with_an_unknown_volume():
    assert places(maker("A")) == [("A", None, 22, None)]
    assert places(maker("A"), maker("B", passive_lots=1)) == [("A", None, 22, None), ("B", None, 22, None)]


def test_a_provisional_ranking_has_those_who_can_still_fulfil():
    cards = [maker("A", 6, scored=10), maker("B", 5, ticks=1, scored=10), maker("C", scored=10)]
    assert [place[1] for place in places(*cards)] == [None] * 3
    assert places(*cards, provisional=True) == [
        ("C", 1, 10, 400_000),
        ("A", 2, 10, 300_000),
        ("B", None, 0, 0),
    ]


@pytest.mark.parametrize(("days_met", "pay", "cost"), [(7, 10, 0), (6, 10, 10), (5, 0, 0)])
def test_the_fifth_miss_costs_the_fees(days_met, pay, cost):
    (outlook,) = REWARDS["rating"].outlooks(maker("A", days_met, scored=10))
    allowance = outlook.allowances[1, 1, None]
    assert (outlook.pay_so_far, allowance.next_miss_cost, allowance.misses.allowed) == (pay, cost, 4)
