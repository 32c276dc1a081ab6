"""What unknown orders and crossed books can have changed, on paper; and whose orders are pooled."""

import csv
import gzip
from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest

from tests.desk.checks.busy_desk import DAYS, QUANTA, BusyDesk, at
from tests.helpers import TRADES, ask, group, settle, warnings, write, write_rows

DAY = DAYS[5]
NUMBER = 2_030_000_000_000_000_000


class QuietDesk(BusyDesk):
    """It places one quote for each window. On ``DAY`` its morning's quote rests from 10:00 to 13:24: 85%."""

    def __init__(self):
        super().__init__(0, instruments=(1,), step=60, outages=())
        self.logs, self.trades = {"alpha": []}, []
        self.windows = {key: (int(key[2] != self.TIGHT_DAY), 0) for key in self.windows}
        self.windows[1, 1, DAY] = Fraction(85, 100), 0
        for n, (_k, q, day) in enumerate(self.windows):
            start, end = QUANTA[q] if (q, day) != (1, DAY) else (600, 804)
            for number, side, price in ((1000 + 2 * n, "buy", "24.1"), (1001 + 2 * n, "sell", "25")):
                self.log(start, side, number, "add", price, day=day)
                self.log(end, side, number, "cancel", price, day=day)
        trade = {
            "time": at(DAYS[0], 900),
            "symbol": "BRM6",
            "order_id": NUMBER + 2,
            "counter_order_id": NUMBER,
        }
        self.trades = [trade | {"price": 25, "quantity": 1, "fee": 1}]

    def log(self, minute, side, number, action, price, lots=12, day=DAY, account="ALPHA"):
        event = self.event(at(day, minute), "BRM6", side, NUMBER + number, action, price, lots, account)
        self.logs["alpha"].append(event)

    def lose(self, minute, *sides, day=DAY):
        rows = self.logs["alpha"]
        rows[:] = [row for row in rows if row["time"] != at(day, minute) or row["side"] not in sides]

    def pay_at(self, percent):
        """The pay if that morning were quoted so much."""
        return self._total(self.windows | {(1, 1, DAY): (Fraction(percent, 100), 0)})

    def bounds(self, root):
        only = group(self.save(root))
        return [Decimal(only[name]) for name in ("total_low", "total", "total_high")]


@pytest.fixture
def desk():
    return QuietDesk()


def doubts(document):
    return [note["code"] for note in document["warnings"] if note["level"] == "doubt"]


def keep_the_ask_for_six_more_minutes(desk):
    """Then a bid would bring 2.5% more."""
    desk.log(804, "sell", 1, "add", "25")
    desk.log(810, "sell", 1, "cancel", "25")


@pytest.mark.parametrize(
    ("action", "price", "lots", "percent"),
    [
        ("cancel", "24.1", 12, Fraction(175, 2)),
        ("cancel", "23", 12, 85),
        ("cancel", "24.1", 9, 85),
        ("cancel", "", "", Fraction(175, 2)),
    ],
    ids=["a whole bid", "too far", "too small", "untold"],
)
def test_an_unknown_order_brings_only_what_its_price_and_size_can(
    desk, tmp_path, action, price, lots, percent
):
    keep_the_ask_for_six_more_minutes(desk)
    for minute in (811, 812):  # The log is heard meanwhile, so nothing else is lost.
        desk.log(minute, "sell", minute, "add", "30")
        desk.log(minute, "sell", minute, "cancel", "30")
    desk.log(812, "buy", 2, action, price, lots)
    # The minute before the unknown order may hide others: 1 of the window's 240.
    assert desk.bounds(tmp_path) == [desk.pay, desk.pay, desk.pay_at(percent + Fraction(100, 240))]
    assert doubts(settle(tmp_path)) == ["unknown_order"]


def test_whole_orders_may_be_lost_in_the_pause_before_an_unknown_one(desk, tmp_path):
    desk.log(810, "buy", 2, "cancel", "23")
    assert desk.bounds(tmp_path) == [desk.pay, desk.pay, desk.pay_at(Fraction(175, 2))]


def test_an_order_that_is_never_ended_puts_in_doubt_only_the_time_that_needs_it(desk, tmp_path):
    """The bid's cancel is lost. It makes a quote with an ask for 6 minutes, and crosses a true one for 3."""
    desk.lose(804, "buy")
    keep_the_ask_for_six_more_minutes(desk)
    desk.log(600, "buy", 2, "add", "24.1")
    desk.log(804, "buy", 2, "cancel", "24.1")
    for minute, action in ((820, "add"), (823, "cancel")):
        desk.log(minute, "sell", 3, action, "24")
        desk.log(minute, "buy", 4, action, "23.1")
    assert desk.bounds(tmp_path) == [desk.pay, desk.pay_at(Fraction(175, 2)), desk.pay_at(Fraction(355, 4))]


@pytest.mark.parametrize(("minute", "expected"), [(590, []), (605, []), (720, ["unknown_order"])])
def test_a_cancel_of_yesterdays_order_is_explained_only_as_the_robot_starts(desk, tmp_path, minute, expected):
    """The order is of March, which the statement does not replay."""
    desk.log(1200, "buy", 2, "add", "24.1", day=date(2026, 3, 31))
    desk.log(minute, "buy", 2, "cancel", "24.1", day=DAYS[0])
    assert doubts(settle(desk.save(tmp_path))) == expected
    span = "--from", f"{DAYS[0]}T10:00", "--to", f"{DAYS[0]}T14:00"
    terms = "--symbol", "BRM6", "--size", 10, "--spread", 1
    assert doubts(ask("presence", tmp_path / "alpha.csv", *span, *terms)) == expected


def test_an_early_cancel_of_an_order_that_yesterday_lacks_is_doubted(desk, tmp_path):
    desk.log(605, "buy", 2, "cancel", "24.1")
    assert doubts(settle(desk.save(tmp_path))) == ["unknown_order"]


def test_accounts_that_nobody_chose_are_named(desk, tmp_path):
    assert "pooled_accounts" not in warnings(settle(desk.save(tmp_path)))
    desk.log(804, "buy", 2, "add", "24.1", account="Test")
    desk.log(804, "sell", 3, "add", "25", account="")
    assert (
        "orders that name no account, ALPHA, TEST" in warnings(settle(desk.save(tmp_path)))["pooled_accounts"]
    )
    chosen = settle(tmp_path, "--account", "alpha", "--account", "test")
    assert "pooled_accounts" not in warnings(chosen)
    assert chosen["groups"][0]["accounts"] == ["ALPHA", "TEST"]


def test_three_unknown_orders_of_a_real_maker_leave_the_bounds_close(shared, tmp_path):
    with gzip.open(shared / "real" / "b3-makers" / "orders.csv.gz", "rt") as file:
        rows = [row for row in csv.DictReader(file) if (row["symbol"], row["account"]) == ("VALE5F", "120")]
    rows = [row | {"time": "2026-04-01" + row["time"][10:]} for row in rows]
    write_rows(tmp_path / "orders.csv", rows)
    fills = [row for row in rows if row["action"] == "trade"]
    trades = (
        "{time},{symbol},{order_id},99999999999,{price},{quantity},1,120".format(**row) for row in fills
    )
    write(tmp_path / "trades.csv", TRADES, *trades)
    write(tmp_path / "contracts.csv", "symbol,asset,kind,expiry,tick", "VALE5F,VALE,future,2026-06-01,0.01")
    write(tmp_path / "settlements.csv", "date,symbol,price", "2026-03-31,VALE5F,14")
    write(
        tmp_path / "real.toml",
        *("format = 1", 'id = "real"', "[misses]", 'count = "date"', 'voids = "quantum"'),
        *("[pay]", "rebate_rate = 0", "[quanta.1]", 'hours = "11:00-16:55"', "minimum = 0", "full = 100"),
        *("allowed_misses = 4", "size = 3", "spread_percent = 1", "[instruments.1]", 'asset = "VALE"'),
        "fixed = [{ quanta = [1], s1 = 0, s2 = 220000 }]",
    )
    only = group(tmp_path, "-p", tmp_path / "real.toml", "--until", "2026-04-02T00:00")
    low, total, high = (Decimal(only[name]) for name in ("total_low", "total", "total_high"))
    assert "unknown_order" in only["windows"][0]["doubts"]
    assert 0 < low == total < high < total * Decimal("1.05")
