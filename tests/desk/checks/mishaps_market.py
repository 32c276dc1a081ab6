"""Mishaps of prices, marks and the listing."""

from datetime import date, timedelta
from decimal import Decimal

from tests.desk.checks.busy_desk import DAYS, BusyDesk
from tests.desk.checks.cases import case
from tests.desk.checks.habits_market import marks_come_every_quarter_hour, settlements_drift

TIGHT_DAY = BusyDesk.TIGHT_DAY


def _eve(day):
    return max(one for one in (date(2026, 3, 31), *DAYS) if one < day)


def _settle(desk, day, symbols, change):
    """Changes the settlements that are in force on a date."""
    for row in desk.settlements:
        if row["date"] == _eve(day) and row["symbol"] in symbols:
            row["price"] = change(Decimal(row["price"]))
    return [day]


def _copy_the_day_before(desk, day):
    older = {row["symbol"]: row["price"] for row in desk.settlements if row["date"] == _eve(_eve(day))}
    for symbol, price in older.items():
        _settle(desk, day, [symbol], lambda _price, price=price: price)


def _list_july(desk):
    """Lists the Brent contracts of a month later too, with the same prices."""
    later = {"BRM6": "BRN6", "BR100BE6": "BR100BF6", "BR100BQ6": "BR100BR6"}
    for row in [row for row in desk.contracts if row["symbol"] in later]:
        own = {"expiry": "2026-06-25", "underlying": "BRN6"} if row["strike"] else {"expiry": "2026-07-01"}
        desk.contracts.append(row | own | {"symbol": later[row["symbol"]]})
    desk.settlements += [
        row | {"symbol": later[row["symbol"]]} for row in desk.settlements if row["symbol"] in later
    ]


@case(kinds=["futures"], family="prices")
def a_settlement_is_a_tenth(desk, day):
    return _settle(desk, day, ["BRM6"], lambda price: price / 10)


@case(family="prices")
def a_settlement_is_ten_times_too_high(desk, day):
    return _settle(desk, TIGHT_DAY, ["BRM6"], lambda price: price * 10)


@case(kinds=["futures"], family="prices")
def a_future_settles_at_zero(desk, day):
    return _settle(desk, day, ["BRM6"], lambda price: 0)


@case(kinds=["options"], family="prices")
def a_series_settles_at_zero(desk, day):
    return _settle(desk, day, desk.symbols(1), lambda price: 0)


@case(family="prices")
def a_day_of_settlements_is_a_copy(desk, day):
    settlements_drift(desk, day)
    _copy_the_day_before(desk, TIGHT_DAY)
    return [TIGHT_DAY]


@case(family="prices")
def marks_stop_for_two_days(desk, day):
    """The market fell at the opening of the tight day, and only its marks would have shown it."""
    marks_come_every_quarter_hour(desk, day)
    _copy_the_day_before(desk, TIGHT_DAY)
    lost = [TIGHT_DAY, TIGHT_DAY + timedelta(1)]
    desk.marks = [row for row in desk.marks if row["time"].date() not in lost]
    return lost


@case(family="prices")
def a_day_of_marks_is_in_utc(desk, day):
    marks_come_every_quarter_hour(desk, day)
    for row in desk.marks:
        row["time"] -= timedelta(hours=3) * (row["time"].date() == day)


@case(family="prices")
def a_mark_is_in_kopecks(desk, day):
    marks_come_every_quarter_hour(desk, day)
    marks = [row for row in desk.marks if row["time"].date() == TIGHT_DAY and row["symbol"] == "BRM6"]
    marks[5]["price"] *= 100
    return [TIGHT_DAY]


@case(family="prices")
def a_day_of_the_log_is_in_kopecks(desk, day):
    rows = desk.logs["alpha"]
    rows[:] = [row | {"price": 100 * row["price"]} if row["time"].date() == day else row for row in rows]


@case(family="listing")
def the_listing_lacks_what_has_expired(desk, day):
    _list_july(desk)
    desk.contracts = [row for row in desk.contracts if row["symbol"] not in desk.symbols(1)]
    return DAYS


@case(family="listing")
def an_expiry_is_in_the_wrong_year(desk, day):
    _list_july(desk)
    for row in desk.contracts:
        if row["symbol"] in desk.symbols(1):
            row["expiry"] = row["expiry"].replace("2026", "2027")
    return DAYS


@case(kinds=["options"], family="listing")
def a_monthly_series_is_listed_as_quarterly(desk, day):
    desk.config = [f"instruments = {list(desk.instruments)}", *desk.config]
    _list_july(desk)
    for row in desk.contracts:
        if row["symbol"] in desk.symbols(1):
            row["series"] = "Q"
    return DAYS


@case(family="lots")
def the_log_counts_pairs_of_lots(desk, day):
    for rows in (*desk.logs.values(), desk.trades):
        rows[:] = [row | {"quantity": max(1, row["quantity"] // 2)} for row in rows]
    return DAYS
