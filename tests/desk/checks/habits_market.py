"""Honest habits that look like faults of prices, marks and the listing."""

from decimal import Decimal

from tests.desk.checks.busy_desk import DAYS, QUANTA, SETTLES, at
from tests.desk.checks.cases import case


def _marks(desk, day, minutes):
    price = SETTLES[desk.kind][day == desk.TIGHT_DAY]
    return [{"time": at(day, m), "price": price, "symbol": s} for m in minutes for s in ("BRM6", "NGM6")]


def _rest_all_day(desk, symbol, bid, ask, first_number):
    """Keeps one more lot on each side in every quantum."""
    rows, number = desk.logs["alpha"], first_number
    for day in DAYS:
        for start, end in QUANTA.values():
            for side, price in (("buy", bid), ("sell", ask)):
                number += 1
                order = (symbol, side, number)
                rows.append(desk.event(at(day, start), *order, "add", price, 1, "ALPHA"))
                rows.append(desk.event(at(day, end), *order, "cancel", price, 1, "ALPHA"))
    rows.sort(key=lambda row: row["time"])


def settlements_drift(desk, day):
    for row in desk.settlements:
        row["price"] += Decimal(row["date"].day) / 100


@case(family="marks")
def marks_come_every_quarter_hour(desk, day):
    desk.marks = [mark for each in DAYS for mark in _marks(desk, each, range(10 * 60, 21 * 60, 15))]


@case(family="marks")
def somebody_fetches_a_mark_now_and_then(desk, day):
    desk.marks = [mark for each in DAYS[::3] for mark in _marks(desk, each, [600 + 17 * each.day, 1200])]


@case(family="marks")
def marks_begin_in_the_middle_of_the_month(desk, day):
    desk.marks = [mark for each in DAYS[12:] for mark in _marks(desk, each, range(10 * 60, 21 * 60, 5))]


def the_desk_quotes_a_far_future_too(desk, day):
    june = next(row for row in desk.contracts if row["symbol"] == "BRM6")
    desk.contracts.append(june | {"symbol": "BRZ6", "expiry": "2026-12-01"})
    _rest_all_day(desk, "BRZ6", 26, 27, 2_010_000_000_000_000_000)


def the_desk_tries_orders_far_from_the_market(desk, day):
    rows = desk.logs["alpha"]
    for n, (side, price) in enumerate((("buy", Decimal("0.01")), ("sell", 2500))):
        order = (desk.symbols(1)[0], side, 2_011_000_000_000_000_000 + n)
        rows.append(desk.event(at(day, 10 * 60), *order, "add", price, 1, "ALPHA"))
        rows.append(desk.event(at(day, 10 * 60 + 1), *order, "cancel", price, 1, "ALPHA"))
    rows.sort(key=lambda row: row["time"])


def the_market_falls_by_a_quarter_overnight(desk, day):
    for row in desk.settlements:
        if row["date"] == DAYS[2] and row["symbol"] == "BRM6":
            row["price"] = row["price"] * 4 // 3
