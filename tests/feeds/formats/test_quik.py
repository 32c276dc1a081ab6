"""All tables here are synthetic. A figure is worked out by hand from the rows beside it."""

import pickle
import random
import re
import shutil
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from kvant.common.clock import NEVER, parse_when
from kvant.common.findings import Finding
from kvant.common.units import SCALE
from kvant.desk.asking.setup import Choice
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.reading import read_log
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.watch import Watch
from kvant.engine.rewards.trades import ACTIVE, PASSIVE, UNKNOWN_SIDE
from kvant.feeds.containers import text
from kvant.feeds.folder import Folder
from kvant.feeds.join import pieces
from kvant.feeds.join.sides import with_inferred_sides
from kvant.feeds.log.merge import open_run
from tests import helpers, targets
from tests.helpers import ROOT, append, ask, edit, pick, refusal, run, warnings, write

ORDERS = "Номер;Код бумаги;Дата;Выставлена (время);Снята (время);Операция;Цена;Кол-во;Остаток;Состояние"
TRADES = "Номер;Заявка;Дата торгов;Время;Код бумаги;Цена;Кол-во;ФБ комиссия;Клиринговая комиссия"
BID = "1;SiM6;01.04.2026;10:00:00;;Купля;80 000;10;10;Активна"
#: Ten lots from 10:00 until four are bought at 10:10; withdrawn at 10:30.
ASK = "2;SiM6;01.04.2026;10:00:00;10:30:00;Продажа;80 010;10;6;Снята"
FILL = "901;2;01.04.2026;10:10:00;SiM6;80 010;4;1,50;0,50"
MONTH = ("--programme", "foreign-futures", "--instrument", 1, "--month", "2026-11")


def presence(path, size=10, start="2026-04-01T10:00", end="2026-04-01T11:00"):
    return ask(
        "presence", path, "--symbol", "SiM6", "--from", start, "--to", end, "--size", size, "--spread", 10
    )


@pytest.fixture
def desk(tmp_path):
    write(tmp_path / "orders.csv", ORDERS, BID, ASK)
    write(tmp_path / "trades.csv", TRADES, FILL)
    return tmp_path


@pytest.fixture
def month(tmp_path):
    return shutil.copytree(ROOT / "fixtures" / "faults" / "quik-tables", tmp_path / "month")


def test_a_month_is_settled(month):
    document = ask("settle", month, *MONTH, "--until", "2026-11-03T00:00")
    (group,) = document["groups"]
    assert group["windows"][1]["tmm"] == 30000.25
    assert group["instruments"][0]["rebate"] == "12.00"
    assert "assumed_side" in warnings(document)
    assert not {"fills_differ", "unknown_side", "unknown_order"} & warnings(document).keys()


def test_fills_come_from_the_trades(desk):
    assert (presence(desk)["quoted"], presence(desk, 6)["quoted"]) == (600, 1800)
    assert presence(desk)["warnings"] == []


def test_a_changed_table_of_trades_changes_the_book(desk):
    assert presence(desk)["quoted"] == 600
    edit(desk / "trades.csv", "10:10:00", "10:20:00")
    assert presence(desk)["quoted"] == 1200


def test_the_log_is_the_same_object_until_a_file_that_it_needs_changes(desk):
    first = Folder(desk)
    log = first.logs()[0].log()
    write(desk / "marks.csv", "time,symbol,price", "2026-04-01 10:00,SiM6,80000")
    second = Folder(desk, earlier=first)
    assert second.logs()[0].log(log) is log
    write(desk / "more.csv", TRADES, FILL.replace("901", "902"))
    assert Folder(desk, earlier=second).logs()[0].log(log) is not log


def test_a_run_can_be_sent_to_a_cluster_and_made_again_there(desk, tmp_path_factory):
    (run,) = Folder(desk, store=Cache.open()).logs()[0].log().content.runs
    events = open_run(pickle.loads(pickle.dumps(run)), Cache.open(tmp_path_factory.mktemp("worker")))
    assert (events.lines().tolist(), events.column("quantity").tolist()) == ([2, 3, 3, 3], [10, 10, 4, 0])


def test_inspect_names_both_tables(desk):
    files = ask("inspect", desk)["files"]
    assert [pick(files, file=name)["rows"] for name in ("orders.csv", "trades.csv")] == [4, 1]
    assert [file["taken_for"] for file in files] == ["QUIK orders", "QUIK trades"]


def test_a_broken_table_of_trades_is_named(desk):
    edit(desk / "trades.csv", "80 010", "high")
    assert "trades.csv, line 2: price: 'high' is not a number" in refused(desk)


def refused(path):
    terms = ("--from", "2026-04-01", "--to", "2026-04-02", "--size", 1, "--spread", 1)
    return refusal("presence", path, "--symbol", "SiM6", *terms)


def doubts(root):
    parts = (part for table in Folder(root).logs() for part in table.parts())
    return [(one.code, one.file, one.line, one.span) for one in parts if isinstance(one, Finding)]


def span(start, end):
    return parse_when(start), parse_when(end)


def trades(root):
    folder, runner = Folder(root), Runner(Cache.open())
    stated, log = folder.trades((), expect_contracts=False), read_log(folder.logs(), runner)
    return with_inferred_sides(stated, log, runner.cache, 0, NEVER).between(0, NEVER, None)


def without(heading, *lines):
    rows = [line.split(";") for line in lines]
    return [
        ";".join(cell for cell, name in zip(row, rows[0], strict=True) if name != heading) for row in rows
    ]


def test_following_sees_each_new_export_and_outlasts_a_broken_one(month):
    write(month / "kvant.toml", 'programme = "foreign-futures"', "instruments = [1]")
    path, watch = month / "trades.csv", Watch(month, None, Runner(Cache.open()), 60)

    def status():
        document = watch.core(watch.refresh(), None, Choice()).status("2026-11-02 13:00")
        return document["rows"][0]["quoted"], "stale_data" in warnings(document)

    assert status() == (9000.25, False)
    path.write_bytes(path.read_bytes().replace(b"12:00:00", b"12:10:00"))
    assert status() == (9600.25, False)
    path.write_bytes(path.read_bytes().replace(b"700,20", b"oops"))
    assert status() == (9600.25, True)


def test_explain_names_the_row_of_the_order(month):
    done = run("explain", month, *MONTH[:4], "--date", "2026-11-02", "--format", "json")
    assert re.search(r'"orders.csv",\s*"line": 3\b', done.out), done.err


def test_a_fill_that_no_trade_times_is_taken_at_arrival_with_a_doubt(desk):
    (desk / "trades.csv").unlink()
    assert doubts(desk) == [("fills_differ", "orders.csv", 3, span("2026-04-01 10:00", "2026-04-01 10:30"))]
    assert (presence(desk)["quoted"], presence(desk, 6)["quoted"]) == (0, 1800)
    assert "orders.csv, line 3" in warnings(presence(desk / "orders.csv"))["fills_differ"]


@pytest.mark.parametrize(
    ("old", "new", "code", "quoted"),
    [
        (";10;6;Снята", ";10;10;Снята", "fills_differ", 600),
        ("10:30:00", "10:05:00", "fills_differ", 0),
        ("10:30:00", "", "log_gap", 600),
    ],
)
def test_an_order_that_its_trades_contradict_or_whose_end_is_unknown(desk, old, new, code, quoted):
    edit(desk / "orders.csv", old, new)
    assert [doubt[:3] for doubt in doubts(desk)] == [(code, "orders.csv", 3)]
    assert presence(desk)["quoted"] == quoted


def test_midnight_may_stand_for_no_time_and_a_date_of_withdrawal_may_be_empty(desk):
    write(desk / "orders.csv", f"{ORDERS};Дата снятия", BID.replace(";;", ";0:00:00;") + ";", f"{ASK};")
    assert (presence(desk, 6)["quoted"], doubts(desk)) == (1800, [])


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        ("Дата снятия", "31.03.2026", "is before the order was placed"),
        ("Дата снятия", "01.04.2062", "is over a year after"),
        ("Снята (мкс)", "250.000", "is ambiguous"),
        ("Снята (мкс)", "1000000", "is not the microseconds"),
        ("Исполнено", "11", "is more than the order's quantity"),
    ],
)
def test_a_row_that_cannot_be_right_is_refused(desk, heading, cell, message):
    write(desk / "orders.csv", f"{ORDERS};{heading}", f"{ASK};{cell}")
    assert re.search(f"orders.csv, line 2: .*{message}", refused(desk))


@pytest.mark.parametrize("name", ["orders.csv", "trades.csv"])
def test_only_one_of_the_tables_may_have_microseconds(month, name):
    lines = (month / name).read_text("cp1251").splitlines()
    write(month / name, *without("Время (мкс)", *without("Выставлена (мкс)", *lines)))
    document = ask("settle", month, *MONTH, "--until", "2026-11-03T00:00")
    assert document["groups"][0]["instruments"][0]["rebate"] == "12.00"
    assert [note["code"] for note in document["warnings"] if note["level"] == "doubt"] == []


def test_trades_may_be_newer_than_the_orders(desk):
    write(desk / "orders.csv", ORDERS, BID, "2;SiM6;01.04.2026;10:00:00;;Продажа;80 010;10;10;Активна")
    assert (presence(desk)["quoted"], doubts(desk)) == (600, [])


def test_many_doubts_are_summed_by_date(tmp_path):
    write(tmp_path / "orders.csv", ORDERS, *(f"{n}{ASK[1:]}" for n in range(1, 1201)))
    assert len(doubts(tmp_path)) == 1
    assert pick(presence(tmp_path)["warnings"], code="fills_differ")["count"] == 1200


@pytest.mark.parametrize("name", ["a.csv", "z.csv"])
def test_the_later_state_wins_whatever_the_files_are_called(desk, name):
    write(desk / name, ORDERS, BID, "2;SiM6;01.04.2026;10:00:00;;Продажа;80 010;10;10;Активна")
    write(desk / f"trades-{name}", TRADES, FILL)
    assert (presence(desk, 6)["quoted"], presence(desk, 7)["quoted"], presence(desk)["warnings"]) == (
        1800,
        600,
        [],
    )
    assert len(trades(desk)) == 1


def test_two_rows_of_one_order_at_two_prices_are_a_doubt(desk):
    write(desk / "old.csv", ORDERS, BID.replace("80 000", "79 999"))
    assert [doubt[0] for doubt in doubts(desk)] == ["duplicate_order"]


def test_copies_of_trades_without_numbers_count_once(desk):
    for name in ("trades.csv", "copy.csv"):
        write(desk / name, *without("Номер", TRADES, FILL))
    assert (presence(desk, 6)["quoted"], doubts(desk)) == (1800, [])


@pytest.mark.parametrize(
    "heading", ["Номер", "Код бумаги", "Выставлена (время)", "Снята (время)", "Цена", "Кол-во"]
)
def test_a_missing_column_is_named(desk, heading):
    write(desk / "orders.csv", *without(heading, ORDERS, BID, ASK))
    assert f"orders.csv: lacks the column {heading.replace('бумаги', 'инструмента')}: add it" in refused(desk)


def test_trades_without_their_orders_numbers_are_refused(desk):
    write(desk / "trades.csv", *without("Заявка", TRADES, FILL))
    assert "trades.csv: lacks the column Заявка" in refused(desk)


def test_the_date_may_be_in_the_name(tmp_path):
    path = write(tmp_path / "заявки.csv", *without("Дата", ORDERS, BID, ASK))
    write(tmp_path / "сделки 01.04.2026.csv", *without("Дата торгов", TRADES, FILL))
    assert "has no dates" in refused(tmp_path)
    path.rename(tmp_path / "заявки_20260401.csv")
    assert presence(tmp_path)["quoted"] == 600


@pytest.mark.parametrize(
    ("orders", "fills"),
    [
        (
            "ORDERNUM;SECCODE;ORDERDATE;ORDERTIME;WITHDRAW_TIME;BUYSELL;PRICE;QTY;BALANCE;STATUS",
            "TRADENUM;ORDERNUM;TRADEDATE;TRADETIME;SECCODE;PRICE;QTY;EXCHANGE_COMMISSION;CLEARING_COMMISSION",
        ),
        (
            "Number;Security code;Date;Sent (time);Killed (time);Operation;Price;Qty;Balance;Status",
            "Number;Order;Trading date;Time;Security code;Price;Qty;Exchange commission;Clearing commission",
        ),
    ],
)
def test_formal_and_english_headings(tmp_path, orders, fills):
    write(tmp_path / "orders.csv", orders, BID, ASK.replace("Снята", "Killed").replace("Продажа", "Sell"))
    write(tmp_path / "trades.csv", fills, FILL)
    assert (presence(tmp_path)["quoted"], trades(tmp_path)["fee"].tolist()) == (600, [2 * SCALE])


def test_a_workbook_with_both_tables_and_names_for_symbols(tmp_path):
    book, day = openpyxl.Workbook(), datetime(2026, 4, 1)
    book.active.append(ORDERS.replace("Код бумаги", "Инструмент").split(";"))
    book.active.append([1, "SiM6 [ФОРТС фьючерсы]", day, time(10), None, "Купля", 80000, 10, 10, "Активна"])
    book.active.append(
        [2, "SiM6 [ФОРТС фьючерсы]", day, time(10), time(10, 30), "Продажа", 80010, 10, 6, "Снята"]
    )
    book.create_sheet().append(TRADES.split(";"))
    book.worksheets[1].append([901, 2, day, time(10, 10), "SiM6", 80010, 4, 1.5, 0.5])
    book.save(tmp_path / "quik.xlsx")
    assert presence(tmp_path / "quik.xlsx")["quoted"] == presence(tmp_path)["quoted"] == 600


@pytest.mark.parametrize(
    ("headings", "cells", "fee"),
    [
        ("ФБ комиссия;Клиринговая комиссия;Комиссия ТС", "1,50;0,50;2,25", 2),
        ("ФБ комиссия;Клиринговая комиссия;Комиссия ТС", "0;0;3,00", 3),
        ("Комиссия ТС;ТЦ комиссия;Комиссия брокера", "5,00;1,00;9,00", 4),
    ],
)
def test_the_fee_is_exchange_plus_clearing(desk, headings, cells, fee):
    write(
        desk / "trades.csv",
        f"Заявка;Дата;Время;Код бумаги;Цена;Кол-во;{headings}",
        f"2;01.04.2026;10:10:00;SiM6;1;4;{cells}",
    )
    assert trades(desk)["fee"].tolist() == [fee * SCALE]


def test_half_a_fee_is_a_doubt(desk):
    write(desk / "trades.csv", *without("Клиринговая комиссия", TRADES, FILL))
    assert "missing_fees" in warnings(ask("inspect", desk))


@pytest.mark.parametrize(
    ("order", "moment", "flag", "role", "code"),
    [
        (2, "10:00:00", "", ACTIVE, "assumed_side"),
        (2, "10:00:01", "", PASSIVE, "assumed_side"),
        (2, "10:00:01", "Тейкер", ACTIVE, None),
        (2, "10:00:00", "Maker", PASSIVE, None),
        (7, "10:00:00", "", UNKNOWN_SIDE, "unknown_side"),
    ],
)
def test_the_active_side(desk, order, moment, flag, role, code):
    write(
        desk / "trades.csv",
        f"{TRADES};Индикатор ликвидности",
        f"9;{order};01.04.2026;{moment};SiM6;80 010;4;1;1;{flag}",
    )
    assert trades(desk)["role"].tolist() == [role]
    assert warnings(ask("inspect", desk)).keys() & {"assumed_side", "unknown_side"} == {code} - {None}


def test_an_iceberg_counts_by_its_visible_part(desk):
    """Five of twelve lots are shown; then one from 10:10, five from 10:15, and two from 10:20."""
    write(desk / "orders.csv", f"{ORDERS};Видимое кол-во", f"{BID};0", ASK.replace("10;6", "12;2") + ";5")
    append(
        desk / "trades.csv",
        "902;2;01.04.2026;10:15:00;SiM6;80 010;1;0;0",
        "903;2;01.04.2026;10:20:00;SiM6;80 010;5;0;0",
    )
    assert [presence(desk, size)["quoted"] for size in (1, 2, 5, 6)] == [1800, 1500, 900, 0]
    assert presence(desk)["warnings"] == []


def test_an_order_rests_until_a_later_date_of_withdrawal(desk):
    write(
        desk / "orders.csv",
        f"{ORDERS};Дата снятия",
        BID.replace(";;", ";12:00:00;") + ";03.04.2026",
        f"{ASK};03.04.2026",
    )
    later = presence(desk, 6, "2026-04-02T10:00", "2026-04-03T11:00")
    assert (later["quoted"], later["warnings"]) == (24.5 * 3600, [])
    assert presence(desk, 7, "2026-04-02T10:00", "2026-04-03T11:00")["quoted"] == 0


@pytest.mark.parametrize(
    ("bid", "quoted", "codes"),
    [
        (";Купля;80 000;10;10;Активна;02.04.2026;", 1800, []),
        ("10:20:00;Купля;80 000;10;10;Снята;02.04.2026;", 1200, []),
        (";Купля;80 000;10;10;Активна;01.04.2026;03.04.2026", 0, ["log_gap"]),
        (";Купля;80 000;10;10;Активна;01.04.2026;01.04.2026", 0, []),
        (";Купля;80 000;10;10;Активна;;До отмены", 0, []),
    ],
    ids=["still active", "withdrawn that day", "not seen again", "good for a day", "no dates"],
)
def test_an_order_that_is_carried_into_the_next_trading_day(tmp_path, bid, quoted, codes):
    ask = "2;SiM6;02.04.2026;10:00:00;10:30:00;Продажа;80 010;10;10;Снята;02.04.2026;"
    write(tmp_path / "orders.csv", f"{ORDERS};Дата торгов;Срок", f"1;SiM6;01.04.2026;09:00:00;{bid}", ask)
    answer = presence(tmp_path, 10, "2026-04-02T10:00", "2026-04-02T11:00")
    assert (answer["quoted"], list(warnings(answer))) == (quoted, codes)


def test_an_iceberg_takes_from_its_visible_part_on_arrival(desk):
    """Five of twelve lots are shown, and four are bought at once."""
    write(desk / "orders.csv", f"{ORDERS};Видимое кол-во", f"{BID};0", ASK.replace("10;6", "12;8") + ";5")
    edit(desk / "trades.csv", "10:10:00", "10:00:00")
    assert [presence(desk, size)["quoted"] for size in (1, 2)] == [1800, 0]


def test_a_market_order_is_never_left_resting(desk):
    write(desk / "orders.csv", ORDERS, "2;SiM6;01.04.2026;10:10:00;;Продажа;0;10;6;Активна", BID)
    answer = presence(desk, 1)
    assert (answer["unquoted"], answer["warnings"]) == ({"no_ask": 3600}, [])


def test_an_export_that_rounds_its_times_lists_the_same_order(desk):
    write(desk / "orders.csv", f"{ORDERS};Выставлена (мкс)", f"{BID};700000", f"{ASK};0")
    write(desk / "rounded.csv", ORDERS, BID.replace("10:00:00", "10:00:01"))
    assert (presence(desk)["quoted"], presence(desk)["warnings"]) == (599.3, [])


def test_a_weekend_trade_is_dated_by_its_order_in_a_log_of_events(tmp_path):
    write(tmp_path / "log.csv", helpers.ORDERS, "2026-04-04 10:10:00,SiM6,sell,2,add,80010,10,")
    write(tmp_path / "trades.csv", TRADES, FILL.replace("01.04", "06.04"))
    assert trades(tmp_path)[["time_ns", "role"]].tolist() == [(parse_when("2026-04-04 10:10"), ACTIVE)]


def test_a_later_date_of_withdrawal_that_is_not_given_is_a_doubt(desk):
    edit(desk / "orders.csv", "10:30:00", "09:00:00")
    assert doubts(desk) == [("log_gap", "orders.csv", 3, span("2026-04-02", "2026-04-03"))]
    assert presence(desk, 6)["quoted"] == 3600


@pytest.mark.parametrize("fill_date", ["13.02.2026", "16.02.2026"])
@pytest.mark.parametrize(("heading", "order_date"), [("Дата", "13.02.2026"), ("Дата торгов", "16.02.2026")])
def test_the_evening_before_a_trading_day(tmp_path, heading, order_date, fill_date):
    """Placed on Friday evening, partly filled an hour later, and withdrawn on Monday morning."""
    bid, ask = (
        f"{n};SiM6;{order_date};19:05:00;10:30:00;{rest};Снята"
        for n, rest in ((1, "Купля;1;10;10"), (2, "Продажа;2;10;6"))
    )
    write(tmp_path / "orders.csv", ORDERS.replace("Дата", heading), bid, ask)
    write(tmp_path / "trades.csv", TRADES, f"9;2;{fill_date};20:05:00;SiM6;2;4;1;1")
    assert presence(tmp_path, 10, "2026-02-13T19:00", "2026-02-17")["quoted"] == 3600
    assert presence(tmp_path, 6, "2026-02-16T10:00", "2026-02-17")["quoted"] == 1800
    assert (trades(tmp_path)["time_ns"].tolist(), doubts(tmp_path)) == ([parse_when("2026-02-13 20:05")], [])


def test_numbers_tell_which_evening_a_file_without_dates_has(tmp_path):
    rows = [f"{n};SiM6;;{hour}:00:00;;Купля;1;1;1;Активна" for n, hour in ((1, 20), (3, 21), (2, 12))]
    write(tmp_path / "2026-02-11.csv", *without("Дата", ORDERS, *rows))
    (events,) = Folder(tmp_path).logs()[0].parts()
    assert events.time_ns.tolist() == [parse_when(f"2026-02-{at}:00") for at in ("10 20", "11 12", "11 21")]
    write(tmp_path / "2026-02-11.csv", *without("Дата", ORDERS, rows[0]))
    assert "line 2: this evening may be of" in refused(tmp_path)


def test_a_weekend_trade_that_is_dated_by_its_trading_day(desk):
    edit(desk / "orders.csv", "01.04.2026", "04.04.2026")
    edit(desk / "trades.csv", "01.04.2026", "06.04.2026")
    assert presence(desk, 10, "2026-04-04", "2026-04-05")["quoted"] == 600
    assert trades(desk)["time_ns"].tolist() == [parse_when("2026-04-04 10:10")]


@pytest.mark.parametrize(
    "lines",
    [
        ("Номер;Время;Код бумаги;Цена;Кол-во;Операция", "5;10:00:00;SiM6;80 000;1;Купля"),
        (
            "Номер;Время;Код бумаги;Операция;Стоп-цена;Цена;Кол-во;Номер заявки",
            "5;10:00:00;SiM6;Купля;1;1;1;0",
        ),
        ("Код бумаги;Дата;Время;Цена;Спрос", "SiM6;01.04.2026;10:00:00;80 000;79 999"),
        ("Заявка;Цена;Товар", "1;2;3"),
    ],
)
def test_other_tables_are_passed_over(desk, lines):
    write(desk / "other.csv", *lines)
    assert pick(ask("inspect", desk)["files"], file="other.csv")["taken_for"] is None
    assert presence(desk)["quoted"] == 600


@pytest.mark.parametrize("seed", range(4))
def test_any_export_of_a_day_agrees_with_its_events(tmp_path, monkeypatch, seed):
    """Three snapshots, each with its own order of columns and its own delimiter."""
    monkeypatch.setattr(pieces, "PIECE_ORDERS", 16 * (seed + 1) ** 2)
    monkeypatch.setattr(text, "BLOCK_BYTES", 1000 * (seed + 1) ** 2)
    chance, lives, log = random.Random(seed), [], []
    for n in range(1, 120):
        side, lots = chance.choice(["buy", "sell"]), chance.randint(3, 9)
        price = 80005 + chance.randint(1, 6) * (-1 if side == "buy" else 1)
        placed = datetime(2026, 4, 1, 10) + timedelta(microseconds=chance.randrange(3 * 10**9))
        ended = placed + timedelta(microseconds=chance.choice([0, chance.randrange(4 * 10**8)]))
        fills = [
            (placed + (ended - placed) * chance.choice([0, 0.5, 1]), 1) for _ in range(chance.randint(0, 3))
        ]
        lives.append((n, side, price, lots, placed, ended, fills))
        steps = [(placed, "add", lots), *((at, "trade", q) for at, q in fills), (ended, "cancel", 0)]
        log += [
            f"{at},SiM6,{side},{n},{action},{price},{q},"
            for at, action, q in steps[: len(steps) - (lots == len(fills))]
        ]
    write(tmp_path / "events" / "log.csv", helpers.ORDERS, *log)

    def export(name, rows):
        headings, delimiter = chance.sample(list(rows[0]), len(rows[0])), chance.choice(";\t")
        lines = [headings, *([str(row[heading]) for heading in headings] for row in rows)]
        (tmp_path / "quik" / name).write_text(
            "".join(delimiter.join(line) + "\r\n" for line in lines), "cp1251"
        )

    (tmp_path / "quik").mkdir()
    for minutes in (20, 40, 70):
        now, orders, deals = datetime(2026, 4, 1, 10) + timedelta(minutes=minutes), [], []
        for n, side, price, lots, placed, ended, fills in (life for life in lives if life[4] <= now):
            both = {
                "Код бумаги": "SiM6",
                "Цена": f"{price:,},00".replace(",", "\xa0", 1),
                "Дата": "01.04.2026",
            }
            done = [(k, at) for k, (at, _) in enumerate(fills) if at <= now]
            is_withdrawn = ended <= now and len(done) < lots
            order = {"Номер": n, "Операция": "Купля" if side == "buy" else "Продажа", "Кол-во": lots}
            order |= {"Выставлена (время)": f"{placed:%T}", "Выставлена (мкс)": placed.microsecond}
            order |= {
                "Снята (время)": f"{ended:%T}" * is_withdrawn,
                "Снята (мкс)": ended.microsecond * is_withdrawn,
            }
            orders.append(both | order | {"Остаток": lots - len(done)})
            for k, at in done:
                deal = {"Номер": 10 * n + k, "Заявка": n, "Время": f"{at:%T}", "Время (мкс)": at.microsecond}
                deals.append(both | deal | {"Кол-во": 1})
        export(f"orders-{chance.random()}.txt", orders)
        export(f"trades-{chance.random()}.txt", deals)
    for size in (1, 8):
        expected = presence(tmp_path / "events", size)
        assert expected["quoted"] > 0
        assert presence(tmp_path / "quik", size) == expected


#: For the fuzzer, as ``tests.targets.files`` takes them.
SEEDS = [
    f"{ORDERS}\n{BID}\n{ASK}\n\f{TRADES}\n{FILL}\n".encode("cp1251"),
    f"{ORDERS};Снята (мкс);Дата снятия;Видимое кол-во\n{ASK};5;03.04.2026;3\n\f{TRADES}\n{FILL}\n".encode(
        "cp1251"
    ),
    f"{ORDERS}\n{ASK}\n\f{TRADES}\n{FILL}\n".replace("Дата;", "Дата торгов;")
    .replace("04.", "02.")
    .replace(";10:", ";20:")
    .encode("cp1251"),
]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_seeds_of_the_fuzzer_are_sound(tmp_path, seed):
    targets.files(seed, tmp_path)
    assert (len(trades(tmp_path)), len(Folder(tmp_path).logs())) == (1, 1)
