"""Mishaps of the calendar, the listing and the accounts, and cells that are left blank."""

from tests.desk.checks.busy_desk import DAYS, at
from tests.desk.checks.cases import case


def the_calendar_closes_a_date(desk, day):
    desk.calendar.append({"date": day, "session": "closed"})


def another_desks_trades_lie_in_the_folder(desk, day):
    numbers = {"order_id": desk.number + 12, "counter_order_id": desk.number + 11, "trade_id": 1}
    theirs = {"time": at(day, 11 * 60), "symbol": desk.symbols(1)[0], "fee": 150, "account": "OTHER"}
    desk.trades.append(desk.trades[0] | numbers | theirs)


@case(instruments=(1, 2), family="accounts")
def an_account_is_left_out_of_its_group(desk, day):
    desk.config.insert(0, 'groups = { desk = ["ALPHA"] }')
    return DAYS


@case(instruments=(1, 2), family="accounts")
def the_files_of_a_named_account_are_missing(desk, day):
    desk.config.insert(0, 'groups = { desk = ["ALPHA", "BETA"] }')
    del desk.logs["beta"]
    desk.trades = [row for row in desk.trades if row["account"] != "BETA"]
    return DAYS


@case(instruments=(1, 2), family="listing")
def the_listing_lacks_an_asset(desk, day):
    desk.contracts = [row for row in desk.contracts if row["asset"] != "NG"]
    return DAYS


def the_robot_names_its_contracts_otherwise_for_a_day(desk, day):
    for rows in (desk.logs["alpha"], desk.trades):
        for n, row in enumerate(rows):
            if row["time"].date() == day and row["account"] == "ALPHA":
                rows[n] = row | {"symbol": f"own_{row['symbol']}"}


@case(family="numbers")
def a_day_of_counter_numbers_is_blank(desk, day):
    desk.trades = [
        row | {"counter_order_id": ""} if row["time"].date() == day else row for row in desk.trades
    ]
