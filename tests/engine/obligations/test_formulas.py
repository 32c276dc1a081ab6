"""Limits that a file writes as formulas, with values from paper and from py_vollib. On 1 April t = 36/365."""

from datetime import date
from decimal import Decimal

import pytest
from vollib.black.greeks import analytical

from kvant import InputError
from kvant.engine.obligations.limits.limit import limit_of
from tests.engine.obligations.markets import codes, due, flat, limits, programme, setting, steps, write_market
from tests.engine.obligations.test_limits import volatile

RUNGS = "calls = [{ offset = 0, size = 10 }, { offset = 1, size = 5 }]"
FUTURE = ["2026-03-31,F,70"]


def option(limit, more="", quoting=""):
    return programme(f"limit = '{limit}'\n{RUNGS}\n{more}", quoting=quoting)


def future(limit, more="", quoting=""):
    return programme(more, f"size = 25\nlimit = '{limit}'", quoting)


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        ("0.5", ["0.5"] * 4),
        ("0", ["0.01"] * 4),
        ("0.145", ["0.15"] * 4),
        ("0.144999999999999999", ["0.14"] * 4),
        ("7 * tick * rank", ["0.07"] * 4),
        ("0.0035 * underlying", ["0.25"] * 4),
        ("strike / 100", ["0.7", "0.71", "0.7", "0.69"]),
        ("1 + offset / 4", ["1", "1.25", "1", "0.75"]),
        ("days / 100 + years * 365", ["36.36"] * 4),
        ("1 / abs(offset) if offset else 0.3", ["0.3", "1", "0.3", "1"]),
    ],
)
def test_an_options_formula_without_greeks_needs_only_the_future(tmp_path, limit, expected):
    owed = due(write_market(tmp_path, FUTURE), option(limit))
    assert (limits(owed), limits(owed, "safe_limit"), codes(owed)) == (expected, expected, [])


def test_stale_options_are_no_doubt_where_the_formula_does_without_them(tmp_path):
    write_market(tmp_path, [*flat(day="2026-03-25"), *FUTURE])
    assert (codes(due(tmp_path, option("0.5"))), codes(due(tmp_path, option("iv")))) == ([], ["stale_price"])


@pytest.mark.parametrize("greek", ["delta", "gamma", "theta", "vega"])
def test_the_greeks_are_py_vollibs(tmp_path, greek):
    owed = due(write_market(tmp_path, flat(), tick="0.000001"), option(f"1 + {greek}"))
    slots = [("c", 70), ("c", 71), ("p", 70), ("p", 69)]
    theirs = [1 + getattr(analytical, greek)(flag, 70, strike, 36 / 365, 0, 0.4) for flag, strike in slots]
    assert list(map(float, limits(owed))) == pytest.approx(theirs, abs=5e-7)


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        ("1 + delta", ["1.5", "1", "0.5", "1"]),
        ("1 + iv + gamma + theta", ["1"] * 4),
        ("1 + vega", ["1.09", "1", "1.09", "1"]),  # At the money: 70 * 0.39894 * sqrt(36/365) / 100 = 0.0877.
    ],
)
def test_with_a_null_iv_the_greeks_are_their_limits(tmp_path, limit, expected):
    worthless = [f"2026-03-31,{symbol},0" for symbol in ("C70", "C71", "P70", "P69")]
    assert limits(due(write_market(tmp_path, [*FUTURE, *worthless]), option(limit))) == expected


def test_an_options_own_price_follows_its_marks_and_may_be_missing(tmp_path):
    settled = [*FUTURE, "2026-03-31,C70,3", "2026-03-31,P70,2", "2026-03-31,P69,1,,,0.77"]
    owed = due(write_market(tmp_path, settled, ["2026-04-01 10:30,C70,4"]), option("price / 10"))
    assert limits(owed) == ["0.3", "0.4", None, "0.2", "0.77"]
    assert owed.problem(owed.rows[2]) == "missing price: C71 has no price in force"
    assert steps(owed, 1)["own price"].how.startswith("C70, mark")
    assert steps(owed, 4)["limit"].how.startswith("published with P69")


@pytest.mark.parametrize(
    ("limit", "price", "expected"),
    [
        ("0.0013 * price", "70.37", "0.091481"),
        ("0.0013 * price", "3999999999.999999", "5199999.999999998"),
        ("price / 3 * 0.3", "0.7", "0.07"),
        ("(0.1 + 0.2) * price ** 2", "10", "30"),
        ("max(0.0013 * price, sqrt(0.0001))", "700", "0.91"),
        ("1 if price * 0.1 == 0.3 else 2", "3", "1"),
        ("1 / 3", "1", "0.333333333"),
    ],
)
def test_a_futures_formula_is_exact_and_not_rounded(tmp_path, limit, price, expected):
    assert limits(due(write_market(tmp_path, [f"2026-03-31,F,{price}"]), future(limit))) == [expected]


def test_a_futures_formula_without_price_needs_none(tmp_path):
    owed = due(write_market(tmp_path), future("3 * tick + days"))
    assert (limits(owed), codes(owed)) == (["61.03"], [])


@pytest.mark.parametrize(
    ("limit", "said"),
    [
        ("0.5 + offset", "0.5 + offset is negative, -0.5 (offset = -1)"),
        ("1 / (strike - 69)", "1 / (strike - 69) has no finite value (strike = 69)"),
        ("sqrt(offset) + iv", "sqrt(offset) + iv has no finite value (offset = -1; iv = 0.4)"),
        ("4e9 * (offset < 0)", "4e9 * (offset < 0) is too large, 4000000000 (offset = -1)"),
    ],
)
def test_a_result_that_is_no_price_is_that_slots_problem(tmp_path, limit, said):
    owed = due(write_market(tmp_path, flat()), option(limit))
    assert ([one is None for one in limits(owed)], codes(owed)) == (
        [False, False, False, True],
        ["bad_limit"],
    )
    assert owed.problem(owed.rows[3]) == f"the formula gives P69 no limit: {said}"
    assert owed.compact().problem(owed.compact().rows[3]).endswith(said)


def test_its_steps_are_its_names_its_deciding_parts_and_the_whole(tmp_path):
    limit = 'max(a * abs(offset), 1 / 0 if least == "none" else b * tick)'
    terms = option(limit, "constants = { a = 0.125, b = 3 }", setting("least", "ticks", "ticks", "none"))
    found = [
        (term.name, term.value, term.how)
        for term in steps(due(write_market(tmp_path, FUTURE), terms), 3).values()
    ]
    assert found[3:-1] == [
        ("least", "ticks", "a setting"),
        ("a", Decimal("0.125"), "a constant"),
        ("offset", -1, "the strike less CS"),
        ("b", 3, "a constant"),
        ("tick", Decimal("0.01"), "the contract's tick"),
        ("a * abs(offset)", Decimal("0.125"), "0.125 * abs((-1))"),
        ('least == "none"', False, '"ticks" == "none"'),
        (
            '1 / 0 if least == "none" else b * tick',
            Decimal("0.03"),
            '1 / 0 if "ticks" == "none" else 3 * 0.01',
        ),
        (
            "formula",
            Decimal("0.125"),
            f'{limit} = max(0.125 * abs((-1)), 1 / 0 if "ticks" == "none" else 3 * 0.01)',
        ),
        ("limit", Decimal("0.13"), "the formula, half-up to the tick, at least one tick"),
    ]


def test_the_safe_limit_is_the_least_under_the_open_readings_that_give_one(tmp_path):
    readings = setting("share", "3", "3", "2", "-1") + setting("extra", "0.2", "0.1", "0.2")
    terms = future("share * price / 100 + c", 'constants = { c = "$extra" }', readings)
    owed = due(write_market(tmp_path, FUTURE), terms)
    assert (limits(owed), limits(owed, "safe_limit")) == (["2.3"], ["1.5"])
    assert limits(due(tmp_path, terms.file.resolve({"share": "2"}))) == ["1.6"]


def test_a_setting_that_is_no_reading_leaves_the_safe_limit_alone(tmp_path):
    terms = future("width", quoting=setting("width", "3", "3", "2") + "reading = false")
    assert limits(due(write_market(tmp_path), terms), "safe_limit") == ["3"]


def test_an_instrument_waits_for_an_unset_setting_that_its_limit_names(tmp_path):
    terms = future("2 * width", quoting='[settings.width]\nabout = "A test."\nunset = "the instrument"')
    assert terms.left_out == {1: "BR"}
    assert limits(due(write_market(tmp_path), terms.file.resolve({"width": "0.3"}))) == ["0.6"]
    with pytest.raises(InputError, match="setting width=wide: 'wide' is not a number"):
        terms.file.resolve({"width": "wide"})


def test_a_quantums_limit_goes_before_its_instruments(tmp_path):
    other = 'hours = "12:00-13:00"\nminimum = 70\nfull = 90\nallowed_misses = 10\nsize = 1'
    terms = programme("limit = 2", f"size = 1\nlimit = 3\n[instruments.1.quanta.2]\n{other}")
    assert [limits(due(write_market(tmp_path), terms, rank=n)) for n in (1, 2)] == [["3"], ["2"]]


@pytest.mark.parametrize(
    ("instrument", "quantum", "change", "expected"),
    [
        ("", "size = 1\nspread_percent = 1", "limit = 2", ["0.7", "2"]),
        ("", "size = 1\nspread_percent = 1", "quanta.1.limit = 2", ["0.7", "2"]),
        ("", "size = 1\nlimit = 2", "quanta.1.spread = 3", ["2", "3"]),
        ("constants = { a = 1, b = 2 }", "size = 1\nlimit = 'a + b'", "constants.a = 5", ["3", "7"]),
        (f"a = 0\nb = 1\n{RUNGS}", "", "limit = 2", ["0.7", "2"]),
    ],
)
def test_an_edition_may_give_the_limit_in_another_way(tmp_path, instrument, quantum, change, expected):
    terms = programme(instrument, quantum, f"[[editions]]\neffective = 2026-04-02\ninstruments.1.{change}")
    write_market(tmp_path, flat())
    assert [limits(due(tmp_path, terms, date(2026, 4, day)))[0] for day in (1, 2)] == expected


def test_a_volatile_period_widens_a_formula(tmp_path):
    last = volatile(tmp_path, [0, 0, 4], quantum="size = 24\nlimit = '0.001 * price'")[-1]
    assert (limits(last), limits(last, "safe_limit")) == (["1.56"], ["1.56"])
    assert (steps(last)["formula"].value, steps(last)["limit"].value) == (Decimal("1.04"), Decimal("1.56"))


def test_a_formula_describes_itself(tmp_path):
    window = due(write_market(tmp_path), future("a * price", "constants = { a = 0.01 }")).window
    assert limit_of(window).formula.sentence() == "The spread may be at most a * price, a = 0.01."


@pytest.mark.parametrize(
    ("limit", "more", "quoting", "said"),
    [
        ("2 * prise", "", "", "line 15: instruments.1.quanta.1.limit: at character 5: unknown name 'prise'"),
        ("1 + iv", "", "", "unknown name 'iv'; the names here are tick, rank, price, days, years"),
        ("1 + * 2", "", "", "line 15: instruments.1.quanta.1.limit: at character 5: this cannot be read"),
        ("days", "constants = { days = 1 }", "", "days has two meanings"),
        ("w", "constants = { w = 1 }", setting("w", "2"), "w has two meanings"),
        ("1 + w", "", setting("w", "1", "1", "wide"), "at character 5: the setting w is a word"),
        ('1 if w == "wied" else 2', "", setting("w", "wide", "wide"), "must be one of wide, not 'wied'"),
        ('1 if price == "a" else 2', "", "", "at character 6: a word may only be compared with a setting"),
        ("w", "", setting("w", "2") + 'affects = "pay"', "yet a limit rests on it"),
        ("c", 'constants = { c = "x" }', "", "instruments.1.constants.c: 'x' is not a number"),
        ("1", "limit = 2", "", "instruments.1.limit: is never used"),
        (
            "+".join("abcdefghi"),
            "",
            "".join(setting(name, "1", "1", "2") for name in "abcdefghi"),
            "than 256",
        ),
    ],
    ids=range(12),
)
def test_a_bad_formula_is_refused_when_the_file_is_read(limit, more, quoting, said):
    with pytest.raises(InputError) as refused:
        future(limit, more, quoting)
    assert said in str(refused.value)


def test_a_limit_is_given_in_one_way_only():
    with pytest.raises(InputError, match="limit: stands in place of a and b"):
        option("1", "a = 1\nb = 1")
    with pytest.raises(InputError, match="give just one of this, spread and limit"):
        programme("", "size = 1\nspread = 1\nlimit = 1")


def test_an_option_may_have_a_size_for_each_rank(tmp_path):
    rungs = "limit = 1\ncalls = [{ offset = 0, size = [10, 4] }, { offset = 1, size = 5 }]"
    write_market(tmp_path, FUTURE)
    with (tmp_path / "contracts.csv").open("a") as listing:
        listing.write("later,BR,call,2026-05-14,0.01,70,F,W\n")
    sizes = [due(tmp_path, programme(f"ranks = 2\n{rungs}"), rank=n).rows["size"].tolist() for n in (1, 2)]
    assert sizes == [[10, 5, 10, 5], [4, 5, 4, 5]]
    with pytest.raises(InputError, match=r"calls\.1\.size: needs one value, or one for each of the 3 ranks"):
        programme(f"ranks = 3\n{rungs}")
