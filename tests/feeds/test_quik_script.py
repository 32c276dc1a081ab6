"""The tables of kvant.lua, written by hand. ``recorders/quik`` has the tests of the script itself."""

import shutil

import pytest

from tests.helpers import ROOT, append, ask, pick, settle, warnings, write

PAPER = ROOT / "fixtures" / "options-hour"
ORDERS = (
    "order_id,symbol,state,time,withdrawn,side,price,quantity,left,visible,trading_day,good_until,account"
)
LISTING = "secid,shortname,assetcode,optiontype,strike,underlyingasset,lasttradedate,minstep,prevsettleprice"


@pytest.fixture
def orders(tmp_path):
    """The file of a desk that quotes one call from 10:00, with the paper hour's market."""
    for name in ("kvant.toml", "paper.toml", "contracts.csv", "settlements.csv"):
        shutil.copy(PAPER / name, tmp_path)
    return write(
        tmp_path / "quik-orders-2026-04-01.csv",
        f"{ORDERS},end_of_row",
        "1,BR70BE6A,active,2026-04-01 10:00:00.000000,,buy,3.4,10,10,,2026-04-01,,A1,",
        "2,BR70BE6A,active,2026-04-01 10:00:00.000000,,sell,3.7,10,10,,2026-04-01,,A2,",
    )


def alive(time):
    return f",,alive,2026-04-01 {time},,,,,,,,,,"


def answer(orders):
    return settle(orders.parent, "--until", "2026-04-01T12:00")


def test_only_a_silence_after_the_last_sign_of_life_is_a_gap(orders):
    append(orders, alive("10:00:05"), alive("10:57:00"))
    assert "no sign of life after 2026-04-01T10:57" in warnings(answer(orders))["log_gap"]
    append(orders, alive("11:30:00"))
    assert "log_gap" not in warnings(answer(orders))


def test_a_torn_row_is_passed_over(orders):
    torn = "2,BR70BE6A,cancelled,2026-04-01 10:00:00.000000,2026-04-01 10:1"
    append(orders, torn, alive("11:30:00"))
    assert answer(orders)["groups"][0]["windows"][0]["tmm"] == 3600


def test_the_listing_gives_way_to_any_other(orders):
    row = "BRM6,BR-6.26,BR,,,,2026-06-01,0.01,69,2026-04-01,"
    write(orders.with_name("quik-listing-2026-04-01.csv"), f"{LISTING},trade_session_date,end_of_row", row)
    chain = ask("chain", orders.parent, "--asset", "BR", "--date", "2026-04-01")
    assert pick(chain["rows"], symbol="BR70BE6A")["central_strike"] == "70"
    assert [one for one in chain["warnings"] if one["level"] == "doubt"] == []
