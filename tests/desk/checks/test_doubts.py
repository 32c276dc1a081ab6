"""What a doubt names and marks, how close its bounds are, and what takes it away."""

from decimal import Decimal

import pytest

from tests.desk.checks import mishaps
from tests.desk.checks.busy_desk import DAYS, BusyDesk, at
from tests.helpers import (
    ORDERS,
    PAPER_TOTAL,
    ROOT,
    TRADES,
    append,
    ask,
    group,
    pick,
    run,
    settle,
    warnings,
    write,
)

DAY = DAYS[5]


@pytest.fixture
def desk():
    return BusyDesk(1, step=5, outages=())


def doubts(document):
    return {note["code"]: note for note in document["warnings"] if note["level"] == "doubt"}


def marked(statement):
    windows = statement["groups"][0]["windows"]
    return {(w["date"], w["instrument"], w["quantum"]) for w in windows if w["doubts"]}


def without_trades_on(desk, day):
    desk.trades = [row for row in desk.trades if row["time"].date() != day]
    for rows in desk.logs.values():
        rows[:] = [row for row in rows if row["action"] != "trade" or row["time"].date() != day]


def test_a_log_that_stops_is_doubted_by_its_habit_alone_and_only_from_then_on(desk, tmp_path):
    without_trades_on(desk, DAY)
    desk.logs["alpha"] = [
        r for r in desk.logs["alpha"] if not at(DAY, 19 * 60 + 6) < r["time"] < at(DAY, 24 * 60)
    ]
    statement = settle(desk.save(tmp_path))
    (doubt,) = doubts(statement).values()
    assert (doubt["code"], doubt["files"], doubt["dates"]) == ("log_gap", ["alpha.csv"], [str(DAY)])
    assert "vouch" in doubt["message"]
    assert marked(statement) == {(str(DAY), 1, 2)}
    # One window of 88 is at stake: S2 = 100,000 over 88.
    (only,) = statement["groups"]
    assert Decimal(only["total"]) - Decimal(only["total_low"]) == pytest.approx(
        Decimal("1136.36"), abs=Decimal("0.01")
    )
    assert only["total_high"] == only["total"]
    assert run("settle", tmp_path, "--month", "2026-04", "--strict").status == 4


@pytest.mark.parametrize(
    ("span", "is_gone"),
    [
        ([f"from = {DAY}", f"to = {DAY}"], True),
        ([f'from = "{DAY} 12:00"', f'to = "{DAY} 21:00"', 'accounts = ["alpha", "beta"]'], True),
        ([f"from = {DAY}", f"to = {DAY}", "instruments = [1]"], False),
        ([f"from = {DAYS[4]}", f"to = {DAYS[4]}"], False),
    ],
)
def test_a_desk_can_vouch_for_a_span(desk, tmp_path, span, is_gone):
    without_trades_on(desk, DAY)
    mishaps.log_stops_at_noon(desk, DAY)
    desk.config = ["[[vouched]]", *span]
    statement = settle(desk.save(tmp_path))
    (only,) = statement["groups"]
    assert (not doubts(statement), only["total_low"] == only["total"]) == (is_gone, is_gone)
    assert "vouched" in warnings(statement)


def test_a_day_with_no_log_can_only_have_paid_more_unless_it_is_vouched_for(desk, tmp_path):
    without_trades_on(desk, DAY)
    mishaps.a_day_is_lost(desk, DAY)
    statement = settle(desk.save(tmp_path))
    (only,) = statement["groups"]
    assert list(doubts(statement)) == ["no_log"]
    assert Decimal(only["total_low"]) == Decimal(only["total"]) < Decimal(only["total_high"])
    append(tmp_path / "kvant.toml", "[[vouched]]", f"from = {DAY}", f"to = {DAY}", 'reason = "a halt"')
    assert not doubts(settle(tmp_path))


def test_saturday_does_not_hide_a_missing_monday(desk, tmp_path):
    monday = DAYS[3]
    mishaps.a_day_is_lost(desk, monday)
    desk.logs["alpha"].append(desk.event(at(monday, -36 * 60), "BRM6", "buy", 5, "add", 1, 1, "ALPHA"))
    assert doubts(settle(desk.save(tmp_path)))["no_log"]["dates"] == [str(monday)]


def test_a_missing_writer_is_doubted_without_any_trade(desk, tmp_path):
    for day in DAYS[5:7]:
        without_trades_on(desk, day)
    mishaps.a_writer_is_missing_for_two_days(desk, DAY)
    statement = settle(desk.save(tmp_path))
    assert doubts(statement)["log_gap"]["files"] == ["beta.csv"]
    assert marked(statement) == {(str(day), 2, q) for day in DAYS[5:7] for q in (1, 2)}


def test_an_instrument_that_its_writer_leaves_alone_for_a_day_is_no_doubt(desk, tmp_path):
    without_trades_on(desk, DAY)
    rows = desk.logs["alpha"] + [row for row in desk.logs.pop("beta") if row["time"].date() != DAY]
    desk.logs["alpha"], desk.trades = (
        [row | {"account": "ONE"} for row in own] for own in (rows, desk.trades)
    )
    assert not doubts(settle(desk.save(tmp_path)))


def test_a_log_that_is_split_by_day_or_changes_its_name_is_no_doubt(desk, tmp_path):
    rows = desk.logs.pop("alpha")
    desk.logs |= {f"alpha-{day}": [row for row in rows if row["time"].date() == day] for day in DAYS[:15]}
    desk.logs["renamed"] = [row for row in rows if row["time"].date() >= DAYS[15]]
    assert not doubts(settle(desk.save(tmp_path)))


def test_active_trades_alone_show_a_morning_that_the_log_lacks(desk, tmp_path):
    desk.trades = [r for r in desk.trades if r["time"].date() != DAY or r["order_id"] > r["counter_order_id"]]
    desk.logs = {
        name: [r for r in rows if r["action"] != "trade" or r["time"].date() != DAY]
        for name, rows in desk.logs.items()
    }
    assert not doubts(settle(desk.save(tmp_path)))
    mishaps.log_starts_in_the_evening(desk, DAY)
    assert marked(settle(desk.save(tmp_path))) == {(str(DAY), 1, 1), (str(DAY), 2, 1)}


def test_missing_trades_leave_the_upper_bound_open(desk, tmp_path):
    mishaps.a_day_of_trades_is_lost(desk, DAY)
    statement = settle(desk.save(tmp_path))
    (only,) = statement["groups"]
    assert (only["total_low"], only["total_high"]) == (only["total"], None)
    assert doubts(statement)["fills_differ"]["dates"] == [str(DAY)]


def test_doubled_trades_without_numbers_have_the_true_pay_as_their_lower_bound(desk, tmp_path):
    mishaps.unnumbered_trades_are_exported_twice(desk, DAY)
    only = group(desk.save(tmp_path))
    assert desk.pay == Decimal(only["total_low"]) < Decimal(only["total"]) == Decimal(only["total_high"])


@pytest.mark.parametrize(("zone", "code"), [("", "suspect_time_zone"), ("+03:00", "market_shut")])
def test_only_times_without_an_offset_are_taken_for_another_zones(desk, tmp_path, zone, code):
    mishaps.all_is_in_utc(desk, DAY)
    desk.zone = zone
    assert set(doubts(settle(desk.save(tmp_path)))) == {code}


def test_trading_on_a_date_that_the_calendar_closes_is_doubted(desk, tmp_path):
    write(desk.save(tmp_path) / "calendar.csv", "date,session", f"{DAY},closed")
    assert doubts(settle(tmp_path))["calendar_differs"]["dates"] == [str(DAY)]


def test_the_bounds_of_the_cut_paper_log_hold_its_whole_pay():
    only = group(ROOT / "fixtures" / "faults" / "log-stops")
    assert (
        Decimal(only["total_low"])
        <= Decimal(PAPER_TOTAL)
        < Decimal(only["total"])
        <= Decimal(only["total_high"])
    )


def test_rank_says_which_places_could_change(tmp_path):
    """B would lead on its passive lots, which its log has and the trades lack. C quotes too little."""
    orders, trades = [ORDERS], [TRADES]
    for n, day in enumerate(DAYS):
        for m, (maker, hour) in enumerate((("A", 12), ("B", 12), ("C", 11))):
            buy, sell = 100 * n + 10 * m + 1, 100 * n + 10 * m + 2
            orders += [
                f"{day} 10:00,GCC,buy,{buy},add,14,900,{maker}",
                f"{day} 10:00,GCC,sell,{sell},add,14.5,900,{maker}",
            ]
            orders += [
                f"{day} {hour}:00,GCC,buy,{buy},cancel,,,{maker}",
                f"{day} {hour}:00,GCC,sell,{sell},cancel,,,{maker}",
            ]
    orders += [f"{DAYS[0]} 10:30,GCC,buy,1,trade,14,100,A", f"{DAYS[0]} 10:30,GCC,buy,11,trade,14,200,B"]
    write(tmp_path / "orders.csv", *orders)
    write(tmp_path / "trades.csv", *trades, f"{DAYS[0]} 10:30,GCC,1,50,14,100,7.00,A")
    write(tmp_path / "volumes.csv", "date,symbol,volume", f"{DAYS[0]},GCC,1000")
    terms = ("size=100", "hours=10:00-12:00", "required_time=1:00")
    ranking = ask(
        "rank", tmp_path, "-p", "repo-gcc-1d", "--month", "2026-04", *(f"--set={one}" for one in terms)
    )
    names = ("account", "place", "place_best", "place_worst", "total_low", "total_high")
    assert [[maker[name] for name in names] for maker in ranking["symbols"][0]["makers"]] == [
        ["A", 1, 1, 2, "300007.00", "400007.00"],
        ["B", 2, 1, 2, "300000.00", None],
        ["C", 3, 3, 3, "200000.00", "200000.00"],
    ]
    assert list(doubts(ranking)) == ["fills_differ"]


def test_a_passive_trade_that_the_repo_log_lacks_is_doubted_and_counts(repo):
    ranking = ask("rank", repo, "--month", "2026-04")
    assert "400 lots" in doubts(ranking)["fills_differ"]["message"]
    assert pick(ranking["symbols"][0]["makers"], account="BETA")["rebate"] == "56.78"


@pytest.mark.parametrize(("at", "is_doubted"), [("2026-04-01T09:00", False), ("2026-04-01T10:30", True)])
def test_fees_are_not_missing_before_the_first_quantum(paper, at, is_doubted):
    (paper / "trades.csv").unlink()
    assert ("missing_fees" in warnings(ask("status", paper, "--at", at))) == is_doubted
