"""Ranks count the expiries that still trade when a quantum ends. The paper programme's ends at 11:00."""

import shutil

import pytest

import kvant
from tests.helpers import ROOT, ask, refusal, write

CONTRACTS = "symbol,asset,kind,expiry,tick,strike,underlying,series,expiry_time"
TODAY, NEXT_WEEK, LATER = "2026-04-02", "2026-04-09", "2026-04-16"


def series(expiry, call_time="", put_time="", future="BRM6"):
    return [
        f"{kind}{future}{expiry[-2:]},BR,{kind},{expiry},0.01,70,{future},W,{time}"
        for kind, time in (("call", call_time), ("put", put_time))
    ]


def question(root, *contracts, hours="10:00-11:00", ranks=1):
    programme = shutil.copy(ROOT / "fixtures" / "options-hour" / "paper.toml", root)
    text = (root / "paper.toml").read_text("utf-8").replace("10:00-11:00", hours)
    write(root / "paper.toml", text.replace('series = "W"', f'series = "W"\nranks = {ranks}'))
    futures = [
        f"{symbol},BR,future,2026-0{month}-01,0.01,,,," for symbol, month in (("BRM6", 6), ("BRN6", 7))
    ]
    write(root / "contracts.csv", CONTRACTS, *futures, *contracts)
    write(root / "settlements.csv", "date,symbol,price", "2026-04-01,BRM6,70", "2026-04-01,BRN6,70")
    return "spreads", root, "--programme", programme, "--date", TODAY


def due(root, *contracts, **terms):
    """The expiry of each rank."""
    rows = ask(*question(root, *contracts, **terms))["rows"]
    assert {row["price"] for row in rows} == {"70"}
    return {row["rank"]: row["expiry"] for row in rows}


@pytest.mark.parametrize(
    ("call_time", "put_time", "hours", "expiry"),
    [
        ("10:30", "10:30", "10:00-11:00", NEXT_WEEK),
        ("10:59:59", "10:59:59", "10:00-11:00", NEXT_WEEK),
        ("11:00", "11:00", "10:00-11:00", TODAY),
        ("", "10:30", "10:00-11:00", NEXT_WEEK),
        ("12:00", "10:30", "10:00-11:00", NEXT_WEEK),
        ("", "", "10:00-19:00", TODAY),
        ("", "", "10:00-19:01", NEXT_WEEK),
        ("23:50", "23:50", "19:05-23:50", TODAY),
    ],
)
def test_a_series_stops_at_the_earliest_stated_time_or_else_at_seven(
    tmp_path, call_time, put_time, hours, expiry
):
    contracts = *series(TODAY, call_time, put_time), *series(NEXT_WEEK)
    assert due(tmp_path, *contracts, hours=hours) == {1: expiry}


def test_the_time_of_a_later_expiry_leaves_today_alone(tmp_path):
    assert due(tmp_path, *series(NEXT_WEEK, "10:30", "10:30"), *series(LATER)) == {1: NEXT_WEEK}


def test_every_rank_moves_up_when_the_first_stops(tmp_path):
    later = *series(LATER), *series(NEXT_WEEK)
    assert due(tmp_path, *later, *series(TODAY), ranks=2) == {1: TODAY, 2: NEXT_WEEK}
    assert due(tmp_path, *later, *series(TODAY, "10:30"), ranks=2) == {1: NEXT_WEEK, 2: LATER}


@pytest.mark.parametrize(("time", "symbol"), [("", "CCX6"), ("18:50", "CCX6"), ("14:00", "CCG7")])
def test_a_future_stops_at_its_time_too(tmp_path, time, symbol):
    """Cocoa's first quantum ends at 18:50."""
    futures = f"CCX6,COCOA,future,2026-11-23,0.1,,,,{time}", "CCG7,COCOA,future,2027-02-22,0.1,,,,"
    write(tmp_path / "contracts.csv", CONTRACTS, *futures)
    write(tmp_path / "settlements.csv", "date,symbol,price", "2026-11-20,CCX6,700", "2026-11-20,CCG7,705")
    rows = ask("spreads", tmp_path, "-p", "agri-futures", "-k", 3, "--date", "2026-11-23")["rows"]
    assert [row["symbol"] for row in rows if (row["quantum"], row["rank"]) == (1, 1)] == [symbol]


def test_two_series_of_one_date_are_refused_only_where_a_rank_depends_on_them(tmp_path):
    twins = *series(NEXT_WEEK), *series(NEXT_WEEK, future="BRN6")
    said = refusal(*question(tmp_path, *twins))
    assert f"callBRM609, callBRN609 expire together on {NEXT_WEEK}" in said
    with pytest.raises(kvant.InputError) as refused:
        kvant.Desk(tmp_path, tmp_path / "paper.toml").spreads(date=TODAY)
    assert refused.value.code == "contradiction"
    assert due(tmp_path, *series(TODAY), *twins) == {1: TODAY}
