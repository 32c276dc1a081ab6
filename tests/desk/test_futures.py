"""The futures programmes' edges, each worked out in its comment. Every contract is priced at 1000."""

import csv
import statistics
from decimal import Decimal
from itertools import count, pairwise

import pytest

from tests.helpers import (
    ORDERS,
    TRADES,
    append,
    ask,
    group,
    pick,
    refusal,
    run,
    settle,
    warnings,
    where,
    write,
)

APRIL = [f"2026-04-{day:02d}" for day in range(1, 31) if day % 7 not in (4, 5)]
APRIL_WEEKENDS = [f"2026-04-{day:02d}" for day in range(1, 31) if day % 7 in (4, 5)]
AGRI, FOREIGN, V1 = (("-p", name) for name in ("agri-futures", "foreign-futures", "foreign-futures-v1"))


class Desk:
    def __init__(self, root):
        self.root, self.numbers = root, count(100)
        write(root / "contracts.csv", "symbol,asset,kind,expiry,tick")
        write(root / "settlements.csv", "date,symbol,price")
        write(root / "orders.csv", ORDERS)
        write(root / "trades.csv", TRADES)

    def list(self, asset, *expiries):
        for n, expiry in enumerate(expiries or ["2026-09-18"], 1):
            append(self.root / "contracts.csv", f"{asset}{n},{asset},future,{expiry},0.1")
            append(self.root / "settlements.csv", f"2026-01-30,{asset}{n},1000")

    def quote(self, symbol, days, start="00:00", end="23:59", spread="0.1", lots=5000):
        for day in days:
            for side, price in (("buy", 1000), ("sell", 1000 + Decimal(spread))):
                order = f"{symbol},{side},{next(self.numbers)}"
                append(
                    self.root / "orders.csv",
                    f"{day} {start},{order},add,{price},{lots},A",
                    f"{day} {end},{order},cancel,,,A",
                )

    def pay_fee(self, symbol, moment, fee):
        append(self.root / "trades.csv", f"{moment},{symbol},2,1,1000,1,{fee},A")


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.mark.parametrize(
    ("end", "i", "met"),
    [
        ("09:35:59.999999999", -1, False),
        ("09:36", 0, True),
        ("09:39", 1 / 32, True),
        ("09:41:24", 0.9**5, True),
        ("09:42", 1, True),
    ],
)
def test_the_indicator_at_the_minimum_share_and_the_full_mark(desk, end, i, met):
    # SPYF q1 is 3600 s, with m = 60% (36 minutes) and f = 70% (42 minutes).
    desk.list("SPYF")
    desk.quote("SPYF1", APRIL[:1], "09:00", end)
    window = group(desk.root, *FOREIGN)["windows"][0]
    assert (window["i"], window["met"], window["l"], window["topt"]) == (pytest.approx(i), met, 1, 3600)


@pytest.mark.parametrize(("spread", "lots", "tmm"), [("1.3", 300, 31800), ("1.4", 300, 0), ("1.3", 299, 0)])
def test_the_limit_is_a_share_of_the_price_and_is_not_rounded(desk, spread, lots, tmm):
    # 0.13% of 1076 is 1.3988: nearer 1.4, and still under it.
    desk.list("SPYF")
    append(desk.root / "settlements.csv", "2026-03-31,SPYF1,1076")
    desk.quote("SPYF1", APRIL[:1], spread=spread, lots=lots)
    assert (
        pick(ask("spreads", desk.root, *FOREIGN, "--at", "2026-04-01T12:00")["rows"], rank=1)["max_spread"]
        == "1.3988"
    )
    assert group(desk.root, *FOREIGN)["windows"][1]["tmm"] == tmm


@pytest.mark.parametrize(("reading", "limit"), [("clearing", "1.43"), ("latest", "1.43"), ("marks", "1.56")])
def test_spread_price(desk, reading, limit):
    desk.list("SPYF")
    write(desk.root / "marks.csv", "time,symbol,price", "2026-03-31 14:05,SPYF1,1200")
    append(desk.root / "settlements.csv", "2026-03-31,SPYF1,1100")
    rows = ask(
        "spreads", desk.root, *FOREIGN, "--at", "2026-04-01T12:00", "--set", f"spread_price={reading}"
    )["rows"]
    assert rows[0]["max_spread"] == limit


@pytest.mark.parametrize(
    ("programme", "misses", "fixed"),
    [(FOREIGN, 8, "87878.79"), (FOREIGN, 9, "66666.67"), (V1, 8, "87878.79"), (V1, 9, "0.00")],
)
def test_exactly_the_allowed_misses_and_one_more(desk, programme, misses, fixed):
    # 66 windows at 100,000. Eight missed leave 58/66. A ninth voids q1, leaving 44/66; in v1, everything.
    desk.list("SPYF")
    desk.quote("SPYF1", APRIL[:misses], "10:00")
    desk.quote("SPYF1", APRIL[misses:])
    assert group(desk.root, *programme)["total"] == fixed


@pytest.mark.parametrize(
    ("cap", "totals"),
    [("each", ["300000.00", "33333.33", "233333.33"]), ("joint", ["142857.14", "14285.71", "142857.15"])],
)
def test_a_cap_that_binds(desk, cap, totals):
    # Three instruments share the pool equally: 100,000/3, 100,000/3 and 200,000/3. The rebate is fee / 5.
    # Uncapped: 333,333.33, 33,333.33 and, under "joint", 333,333.34; so 300,000 is shared 10 : 1 : 10.
    for asset in ("SPYF", "NASD", "DJ30"):
        desk.list(asset)
        desk.quote(f"{asset}1", APRIL)
    desk.pay_fee("SPYF1", "2026-04-01 12:00", 1_500_000)
    desk.pay_fee("DJ301", "2026-04-01 12:00", "1333333.35" if cap == "joint" else "833333.30")
    found = group(desk.root, *FOREIGN, "--set", f"cap={cap}")
    assert [one["total"] for one in found["instruments"]] == totals
    assert (
        Decimal(found["total"])
        == sum(map(Decimal, totals))
        == sum(Decimal(day["pay"]) for day in found["days"])
    )


def test_the_two_readings_of_fixed_pay_and_the_rebate_of_k7(desk):
    # HANG's three quanta: pooled, (16,000 + 49,000 + 35,000) / 3; per clause, their sum.
    # The rebate is 0.35 * 2 * 100.
    desk.list("HANG")
    desk.quote("HANG1", APRIL)
    desk.pay_fee("HANG1", "2026-04-01 10:00", 100)
    desk.pay_fee("HANG1", "2026-04-01 11:30", 999)
    found = group(desk.root, *FOREIGN)
    other = found["other_reading"]
    assert (found["total"], other["fixed_pay"], other["total"]) == ("33403.33", "per_instrument", "100070.00")
    assert group(desk.root, *V1, "--set", "fixed_pay=per_instrument")["total"] == "100020.00"


def test_the_expiry_day_and_the_second_ranks_five_days(desk):
    # Expiry is Friday 17 April. After Friday the 10th lie five regular dates, after Monday the 13th four.
    desk.list("SPYF", "2026-04-17", "2026-06-19")

    def due(day, programme=FOREIGN):
        return [
            (r["quantum"], r["rank"], r["symbol"])
            for r in ask("spreads", desk.root, *programme, "--date", day)["rows"]
            if r["quantum"] > 1
        ]

    assert due("2026-04-10") == [(2, 1, "SPYF1"), (3, 1, "SPYF1")]
    assert due("2026-04-13") == [(2, 1, "SPYF1"), (2, 2, "SPYF2"), (3, 1, "SPYF1"), (3, 2, "SPYF2")]
    assert due("2026-04-17") == [(2, 2, "SPYF2"), (3, 1, "SPYF2")]
    assert due("2026-04-13", V1) == [(2, 1, "SPYF2"), (3, 1, "SPYF2")]


def test_the_evening_belonged_to_the_next_trading_day_and_20_march_had_none(desk):
    desk.list("SPYF")
    desk.quote("SPYF1", ["2026-03-02"], "09:00")
    evenings = {w["date"]: w for w in where(group(desk.root, *V1, month="2026-03")["windows"], quantum=3)}
    assert [evenings[day]["trading_day"] for day in ("2026-02-27", "2026-03-19", "2026-03-23")] == [
        "2026-03-02",
        "2026-03-20",
        "2026-03-23",
    ]
    assert "2026-03-20" not in evenings
    assert evenings["2026-03-02"]["tmm"] == 0  # The morning's orders expired at 18:50.


def test_a_weekend_whose_trading_day_is_in_the_next_month(desk):
    desk.list("COFFEE")
    desk.quote("COFFEE1", ["2026-05-29"])
    append(
        desk.root / "orders.csv",
        "2026-05-30 10:00,COFFEE1,buy,1,add,1000,1000,A",
        "2026-05-30 10:00,COFFEE1,sell,2,add,1030,1000,A",
    )
    assert max(w["date"] for w in group(desk.root, *AGRI, month="2026-05")["windows"]) == "2026-05-29"
    june = group(desk.root, *AGRI, month="2026-06")["windows"][:3]
    # The orders stand through Sunday, within 3%; on Monday they are still there, but 0.7% is due.
    assert [(w["date"], w["trading_day"], w["quantum"], w["tmm"]) for w in june] == [
        ("2026-05-30", "2026-06-01", 5, 32400),
        ("2026-05-31", "2026-06-01", 5, 32400),
        ("2026-06-01", "2026-06-01", 1, 0),
    ]


@pytest.mark.parametrize(("misses", "fixed"), [(2, ["41666.67", "43333.33"]), (3, ["36666.67", "36666.67"])])
def test_a_breach_by_one_sugar_voids_both_and_the_pool_is_divided_by_z(desk, misses, fixed):
    # One rank is listed of each: 2 * (22 + 8) = 60 windows, and Z = 2. A weekday pays 200,000, and a weekend
    # day 100,000. SUGAR: (22 * 200,000 + 8 * 100,000) / 120.
    # SUGR, with two weekend days missed: 5,000,000 / 120. A third miss voids q5 of both.
    for asset in ("SUGR", "SUGAR"):
        desk.list(asset)
    desk.quote("SUGR1", APRIL + APRIL_WEEKENDS[misses:])
    desk.quote("SUGAR1", APRIL + APRIL_WEEKENDS)
    desk.pay_fee("SUGAR1", "2026-04-01 12:00", "10.01")
    found = settle(desk.root, *AGRI)
    one, two = found["groups"][0]["instruments"]
    assert [one["fixed"], two["fixed"]] == fixed
    assert (two["rebate_base"], two["rebate"]) == ("20.02", None)
    assert "the rebate (set rebate_rate)" in warnings(found)["missing_setting"]
    assert "rank 2" in warnings(found)["missing_expiry"]
    assert group(desk.root, *AGRI, "--set", "rebate_rate=0.25")["instruments"][1]["rebate"] == "5.01"


def test_six_ranks_and_sugars_expiry_day(desk):
    desk.list("SUGAR", *(f"2026-{month:02d}-15" for month in range(4, 11)))
    desk.list("SUGR", "2026-04-15", "2026-05-15", "2026-06-15", "2026-07-15")
    rows = ask("spreads", desk.root, *AGRI, "--date", "2026-04-15")["rows"]
    assert [(r["rank"], r["min_size"], r["max_spread"]) for r in where(rows, instrument=1)] == [
        (2, 50, "10"),
        (3, 30, "15"),
    ]
    assert [(r["min_size"], r["max_spread"]) for r in where(rows, instrument=2)] == [
        (300, "5"),
        (200, "10"),
        (100, "15"),
        (100, "20"),
        (50, "25"),
        (50, "30"),
    ]


def test_figures_that_the_text_lacks_stay_out_until_they_are_set(desk):
    for asset in ("IBIT", "ETHA"):
        desk.list(asset)
        desk.quote(f"{asset}1", APRIL)
    found = settle(desk.root, *FOREIGN)
    assert [(one["instrument"], one["fixed"]) for one in found["groups"][0]["instruments"]] == [(8, None)]
    assert (
        "k8.s1, k8.s2" in warnings(found)["missing_setting"]
        and "k9.size" in warnings(found)["missing_setting"]
    )
    given = [f"--set={text}" for text in ("k9.size=10", "k8.s1=1000", "k8.s2=5000")]
    assert [one["fixed"] for one in group(desk.root, *FOREIGN, *given)["instruments"]] == ["5000.00", None]
    assert "cap, fixed_pay, k8.s1" in refusal(
        "settle", desk.root, "--month", "2026-04", *FOREIGN, "--set", "k10.size=1"
    )


def volatile_days(root, days, window, threshold):
    settings = [
        f"--set=volatility_{text}"
        for text in (f"window={window}", f"threshold={threshold}", "spread_factor=2")
    ]
    rows = {
        day: ask("spreads", root, *AGRI, "-k", 1, "--at", f"{day}T12:00", *settings)["rows"][0]
        for day in days
    }
    assert all(
        Decimal(row["max_spread"]) * 2 * row["min_size"] == Decimal(row["price"]) for row in rows.values()
    )
    return [day for day, row in rows.items() if row["min_size"] == 50]


def test_a_volatile_periods_first_and_last_day(desk):
    # Returns from 1 April: 0, 0, 0, +3, -3, 0, 0, 0. Sigma over three: 0 on the 3rd, 1.73 on the 6th,
    # exactly 3 on the 7th, so the period starts on the 8th. The mean before it is 1.58; sigma is 3, then
    # 1.73, then 0 on the 10th.
    desk.list("SUGR")
    prices = [1000, 1000, 1000, 1030] + ["999.1"] * 6
    append(
        desk.root / "settlements.csv",
        *(f"{day},SUGR1,{price}" for day, price in zip(APRIL, prices, strict=False)),
    )
    assert volatile_days(desk.root, APRIL[:10], 3, 3) == ["2026-04-08", "2026-04-09", "2026-04-10"]
    assert volatile_days(desk.root, APRIL[:10], 3, "3.000001") == []


def test_volatile_periods_in_the_real_prices_of_si(desk, shared):
    with (shared / "real" / "Si-12.21.csv").open() as file:
        history = [(row["date"], float(row["adjp"])) for row in csv.DictReader(file)]
    returns = [100 * (new[1] / old[1] - 1) for old, new in pairwise(history)]
    sigma = {t: statistics.stdev(returns[t - 10 : t]) for t in range(10, len(history))}
    expected, calm = [], None
    for t in sigma:
        if calm is not None:
            expected.append(history[t][0])
            calm = None if sigma[t] <= calm else calm
        if calm is None and sigma[t] >= 2:
            calm = statistics.mean(sigma[j] for j in range(t - 30, t + 1) if j in sigma)
    write(
        desk.root / "contracts.csv",
        "symbol,asset,kind,expiry,tick,name",
        "SiZ1,SUGR,future,2021-12-16,1,Si-12.21",
    )
    (desk.root / "Si-12.21.csv").write_bytes((shared / "real" / "Si-12.21.csv").read_bytes())
    days = [day for day, _ in history]
    edges = sorted(
        {days[days.index(day) + step] for day in (expected[0], expected[-1]) for step in (-1, 0, 1)}
    )
    assert expected[0].startswith("2020-03")
    assert volatile_days(desk.root, edges, 10, 2) == [day for day in edges if day in expected]


def test_a_month_that_spans_two_editions_uses_each_on_its_own_days(desk, tmp_path_factory):
    # From the 16th q2 needs 400 lots: 11 of its 22 windows are missed, which the later edition allows.
    # Its S2 is doubled too: (33 * 100,000 + 22 * 200,000) / 66.
    path = tmp_path_factory.mktemp("programme") / "mine.toml"
    assert run("programmes", "copy", "foreign-futures", path).status == 0
    append(
        path,
        "[[editions]]",
        "effective = 2026-04-16",
        "[editions.instruments.1]",
        "fixed = [{ quanta = [1, 2, 3], s1 = 100_000, s2 = 200_000 }]",
        "[editions.instruments.1.quanta.2]",
        "size = 400",
        "allowed_misses = 11",
    )
    desk.list("SPYF")
    desk.quote("SPYF1", APRIL, lots=300)
    found = settle(desk.root, "-p", path)
    assert [w["date"] for w in where(found["groups"][0]["windows"], met=False)] == APRIL[11:]
    assert (found["groups"][0]["total"], len(found["editions"])) == ("116666.67", 2)
    changes = ask("programmes", "diff", f"{path}@2026-04-15", path)["differences"]
    assert pick(changes, key="instruments.1.quanta.2.size") == {
        "key": "instruments.1.quanta.2.size",
        "old": "300",
        "new": "400",
    }
