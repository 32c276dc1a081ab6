"""All tables here are synthetic. A figure is worked out by hand from the rows beside it."""

import pickle
import shutil

import pytest

from kvant.feeds.folder import Folder
from tests.helpers import ROOT, ask, edit, pick, refusal, warnings, write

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
    write(desk / "marks.csv", "time,symbol,price", "2026-04-01 10:00,SiM6,80000")
    second = Folder(desk, earlier=first)
    write(desk / "more.csv", TRADES, FILL.replace("901", "902"))
    assert first.logs()[0] is second.logs()[0] is not Folder(desk, earlier=second).logs()[0]


def test_the_log_can_be_sent_to_a_cluster(desk):
    (events,) = pickle.loads(pickle.dumps(Folder(desk).logs()[0])).parts()
    assert (events.line.tolist(), events.quantity.tolist()) == ([2, 3, 3, 3], [10, 10, 4, 0])


def test_inspect_names_both_tables(desk):
    files = ask("inspect", desk)["files"]
    assert [pick(files, file=name)["rows"] for name in ("orders.csv", "trades.csv")] == [4, 1]
    assert [file["taken_for"] for file in files] == ["QUIK orders", "QUIK trades"]


def test_a_broken_table_of_trades_is_named(desk):
    edit(desk / "trades.csv", "80 010", "high")
    arguments = ("--symbol", "SiM6", "--from", "2026-04-01", "--to", "2026-04-02", "--size", 1, "--spread", 1)
    assert "trades.csv, line 2: price: 'high' is not a number" in refusal("presence", desk, *arguments)
