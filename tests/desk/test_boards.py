"""One symbol on two boards has two books, and a repo programme counts only its own."""

import json
import shutil

import pytest

from tests.feeds.formats.fix_target import report
from tests.helpers import PAPER_TOTAL, ROOT, ask, refusal, run, settle, warnings, write

SYMBOL = "RU000A0JW4Z1"
RANK = ("--month", "2026-11", "--until", "2026-11-03")
#: Number, board, side and rate. Each order has 200 lots from 10:00 to 12:00, and trades 10 at 11:00.
QUOTES = [(1, "GCRP", 1, "14.00"), (2, "GCRP", 2, "14.30"), (3, "GCOW", 1, "15.00"), (4, "GCOW", 2, "15.10")]
SIDES = {1: "Купля", 2: "Продажа"}
NAMES = {"GCRP": "РЕПО с ЦК с КСУ 1 день", "GCOW": "РЕПО с ЦК с КСУ 7 дн."}


def fix_log(root, quotes):
    lines = []
    for order, board, side, rate in quotes:
        terms = {336: board, 55: SYMBOL, 54: side, 44: rate, 38: 200}
        fill = {31: rate, 32: 10, 151: 190, 527: order, 137: 1, 851: 1}
        lines += [
            report(0, order, 0, terms),
            report("F", order, 3600, terms | fill),
            report(4, order, 7200, terms),
        ]
    (root / "session.log").write_bytes(b"".join(lines))


def quik_tables(root, quotes, heading="Код бумаги;Код класса", cells=lambda board: f"{SYMBOL};{board}"):
    orders = [
        f"{order};{cells(board)};02.11.2026;10:00:00;12:00:00;{SIDES[side]};{rate};200;190;A1"
        for order, board, side, rate in quotes
    ]
    trades = [
        f"{order};{order};{cells(board)};02.11.2026;11:00:00;{rate};10;1;A1"
        for order, board, _side, rate in quotes
    ]
    columns = "Дата;Выставлена (время);Снята (время);Операция;Цена;Кол-во;Остаток;Счет"
    write(root / "orders.csv", f"Номер;{heading};{columns}", *orders)
    write(root / "trades.csv", f"Номер;Заявка;{heading};Дата;Время;Цена;Кол-во;Комиссия ТС;Счет", *trades)


def quik_names(root, quotes):
    quik_tables(root, quotes, "Инструмент", lambda board: f"{SYMBOL} [{NAMES[board]}]")


def own_tables(root, quotes, heading="board"):
    events = [
        f"2026-11-02 {time},{SYMBOL},{board},{SIDES[side]},{order},{action},{rate},{lots},A1"
        for time, action, lots in (("10:00", "add", 200), ("11:00", "trade", 10), ("12:00", "cancel", 190))
        for order, board, side, rate in quotes
    ]
    trades = [
        f"2026-11-02 11:00,{SYMBOL},{board},{order},99,{rate},10,1,A1" for order, board, _side, rate in quotes
    ]
    write(root / "orders.csv", f"time,symbol,{heading},side,order_id,action,price,quantity,account", *events)
    write(
        root / "trades.csv",
        f"time,symbol,{heading},order_id,counter_order_id,price,quantity,fee,account",
        *trades,
    )


def mapped_tables(root, quotes):
    own_tables(root, quotes, "venue")
    with (root / "kvant.toml").open("a", encoding="utf-8") as settings:
        for table in ("orders", "trades"):
            settings.write(f'\n[[layouts]]\ntable = "{table}"\ncolumns = {{ board = "venue" }}\n')


def fix_log_beside_trades_with_no_board(root, quotes):
    own_tables(root, quotes, "remark")
    (root / "orders.csv").unlink()
    fix_log(root, quotes)


WRITERS = [fix_log, quik_tables, quik_names, own_tables, mapped_tables, fix_log_beside_trades_with_no_board]


@pytest.fixture
def root(tmp_path):
    shutil.copy(ROOT / "fixtures" / "faults" / "boards" / "fix-other-board" / "kvant.toml", tmp_path)
    write(tmp_path / "volumes.csv", "date,symbol,volume", f"2026-11-02,{SYMBOL},1000")
    return tmp_path


def first_day(answer):
    (symbol,) = answer["symbols"]
    day = symbol["makers"][0]["days"][0]
    return symbol["symbol"], day["quoted"], day["passive_volume"]


@pytest.mark.parametrize("writer", WRITERS)
def test_only_the_programmes_board_counts(root, writer):
    writer(root, QUOTES)
    answer = ask("rank", root, *RANK)
    assert first_day(answer) == (SYMBOL, 7200, 20)
    assert "other_board" in warnings(answer)
    assert [one["code"] for one in answer["warnings"] if one["level"] == "doubt"] == []


def test_the_setting_chooses_the_board(root):
    fix_log(root, QUOTES[:3])
    assert first_day(ask("rank", root, *RANK, "--set", "board=gcow")) == (SYMBOL, 0, 10)


def test_presence_asks_which_board_is_meant(root):
    def presence(symbol):
        hours = "--from", "2026-11-02T10:00", "--to", "2026-11-02T12:00"
        return "presence", root, "--symbol", symbol, *hours, "--size", 100, "--spread", "0.2"

    fix_log(root, QUOTES)
    assert [ask(*presence(f"{SYMBOL}@{board}"))["quoted"] for board in ("GCRP", "gcow")] == [0, 7200]
    assert f"{SYMBOL}@GCOW" in refusal(*presence(SYMBOL))
    fix_log(root, QUOTES[2:])
    assert ask(*presence(SYMBOL))["quoted"] == 7200


def test_quotes_on_two_boards_make_no_quote(root):
    header = "Код бумаги;Код класса;Операция;Цена;Кол-во"
    for board, is_quoted in (("GCRP", True), ("GCOW", False)):
        write(
            root / "quotes.csv",
            header,
            f"{SYMBOL};GCRP;Купля;14,00;100",
            f"{SYMBOL};{board};Продажа;14,30;100",
        )
        done = run("check", root, root / "quotes.csv", "--at", "2026-11-02T11:00", "--format", "json")
        assert json.loads(done.out)["ok"] is is_quoted


@pytest.mark.parametrize("board", ["SPBFUT", "SPBOPT", "7000"])
def test_a_derivatives_class_or_session_is_no_board(root, board):
    fix_log(root, [(1, board, 1, "14.00"), (2, "GCRP", 2, "14.30")])
    answer = ask("rank", root, *RANK)
    assert (first_day(answer), "other_board" in warnings(answer)) == ((SYMBOL, 7200, 20), False)


def test_a_share_raises_no_doubt_under_a_programme_of_contracts(paper):
    orders = (
        "Номер;Код бумаги;Код класса;Дата;Выставлена (время);Снята (время);Операция;Цена;Кол-во;Остаток;Счет"
    )
    write(paper / "shares.csv", orders, "7;SBER;TQBR;01.04.2026;10:00:00;;Купля;300,10;5;0;L01")
    trades = "Номер;Заявка;Код бумаги;Код класса;Дата;Время;Цена;Кол-во;Счет"
    write(paper / "share-trades.csv", trades, "9;7;SBER;TQBR;01.04.2026;10:05:00;300,10;5;L01")
    answer = settle(paper)
    (paper / "shares.csv").unlink()
    (paper / "share-trades.csv").unlink()
    assert answer["groups"][0]["total"] == PAPER_TOTAL
    assert set(warnings(answer)) - set(warnings(settle(paper))) == {"other_market"}
