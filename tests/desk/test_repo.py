"""The repo rating, on the two days that ``fixtures/repo-two-days`` works out on paper."""

import json

import pytest

from tests.helpers import append, ask, edit, pick, read_rows, refusal, warnings, write, write_rows


def rank(root, *more):
    found = ask("rank", root, "--month", "2026-04", *more)
    return {maker["account"]: maker for maker in found["symbols"][0]["makers"]}, warnings(found)


def summary(maker):
    return [maker[name] for name in ("fulfilled", "rating", "place", "rebate", "prize")]


def test_a_tie_goes_to_the_larger_passive_volume(repo):
    makers, notes = rank(repo)
    assert summary(makers["BETA"]) == [True, 0.84, 1, "56.78", "400000.00"]
    assert summary(makers["ALFA"]) == [True, 0.84, 2, "12.34", "300000.00"]
    assert summary(makers["GAMA"]) == [False, None, None, "0.00", "0.00"]
    assert [makers["ALFA"]["days"][0][name] for name in ("quoted", "kv", "kt", "ks", "rating", "met")] == [
        7200,
        0.05,
        2,
        2,
        0.44,
        True,
    ]
    assert makers["ALFA"]["shortfall"] == {
        "best": "400012.34",
        "not_fulfilled": "0.00",
        "lower_place": "100000.00",
    }
    assert "spread=0.5" in notes["assumed_setting"] and "size=" not in notes["assumed_setting"]


@pytest.mark.parametrize("setting", ["day_volume=501", "required_time=1:01", "required_days=9.1"])
def test_each_threshold_is_met_exactly_and_not_by_less(repo, setting):
    assert not rank(repo, "--set", setting)[0]["BETA"]["fulfilled"]


def test_the_seven_day_weights_and_its_unknown_prizes(repo):
    # ALFA: 0.2 * 0.05 + 2 * (0.3 * 2 + 0.5 * 0.75 / 0.25) = 4.21. BETA: 0.3 + 0.5 * 1.5 + 0.2 * 0.8 = 1.21.
    edit(repo / "kvant.toml", "repo-gcc-1d", "repo-gcc-7d")
    makers, notes = rank(repo)
    assert (summary(makers["ALFA"]), makers["BETA"]["rating"]) == ([True, 4.21, 1, "12.34", None], 1.21)
    assert "set prizes" in notes["missing_setting"]
    assert rank(repo, "--set", "prizes=3,2,1")[0]["BETA"]["prize"] == "2.00"


def test_a_desk_with_only_its_own_log_gets_a_rating_but_no_place(repo):
    for name in ("orders.csv", "trades.csv"):
        write_rows(repo / name, [row for row in read_rows(repo / name) if row["account"] == "ALFA"])
    makers, notes = rank(repo)
    assert summary(makers["ALFA"]) == [True, 0.84, None, "12.34", None]
    assert "other makers' logs" in notes["own_log_only"]


def test_a_log_whose_buy_side_lends_is_crossed_until_its_sides_are_swapped(repo):
    expected = rank(repo)[0]
    write_rows(
        repo / "orders.csv",
        [
            row | {"side": "buy" if row["side"] == "sell" else "sell"}
            for row in read_rows(repo / "orders.csv")
        ],
    )
    assert "sides=swapped" in rank(repo)[1]["crossed_all_day"]
    assert rank(repo, "--set", "sides=swapped")[0] == expected


def test_a_volume_in_roubles_is_not_turned_into_lots_by_a_guess(repo):
    (repo / "volumes.csv").unlink()
    rows = [["2026-04-01", "GCC", 5, 1_000_000], ["2026-04-02", "GCC", 5, 500_000]]
    write(
        repo / "iss.json",
        json.dumps({"history": {"columns": ["TRADEDATE", "SECID", "NUMTRADES", "VALUE"], "data": rows}}),
    )
    makers, notes = rank(repo)
    assert summary(makers["ALFA"]) == [True, None, None, "12.34", None]
    assert "lot_value" in notes["missing_volume"]
    assert rank(repo, "--set", "lot_value=1000")[0]["ALFA"]["rating"] == 0.84


def test_spreads_and_check_work_for_repo(repo, tmp_path):
    (row,) = ask("spreads", repo, "--date", "2026-04-01")["rows"]
    assert (row["symbol"], row["min_size"], row["max_spread"], row["strike"]) == ("GCC", 100, "0.5", None)
    quotes = write(tmp_path / "q.csv", "symbol,side,price,quantity", "GCC,buy,14,100", "GCC,sell,14.51,100")
    assert (
        ask("check", repo, quotes, "--at", "2026-04-01T10:00", status=1)["rows"][0]["reason"]
        == "too wide by 1 tick"
    )
    append(quotes, "GCC,buy,14.01,100")
    assert ask("check", repo, quotes, "--at", "2026-04-01T10:00")["ok"]
    assert "use kvant rank" in refusal("settle", repo, "--month", "2026-04")


def test_status_explain_and_what_if_work_for_repo(repo):
    found = ask("status", repo, "--at", "2026-04-01T11:30")
    assert [found["rows"][0][name] for name in ("group", "quoted", "slack")] == ["BETA", 1800, 0]
    assert pick(found["groups"], group="ALFA")["pay_so_far"] == "12.34"
    (window,) = ask("explain", repo, "--date", "2026-04-01", "--account", "ALFA")["windows"]
    assert pick(window["steps"], name="effective spread")["value"] == "0.25"
    # One tick tighter, ALFA's Ks is 0.5 / 0.24, which breaks the tie and wins it first place.
    assert (
        ask("whatif", repo, "--month", "2026-04", "--tighter", 1, "--account", "ALFA")["change"]
        == "100000.00"
    )
