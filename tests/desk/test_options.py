"""Options, on the hour that ``fixtures/options-hour`` works out on paper."""

import pytest

from tests.helpers import (
    PAPER_TOTAL,
    ROOT,
    append,
    ask,
    edit,
    group,
    pick,
    refusal,
    run,
    settle,
    warnings,
    where,
    write,
)

AT = "2026-04-01T10:30"


def limits(root, *more, at=AT):
    return {row["symbol"]: row["max_spread"] for row in ask("spreads", root, "--at", at, *more)["rows"]}


def first_window(root, *more):
    return group(root, *more)["windows"][0]


def test_the_paper_month(paper):
    found = group(paper)
    window, (instrument,) = found["windows"][0], found["instruments"]
    assert [window[name] for name in ("ts", "topt", "tmm", "tmst", "i", "l", "met", "fee_active")] == [
        3600,
        14400,
        11520,
        2520,
        1 / 32,
        1,
        True,
        "64.00",
    ]
    assert window["unquoted"] == {"short_size": 900, "too_wide": 1080, "crossed": 900}
    assert [instrument[name] for name in ("rebate_base", "rebate", "fixed", "total")] == [
        "66.00",
        "16.50",
        "3515.63",
        PAPER_TOTAL,
    ]
    assert (len(found["windows"]), found["total"], found["instruments_inferred"]) == (22, PAPER_TOTAL, True)


def test_one_nanosecond_under_the_minimum_forfeits_the_window_and_then_the_month(paper):
    edit(paper / "orders.csv", "10:42:00.000", "10:41:59.999999999")
    found = group(paper)
    assert (found["windows"][0]["l"], found["misses"][0]["used"], found["total"]) == (0, 22, "0.00")
    assert all(window["voided"] for window in found["windows"])


def test_the_ladder_and_its_limits(paper):
    assert limits(paper) == dict.fromkeys(["BR70BE6A", "BR71BE6A", "BR70BQ6A", "BR69BQ6A"], "0.33")


@pytest.mark.parametrize(("floor", "expected"), [("underlying", "0.14"), ("absolute", "0.2")])
def test_the_floor_applies_where_no_price_has_time_value(paper, floor, expected):
    edit(paper / "settlements.csv", "BR71BE6A,3.09,0.4", "BR71BE6A,0,")
    edit(paper / "settlements.csv", "BR71BQ6A,4.09,0.4", "BR71BQ6A,1,")
    row = pick(ask("spreads", paper, "--at", AT, "--set", f"floor={floor}")["rows"], symbol="BR71BE6A")
    assert (row["max_spread"], row["iv"], row["vega"], row["problem"]) == (expected, None, 0, None)


def test_iv_comes_from_the_other_option_if_the_out_of_the_money_one_is_worthless(paper):
    edit(paper / "settlements.csv", "BR71BE6A,3.09,0.4", "BR71BE6A,0,0.9")
    edit(paper / "settlements.csv", "BR71BQ6A,4.09,0.4", "BR71BQ6A,4.09,0.5")
    assert pick(ask("spreads", paper, "--at", AT)["rows"], symbol="BR71BE6A")["iv"] == 0.5


def test_iv_is_solved_with_its_own_date_and_its_own_price_of_the_future(paper):
    # At the money, price = F (2 N(s/2) - 1). N(0.05) = 0.5199388058, so s = 0.1; 31 March is 37 days from
    # expiry.
    edit(paper / "settlements.csv", "BR70BE6A,3.55,0.4", "BR70BE6A,2.791432817,")
    write(paper / "marks.csv", "time,symbol,price", "2026-04-02 09:00,BRM6,69.9")
    row = pick(ask("spreads", paper, "--at", "2026-04-02T10:00")["rows"], symbol="BR70BE6A")
    assert row["iv"] == pytest.approx(0.1 / (37 / 365) ** 0.5, rel=1e-8)


@pytest.mark.parametrize(("reading", "topt"), [("unquoted", 14400), ("skip", 12600)])
def test_a_mark_moves_the_ladder_onto_an_unlisted_strike(paper, reading, topt):
    # From 10:30 CS is 71 (a tie goes up): call CS+1 is unlisted, and put CS is a contract that nobody quotes.
    # The limit at 71 becomes 0.03 * 0.4 * 70.5 * 0.3989 = 0.3375, or 0.34, which the wider quote meets.
    # Call CS: 1800 + 1800. Call CS+1: 1800 of 3600 or of 1800. Put CS: 1800 + 0. Put CS-1: 900 + 900.
    write(paper / "marks.csv", "time,symbol,price", "2026-04-01 10:30,BRM6,70.5")
    found = settle(paper, "--set", f"unlisted={reading}")
    window = found["groups"][0]["windows"][0]
    assert (window["topt"], window["tmm"], window["tmst"]) == (topt, 9000, 1800)
    assert window["fee_active"] == "94.00"
    assert "strike 72" in warnings(found)["unlisted_strike"]


def test_a_skipped_slot_is_scored_on_its_own_due_time(paper):
    edit(paper / "contracts.csv", "BR71BE6A,BR,call,2026-05-07,0.01,71,BRM6,W,BR-6.26M070526CA71\n", "")
    assert [first_window(paper, "--set", f"unlisted={r}")["tmst"] for r in ("unquoted", "skip")] == [0, 2700]


def test_a_supplied_central_strike_and_a_published_limit_win(paper):
    write(
        paper / "marks.csv",
        "time,symbol,price,iv,central_strike,max_spread",
        "2026-04-01 10:10,BR69BE6A,4.05,0.4,69,0.255",
    )
    assert limits(paper) == {"BR69BE6A": "0.255", "BR70BE6A": "0.33", "BR69BQ6A": "0.33", None: None}


def test_decimal_strikes_are_exact_and_the_expiry_day_has_both_readings(tmp_path):
    strikes = [f"{2.7 + n / 20:.2f}" for n in range(16)]
    options = [
        (f"NG{strike}{kind[0]}{day}", kind, f"2026-04-{day}", strike)
        for strike in strikes
        for kind in ("call", "put")
        for day in ("09", "23")
    ]
    write(
        tmp_path / "c.csv",
        "symbol,asset,kind,expiry,tick,strike,underlying,series",
        *(f"{s},NG,{k},{e},0.001,{x},NGK6,W" for s, k, e, x in options),
    )
    write(
        tmp_path / "s.csv",
        "date,symbol,price,iv",
        "2026-04-08,NGK6,3.05,",
        *(f"2026-04-08,{o[0]},0.5,0.5" for o in options),
    )
    question = ("spreads", tmp_path, "-p", "commodity-options", "-k", 3, "--date", "2026-04-09")
    rows = ask(*question)["rows"]
    assert pick(rows, quantum=1, kind="call", offset="0.05")["symbol"] == "NG3.10c09"
    # One day left: d1 = 0.5 / sqrt(365) / 2 = 0.0131, and 0.03 * 0.5 * 3.05 * 0.3989 = 0.01825.
    assert pick(rows, quantum=1, kind="call", offset="0")["max_spread"] == "0.018"
    assert {row["expiry"] for row in where(rows, quantum=2)} == {"2026-04-23"}
    assert {row["expiry"] for row in ask(*question, "--set", "expiry_day=roll")["rows"]} == {"2026-04-23"}


@pytest.mark.parametrize(
    ("misses", "voiding", "fixed"),
    [(10, "quantum", "115909.09"), (11, "quantum", "75000.00"), (11, "instrument", "0.00")],
)
def test_ten_misses_are_allowed_and_the_eleventh_voids(tmp_path, misses, voiding, fixed):
    # 44 windows at 150,000. Ten lost leave 34/44; a voided quantum leaves 22/44.
    options = [(f"BR{strike}{kind}", kind, strike) for strike in range(64, 77) for kind in ("call", "put")]
    days = [day for day in range(1, 31) if day % 7 not in (4, 5)]
    write(
        tmp_path / "c.csv",
        "symbol,asset,kind,expiry,tick,strike,underlying,series",
        *(f"{s},BR,{k},2026-05-07,0.01,{x},BRM6,W" for s, k, x in options),
    )
    write(
        tmp_path / "s.csv",
        "date,symbol,price,iv",
        "2026-03-31,BRM6,70,",
        *(f"2026-03-31,{o[0]},9,0.4" for o in options),
    )
    orders = [
        f"2026-04-{day:02d} "
        f"{19 if n < misses else 10}:00,{o[0]},{side},{1000 * day + 2 * m + (side == 'buy')},add,{price},100"
        for n, day in enumerate(days)
        for m, o in enumerate(options)
        for side, price in (("buy", 1), ("sell", 1.01))
    ]
    write(tmp_path / "o.csv", "time,symbol,side,order_id,action,price,quantity", *orders)
    assert group(tmp_path, "-p", "commodity-options", "--set", f"voiding={voiding}")["total"] == fixed


def test_groups_of_accounts_have_books_of_their_own(paper):
    # Without A2, call CS has 4 lots bid, and put CS-1 is never locked.
    append(paper / "kvant.toml", "[groups]", 'one = ["A1"]', 'two = { accounts = ["a2"], instruments = [1] }')
    one, two = settle(paper)["groups"]
    assert (one["group"], one["windows"][0]["tmm"], one["windows"][0]["fee_active"]) == (
        "one",
        2520 + 2700 + 3600,
        "64.00",
    )
    assert (two["windows"][0]["tmm"], two["windows"][0]["fee_active"], two["instruments_inferred"]) == (
        0,
        "0.00",
        False,
    )
    assert first_window(paper, "--account", "A1")["tmm"] == 8820
    assert "'A3' is not in the log" in refusal("settle", paper, "--month", "2026-04", "--account", "A3")


def test_until_counts_finished_windows_over_the_whole_months_divisor(paper):
    found = group(paper, "--until", "2026-04-02T10:59")
    assert (len(found["windows"]), found["total"], found["misses"][0]["used"]) == (1, PAPER_TOTAL, 0)
    assert group(paper, "--until", "2026-05-01") == group(paper)


def test_a_running_month_is_cut_at_its_last_finished_window(paper, monkeypatch):
    monkeypatch.setattr("kvant.common.clock.now", lambda: 1775118600 * 10**9)  # 2 April 2026, 11:30 in Moscow
    found = settle(paper)
    assert (found["until"], len(found["groups"][0]["windows"])) == ("2026-04-02T11:00:00+03:00", 2)
    assert "month_not_over" in warnings(found)


def test_each_doubt_is_summed_up_once_with_a_count_and_an_example(paper):
    append(
        paper / "orders.csv",
        *(
            f"2026-04-01 12:00,{s},buy,{n},{a},1,1,A1"
            for n, (s, a) in enumerate([("XX", "add"), ("XX", "add"), ("BRM6", "cancel")])
        ),
    )
    write(paper / "strange.csv", "a,b", "1,2")
    found = warnings(settle(paper))
    assert "2 in all, such as XX (orders.csv, line 24)" in found["unknown_symbol"]
    assert "BRM6 (orders.csv, line 26)" in found["unknown_order"]
    assert "BR69BQ6A (orders.csv, line 18)" in found["crossed_book"]
    assert "21 in all, such as 2026-04-02" in found["no_log"]
    assert "of 2026-03-31" in found["stale_price"]
    assert "strange.csv" in found["unrecognised_file"]
    assert "2027" in warnings(ask("spreads", paper, "--date", "2027-01-11"))["assumed_calendar"]


def test_a_missing_price_hides_no_other_slot_but_stops_a_settlement_that_needs_it(paper):
    edit(paper / "settlements.csv", "2026-03-31,BR71BE6A,3.09,0.4\n", "")
    edit(paper / "settlements.csv", "2026-03-31,BR71BQ6A,4.09,0.4\n", "")
    assert limits(paper) == {"BR70BE6A": "0.33", "BR71BE6A": None, "BR70BQ6A": "0.33", "BR69BQ6A": "0.33"}
    assert "missing price: neither BR71BE6A" in refusal("settle", paper, "--month", "2026-04")


def test_a_day_with_nothing_due_shows_the_next(paper):
    found = ask("spreads", paper, "--date", "2026-04-04")
    assert (found["date"], len(found["rows"]), "nothing_due" in warnings(found)) == ("2026-04-06", 4, True)
    assert ask("spreads", paper, "--at", "2026-04-01T11:00")["rows"] == []


def test_check_says_why_and_how_to_mend(paper, tmp_path):
    quotes = write(
        tmp_path / "quotes.csv",
        "symbol,side,price,quantity",
        "BR-6.26M070526CA70,buy,3.40,10",
        "BR70BE6A,sell,3.73,10",
        "BR71BE6A,buy,3.00,10",
        "BR71BE6A,sell,3.33,7",
        "BR71BE6A,sell,3.35,3",
        "BR70BQ6A,buy,3.40,9",
        "BR70BQ6A,sell,3.70,10",
        "BR69BQ6A,buy,2.90,10",
        "BR69BQ6A,buy,3.20,1",
        "BR69BQ6A,sell,3.20,10",
    )
    rows = ask("check", paper, quotes, "--at", AT, status=1)["rows"]
    assert [(row["ok"], row["reason"], row["fix"]) for row in rows] == [
        (True, None, None),
        (False, "too wide by 2 ticks", "move 3 lots to sell from 3.35 to 3.33"),
        (False, "short size: the bid lacks 1 lot", "add 1 lot to buy at 3.4"),
        (False, "crossed: an own buy is at or above an own sell", "cancel 1 lot to buy at 3.2"),
    ]
    append(quotes, "BR71BE6A,sell,3.33,3", "BR70BQ6A,buy,3.4,1")
    edit(quotes, "BR69BQ6A,buy,3.20,1\n", "")
    done = run("check", paper, quotes, "--at", AT)
    assert (done.status, done.out.splitlines()[-1]) == (0, "OK: all 4 slots are met")


@pytest.mark.parametrize(
    ("size", "spread", "quoted"), [(10, "0.33", 2520), (10, "0.34", 3600), (10, "0.2999", 0), (11, "1", 0)]
)
def test_presence_from_the_log_alone(size, spread, quoted):
    log = ROOT / "fixtures" / "options-hour" / "orders.csv"
    found = ask(
        "presence",
        log,
        "--symbol",
        "BR71BE6A",
        "--from",
        "2026-04-01T10:00",
        "--to",
        "2026-04-01T08:00Z",
        "--size",
        size,
        "--spread",
        spread,
    )
    assert (found["quoted"], found["length"]) == (quoted, 3600)


def test_a_quantum_that_crossed_the_old_evening_lost_its_book_at_1850(paper):
    for name in ("orders.csv", "trades.csv"):
        edit(paper / name, "2026-04-01", "2026-02-27")
    edit(paper / "settlements.csv", "2026-03-31", "2026-02-26")
    edit(paper / "paper.toml", "10:00-11:00", "18:00-19:00")
    append(
        paper / "orders.csv",
        "2026-02-27 18:55,BR70BE6A,buy,1,add,3.4,10,A1",
        "2026-02-27 18:55,BR70BE6A,sell,2,add,3.5,10,A1",
    )
    # With 69 days left, the limit at 71 is 0.34. So all but put CS stand until 18:50, and call CS is quoted
    # anew from 18:55, in March's first trading day.
    assert group(paper, month="2026-02")["windows"][-1]["tmm"] == 3 * 3000 + 300
