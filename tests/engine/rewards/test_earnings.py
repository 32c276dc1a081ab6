"""Misses, voiding, pools and caps, with the figures of the texts and April's 22 dates."""

from decimal import Decimal

import pytest

from kvant.engine.rewards.breakdown import pay_by_day, shortfall
from kvant.engine.rewards.earnings import total
from kvant.engine.rewards.scores import Scorecard
from tests.engine.rewards.scoring import card, pay, roubles, score, windows, with_terms

DATES = sorted({window.date for window in windows("foreign-futures", [1])})


def first(days, **only):
    return lambda w: w.date in DATES[:days] and all(getattr(w, name) == value for name, value in only.items())


def test_the_rebate_is_a_quarter_of_twice_the_fees_and_ignores_a_window_with_a_weak_slot():
    every = windows("commodity-options", [1])
    scores = [score(every[0], 100, weakest=60, fee=1000), *(score(window, fee=10) for window in every[1:])]
    assert pay(Scorecard("all", scores)) == {1: roubles(215, "146590.91", "146805.91")}


@pytest.mark.parametrize(
    ("days", "voiding", "fixed"),
    [(10, "quantum", "115909.09"), (11, "quantum", 75000), (11, "instrument", 0)],
)
def test_more_than_ten_misses_void_options_and_stay_in_the_divisor(days, voiding, fixed):
    month = card(windows("commodity-options", [1], voiding=voiding), first(days, q=1), fee=2)
    assert pay(month)[1][:2] == roubles({10: 34, 11: 22 * (voiding == "quantum")}[days], fixed)


def test_two_ranks_missed_on_one_date_are_one_miss_in_options():
    misses = card(windows("commodity-options", [4]), first(10, q=1)).earnings.misses()
    assert {key: (len(one.dates), one.allowed) for key, one in misses.items()} == {
        (4, 1, None): (10, 10),
        (4, 2, None): (0, 10),
    }


def test_futures_count_misses_for_each_rank():
    """Ranks 1 and 2 miss seven days each, and different ones: fourteen dates, and no breach."""
    month = card(
        windows("agri-futures", [1]),
        lambda w: w.q == 1 and w.date in DATES[7 * w.rank - 7 : 7 * w.rank] and w.rank < 3,
    )
    assert [len(month.earnings.misses()[1, 1, rank].dates) for rank in (1, 2, 3)] == [7, 7, 0]
    assert month.earnings.voided() == set()


@pytest.mark.parametrize(("k", "void"), [(1, {(1, 1), (2, 1)}), (3, {(3, 1)})])
def test_a_breach_in_sugar_voids_both_sugars_in_that_quantum(k, void):
    assert card(windows("agri-futures", [1, 2, 3]), first(8, k=k, q=1, rank=1)).earnings.voided() == void


def test_each_breach_voids_its_own_quantum():
    assert card(windows("commodity-options", [1, 2]), first(11, q=2)).earnings.voided() == {(1, 2), (2, 2)}


def test_the_earlier_edition_voids_the_whole_instrument():
    assert card(windows("foreign-futures-v1", [1, 2]), first(9, k=1, q=2)).earnings.voided() == {
        (1, 1),
        (1, 2),
        (1, 3),
    }


def test_pools_and_their_divisor():
    """Cocoa has 44 regular windows at 150,000 and orange 88. Each has 8 weekend ones at 50,000. Z is 2."""
    month = card(windows("agri-futures", [3, 4, 5]))
    assert {k: one[1] for k, one in pay(month).items()} == dict(
        zip((3, 4, 5), roubles("23648.65", "219230.77", "45945.95"), strict=True)
    )
    assert {k: one[1] for k, one in pay(month, fixed_pay="per_instrument").items()} == {
        3: 100_000,
        4: 300_000,
        5: 100_000,
    }
    assert month.earnings.other_fixed_pay() == "per_instrument"
    assert (
        card(windows("agri-futures", [3], fixed_pay="per_instrument")).earnings.other_fixed_pay() == "pooled"
    )


def test_a_figure_that_the_text_lacks_is_none_and_stays_out_of_the_pool():
    assert pay(card(windows("foreign-futures", [1, 8]), fee=1)) == {
        1: roubles("13.20", 100_000, "100013.20"),
        8: roubles("13.20", None, "13.20"),
    }
    one = card(windows("agri-futures", [4]), fee=1).earnings.pay()[4]
    assert (one.rebate_base, one.rebate) == (104, None)


@pytest.mark.parametrize(
    ("cap", "totals"),
    # Uncapped: 33,333.33 + 264,000 for k=1 and k=2, and 66,666.67 + 264,000 for k=3. k=8 has no cap.
    [
        ("each", ("297333.33", "297333.33", 300_000, 264_000)),
        ("joint", ("96397.69", "96397.69", "107204.62", 264_000)),
    ],
)
def test_caps(cap, totals):
    month = card(windows("foreign-futures", [1, 2, 3, 8], cap=cap), fee=20_000)
    assert tuple(one[2] for one in pay(month).values()) == roubles(*totals)


def test_the_rate_of_an_instrument_wins_over_the_programmes():
    assert pay(card(windows("foreign-futures", [7]), fee=100))[7][0] == Decimal("0.35") * 200 * 66


def test_fewer_instruments_give_a_smaller_divisor():
    earnings = card(windows("commodity-options", [1, 2]), lambda window: window.k == 2).earnings
    assert (total(earnings.pay()), total(earnings.only([1]).pay())) == (75_000, 150_000)


def test_days_windows_and_causes_each_add_up():
    """Of 66 windows at 100,000: 9 misses void q1; in q2 one is missed and one is at S1; 3 are ahead."""
    every = windows("foreign-futures", [1])
    shares = {(DATES[0], 2): 0, (DATES[1], 2): 75} | {(day, 1): 0 for day in DATES[:9]}
    month = Scorecard("all", [score(w, shares.get((w.date, w.q), 100)) for w in every[:-3]], every[-3:])
    grades, earned = [one.grade for one in month.scores], Decimal("61363.64")
    assert (
        total(month.earnings.pay())
        == sum(pay_by_day(month).values())
        == sum(month.earnings.by_window(grades))
        == earned
    )
    assert (pay_by_day(month)[DATES[0]], *month.earnings.by_window(grades)[:3]) == roubles(
        "1515.15", 0, 0, "1515.15"
    )
    causes = roubles(100_000, "4545.45", "757.58", "15151.52", "18181.81")
    assert shortfall(grades, month.pending) == {
        1: dict(zip(("best", "not_yet_due", "below_full", "missed", "voided"), causes, strict=True))
    }


def test_where_no_miss_is_allowed_the_first_voids():
    month = card([with_terms(w, allowed_misses=0) for w in windows("foreign-futures", [1])], first(1, q=2))
    verdict = next(term for term in month.scores[0].grade.terms if term.name == "met")
    assert (month.earnings.voided(), verdict.how) == ({(1, 2)}, "0 misses a month are allowed")


def test_each_edition_pays_its_own_days_and_the_last_one_rules_the_month():
    """33 windows pay back 0.1 of twice their fee, and 33 pay 0.2. The cap and the allowance are the new."""
    changes = ["pay.rebate_rate = 0.2", "pay.cap.amount = 1000", "instruments.1.quanta.1.allowed_misses = 2"]
    every = windows("foreign-futures", [1], revision="\n".join(changes))
    assert pay(card(every, fee=10)) == {1: roubles(198, 100_000, 1000)}
    assert card(every[::-1], first(3)).earnings.voided() == {(1, 1)}
