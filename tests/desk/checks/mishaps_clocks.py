"""Mishaps of clocks, order numbers and fees."""

from datetime import timedelta
from decimal import Decimal

from tests.desk.checks.busy_desk import DAYS
from tests.desk.checks.cases import case


def _shift(rows, days, **by):
    rows[:] = [row | {"time": row["time"] + timedelta(**by) * (row["time"].date() in days)} for row in rows]


def _change(desk, days, column, change):
    desk.trades = [
        row | {column: change(row[column])} if row["time"].date() in days else row for row in desk.trades
    ]
    return days


def _around(day):
    """A date with no fill cannot vouch for the clock, so a doubt may reach the dates on either side."""
    return DAYS[max(DAYS.index(day) - 2, 0) : DAYS.index(day) + 3]


@case(family="clock")
def one_clock_is_ten_minutes_fast(desk, day):
    _shift(desk.logs["alpha"], DAYS, minutes=10)
    return DAYS


@case(family="clock")
def one_clock_is_slow_for_a_day(desk, day):
    _shift(desk.logs["alpha"], [day], minutes=-25)
    return _around(day)


@case(family="clock")
def every_file_is_five_hours_ahead(desk, day):
    for rows in (*desk.logs.values(), desk.trades):
        _shift(rows, DAYS, hours=5)
    return DAYS


@case(family="numbers")
def the_robot_numbers_its_own_orders(desk, day):
    for rows in (*desk.logs.values(), desk.trades):
        rows[:] = [row | {"order_id": row["order_id"] % 10**8} for row in rows]
    return DAYS


@case(family="numbers")
def counter_numbers_go_through_a_float(desk, day):
    return _change(desk, DAYS, "counter_order_id", lambda number: int(float(number)))


@case(family="fees")
def a_day_of_fees_is_in_kopecks(desk, day):
    return _change(desk, [day], "fee", lambda fee: 100 * fee)


@case(family="fees")
def a_week_of_fees_is_in_kopecks(desk, day):
    return _change(desk, DAYS[3:8], "fee", lambda fee: 100 * fee)


@case(family="fees")
def all_fees_but_one_day_are_in_kopecks(desk, day):
    _change(desk, set(DAYS) - {day}, "fee", lambda fee: 100 * fee)
    return DAYS


@case(family="fees")
def a_day_of_fees_is_divided_by_100(desk, day):
    _change(desk, [day], "fee", lambda fee: Decimal(fee) / 100)
    return DAYS  # The other days' fees are whole numbers, so they may be the ones in kopecks.


@case(family="fees")
def a_day_of_fees_is_nothing(desk, day):
    return _change(desk, [day], "fee", lambda fee: 0)
