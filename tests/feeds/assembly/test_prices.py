"""Which source of a price counts, seen in the future's price that a ladder of 1 April rests on."""

import os
import shutil
from datetime import datetime

import pytest

import kvant
from tests.helpers import ROOT, append, ask, edit, pick, refusal, warnings, write

AT = ("--at", "2026-04-01T10:30")


@pytest.fixture
def root(tmp_path, monkeypatch):
    """The hour of options, with no price for the future."""
    monkeypatch.setenv("KVANT_CACHE", str(tmp_path / "cache"))
    root = shutil.copytree(ROOT / "fixtures" / "options-hour", tmp_path / "desk")
    edit(root / "settlements.csv", "2026-03-31,BRM6,70,\n", "")
    return root


def own(path, price):
    return write(path, "date,symbol,price", f"2026-03-31,BRM6,{price}")


def own_mark(path, price):
    return write(path, "time,symbol,price", f"2026-04-01T10:15,BRM6,{price}")


def listing(path, price, previous="2026-03-31"):
    dated = (",PREVDATE", f",{previous}") if previous else ("", "")
    header = f"SECID,SHORTNAME,ASSETCODE,MINSTEP,LASTTRADEDATE,PREVSETTLEPRICE{dated[0]}"
    return write(path, header, f"BRM6,BR-6.26,BR,0.01,2026-06-01,{price}{dated[1]}")


def undated(path, price):
    saved = datetime.fromisoformat("2026-04-01T12:00+03:00").timestamp()
    os.utime(listing(path, price, previous=None), (saved, saved))


def options(path, price, central_strike=""):
    """A listing of options, which tells their future's price in passing."""
    header = "SECID,SHORTNAME,ASSETCODE,MINSTEP,LASTTRADEDATE,PREVSETTLEPRICE,PREVDATE"
    row = "BR70BE6A,BR-6.26M070526CA70,BR,0.01,2026-05-07,3.55,2026-03-31"
    more = "UNDERLYINGASSET,UNDERLYINGSETTLEPRICE,CENTRALSTRIKE"
    return write(path, f"{header},{more}", f"{row},BRM6,{price},{central_strike}")


def running(path, price):
    header = "SECID,BOARDID,LAST,UPDATETIME,SYSTIME"
    return write(path, header, f"BRM6,RFUD,{price},10:15:00,2026-04-01 10:15:05")


def ladder(root):
    """The central call's row, and the warnings."""
    answer = ask("spreads", root, *AT)
    notes = warnings(answer)
    notes.pop("no_running_price", None)
    return answer["rows"][0], notes


def price(root):
    row, notes = ladder(root)
    return row["price"], *notes


@pytest.mark.parametrize(("first", "second"), [("70.1", "70.2"), ("70.2", "70.1")])
@pytest.mark.parametrize("source", [options, running, undated])
def test_of_two_equal_sources_that_may_differ_the_later_in_the_folder_wins(root, source, first, second):
    source(root / "a.csv", first)
    source(root / "b.csv", second)
    assert price(root)[0] == second


@pytest.mark.parametrize(("first", "second"), [("69", "71"), ("71", "69")])
def test_of_two_listings_the_later_gives_the_central_strike(root, first, second):
    options(root / "a.csv", 70, first)
    options(root / "b.csv", 70, second)
    assert ladder(root)[0]["central_strike"] == second


@pytest.mark.parametrize("names", [("a.csv", "b.csv"), ("b.csv", "a.csv")])
@pytest.mark.parametrize(
    ("better", "worse", "notes"),
    [
        (own, listing, ["price_overruled"]),
        (own, options, []),
        (listing, options, []),
        (options, undated, []),
        (own_mark, running, []),
    ],
)
def test_the_better_source_wins_wherever_it_lies(root, better, worse, notes, names):
    better(root / names[0], "70.1")
    worse(root / names[1], "70.2")
    assert price(root) == ("70.1", *notes)


def test_an_overruled_listing_is_named_with_both_prices(root):
    own(root / "a.csv", "70.1")
    listing(root / "b.csv", "70.2")
    said = ladder(root)[1]["price_overruled"]
    assert "b.csv, line 2: BRM6 at 2026-03-31: 70.2 here, but 70.1 in a.csv, line 2" in said


@pytest.mark.parametrize(
    ("source", "when"), [(own, "2026-03-31"), (listing, "2026-03-31"), (own_mark, "2026-04-01T10:15")]
)
def test_two_stated_prices_must_agree(root, source, when):
    source(root / "a.csv", "70.1")
    source(root / "b.csv", "70.1")
    assert price(root) == ("70.1",)
    source(root / "b.csv", "70.2")
    said = refusal("spreads", root, *AT)
    assert f"a.csv, line 2: two different prices for one moment, BRM6 at {when}" in said
    assert "70.1 here, but 70.2 in b.csv, line 2" in said
    with pytest.raises(kvant.InputError) as refused:
        kvant.Desk(root).spreads(at=AT[1])
    assert refused.value.code == "contradiction"


@pytest.mark.parametrize(
    ("column", "one", "other"),
    [("iv", "0.4", "0.5"), ("central_strike", 69, 71), ("max_spread", "0.2", "0.3")],
)
def test_so_must_the_other_stated_figures(root, column, one, other):
    own(root / "future.csv", 70)
    for name, value in (("a.csv", one), ("b.csv", other)):
        write(root / name, f"date,symbol,price,{column}", f"2026-03-30,BR70BE6A,3.55,{value}")
    said = refusal("spreads", root, *AT)
    assert f"two different {column} values for one moment, BR70BE6A at 2026-03-30" in said
    assert f"{one} here, but {other} in b.csv, line 2" in said


def test_each_figure_comes_from_the_best_source_that_has_it(root):
    options(root / "a.csv", 70, central_strike=69)
    write(root / "b.csv", "date,symbol,price,max_spread", "2026-03-31,BR69BE6A,,0.5")
    row, _ = ladder(root)
    assert (row["symbol"], row["max_spread"], row["iv"]) == ("BR69BE6A", "0.5", 0.4)


def test_a_mark_displaces_a_listings_central_strike_but_not_a_stated_one(root):
    options(root / "a.csv", 70, central_strike=69)
    own_mark(root / "marks.csv", 71)
    assert ladder(root)[0]["central_strike"] == "71"
    write(root / "b.csv", "date,symbol,price,central_strike", "2026-03-31,BR70BE6A,3.55,70")
    assert ladder(root)[0]["central_strike"] == "70"


def test_an_undated_listing_prices_only_what_nothing_else_does(root):
    undated(root / "a.csv", "70.2")
    row, notes = ladder(root)
    assert row["price"] == "70.2"
    assert "a.csv does not say its date" in notes["inferred_market_data"]
    assert "those of 2026-03-31" in notes["inferred_market_data"]
    listing(root / "b.csv", "70.1", previous="2026-03-30")
    assert price(root) == ("70.1", "stale_price")


def test_a_listing_dated_by_its_name_has_the_settlement_of_the_day_before(root):
    listing(root / "2026-04-01.csv", "70.1", previous=None)
    listing(root / "2026-04-02.csv", "70.2", previous=None)
    assert price(root) == ("70.1",)


def test_a_long_code_and_a_short_one_are_one_contract(root):
    own(root / "a.csv", "70.1")
    write(root / "b.csv", "date,symbol,price", "2026-03-31,br-6.26,70.2")
    assert "two different prices for one moment, BRM6" in refusal("spreads", root, *AT)


def test_a_stated_price_of_an_unlisted_symbol_is_noted(root):
    append(own(root / "a.csv", 70), "2026-03-31,Gold,1", "2026-03-31,Tin,2")
    note = pick(ask("spreads", root, *AT)["warnings"], code="unknown_symbol")
    assert (note["count"], note["files"]) == (2, ["a.csv"])
    assert "Gold (a.csv, line 3)" in note["message"]


def test_a_daily_history_of_an_unlisted_symbol_is_not(root):
    own(root / "a.csv", 70)
    write(root / "GOLD-6.26.csv", "date,adjp", "31.03.2026,4000")
    assert price(root) == ("70", "inferred_market_data")


def test_nor_is_that_of_a_future_that_only_its_options_name(root):
    edit(root / "contracts.csv", "BRM6,BR,future,2026-06-01,0.01,,,,BR-6.26\n", "")
    own(root / "a.csv", 70)
    assert price(root) == ("70",)


def test_only_a_future_may_have_a_negative_price(root):
    append(own(root / "a.csv", 70), "2026-03-30,BRM6,-37", "2026-03-30,BR70BE6A,0")
    assert price(root) == ("70",)
    append(root / "a.csv", "2026-03-27,BR70BE6A,-0.000000001")
    said = refusal("spreads", root, *AT)
    assert "a.csv, line 5: price: -0.000000001 is negative, which the option BR70BE6A cannot be" in said
