"""ISS's forms, running prices, pages and calendars."""

import json
from datetime import date

import pytest

from kvant.feeds.folder import Folder
from tests.helpers import ask, refusal, warnings, write

LISTING = "SECID;SHORTNAME;PREVSETTLEPRICE;MINSTEP;LASTTRADEDATE;ASSETCODE;IMTIME"
COCOA = "CCX6;COCOA-11.26;420;0.1;2026-11-23;COCOA;2026-10-15 07:00:05"


@pytest.fixture
def root(tmp_path):
    return write(tmp_path / "listing.csv", LISTING, COCOA).parent


def reply(path, **blocks):
    tables = {
        name.replace("__", "."): {"columns": rows[0].split(), "data": rows[1:]}
        for name, rows in blocks.items()
    }
    write(path, json.dumps(tables))


def spreads(root, at):
    return ask("spreads", root, "-p", "agri-futures", "-k", 3, "--at", at, "--set", "spread_price=latest")


@pytest.mark.parametrize(
    ("cells", "limit"),
    [("400;410;299;301", "2.6"), ("0;400;299;301", "2.6"), (";0;399;401", "2.6"), ("0;0;399;", "2.73")],
)
def test_a_running_price_is_a_mark_as_of_its_update(root, cells, limit):
    header = "SECID;LAST;SETTLEPRICE;BID;OFFER;UPDATETIME;SYSTIME;TRADEDATE"
    write(root / "live.csv", header, f"CCX6;{cells};11:35:14;2026-10-15 11:50:14;2026-10-15")
    limits = [spreads(root, f"2026-10-15T11:35:{second}")["rows"][0]["max_spread"] for second in (13, 14)]
    assert limits == ["2.73", limit]
    assert Folder(root).market().prices.settlements("CCX6") == [(date(2026, 10, 14), 420 * 10**9)]


def test_running_prices_that_came_with_a_listing_only_date_it(root):
    listing = [LISTING.replace(";", " "), COCOA.split(";")]
    running = ["SECID LAST UPDATETIME SYSTIME", ["CCX6", 400, "10:35:00", "2026-10-15 10:50:00"]]
    reply(root / "listing.csv", securities=listing, marketdata=running)
    assert spreads(root, "2026-10-15T11:00")["rows"][0]["max_spread"] == "2.73"


def test_an_update_before_midnight_is_of_the_day_before(root):
    columns = "SECID LAST UPDATETIME SYSTIME"
    reply(root / "live.json", marketdata=[columns, ["CCX6", 400, "23:49:00", "2026-10-16 00:04:00"]])
    assert spreads(root, "2026-10-16T11:00")["rows"][0]["max_spread"] == "2.6"


def test_running_prices_without_their_time_are_no_settlements(root):
    write(root / "live.csv", "marketdata", "", "SECID;SETTLEPRICE;TRADEDATE", "CCX6;400;2026-10-15")
    assert spreads(root, "2026-10-16T11:00")["rows"][0]["max_spread"] == "2.73"


@pytest.mark.parametrize(
    ("pages", "is_partial"),
    [
        ([(13, 0, "AB")], True),
        ([(13, 0, "AB"), (13, 0, "AB")], True),
        ([(13, 0, "AB"), (14, 2, "CD")], True),
        ([(13, 0, "AB"), (13, 2, "CD")], False),
        ([(13, 0, "ABC"), (13, 3, "D")], False),
        ([(13, 0, "AB"), (13, 2, "BC")], False),
        ([(13, 0, "AB"), (13, None, "ABCD")], False),
    ],
)
def test_pages_are_counted_against_their_cursor(root, pages, is_partial):
    for n, (day, index, letters) in enumerate(pages):
        rows = [[f"2026-10-{day}", f"{letter}{letter}Z6", 1] for letter in letters]
        cursor = {} if index is None else {"history__cursor": ["INDEX TOTAL PAGESIZE", [index, 4, 2]]}
        reply(root / f"{n}.json", history=["TRADEDATE SECID SETTLEPRICE", *rows], **cursor)
    assert ("partial_reply" in warnings(ask("inspect", root))) == is_partial


def state(root, *days):
    calendar, days = Folder(root).market().calendar, [date.fromisoformat(f"2027-{day}") for day in days]
    return [calendar.session(day) + "?" * bool(calendar.assumed(day, day)) for day in days]


def test_the_exchanges_calendar_replaces_the_provisional_one_from_its_first_row_to_its_last(root):
    rows = [
        ["01-04", 0, None],
        ["01-16", 1, "2027-01-18"],
        ["02-01", None, None],
        ["03-01", 0, None],
        ["12-25", None, None],
    ]
    reply(
        root / "c.json",
        off_days=["tradedate is_traded trade_session_date", *([f"2027-{d}", *r] for d, *r in rows)],
    )
    assert state(root, "01-04", "01-07", "01-16", "02-20") == ["closed", "regular", "weekend", "closed"]
    assert state(root, "01-01", "02-01", "03-02", "03-08") == ["closed?", "regular?", "regular?", "closed?"]


def test_our_own_calendar_lists_exceptions_to_the_built_in_one(root):
    write(root / "calendar.csv", "date,session", "2027-01-04,closed", "2027-01-16,weekend")
    assert state(root, "01-04", "01-07", "01-08", "01-18") == ["closed", "closed", "regular", "regular?"]
    reply(root / "c.json", off_days=["tradedate is_traded trade_session_date", ["2027-01-04", 1, None]])
    assert "2027-01-04 is regular here, but closed in calendar.csv" in refusal("chain", root, "--asset", "BR")


def test_a_timetable_says_only_whether_a_date_is_open(root):
    rows = [[f"2027-{day}", is_open, "06:00"] for day, is_open in (("01-04", 0), ("02-20", 1), ("02-23", 1))]
    reply(root / "futures.json", dailytable=["date is_work_day start_time", *rows])
    reply(root / "stock.json", engine=["NAME", ["stock"]], dailytable=["date is_work_day", ["2027-01-05", 0]])
    assert state(root, "01-04", "01-05", "02-20", "02-23") == ["closed", "regular?", "regular?", "weekend?"]


@pytest.mark.parametrize(
    "name", ["NG-11.26M271026PA2.35.csv", "NG-11.26M271026PA2.35 (1).csv", "NG2.35BV6.txt"]
)
def test_a_daily_history_is_named_after_its_option(tmp_path, name):
    contracts = [
        "NGX6,NG,future,2026-11-25,0.001,",
        "NG2.35BV6,NG,put,2026-10-27,0.001,NG-11.26M271026PA2.35",
    ]
    write(tmp_path / "contracts.csv", "symbol,asset,kind,expiry,tick,name", *contracts)
    write(tmp_path / name, "date,adjp", "2026-10-14,0.12")
    assert ask("chain", tmp_path, "--asset", "NG", "--date", "2026-10-15")["rows"][0]["price"] == "0.12"


def test_a_stated_decimal_comma_does_not_reach_the_exchanges_json(tmp_path):
    write(tmp_path / "kvant.toml", 'decimal = ","')
    reply(
        tmp_path / "l.json", securities=[LISTING.replace(";", " "), COCOA.replace("420", "4.205").split(";")]
    )
    assert spreads(tmp_path, "2026-10-15T11:00")["rows"][0]["price"] == "4.205"
