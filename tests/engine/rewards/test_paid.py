"""A window's grade, and where a month stands. The values are worked out on paper from the texts."""

from decimal import Decimal
from fractions import Fraction
from itertools import combinations

import pytest
from attrs import evolve

from kvant.common.clock import HOUR
from kvant.engine.rewards.earnings import total
from kvant.engine.rewards.kinds import REWARDS
from kvant.engine.rewards.paid import at_share
from kvant.engine.rewards.reward import WindowLoss
from kvant.engine.rewards.scores import Scorecard
from tests.engine.rewards.scoring import card, score, windows, with_terms

BRENT = windows("commodity-options", [1])
#: Its minimum is 75%, its full mark 85%, and S1 / S2 are 50,000 / 100,000.
SPYF = [window for window in windows("foreign-futures", [1]) if window.q == 2]
JOINT_MISSES_AND_CAP = """misses.joint = [[1, 2]]
pay.cap = { amount = 90_000, instruments = [1, 3], scope = "joint" }"""


def figures(grade):
    return grade.i, grade.gate, grade.met, grade.rebate_base, grade.fixed_term


@pytest.mark.parametrize(
    ("percent", "weakest", "expected"),
    [
        (90, None, (1, 1, True, 128, 150_000)),
        (80, None, (Fraction(1, 32), 1, True, 66, Fraction("77343.75"))),
        (70, None, (0, 1, True, 64, 75_000)),
        ("69.999", None, (-1, 0, False, 0, 0)),
        (100, 70, (1, 1, True, 128, 150_000)),
        (100, "69.999", (1, 0, False, 0, 0)),
    ],
)
def test_an_option_window_earns_nothing_if_one_slot_is_weak(percent, weakest, expected):
    assert figures(score(BRENT[0], percent, weakest=weakest, fee=64).grade) == expected


@pytest.mark.parametrize(
    ("percent", "expected"),
    [
        (85, (1, 1, True, 128, 100_000)),
        (80, (Fraction(1, 32), 1, True, 66, Fraction("51562.5"))),
        (75, (0, 1, True, 64, 50_000)),
        ("74.999", (-1, 1, False, 0, 0)),
    ],
)
def test_a_futures_window(percent, expected):
    assert figures(score(SPYF[0], percent, fee=64).grade) == expected


def test_the_two_texts_differ_where_i_is_negative():
    """With S1 = 80 and S2 = 100, a miss pays 60 in futures; options pay S1 if each slot meets a lower bar."""
    (window,) = windows("foreign-futures", [8], k8__s1="80", k8__s2="100")[:1]
    assert score(window, 0).grade.fixed_term == 60
    lenient = with_terms(BRENT[0], strike_minimum=Decimal(50))
    assert figures(score(lenient, 60, fee=64).grade) == (-1, 1, True, 0, 75_000)


def test_unknown_fixed_pay_is_none():
    assert score(windows("foreign-futures", [8])[0]).grade.fixed_term is None


def test_a_grade_carries_its_terms_with_their_clauses():
    window = BRENT[0]
    terms = score(window, 100, weakest=75, fee=64).grade.terms
    pay, quantum = window.edition.pay.clause, window.quantum.clause
    assert [(term.name, term.value, term.unit, term.clause) for term in terms] == [
        ("Ts", 9 * HOUR, "duration", quantum),
        ("Topt", 14 * 9 * HOUR, "duration", pay),
        ("Tmm", Fraction("13.75") * 9 * HOUR, "duration", pay),
        ("no_bid", Fraction("2.25") * HOUR, "duration", ""),
        ("p", Fraction(55, 56), "", pay),
        ("I", 1, "", pay),
        ("Tmst", Fraction("6.75") * HOUR, "duration", pay),
        ("L", 1, "", pay),
        ("met", True, "", window.edition.misses.clause),
        ("active fee", 64, "fee", pay),
        ("rebate base", 128, "money", pay),
        ("fixed term", 150_000, "money", window.instrument.fixed[0].clause),
    ]
    assert "put CS-6" in terms[6].how
    assert all(term.how for term in terms)
    assert (terms[4].how, terms[8].how) == ("Tmm / Topt", "10 misses a month are allowed")
    assert terms[-1].how.startswith("(max(0, I) · (S2 - S1) + S1) · L with S1 = 75000, S2 = 150000")
    assert score(SPYF[0]).grade.terms[-1].how.startswith("max(0, I · (S2 - S1) + S1) with")


def test_a_running_window_first_says_how_far_it_has_run():
    first = score(BRENT[0], 0, until=BRENT[0].start_ns + HOUR).grade.terms[0]
    assert (first.name, first.value) == ("until", "2026-04-01T11:00:00+03:00")
    assert "not over" in first.how


def test_a_full_mark_at_the_minimum_pays_all_or_nothing():
    window = with_terms(SPYF[0], full=Decimal(75))
    assert [score(window, percent).grade.i for percent in (75, "74.999")] == [1, -1]


@pytest.mark.parametrize(("programme", "percent"), [("commodity-options", 80), ("foreign-futures", 65)])
@pytest.mark.parametrize(("s2", "term"), [(64, 2), (0, 0)])
def test_an_s1_or_s2_of_zero_is_zero(programme, percent, s2, term):
    """Half-way from the minimum to the full mark, I is 1/32."""
    window = windows(programme, [1])[0]
    clause = evolve(window.instrument.fixed[0], s1=Decimal(0), s2=Decimal(s2))
    window = evolve(window, instrument=evolve(window.instrument, fixed=(clause,)))
    assert score(window, percent).grade.fixed_term == term


def test_an_imagined_option_window_has_every_slot_at_that_share():
    assert REWARDS["options"].slot_minimum(BRENT[0]) == Fraction("0.7")
    assert figures(at_share(BRENT[0], Fraction("0.7"), Fraction(64))) == (0, 1, True, 64, 75_000)


def test_outcomes_have_each_instruments_pay_and_misses():
    """Gas misses both quanta on two dates: 40 of its 44 windows earn 150,000, over 88 or over 44."""
    month = card(windows("commodity-options", [1, 2]), lambda w: w.k == 2 and w.date.day < 3)
    brent, gas = ("all", 1, None, 75_000, 0), ("all", 2, None, Decimal("68181.82"), 4)
    assert REWARDS["options"].outcomes([month]) == [brent, gas]
    assert REWARDS["options"].totals([month], "all", [[2]]) == [Decimal("136363.64")]


def test_why_a_windows_fees_earn_nothing():
    def fates(*scores):
        return scores[0].reward.fates(Scorecard("all", list(scores)))

    assert fates(score(BRENT[0]), score(BRENT[1], weakest=0)) == ["counted", "missed"]
    assert fates(score(SPYF[0], 75), score(SPYF[1], 74)) == ["counted", "missed"]
    assert fates(*(score(window, 0) for window in SPYF[:9]), score(SPYF[9])) == ["voided"] * 10


def outlook(missed, running=None):
    """SPYF's second quantum alone: 22 windows, of which the first ten are over. Eight misses are allowed."""
    scores = [score(window, 0 if n < missed else 100) for n, window in enumerate(SPYF[:10])]
    card = Scorecard("all", scores + [running] * bool(running), SPYF[10 + bool(running) :])
    (only,) = scores[0].reward.outlooks(card)
    return only, only.allowances[1, 2, 1]


def test_the_next_miss_costs_one_window_until_it_costs_the_month():
    standing, allowance = outlook(missed=7)
    assert (standing.pay_so_far, standing.best) == (Decimal("13636.36"), Decimal("68181.82"))
    assert (allowance.next_miss_cost, allowance.voided) == (Decimal("4545.46"), False)
    assert outlook(missed=8)[1].next_miss_cost == Decimal("63636.36")
    standing, allowance = outlook(missed=9)
    assert (standing.pay_so_far, standing.best, allowance.next_miss_cost, allowance.voided) == (0, 0, 0, True)


@pytest.mark.parametrize(
    ("quoted", "failing", "loss"),
    # Half-way through. At 30% it can still reach 80%, a term of 51,562.50 in place of 100,000, over 22.
    [
        (50, (), (0, 0)),
        (50, (0,), (0, "4545.45")),
        (30, (), ("2201.70", 0)),
        (30, (0,), ("2201.70", "2343.75")),
    ],
)
def test_what_a_running_window_has_lost_and_risks(quoted, failing, loss):
    window = SPYF[10]
    running = evolve(
        score(window, quoted, until=window.start_ns + window.length_ns // 2), failing=frozenset(failing)
    )
    assert outlook(0, running)[0].losses == {window: WindowLoss(*map(Decimal, loss))}
    assert (
        running.slack_ns(0, running.reward.slot_minimum(window))
        == Fraction(quoted - 25, 100) * window.length_ns
    )
    assert (
        running.slack_ns(0, running.reward.full_share(window))
        == Fraction(quoted - 35, 100) * window.length_ns
    )


def test_the_next_miss_is_of_the_first_window_that_can_still_be_lost():
    """A running window at S1 is worth 50,000 / 22. One that is lost already leaves the next, at S2."""
    half_way = SPYF[10].start_ns + SPYF[10].length_ns // 2
    costs = [outlook(0, score(SPYF[10], quoted, until=half_way))[1].next_miss_cost for quoted in (25, 24)]
    assert costs == [Decimal("2272.72"), Decimal("4545.46")]


def test_a_date_that_one_rank_has_missed_cannot_be_missed_again():
    """Gold's first rank is lost, and its second can reach 80%, a term of 103,125. Tomorrow's is 200,000."""
    lost, running, tomorrow = [window for window in windows("commodity-options", [4]) if window.q == 1][:3]
    noon = lost.start_ns + 2 * HOUR
    scores = [score(lost, 0, until=noon + HOUR), score(running, Fraction(20, 9), until=noon)]
    (standing,) = REWARDS["options"].outlooks(Scorecard("all", scores, [tomorrow]))
    assert standing.allowances[4, 1, None].next_miss_cost == Decimal("66666.67")


@pytest.mark.parametrize(
    ("programme", "settings"),
    [
        ("commodity-options", {}),
        ("commodity-options", {"fixed_pay": "per_instrument", "voiding": "instrument"}),
        ("foreign-futures", {}),
        ("commodity-options", {"revision": JOINT_MISSES_AND_CAP}),
    ],
)
def test_the_totals_of_many_agreements_are_those_of_each_alone(programme, settings):
    """Instrument 2 is voided, 3 misses now and then, and 4 has no window in the second half of the month."""
    every = [w for w in windows(programme, [1, 2, 3, 4], **settings) if w.k != 4 or w.date.day < 16]
    earnings = card(every, lambda w: (w.k, w.q) == (2, 1) or (w.k == 3 and w.date.day < 4), fee=64).earnings
    agreements = [some for size in range(5) for some in combinations([1, 2, 3, 4, 5], size)]
    assert earnings.totals(agreements) == [total(earnings.only(some).pay()) for some in agreements]
