"""Damage is refused, naming file, line and cause; and so is whatever is past a limit."""

import gzip
import io
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.helpers import (
    ORDERS,
    append,
    ask,
    edit,
    pick,
    read_rows,
    refusal,
    settle,
    warnings,
    write,
    write_rows,
)

LAST_ORDER = "2026-04-01 10:45:00.000,BR70BQ6A,sell,2030000000000000113,trade,3.70,1,A1\n"
DAMAGE = [
    (
        "orders.csv",
        "2030000000000000121",
        "2.03003E+18",
        "orders.csv, line 22: order_id: '2.03003E+18' was rounded by a spreadsheet",
    ),
    (
        "orders.csv",
        "2030000000000000121",
        "9223372036854775808",
        "orders.csv, line 22: order_id: '9223372036854775808' is out of range",
    ),
    ("orders.csv", "3.34,10", "3.34,-10", "orders.csv, line 22: quantity: -10 is negative"),
    ("orders.csv", "3.34,10", "3.34,1.5", "orders.csv, line 22: quantity: '1.5' is not a whole number"),
    ("orders.csv", "3.34,10", "3.34,0", "orders.csv, line 22: quantity: 0 is empty or zero"),
    ("orders.csv", "3.34,10", ",10", "orders.csv, line 22: price: is empty"),
    (
        "orders.csv",
        "3.34,10",
        "3,34,10",
        "orders.csv, line 22: the row has 9 cells where the header has 8; a decimal comma",
    ),
    (
        "orders.csv",
        "3.34",
        "3.345",
        "orders.csv, line 22: price: 3.345 is off the tick of BR71BE6A, which is 0.01",
    ),
    (
        "orders.csv",
        "sell,2030000000000000121",
        "hold,2030000000000000121",
        "orders.csv, line 22: side: 'hold' is unknown",
    ),
    ("orders.csv", "121,add", "121,hold", "orders.csv, line 22: action: 'hold' is unknown"),
    (
        "orders.csv",
        "2026-04-01 10:45",
        "2026-04-31 10:45",
        "orders.csv, line 23: time: '2026-04-31' is not a date of the calendar",
    ),
    ("orders.csv", LAST_ORDER, LAST_ORDER[:50], "orders.csv, line 23: the last line is cut short"),
    (
        "orders.csv",
        LAST_ORDER,
        LAST_ORDER[:-2],
        "orders.csv, line 23: the last line is cut short: it ends in account 'A'",
    ),
    (
        "orders.csv",
        ",quantity,",
        ",lots,",
        "orders.csv, line 1: looks like the table of orders, but lacks the column 'quantity'",
    ),
    ("orders.csv", ",account", ",price", "orders.csv, line 1: the column 'price' appears twice"),
    (
        "orders.csv",
        LAST_ORDER,
        "x" * 200_000 + "\n",
        "orders.csv, line 23: the line is longer than the limit",
    ),
    ("trades.csv", "64.00,A1", "-64,A1", "trades.csv, line 7: fee: -64 is negative"),
    ("trades.csv", "3.70,1", "3.701,1", "trades.csv, line 7: price: 3.701 is off the tick"),
    ("settlements.csv", "3.09,0.4", "3.09,40", "settlements.csv, line 11: iv: '40' looks like IV in percent"),
    ("settlements.csv", "3.09,0.4", "-3.09,0.4", "settlements.csv, line 11: price: -3.09 is negative"),
    ("settlements.csv", "BRM6,70,", "BRM6,inf,", "settlements.csv, line 8: price: 'inf' is not a number"),
    (
        "settlements.csv",
        "2026-03-31,BRM6",
        "46112,BRM6",
        "settlements.csv, line 8: date: '46112' looks like a spreadsheet's day number",
    ),
    (
        "settlements.csv",
        "BRM6,70,\n",
        "BRM6,70,\n2026-03-31,BR-6.26,71,\n",
        "line 9: two different prices for one moment, BRM6 at 2026-03-31: 71 here, but 70 in "
        "settlements.csv, line 8",
    ),
    ("contracts.csv", "2026-06-01,0.01", "2026-06-01,0", "contracts.csv, line 2: tick: 0 is not above zero"),
    (
        "contracts.csv",
        "BR69BE6A,BR,call",
        "BRM6,BR,call",
        "contracts.csv, line 3: BRM6 has kind call here, but future in contracts.csv, line 2",
    ),
    ("kvant.toml", "format = 1", "format = 2", "kvant.toml: format: version 2 needs a newer Kvant"),
    ("kvant.toml", "programme =", "program =", "kvant.toml, line 3: program: is not a known key"),
    ("kvant.toml", "floor =", "flor =", "kvant.toml: unknown setting 'flor'; paper has floor, unlisted"),
    (
        "kvant.toml",
        "[settings]",
        '[groups]\na = ["A1"]\nb = ["a1"]\n[settings]',
        "kvant.toml, line 7: groups.b: account 'a1' is in group 'a' too",
    ),
    (
        "kvant.toml",
        "[settings]",
        "x = " + "[" * 5000,
        "kvant.toml, line 5: tables and lists are nested",
    ),
]


def refused(root):
    return refusal("settle", root, "--month", "2026-04")


@pytest.mark.parametrize(("name", "old", "new", "message"), DAMAGE, ids=[case[3][:70] for case in DAMAGE])
def test_damage(paper, name, old, new, message):
    edit(paper / name, old, new)
    assert message in refused(paper)


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_the_line_is_right_far_into_a_large_log(busy, monkeypatch, compress):
    monkeypatch.setattr("kvant.feeds.containers.text.BLOCK_BYTES", 20_000)
    monkeypatch.setattr("kvant.feeds.containers.delimited.SCAN_FROM_BYTES", 0)
    lines = (busy / "orders.csv").read_bytes().split(b"\n")
    lines[3999] = lines[3999].replace(b",buy,", b",bu,").replace(b",sell,", b",bu,")
    (busy / "orders.csv").write_bytes(compress(b"\n".join(lines)))
    assert "orders.csv, line 4000: side: 'bu'" in refusal("settle", busy, "--month", "2026-03")


def test_order_numbers_that_a_spreadsheet_or_a_float_rounded(paper):
    rows = read_rows(paper / "orders.csv")
    write_rows(paper / "orders.csv", [row | {"order_id": row["order_id"][:15] + "0000"} for row in rows])
    assert "a spreadsheet rounded them" in refused(paper)
    pq.write_table(
        pa.Table.from_pylist([row | {"order_id": float(row["order_id"])} for row in rows]),
        paper / "orders.csv",
    )
    assert "orders.csv, line 1: order_id: '2.030000000000000e+18' was rounded" in refused(paper)
    book = openpyxl.Workbook()
    for row in [list(rows[0]), *([int(v) if k == "order_id" else v for k, v in row.items()] for row in rows)]:
        book.active.append(row)
    book.save(paper / "orders.csv")
    assert "orders.csv, line 2: order_id" in refused(paper)


def zipped(data):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("orders.csv", data)
    return out.getvalue()


HOSTILE = {
    "cut gzip": (lambda log: gzip.compress(log)[:-30], "the archive is cut short"),
    "cut zip": (lambda log: zipped(log)[:-30], "the archive is cut short"),
    "cut parquet": (lambda log: b"PAR1" + log, "is cut short or is not valid Parquet"),
    "cut json": (
        lambda log: b'{"history": {"columns": ["SECID"],\n"data": [[',
        "line 2: is cut short or is not valid JSON",
    ),
    "cut xml": (lambda log: b"<document>\n<data id=", "line 2: is cut short or is not valid XML"),
    "cut utf-16": (lambda log: log.decode().encode("utf-16")[:-1], "is cut short or is not valid utf-16"),
    "gzip bomb": (lambda log: gzip.compress(log + b"\n" * 40_000_000, 6), "unpacks to more than the limit"),
    "zip bomb": (lambda log: zipped(log + b"\n" * 40_000_000), "unpacks to more than the limit"),
    "nested archives": (
        lambda log: gzip.compress(zipped(gzip.compress(zipped(log)))),
        "nested deeper than the limit of 3",
    ),
    "nested json": (lambda log: b"[" * 100_000, "nested deeper than the limit of 64"),
    "nested xml": (lambda log: b"<a>" * 100_000, "nested deeper than the limit of 64"),
    "xml entities": (
        lambda log: b'<!DOCTYPE d [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><d><row SECID="&b;"/></d>',
        "never expanded",
    ),
    "one endless line": (lambda log: b"a" * 1_000_000, "line 1: the line is longer than the limit"),
}


@pytest.mark.parametrize("kind", HOSTILE)
def test_cut_files_and_limits(paper, kind):
    make, message = HOSTILE[kind]
    (paper / "extra").write_bytes(make((paper / "orders.csv").read_bytes()))
    assert message in (found := refused(paper))
    assert found.startswith("error: extra")


def test_a_repeat_of_a_trade_with_another_fee(paper):
    write_rows(paper / "trades2.csv", [read_rows(paper / "trades.csv")[3] | {"fee": "65"}])
    assert "trades2.csv, line 2: fee: 65 here, but the same trade has 64 in trades.csv, line 7" in refused(
        paper
    )


def test_a_last_cell_that_may_have_been_cut_is_warned_of(paper):
    edit(paper / "settlements.csv", "4.09,0.4\n", "4.09,0.4")
    assert "settlements.csv, line 14" in warnings(settle(paper))["unfinished_line"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--month", "2026-13"), "--month: '2026-13' is not a month"),
        (("--month", "2026-04", "--until", "noon"), "--until: 'noon'"),
        (("--month", "2026-04", "-k", 7), "paper has no instrument 7"),
        (("--month", "2026-04", "--set", "floor"), "name=value"),
        (("--month", "2026-04", "--set", "floor=low"), "must be one of underlying, absolute"),
        (("--month", "2026-04", "-p", "nope"), "commodity-options"),
        ((), "--month"),
    ],
)
def test_bad_usage(paper, arguments, message):
    assert message in refusal("settle", paper, *arguments)


def test_inspect_shows_each_file_and_what_is_missing(paper):
    write(paper / "strange.csv", "a,b", "1,2")
    (paper / "trades.csv").unlink()
    found = ask("inspect", paper, "--month", "2026-04")
    assert pick(found["files"], file="orders.csv") == {
        "file": "orders.csv",
        "taken_for": "orders",
        "rows": 15,
        "first": "2026-04-01",
        "last": "2026-04-01",
        "remark": None,
    }
    assert pick(found["files"], file="settlements.csv")["last"] == "2026-03-31"
    assert "not recognised" in pick(found["files"], file="strange.csv")["remark"]
    assert found["missing"][0].startswith("the order log of 2026-04-02, 2026-04-03, 2026-04-06")
    assert found["missing"][1] == "trades, with their fees"


def test_inspect_reports_every_damaged_file_and_spreads_does_not_need_the_log(paper):
    append(paper / "orders.csv", "oops")
    write(paper / "more.csv", ORDERS, "2026-04-01 10:00,X,up,1,add,1,1,A")
    assert [error.split(":")[0] for error in ask("inspect", paper, status=2)["errors"]] == [
        "more.csv, line 2",
        "orders.csv, line 24",
    ]
    assert len(ask("spreads", paper, "--date", "2026-04-01")["rows"]) == 4
