"""Each kind of limit, with values from paper.

With vega = F pdf(d1) sqrt(t) / 100, the option formula is a * IV * F * pdf(d1). On 1 April t = 36/365, and at
F = 70 and IV = 0.4 it is 0.3299, 0.3345 and 0.3347 for the strikes 69, 70 and 71.
"""

from datetime import date
from decimal import Decimal

import pytest

from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.obligations.spans import obligations
from kvant.feeds.folder import Folder
from tests.engine.obligations.markets import (
    LADDER,
    codes,
    due,
    flat,
    limits,
    programme,
    setting,
    steps,
    windows,
    write_market,
)

WORTHLESS = ["2026-03-31,C70,0", "2026-03-31,C71,0", "2026-03-31,P70,0", "2026-03-31,P69,0"]
VOLATILITY = """volatility = { clause = "4", quanta = [1], window = 2, threshold = %s, spread_factor = 1.5, \
size_factor = 0.5, lookback = %s }"""
SHARE = "size = 25\nspread_percent = 1"


def open_floor(default):
    return f'floor = "$floor"\n{setting("floor", default, "underlying", "absolute")}'


def test_an_options_limit_is_the_formula_to_the_nearest_tick(tmp_path):
    owed = due(write_market(tmp_path, flat(), tick="0.001"))
    assert limits(owed) == ["0.334", "0.335", "0.334", "0.33"]
    assert (owed.rows["size"].tolist(), codes(owed)) == ([10, 5, 10, 5], [])
    assert [owed.contract(row).symbol for row in owed.rows] == ["C70", "C71", "P70", "P69"]


def test_its_terms_cite_their_clauses_and_stand_beside_py_vollibs(tmp_path):
    # N(0.05) = 0.5199388058, so this price at the money has IV * sqrt(t) = 0.1. On 31 March t = 37/365.
    terms = steps(due(write_market(tmp_path, ["2026-03-31,F,70", "2026-03-31,C70,2.791432817"])))
    iv, years = 0.1 / (37 / 365) ** 0.5, 36 / 365
    density = 0.398457  # pdf(0.049320)
    vega = 70 * density * years**0.5 / 100
    assert [(name, term.value, term.clause) for name, term in terms.items()] == [
        ("F", 70, ""),
        ("CS", 70, "our reading"),
        ("strike", 70, "table 1"),
        ("option price", Decimal("2.791432817"), ""),
        ("IV", pytest.approx(iv), "our reading"),
        ("py_vollib IV", pytest.approx(iv), ""),
        ("t", years, "2.1"),
        ("vega", pytest.approx(vega, rel=1e-5), "our reading"),
        ("py_vollib vega", pytest.approx(vega, rel=1e-5), ""),
        ("a", Decimal("0.03"), "table 1"),
        ("formula", pytest.approx(0.03 * iv * 70 * density, rel=1e-5), "2.1"),
        ("floor", Decimal("0.14"), "table 1"),
        ("tick", Decimal("0.01"), ""),
        ("limit", Decimal("0.26"), "2.1"),
        ("size", 10, "table 1"),
    ]
    assert terms["F"].how == "F, settlement of 2026-03-31 (settlements.csv, line 2)"
    assert terms["IV"].how == "Black-76 from that price, with the future then at 70 and t = 37/365"
    assert terms["t"].how.startswith("36/365")
    assert terms["floor"].how == "0.2% of F (floor=underlying)"


@pytest.mark.parametrize(
    ("b", "reading", "limit", "safe"),
    [
        ("0.2", "underlying", "0.14", "0.14"),
        ("0.2", "absolute", "0.2", "0.14"),
        ("0.35", "underlying", "0.25", "0.25"),  # 0.245 is a tie.
        ("0.349999", "underlying", "0.24", "0.24"),
        ("0.145", "absolute", "0.15", "0.1"),
        ("0", "absolute", "0.01", "0.01"),
    ],
)
def test_the_floor_under_each_reading(tmp_path, b, reading, limit, safe):
    terms = programme(LADDER.replace("0.2", b), quoting=open_floor(reading))
    owed = due(write_market(tmp_path, ["2026-03-31,F,70", *WORTHLESS]), terms)
    assert (limits(owed), limits(owed, "safe_limit")) == ([limit] * 4, [safe] * 4)
    floor = steps(owed)["floor"]
    assert (floor.how.endswith(f"(floor={reading})"), floor.clause) == (True, "table 1")


def test_the_safe_limit_is_never_under_the_formula(tmp_path):
    # 0.2% of 4000 is 8. At the money the formula is 0.03 * 0.05 * 4000 * 0.39893 = 2.39.
    write_market(tmp_path, flat(4000, 0.05, strikes=[4000]), strikes=[4000])
    owed = due(tmp_path, programme(quoting=open_floor("underlying")))
    assert (limits(owed), limits(owed, "safe_limit")) == (["8", None] * 2, ["2.39", None] * 2)


@pytest.mark.parametrize("quoting", ["", 'floor = "underlying"'])
def test_a_floor_that_the_programme_settles_has_no_safer_reading(tmp_path, quoting):
    write_market(tmp_path, flat(4000, 0.05, strikes=[4000]), strikes=[4000])
    assert limits(due(tmp_path, programme(quoting=quoting)), "safe_limit") == ["8", None] * 2


@pytest.mark.parametrize(("expiry", "limit"), [("04-01", "0.02"), ("04-02", "0.02"), ("04-03", "0.08")])
def test_the_expiry_day_counts_as_one_day(tmp_path, expiry, limit):
    # Strike 71: d1 = -2.2552 with a day left, and -1.5924 with two. 0.756 * pdf gives 0.0237 and 0.0849.
    terms = programme(LADDER.replace("0.2", "0").replace("0.03", "0.09"))
    assert limits(due(write_market(tmp_path, flat(iv=0.12), expiry=f"2026-{expiry}"), terms))[1] == limit


def test_each_unknown_figure_is_its_slots_problem_and_a_published_limit_needs_none(tmp_path):
    settled = ["2026-03-31,F,70", "2026-03-31,C70,,0.4", "2026-03-31,P70,,,,0.255"]
    owed = due(write_market(tmp_path, settled, strikes=(70, 71)))
    assert (limits(owed), limits(owed, "safe_limit")) == (["0.33", None, "0.255", None],) * 2
    assert [owed.problem(row) for row in owed.rows[1::2]] == [
        "missing price: neither C71 nor its pair has a price in force that gives an IV",
        "the put at strike 69 expiring 2026-05-07 is not listed",
    ]
    assert steps(owed, 2)["limit"].how.startswith("published with P70, settlement of 2026-03-31")
    span = (owed.window.start_ns, owed.window.end_ns)
    assert [(f.code, f.count, f.span) for f in owed.findings] == [
        ("unlisted_strike", 1, span),
        ("missing_price", 1, span),
    ]
    owed = due(write_market(tmp_path, flat(0)))
    assert (limits(owed), "the future F has no price above zero" in owed.problem(owed.rows[0])) == (
        [None] * 4,
        True,
    )


@pytest.mark.parametrize(
    ("price", "percent", "limit"),
    [
        ("70.37", "0.13", "0.091481"),
        ("-37.63", "1", "0.3763"),
        ("0", "1", "0"),
        ("3999999999.999999999", "99.9", "3995999999.999999999"),
    ],
)
def test_a_futures_limit_is_a_share_of_its_price_and_not_rounded(tmp_path, price, percent, limit):
    terms = programme("", f"size = 25\nspread_percent = {percent}")
    owed = due(write_market(tmp_path, [f"2026-03-31,F,{price}"]), terms)
    assert limits(owed) == limits(owed, "safe_limit") == [limit]


def test_each_rank_has_its_own_share_size_and_price(tmp_path):
    terms = programme("ranks = 2", "size = [100, 50]\nspread_percent = [0.5, 1.5]")
    write_market(tmp_path, ["2026-03-31,F,70", "2026-03-31,G,80"], ["2026-04-01 10:30,G,90"])
    first, second = (due(tmp_path, terms, rank=rank) for rank in (1, 2))
    assert (limits(first), first.rows["size"].tolist(), limits(second)) == (["0.35"], [100], ["1.2", "1.35"])
    assert [(name, term.value, term.clause) for name, term in steps(second, 1).items()] == [
        ("SP", 90, ""),
        ("a", Decimal("1.5"), "table 2"),
        ("limit", Decimal("1.35"), "2.1"),
        ("size", 50, "table 2"),
    ]


def test_a_limit_by_marks_alone_is_unknown_before_the_first(tmp_path):
    write_market(tmp_path, ["2026-03-31,F,70"], ["2026-04-01 10:30,F,90"])
    owed = due(tmp_path, programme("", SHARE, 'spread_price = "marks"'))
    assert (limits(owed), owed.problem(owed.rows[0])) == (
        [None, "0.9"],
        "missing price: F has no mark in force",
    )


def test_a_fixed_spread_needs_no_price_and_follows_none(tmp_path):
    owed = due(
        write_market(tmp_path, [], ["2026-04-01 10:30,F,90"]), programme("", "size = 7\nspread = 0.255")
    )
    assert (limits(owed), codes(owed)) == (["0.255"], [])
    assert [(name, term.value, term.clause) for name, term in steps(owed).items()] == [
        ("limit", Decimal("0.255"), "2.1"),
        ("size", 7, "table 2"),
    ]


def volatile(root, returns, threshold=2, lookback=31, quantum=SHARE):
    """For each day from 6 April: whether it is in a period. Two returns have sigma = their gap / sqrt(2)."""
    days, prices = [date(2026, 4, day) for day in (1, 2, 3, 6, 7, 8, 9, 10, 13)], [Decimal(1000)]
    for percent in returns:
        prices.append(prices[-1] * (100 + percent) / 100)
    write_market(root, [f"{day},F,{price}" for day, price in zip(days, prices, strict=False)])
    terms = programme(VOLATILITY % (threshold, lookback), quantum)
    return [due(root, terms, day) for day in days[3 : len(prices) + 1]]


def sizes(dues):
    return [int(owed.rows["size"][0]) for owed in dues]


def test_a_volatile_period_widens_the_limit_and_halves_the_size_upwards(tmp_path):
    # Gaps of 0, 4, 4, 2 and 0. The period starts after the first 4, and ends with the 2: the mean of 0 and 4.
    dues = volatile(tmp_path, [0, 0, 4, 0, 2, 2])
    assert sizes(dues) == [25, 13, 13, 25, 25]
    assert [limits(owed) for owed in dues[:2]] == [["10"], ["15.6"]]
    terms = steps(dues[1])
    assert [(name, term.value, term.clause) for name, term in terms.items()][2:5] == [
        ("sigma", pytest.approx(8**0.5), "4"),
        ("factor", Decimal("1.5"), "4"),
        ("limit", Decimal("15.6"), "2.1"),
    ]
    assert terms["sigma"].how == "on 2026-04-06, at least 2: the period runs to 2026-04-08"
    assert terms["factor"].how == "on the limit; the size takes 0.5, rounded up"
    assert terms["limit"].how == "|a · SP|, not rounded, times the factor"


@pytest.mark.parametrize(
    ("returns", "threshold", "lookback", "expected"),
    [
        ([0, 0, 4, 0, 3], 2, 31, [25, 13, 13, 13]),  # It runs on while the last sigma is above the mean.
        ([0, 0, 4, 0, 0], 3, 31, [25] * 4),
        (
            [0, 0, 0],
            0,
            31,
            [13, 13],
        ),  # A sigma at the threshold starts one, on the day that another ends too.
        ([0, 0, 4, 1, 1], "2.5", 1, [25, 13, 25, 25]),  # Looking back one day, the mean is 4, and 3 ends it.
        ([0, 0, 4, 1, 1], "2.5", 2, [25, 13, 13, 25]),
        ([0, 0, 2, 8, 8], 2, 31, [25, 25, 13, 25]),
    ],
)
def test_when_a_volatile_period_starts_and_ends(tmp_path, returns, threshold, lookback, expected):
    assert sizes(volatile(tmp_path, returns, threshold, lookback)) == expected


def test_a_volatile_period_applies_to_any_kind_of_limit(tmp_path):
    last = volatile(tmp_path, [0, 0, 4], quantum="size = 24\nspread = 0.3")[-1]
    assert (limits(last), sizes([last])) == (["0.45"], [12])
    assert steps(last)["sigma"].how.endswith("a day not yet known")


def test_a_volatile_period_leaves_the_other_quanta_alone(tmp_path):
    other = 'hours = "12:00-13:00"\nminimum = 70\nfull = 90\nallowed_misses = 10'
    first = volatile(tmp_path, [0, 0, 4])[-1]
    terms = programme(VOLATILITY % (2, 31), f"{SHARE}\n[instruments.1.quanta.2]\n{other}\n{SHARE}")
    market = Folder(tmp_path).market()
    assert sizes(obligations(window, market) for window in windows(terms, market, first.window.date)) == [
        13,
        25,
    ]


def test_an_option_whose_tick_is_unknown_has_no_limit(tmp_path):
    market = Folder(write_market(tmp_path, flat())).market()
    market.listing.find("C71").tick = None
    owed = obligations(windows(programme(), market)[0], market)
    assert limits(owed) == ["0.33", None, "0.33", "0.33"]
    assert owed.problem(owed.rows[1]).startswith("the tick of C71 is unknown: in kvant.toml, add BR = TICK")


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (programme(), "follows each strike's IV and vega"),
        (programme("ranks = 2", "size = 5\nspread_percent = [1, 1.5]"), "at most 1 / 1.5% of the price"),
        (programme("", "size = 7\nspread = 0.255"), "at most 0.255."),
    ],
)
def test_each_kind_describes_itself(tmp_path, terms, words):
    assert words in limit_of(due(write_market(tmp_path), terms).window).formula.sentence()
