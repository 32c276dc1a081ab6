"""A desk whose log starts in mid-month: the hour on paper, moved to Tuesday 21 April.

April has 22 windows, 14 of them before that day. The day itself pays what it does on paper.
"""

import gzip
import json
import shutil
from datetime import date
from decimal import Decimal
from itertools import product

import pytest

import kvant
from tests.helpers import (
    PAPER_TOTAL,
    ROOT,
    ask,
    edit,
    group,
    pick,
    refusal,
    run,
    serving,
    settle,
    warnings,
    write,
)

SINCE = "since = 2026-04-21"
UNTIL = ("--until", "2026-04-21T12:00")


@pytest.fixture
def late(paper):
    for name in ("orders.csv", "trades.csv"):
        edit(paper / name, "2026-04-01", "2026-04-21")
    edit(paper / "settlements.csv", "2026-03-31", "2026-04-20")
    edit(paper / "paper.toml", "allowed_misses = 21", "allowed_misses = 5")
    return paper


def configure(root, *lines):
    write(root / "kvant.toml", 'programme = "paper.toml"', "instruments = [1]", *lines)


def declare(root, count):
    configure(root, SINCE, f"misses_before = [{{ instrument = 1, quantum = 1, count = {count} }}]")


def doubts(document):
    return {note["code"] for note in document["warnings"] if note["level"] == "doubt"}


def test_without_since_the_month_is_void_and_the_doubt_names_the_remedy(late):
    statement = settle(late, *UNTIL)
    assert statement["groups"][0]["total"] == "0.00"
    assert "since and misses_before" in warnings(statement)["no_log"]
    assert "set since and misses_before" in run("status", late, "--at", "2026-04-21T10:50").out


def test_earlier_windows_are_unknown_and_stay_in_the_divisor(late):
    statement = settle(late, *UNTIL, "--since", "2026-04-21", "--readings")
    (own,) = statement["groups"]
    assert ([one["date"] for one in own["windows"]], own["total"]) == (["2026-04-21"], PAPER_TOTAL)
    assert own["instruments"][0]["fixed_shares"][0]["windows"] == 22
    assert (own["misses"][0]["used"], statement["since"]) == (0, "2026-04-21")
    # Eight windows of 150,000 / 22, and a quarter of twice the fee of 64.
    assert own["shortfall"]["best"] == "54577.45"
    assert {one["total"] for one in statement["readings"]} == {PAPER_TOTAL}
    assert doubts(statement) == {"crossed_book"} and "2026-04-21" in warnings(statement)["counted_since"]


@pytest.mark.parametrize(
    ("count", "left", "total"), [(4, 1, PAPER_TOTAL), (5, 0, PAPER_TOTAL), (6, 0, "0.00")]
)
def test_declared_misses_use_up_the_allowance_and_void(late, count, left, total):
    declare(late, count)
    statement = settle(late, *UNTIL, "--readings")
    (own,) = statement["groups"]
    (misses,) = own["misses"]
    assert (misses["used"], misses["declared"], misses["left"], misses["dates"]) == (count, count, left, [])
    assert own["total"] == total
    assert (own["total_high"] == "0.00") is misses["voided"] is (count > 5)
    assert own["shortfall"]["voided"] == (PAPER_TOTAL if count > 5 else "0.00")
    assert {one["total"] for one in statement["readings"]} == {total}
    assert f"k=1, q=1: {count}" in warnings(statement)["counted_since"]


@pytest.mark.parametrize(("count", "cost"), [(4, "6818.18"), (5, "54545.45")])
def test_the_last_allowed_miss_puts_the_rest_of_the_month_at_risk(late, count, cost):
    """At 10:11 one slot is locked. Missing the day costs one window of 150,000 / 22, or all eight."""
    declare(late, count)
    status = ask("status", late, "--at", "2026-04-21T10:11")
    (own,) = status["groups"]
    assert own["best_within_reach"] == "54545.45"
    assert status["windows"][0]["at_risk"] == own["misses"][0]["next_miss_cost"] == cost
    assert status["windows"][0]["slack"] == 18 * 60 - 60


def test_declared_misses_count_in_their_month_alone(late):
    declare(late, 6)
    for more in ((), ("--since", "2026-05-04")):
        assert ask("status", late, "--at", "2026-05-04T09:00", *more)["groups"][0]["misses"][0]["used"] == 0
    may = settle(late, "--until", "2026-05-04T12:00", month="2026-05")
    assert may["since"] is None and "counted_since" not in warnings(may)
    march = settle(late, month="2026-03")
    assert (march["groups"][0]["windows"], march["groups"][0]["misses"][0]["used"]) == ([], 0)
    assert doubts(march) == set()


def test_an_earlier_since_that_is_typed_counts_no_day_twice(late):
    declare(late, 6)
    (misses,) = group(late, *UNTIL, "--since", "2026-04-03")["misses"]
    assert (misses["declared"], len(misses["dates"])) == (2, 12)


def test_nothing_is_missing_or_explained_before_since(late):
    configure(late, SINCE)
    missing = " ".join(ask("inspect", late, "--month", "2026-04")["missing"])
    assert "the order log of 2026-04-22," in missing and "2026-04-17" not in missing
    assert ask("explain", late, "--date", "2026-04-20")["windows"] == []
    assert ask("whatif", late, "--month", "2026-04", *UNTIL, "--tighter", "1")["rows"][0]["misses"] == 0


def test_http_and_python_take_since(late):
    desk = kvant.Desk(late)
    assert desk.settle("2026-04", UNTIL[1], since=date(2026, 4, 21)).total == Decimal(PAPER_TOTAL)
    assert list(kvant.Desk(late, since="2026-04-21").status(UNTIL[1]).misses["used"]) == [0]
    assert list(desk.status(UNTIL[1]).misses["used"]) == [14]
    with serving(late) as client:
        asked = {"until": UNTIL[1], "since": "2026-04-21"}
        statement = client.get("/v1/programmes/paper/settlements/2026-04", params=asked).json()
        assert statement["groups"][0]["total"] == PAPER_TOTAL
        assert "unknown_parameter" not in warnings(statement)
        assert client.get("/v1/programmes/paper/status?since=soon").status_code == 422


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ("instrument = 2, quantum = 1, count = 1", "2.instrument: paper has no instrument 2"),
        ("instrument = 1, quantum = 2, count = 1", "2.quantum: k=1 has no quantum 2"),
        ("instrument = 1, quantum = 1, count = 1, rank = 2", "2.rank: k=1 has no rank 2"),
        ("instrument = 1, quantum = 1, count = 1", "2: repeats an earlier entry"),
        ("instrument = 1, quantum = 1, count = -1", "2.count: must be a whole number, 0 or more"),
        ("instrument = 1, quantum = 1", "2.count: is missing"),
    ],
)
def test_a_bad_entry_is_refused_with_its_key_and_line(late, entry, said):
    good = "{ instrument = 1, quantum = 1, count = 14 },"
    configure(late, SINCE, "misses_before = [", good, f"{{ {entry} }},", "]")
    assert f"kvant.toml, line 6: misses_before.{said}" in refusal("settle", late, "--month", "2026-04")


def test_misses_need_a_since_and_days_to_have_happened_on(late):
    declare(late, 15)
    assert "line 4: misses_before.1.count: is more than" in refusal("status", late, "--at", UNTIL[1])
    edit(late / "kvant.toml", SINCE, "")
    assert "line 4: misses_before: needs since" in refusal("status", late, "--at", UNTIL[1])


def test_in_repo_the_days_before_count_as_met_unless_declared(repo):
    """Of 22 dates, 9% is two. GAMA meets 1 April only, and its trade of 900 lots is negotiated."""
    for name in ("orders.csv", "trades.csv", "volumes.csv"):
        edit(repo / name, "2026-04-02", "2026-04-03")
        edit(repo / name, "2026-04-01", "2026-04-02")
    edit(repo / "kvant.toml", "format = 1", "since = 2026-04-02")

    def gama():
        maker = pick(ask("rank", repo, "--month", "2026-04")["symbols"][0]["makers"], account="GAMA")
        return maker["days"][0]["date"], maker["days_met"], maker["days_needed"], maker["fulfilled"]

    assert gama() == ("2026-04-02", 2, 2, True)
    entry = 'misses_before = [{ instrument = 1, quantum = 1, count = 1, group = "GAMA" }]'
    edit(repo / "kvant.toml", "since = ", f"{entry}\nsince = ")
    assert gama() == ("2026-04-02", 1, 2, False)


@pytest.mark.parametrize(
    ("name", "since", "reading"),
    [
        ("commodity-options", "2026-04-21", "sampling=latest"),
        ("foreign-futures", "2026-06-17", "spread_price=latest"),
    ],
)
def test_a_worked_month_keeps_its_later_windows_and_its_misses(name, since, reading, tmp_path):
    """The log is cut at ``since``, and the misses of the worked answer before it are declared."""
    root = shutil.copytree(ROOT / "fixtures" / "worked" / name, tmp_path / name)
    (worked,) = json.loads((root / "expected.json").read_text("utf-8"))["groups"]
    header, *rows = gzip.decompress((root / "orders.csv.gz").read_bytes()).decode().splitlines()
    (root / "orders.csv.gz").unlink()
    write(root / "orders.csv", header, *(row for row in rows if row[:10] >= since))
    missed = {}
    for one in worked["windows"]:
        if one["trading_day"] < since and not one["met"]:
            rank = one["rank"] if name == "foreign-futures" else 1
            missed.setdefault((one["instrument"], one["quantum"], rank), set()).add(one["date"])
    entries = [
        f"[[misses_before]]\ninstrument = {k}\nquantum = {q}\nrank = {rank}\ncount = {len(dates)}"
        for (k, q, rank), dates in missed.items()
    ]
    instruments = [one["instrument"] for one in worked["instruments"]]
    write(
        root / "kvant.toml", f'programme = "{name}"\ninstruments = {instruments}\nsince = {since}', *entries
    )

    def facts(windows):
        fields = ("date", "instrument", "quantum", "rank", "met", "voided")
        return sorted([one[field] for field in fields] for one in windows)

    later = [one for one in worked["windows"] if one["trading_day"] >= since]
    assert entries and any(one["voided"] for one in later)
    assert facts(group(root, "--set", reading, month=since[:7])["windows"]) == facts(later)


def first_day_in_futures(root, programme, asset, expiries):
    """Settles one instrument that is quoted all through Tuesday 21 April, with futures that expire then."""
    symbols = {expiry: f"{asset}-{int(expiry[5:7])}.26" for expiry in expiries}
    listing = (f"{symbol},{asset},future,{expiry},0.01" for expiry, symbol in symbols.items())
    write(root / "contracts.csv", "symbol,asset,kind,expiry,tick", *listing)
    live = [symbol for expiry, symbol in symbols.items() if expiry > "2026-04-21"]
    write(root / "settlements.csv", "date,symbol,price", *(f"2026-04-20,{symbol},500" for symbol in live))
    orders = [
        f"2026-04-21T08:50+03:00,{symbol},{side},{n},add,{price},9000"
        for n, (symbol, (side, price)) in enumerate(product(live, [("buy", 500), ("sell", 500.01)]), 1)
    ]
    write(root / "orders.csv", "time,symbol,side,order_id,action,price,quantity", *orders)
    write(root / "trades.csv", "time,symbol,order_id,counter_order_id,price,quantity,fee")
    write(root / "kvant.toml", f'programme = "{programme}"', "instruments = [1]", SINCE)
    return settle(root, "--until", "2026-04-21T23:59")


@pytest.mark.parametrize(("programme", "asset"), [("foreign-futures", "SPYF"), ("agri-futures", "SUGR")])
def test_a_future_that_expired_before_since_and_is_unlisted_is_a_doubt(tmp_path, programme, asset):
    expiries = "2026-04-17", "2026-05-15", "2026-06-19", "2026-07-17"
    whole = first_day_in_futures(tmp_path / "whole", programme, asset, expiries)
    live = first_day_in_futures(tmp_path / "live", programme, asset, expiries[1:])
    assert (doubts(whole), doubts(live)) == (set(), {"missing_expiry"})
    true = Decimal(whole["groups"][0]["total"])
    low, total, high = (Decimal(live["groups"][0][name]) for name in ("total_low", "total", "total_high"))
    assert total != true
    assert true * Decimal("0.8") < low <= true <= high < true * Decimal("1.2")


def test_a_month_that_has_no_expiry_lacks_none(tmp_path):
    quarterly = "2026-06-19", "2026-09-18"
    assert doubts(first_day_in_futures(tmp_path, "foreign-futures", "SPYF", quarterly)) == set()
