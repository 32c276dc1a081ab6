"""The repo rating, on scores made by hand. The hours are nine, of which 4:48 are required."""

from fractions import Fraction

import pytest

from kvant.common.clock import SECOND
from kvant.engine.replay.events import COST_NS
from kvant.engine.rewards.kinds import REWARDS
from kvant.engine.rewards.rated_day import rate_day
from kvant.engine.rewards.rating import makers_by_symbol, ranked
from kvant.engine.rewards.scores import Scorecard
from tests.engine.rewards.scoring import at, roubles, score, windows

DAYS = windows("repo-gcc-1d", [1], ["GCC"])


def maker(name, days_met=22, ticks=50, scored=22, days=DAYS, **trading):
    scores = [
        score(w, 80 if n < days_met else 0, ticks=ticks, fee=1, **trading)
        for n, w in enumerate(days[:scored])
    ]
    return Scorecard(name, scores, days[scored:])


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


def test_a_day_carries_its_terms():
    """7.2 hours at 25 ticks, and a half tick more in the tally's nanoseconds. Ks = 0.5 / 0.255."""
    quoted = score(DAYS[0], 80, ticks=25, fee=3, passive_lots=100, market_lots=Fraction(1000))
    quoted.tallies[0, COST_NS] = 100_000 * 25_920 * SECOND
    assert [(term.name, term.value, term.unit) for term in quoted.grade.terms] == [
        ("T", 25_920 * SECOND, "duration"),
        ("no_bid", 6480 * SECOND, "duration"),
        ("Kt", Fraction("1.5"), ""),
        ("effective spread", Fraction("0.255"), ""),
        ("Ks", Fraction(100, 51), ""),
        ("passive volume", 100, ""),
        ("market volume", 1000, ""),
        ("Kv", Fraction("0.1"), ""),
        ("rating", Fraction("0.275") + Fraction(7, 51), ""),
        ("met", True, ""),
        ("rebate", 3, "fee"),
    ]
    assert quoted.grade.terms[2].how == "T / 17280 seconds"
    assert all(term.how for term in quoted.grade.terms)


def test_a_day_needs_its_required_time_and_gains_from_all_the_rest():
    reward = REWARDS["rating"]
    assert (reward.slot_minimum(DAYS[0]), reward.full_share(DAYS[0])) == (Fraction(288, 540), 1)


def test_the_months_rating_is_the_sum_of_its_days_and_a_tie_goes_to_the_larger_passive_volume():
    """A day gives 0.8 * 0.1 + 0.13 * 1.5 + 0.07 * 1."""
    small, large = (maker(str(n), passive_lots=n, market_lots=Fraction(10 * n)) for n in (1, 2))
    month = [(one.account, one.place, one.rating) for one in ranked(makers_by_symbol([small, large])["GCC"])]
    assert month == [("2", 1, Fraction("7.59")), ("1", 2, Fraction("7.59"))]


def test_a_prize_that_the_text_lacks_is_unknown():
    days = windows("repo-gcc-7d", [1], ["GCC"])
    assert places(maker("A", days=days), maker("B", 0, days=days))[0] == ("A", 1, 22, None)


def test_the_last_days_edition_rules_the_month_and_each_days_own_its_rebate():
    """The last of twelve days pays half its fee back, and makes six days enough."""
    days = windows("repo-gcc-1d", [1], ["GCC"], revision="rating = { rebate_rate = 0.5, required_days = 50 }")
    assert places(maker("A", 6, days=days[:12])) == [("A", None, *roubles("11.50", None))]


def test_fees_come_back_only_if_the_month_is_fulfilled():
    fates = [REWARDS["rating"].fates(maker("A", days_met)) for days_met in (18, 17)]
    assert fates == [["counted"] * 22, ["unfulfilled"] * 22]


@pytest.mark.parametrize(
    ("scored", "hours", "final", "cost"), [(21, 9, False, 0), (22, 1, False, 0), (22, 9, True, None)]
)
def test_a_month_is_open_until_its_last_day_is_over(scored, hours, final, cost):
    """The first day is missed. The last one scored has run for some hours, with nothing quoted."""
    card, last = maker("A", scored=scored), DAYS[scored - 1]
    card.scores[0], card.scores[-1] = score(DAYS[0], 0), score(last, 0, until=at(last, hours))
    (outlook,) = REWARDS["rating"].outlooks(card)
    assert makers_by_symbol([card])["GCC"][0].is_final == final
    assert outlook.allowances[1, 1, None].next_miss_cost == cost


def test_a_month_of_one_day_so_far():
    card = maker("A", scored=1)
    assert REWARDS["rating"].outcomes([card]) == [("A", 1, "GCC", 0, 0)]
    assert [outlook.pay_so_far for outlook in REWARDS["rating"].outlooks(card)] == [1]
