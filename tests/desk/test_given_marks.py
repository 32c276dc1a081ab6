"""Spreads and checks at the caller's prices, on the hour of ``fixtures/options-hour``."""

import csv
import io
from decimal import Decimal

import pytest

import kvant
from tests.helpers import ask, refusal, run, warnings, write

AT = "2026-04-01T10:30"
LADDER = ("symbol", "max_spread", "safe_spread", "central_strike", "central_from", "central_to")


def spreads(root, *more):
    return ask("spreads", root, "--at", AT, *more)


def ladder(document):
    return [tuple(row[name] for name in LADDER) for row in document["rows"]]


def test_a_mark_moves_the_ladder_and_is_not_stored(paper):
    # At 70.5, CS is 71, the highest strike. There the limit is 0.03 * 0.4 * 70.5 * 0.3989 = 0.3375.
    moved, resting = spreads(paper, "--mark", "br-6.26=70.5"), spreads(paper)
    assert ladder(moved)[0] == ("BR71BE6A", "0.34", "0.34", "71", "70.5", None)
    assert ladder(resting)[0] == ("BR70BE6A", "0.33", "0.33", "70", "69.5", "70.5")
    assert (set(warnings(moved)), set(warnings(resting))) == ({"unlisted_strike"}, {"no_running_price"})
    assert ladder(spreads(paper, "--mark", "BRM6=69.49"))[0][3:] == ("69", None, "69.5")


@pytest.mark.parametrize("settings", [{}, {"sampling": "daily"}])
@pytest.mark.parametrize("given", [{"BRM6": 70.2}, {"BR70BQ6A": 3.1}, {"BRM6": 69.8, "BR71BE6A": 2.5}])
@pytest.mark.parametrize("minute", [20, 30])
def test_given_marks_act_as_stored_ones_would(paper, given, minute, settings):
    stored = [
        "2026-04-01 10:10,BRM6,70.1",
        f"2026-04-01 10:{minute},BR69BQ6A,3",
        "2026-04-01 10:40,BRM6,69.9",
    ]
    write(paper / "marks.csv", "time,symbol,price", *stored)
    desk = kvant.Desk(paper, settings=settings)
    before, asked = desk.spreads(AT).to_dict(), desk.spreads(AT, marks=given).to_dict()
    assert desk.spreads(AT).to_dict() == before
    write(
        paper / "more.csv",
        "time,symbol,price",
        *(f"{AT},{symbol},{price}" for symbol, price in given.items()),
    )
    assert asked == kvant.Desk(paper, settings=settings).spreads(AT).to_dict()
    assert (asked == before) == bool(settings)


def test_a_given_mark_takes_the_place_of_a_stored_one_and_may_carry_an_iv(paper):
    write(paper / "marks.csv", "time,symbol,price", f"{AT},BRM6,71")
    marks = [{"symbol": "BRM6", "price": "70"}, {"symbol": "BR70BE6A", "iv": 0.8}]
    # 0.03 * 0.8 * 70 * pdf(0.1256) = 0.665 less a little.
    assert kvant.Desk(paper).spreads(AT, marks=marks).rows["max_spread"][0] == Decimal("0.66")


def test_check_holds_quotes_against_the_limit_at_the_given_price(paper, tmp_path):
    quotes = write(
        tmp_path / "q.csv", "symbol,side,price,quantity", "BR71BE6A,buy,3,10", "BR71BE6A,sell,3.34,10"
    )
    for more, ok in (([], False), (["--mark", "BRM6=70.5"], True)):
        rows = ask("check", paper, quotes, "--at", AT, *more, status=1)["rows"]
        assert [row["ok"] for row in rows if row["symbol"] == "BR71BE6A"] == [ok]
    header = next(csv.reader(io.StringIO(run("check", paper, quotes, "--at", AT, "--format", "csv").out)))
    assert header[16:18] + header[-7:-4] == ["problem", "ok", "safe_spread", "central_from", "central_to"]


@pytest.mark.parametrize(
    ("marks", "cause"),
    [
        ([{"symbol": "BRZ9", "price": 70}], "mark 'BRZ9': no contract is listed"),
        ([{"price": 70}], "no contract is listed"),
        ([{"symbol": "BRM6", "price": "seventy"}], "price: 'seventy' is not a number"),
        ([{"symbol": "BRM6", "price": True}], "price: 'True' is not a number"),
        ([{"symbol": "BRM6", "price": "70,125"}], "ambiguous"),
        ([{"symbol": "BRM6", "price": 1e30}], "too large"),
        ([{"symbol": "BRM6", "price": float("nan")}], "not a number"),
        ([{"symbol": "BRM6", "iv": 0.4}], "has no price"),
        ([{"symbol": "BRM6", "price": 70, "vol": 1}], "has 'vol', but"),
        ([{"symbol": "BR70BE6A", "price": -1}], "is negative"),
        ([{"symbol": "BR70BE6A", "price": 3, "iv": 35}], "0.35 for 35%"),
        ([{"symbol": "BRM6", "price": 70}, {"symbol": "BR-6.26", "price": 71}], "given twice"),
    ],
)
def test_a_bad_mark_is_refused(paper, marks, cause):
    with pytest.raises(kvant.InputError, match=cause) as caught:
        kvant.Desk(paper).spreads(AT, marks=marks)
    assert (caught.value.code, caught.value.subject) == ("bad_argument", "marks")


def test_the_command_refuses_one_too(paper):
    assert "no contract is listed" in refusal("spreads", paper, "--at", AT, "--mark", "BRZ9=70")


def test_a_stated_central_strike_holds_and_a_downloaded_one_follows_the_future(paper):
    write(
        paper / "listing-2026-04-01.csv",
        "SECID;SHORTNAME;ASSETCODE;OPTIONTYPE;STRIKE;CENTRALSTRIKE;MINSTEP;LASTTRADEDATE;PREVSETTLEPRICE;UNDERLYINGASSET",
        "BR70BE6A;BR-6.26M070526CA70;BR;C;70;69;0.01;2026-05-07;3.55;BRM6",
    )

    def centres():
        return [ladder(spreads(paper, "--mark", f"BRM6={price}"))[0][3:5] for price in (70.4, 70.5)]

    assert centres() == [("69", None), ("71", "70.5")]
    write(paper / "stated.csv", "date,symbol,price,central_strike", "2026-03-31,BR70BE6A,3.55,70")
    assert centres() == [("70", None)] * 2


@pytest.mark.parametrize("more", [("--date", "2026-04-01"), ("--at", AT, "--set", "sampling=daily")])
def test_a_running_price_is_not_missed_where_none_is_due(paper, more):
    assert warnings(ask("spreads", paper, *more)) == {}
