import csv
import io
from datetime import datetime
from decimal import Decimal

import openpyxl
import pytest

from kvant.api.statements import workbook
from kvant.api.statements.sections import Roubles, table
from kvant.api.statements.text import as_text
from tests.helpers import PAPER_TOTAL, ask, group, read_rows, run, warnings

MONTH = ("--month", "2026-04")


def book_of(root, *more):
    return openpyxl.load_workbook(io.BytesIO(run("settle", root, *MONTH, "-f", "xlsx", *more).data))


def records(sheet):
    headings, *lines = sheet.values
    return [dict(zip(headings, line, strict=True)) for line in lines]


def test_the_workbook_opens_on_what_is_signed(paper):
    book, settled = book_of(paper), group(paper)
    summary = {line[0]: line[1] for line in reversed(list(book.active.values))}
    assert book.active.title == "Summary" and "Kvant" in book.active["A1"].value
    assert summary["Total, in doubt"] == float(PAPER_TOTAL)
    assert summary["If every doubt goes against it"] == float(settled["total_low"])
    assert summary["If every doubt goes for it"] == float(settled["total_high"])
    assert {"crossed_book", "Prepared by", "Approved by"} <= summary.keys()


def test_the_summary_has_the_other_reading(busy):
    lines = list(book_of(busy, "--month", "2026-03").active.values)
    other = group(busy, "--set", "fixed_pay=per_instrument", month="2026-03")["total"]
    assert ("If each instrument earns its own fixed pay", float(other)) in [line[:2] for line in lines]


def test_windows_and_trades_are_typed_filtered_and_summed(paper):
    book, source = book_of(paper), read_rows(paper / "trades.csv")
    *windows, _blank, total = records(book["Pay by window"])
    assert windows[0]["Date"] == datetime(2026, 4, 1)
    assert total["Pay before the cap"] == float(PAPER_TOTAL)
    *trades, _blank, total = records(book["Trades"])
    assert sorted(trade["Order number"] for trade in trades) == sorted(row["order_id"] for row in source)
    assert all(isinstance(trade["Time"], datetime) and trade["Why"] for trade in trades)
    assert total["Fee"] == float(sum(Decimal(row["fee"]) for row in source))
    assert book["Trades"].auto_filter.ref == f"A1:M{len(source) + 1}"


def test_trades_past_the_row_limit_go_on_in_another_sheet(paper, monkeypatch):
    count = len(read_rows(paper / "trades.csv"))
    monkeypatch.setattr(workbook, "MOST_ROWS", count - 1)
    book = book_of(paper)
    assert [len(records(book[name])) - 2 for name in ("Trades", "Trades, part 2")] == [count - 1, 1]


def test_the_sheets_for_programs_are_the_same_in_russian(paper):
    english, russian = book_of(paper), book_of(paper, "--lang", "ru")
    assert russian.active.title == "Сводка"
    for name in ("Statement", "Totals", "Instruments", "Misses", "Days", "Windows", "Settings", "Warnings"):
        assert next(russian[name].values) == next(english[name].values)


def test_new_columns_come_after_the_released_ones(paper):
    columns = next(csv.reader(io.StringIO(run("settle", paper, *MONTH, "-f", "csv").out)))
    assert {"total_low", "doubts", "level"} <= set(columns[columns.index("sha256") :])
    columns = run("status", paper, "--at", "2026-04-01T10:50", "-f", "csv").out.splitlines()[0]
    assert ",price,problem,group,quoted,slack,quoted_now,cause,reason," in columns


@pytest.mark.parametrize("ending", ["txt", "html", "csv"])
def test_each_form_carries_the_bounds_and_marks_the_windows_in_doubt(busy, tmp_path, ending):
    lines = (busy / "orders.csv").read_text("utf-8").splitlines(keepends=True)
    (busy / "orders.csv").write_text("".join(line for line in lines if "2026-03-04T" not in line), "utf-8")
    run("settle", busy, "--month", "2026-03", "--windows", "-o", target := tmp_path / f"march.{ending}")
    text, settled = target.read_text("utf-8"), group(busy, month="2026-03")
    assert settled["total_low"] != settled["total_high"]
    assert settled["total_low"] in text and settled["total_high"] in text
    assert "trading days with no log" in text
    assert text.count("no_log") > sum("no_log" in window["doubts"] for window in settled["windows"]) > 0


@pytest.mark.parametrize("lang", ["en", "ru"])
def test_a_statement_saved_in_the_folder_is_passed_over(paper, repo, lang):
    for command, root in (("settle", paper), ("rank", repo)):
        before = ask(command, root, *MONTH)
        for ending in ("txt", "csv", "json", "html", "xlsx"):
            assert run(command, root, *MONTH, "--lang", lang, "-o", root / f"april.{ending}").status == 0
        after = ask(command, root, *MONTH)
        assert "unrecognised_file" not in warnings(after) and after == before


@pytest.mark.parametrize("cut", [False, True])
def test_a_narrow_table_gives_up_prose_and_never_a_figure(cut):
    sheets = table(
        "", [{"What it is": "some very long words " * 5, "The pay in roubles": Roubles("1234567.89")}]
    )
    text = as_text(sheets, "en", 30, cut=cut)
    assert max(map(len, text.splitlines())) <= 30 and "1,234,567.89" in text
