"""What could be read two ways is settled by evidence, doubted or refused, and never guessed."""

from datetime import date

import pytest

from kvant.common.clock import parse_day
from tests.helpers import (
    PAPER_TOTAL,
    append,
    ask,
    edit,
    group,
    read_rows,
    refusal,
    settle,
    warnings,
    write,
    write_rows,
)


def question(root, tick, delimiter, *prices):
    write(root / "contracts.csv", "symbol,asset,kind,expiry,tick", f"NAZ6,NASD,future,2026-12-18,{tick}")
    rows = [{"date": f"2026-11-0{2 - n}", "symbol": "NAZ6", "price": price} for n, price in enumerate(prices)]
    write_rows(root / "prices.csv", rows, delimiter)
    return "spreads", root, "-p", "foreign-futures", "-k", 2, "--at", "2026-11-03T11:00"


@pytest.mark.parametrize(
    "case",
    [
        (1, ";", "25.207"),
        (1, ",", "25.207"),
        (1, ";", "25,207"),
        (0.1, ";", "4.105"),
        (1, ";", "25.207", "980"),
    ],
)
def test_a_price_that_only_thousands_put_on_its_tick_is_refused(tmp_path, case):
    assert f"prices.csv, line 2: price: '{case[2]}' is off the tick" in refusal(*question(tmp_path, *case))


@pytest.mark.parametrize("case", [(0.001, ";", "3.205"), (0.01, ",", "70.105"), (1, ";", "25.207", "25.5")])
def test_the_tick_or_the_column_may_show_a_decimal(tmp_path, case):
    assert ask(*question(tmp_path, *case))["rows"][0]["price"] == case[2]


@pytest.mark.parametrize(
    ("file", "ours", "theirs"),
    [
        ("trades.csv", "negotiated", "OTC"),
        ("trades.csv", "negotiated", "negotated"),
        ("orders.csv", "account", "Client Code"),
    ],
)
def test_an_unused_column_like_a_missing_one_is_doubted_once(paper, file, ours, theirs, monkeypatch):
    edit(paper / file, f",{ours}\n", f",{theirs}\n")
    monkeypatch.setattr("kvant.feeds.containers.text.BLOCK_BYTES", 500)
    (note,) = [note for note in settle(paper)["warnings"] if note["code"] == "unused_column"]
    assert (note["count"], note["files"], f"may stand for {ours}" in note["message"]) == (1, [file], True)


def test_an_options_mark_may_have_three_decimals_on_any_tick(tmp_path):
    write(
        tmp_path / "si.csv",
        "symbol,asset,kind,expiry,tick",
        "SiZ6,Si,future,2026-12-17,1",
        "Si80000BL6,Si,call,2026-12-17,1",
    )
    write(tmp_path / "marks.csv", "time,symbol,price", "2026-11-02 12:00,Si80000BL6,612.345")
    assert ask("chain", tmp_path, "--asset", "Si", "--date", "2026-11-03")["rows"][0]["price"] == "612.345"


def test_points_between_thousands_in_an_order_and_in_a_strike(tmp_path):
    question(tmp_path, 1, ";", "25207")
    header = "time;symbol;side;order_id;action;price;quantity"
    write(tmp_path / "orders.csv", header, "2026-11-03 10:00;NAZ6;buy;1;add;25.207;500")
    refused = refusal("settle", tmp_path, "-p", "foreign-futures", "--month", "2026-11")
    assert "orders.csv, line 2: price: 25.207 is off the tick" in refused
    write(
        tmp_path / "si.csv", "symbol;asset;kind;expiry;tick;strike", "Si80000BL6;Si;call;17.12.2026;1;80.000"
    )
    assert "si.csv, line 2: strike: is 80, but the code" in refusal("chain", tmp_path, "--asset", "Si")


def test_other_unused_columns_raise_no_alarm(paper):
    extra = dict.fromkeys(("comment", "trade_date", "client_code", "strategy", "counter_trade_id"), "x")
    write_rows(paper / "trades.csv", [row | extra for row in read_rows(paper / "trades.csv")])
    assert "unused_column" not in warnings(settle(paper))


@pytest.mark.parametrize(("column", "unit"), [("time", "UTC"), ("fee", "тыс. руб.")])
def test_units_that_change_the_figures_are_refused(paper, column, unit):
    rows = read_rows(paper / "trades.csv")
    write_rows(paper / "trades.csv", [dict.fromkeys(rows[0], "") | {column: unit}, *rows])
    assert f"line 2: {column} is said to be in '{unit}'" in refusal("settle", paper, "--month", "2026-04")


def test_a_last_row_with_no_label_is_a_total_only_if_it_adds_up(paper):
    fees = sum(float(row["fee"]) for row in read_rows(paper / "trades.csv"))
    append(paper / "trades.csv", f",,,,,,{fees},,")
    assert group(paper)["total"] == PAPER_TOTAL
    edit(paper / "trades.csv", f",{fees},,", f",{fees + 1},,")
    assert "is empty" in refusal("settle", paper, "--month", "2026-04")


@pytest.mark.parametrize(
    "text", ["01-Apr-26", "1APR2026", "April 1, 2026", "1 апреля 2026 года", "1 Apr 2026 00:00"]
)
def test_a_month_in_words(text):
    assert parse_day(text) == date(2026, 4, 1)


@pytest.mark.parametrize("text", ["Apr 2026", "1 Abr 2026", "31 Apr 2026", "1 Ma 2026"])
def test_words_that_are_no_date(text):
    with pytest.raises(ValueError, match="is not a date"):
        parse_day(text)
