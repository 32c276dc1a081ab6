"""Everyday mishaps of logs and trades. ``cases.py`` says how one is written."""

from datetime import datetime, timedelta

from tests.desk.checks.busy_desk import DAYS, SETTLES, at
from tests.desk.checks.cases import case


def _drop(rows, start, end):
    rows[:] = [row for row in rows if not start <= row["time"] < end]


def _shift(rows):
    rows[:] = [row | {"time": row["time"] - timedelta(hours=3)} for row in rows]


def log_stops_at_noon(desk, day):
    for rows in desk.logs.values():
        _drop(rows, at(day, 12 * 60, 10), at(day, 24 * 60))


def log_starts_in_the_evening(desk, day):
    for rows in desk.logs.values():
        _drop(rows, at(day, 0), at(day, 19 * 60))


def month_starts_in_the_evening(desk, day):
    log_starts_in_the_evening(desk, DAYS[0])
    return DAYS[:1]


def an_hour_is_lost(desk, day):
    _drop(desk.logs["alpha"], at(day, 11 * 60, 10), at(day, 12 * 60, 10))


def five_minutes_are_lost(desk, day):
    _drop(desk.logs["alpha"], at(day, 20 * 60, 10), at(day, 20 * 60 + 5, 10))


def a_day_is_lost(desk, day):
    for rows in desk.logs.values():
        _drop(rows, at(day, 0), at(day, 24 * 60))


def a_writer_is_missing_for_two_days(desk, day):
    _drop(desk.logs[max(desk.logs)], at(day, 0), at(day, 48 * 60))
    return [day, day + timedelta(1)]


def a_cancel_is_lost(desk, day):
    rows = desk.logs["alpha"]
    cancels = [row for row in rows if row["action"] == "cancel" and row["time"].date() == day]
    if cancels:
        rows.remove(cancels[0])


def a_day_of_the_log_is_appended_again(desk, day):
    desk.logs["alpha"] += [row for row in desk.logs["alpha"] if row["time"].date() == day]


def the_log_lies_beside_its_copy(desk, day):
    desk.logs["alpha (copy)"] = [row for row in desk.logs["alpha"] if row["time"] < at(day, 12 * 60, 10)]
    return DAYS


def the_trades_are_exported_twice(desk, day):
    desk.trades *= 2
    return []


def unnumbered_trades_are_exported_twice(desk, day):
    desk.trades = [row | {"trade_id": ""} for row in desk.trades] * 2
    return DAYS


def a_day_of_trades_is_lost(desk, day):
    _drop(desk.trades, at(day, 0), at(day, 24 * 60))


@case(family="clock")
def the_log_is_in_utc(desk, day):
    for rows in desk.logs.values():
        _shift(rows)
    return DAYS


@case(family="clock")
def the_trades_are_in_utc(desk, day):
    _shift(desk.trades)
    return DAYS


@case(family="clock")
def all_is_in_utc(desk, day):
    the_log_is_in_utc(desk, day)
    return the_trades_are_in_utc(desk, day)


def a_settlement_is_missing_behind_a_mark(desk, day):
    eve = DAYS[DAYS.index(desk.TIGHT_DAY) - 1]
    desk.settlements = [row for row in desk.settlements if row["date"] != eve]
    mark = {"time": at(eve, 14 * 60 + 5), "price": SETTLES[desk.kind][0]}
    desk.marks = [mark | {"symbol": symbol} for symbol in ("BRM6", "NGM6")]
    return [desk.TIGHT_DAY]


@case(instruments=(1,))
def one_stray_lot(desk, day):
    desk.logs["alpha"].append(
        desk.event(at(day, 11 * 60), desk.symbols(2)[0], "buy", 7, "add", 1, 1, "ALPHA")
    )


def one_row_is_dated_2062(desk, day):
    desk.logs["alpha"].append(
        desk.event(datetime(2062, 4, 1, 11), desk.symbols(1)[0], "buy", 9, "add", 1, 1, "ALPHA")
    )
    return DAYS[-1:]  # It stands among the last date's rows.
