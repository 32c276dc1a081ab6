"""Files as people save them give the same result as clean ones."""

import bz2
import csv
import gzip
import io
import json
import random
import re
import zipfile
from datetime import UTC, date, datetime, timedelta

import openpyxl
import py7zr
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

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

NUMBERS = ("price", "tick", "strike", "iv", "fee", "quantity", "volume")


def text(rows, delimiter=",", cell=lambda name, value: value, heading=str, ending="\n", **options):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator=ending, **options)
    writer.writerows([map(heading, rows[0]), *([cell(*item) for item in row.items()] for row in rows)])
    return out.getvalue()


def russian(name, value):
    if name in NUMBERS:
        return (
            re.sub(r"(?<=\d)(\d{3})$", "\u00a0\\1", value.replace(".", ","))
            if "." not in value
            else value.replace(".", ",")
        )
    return re.sub(r"^(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", value)


def in_utc(name, value):
    return (
        f"{datetime.fromisoformat(value) - timedelta(hours=3):%Y-%m-%dT%H:%M:%S}Z"
        if name == "time"
        else value
    )


def zip_of(members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return out.getvalue()


def zipped(data):
    return zip_of({"выгрузка/table.csv": data, "__MACOSX/._table.csv": b"\0\5"})


def seven_zipped(members, password=None):
    filters = None if password else [{"id": py7zr.FILTER_LZMA2, "preset": 1}]
    with py7zr.SevenZipFile(out := io.BytesIO(), "w", filters=filters, password=password) as archive:
        for name, data in members.items():
            archive.writestr(data, name)
    return out.getvalue()


def with_margins(rows, label="Итого:"):
    units = {name: {"price": "руб.", "quantity": "шт.", "time": "МСК"}.get(name, "") for name in rows[0]}
    total = {name: "12" * (name in NUMBERS) for name in rows[0]} | {next(iter(rows[0])): label}
    return [units, *rows, total]


def worded(name, value, months=("Mar", "Apr", "May", "Jun"), ending=""):
    def spell(match):
        return f"{int(match[3])} {months[int(match[2]) - 3]} {match[1]}{ending}"

    return re.sub(r"^(\d{4})-(\d\d)-(\d\d)", spell, value)


def as_strings(rows):
    pq.write_table(pa.Table.from_pylist(rows), out := io.BytesIO())
    return out.getvalue()


def workbook(rows, typed=True):
    def value_of(name, value):
        kind = (
            float
            if name in NUMBERS
            else datetime.fromisoformat
            if name == "time"
            else date.fromisoformat
            if name in ("date", "expiry")
            else str
        )
        return (kind(value) if typed else value) if value else None

    book = openpyxl.Workbook()
    book.create_sheet("empty", 0)
    for row in [["Отчёт"], [], list(rows[0]), *([value_of(*item) for item in row.items()] for row in rows)]:
        book.worksheets[1].append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def parquet(rows, **types):
    table = pyarrow.csv.read_csv(
        io.BytesIO(text(rows, cell=in_utc if types else lambda _, v: v).encode()),
        convert_options=pyarrow.csv.ConvertOptions(column_types=types),
    )
    pq.write_table(table, out := io.BytesIO(), row_group_size=3)
    return out.getvalue()


FORMS = {
    "bom": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", ending="\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text(rows).encode("utf-16-be"),
    "russian excel": lambda rows: (
        "Отчёт за апрель;;\r\n\r\n" + text(rows, ";", russian, ending="\r\n") + ";;;\r\n"
    ).encode("cp1251"),
    "quoted decimal commas": lambda rows: text(rows, ",", russian).encode(),
    "sep line": lambda rows: ("sep=|\n" + text(rows, "|")).encode(),
    "upper case": lambda rows: text(rows).upper().encode(),
    "title case headers": lambda rows: text(
        rows, heading=lambda name: f" {name.replace('_', ' ').title()} "
    ).encode(),
    "camel case headers": lambda rows: text(
        rows, heading=lambda name: name.title().replace("_", "")
    ).encode(),
    "whole numbers with a point": lambda rows: text(rows, cell=lambda _, v: v + ".0" * v.isdigit()).encode(),
    "padded": lambda rows: text(rows, cell=lambda _, value: f" {value} ").encode(),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL, ending="\r\n").encode(),
    "guarded numbers": lambda rows: text(
        rows, cell=lambda name, value: f'="{value}"' if name.endswith("_id") else value
    ).encode(),
    "empty rows": lambda rows: text(rows, ending="\n\n").encode(),
    "bare cr": lambda rows: text(rows, ending="\r").encode(),
    "other columns first": lambda rows: text(
        [{"note": "a, b\nc", **dict(reversed(row.items()))} for row in rows]
    ).encode(),
    "joined files": lambda rows: (text(rows[:1]) + "\ufeff" + text(rows[1:])).encode(),
    "utc": lambda rows: text(rows, cell=in_utc).encode(),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "bzip2": lambda rows: bz2.compress(text(rows).encode()),
    "gzip in zip": lambda rows: zipped(gzip.compress(text(rows).encode("utf-16"))),
    "7z": lambda rows: seven_zipped({"README": b"x", "a/t.csv": text(rows).encode(), "b.md": b""}),
    "7z in zip": lambda rows: zipped(seven_zipped({"t.gz": gzip.compress(text(rows).encode())})),
    "units and totals": lambda rows: text(with_margins(rows), ";").encode("cp1251"),
    "a short total": lambda rows: (text(rows, ";", ending="\r\n") + '"Всего:";1 234,5\r\n\r\n').encode(
        "cp1251"
    ),
    "units and totals in json": lambda rows: json.dumps(with_margins(rows, "Total")).encode(),
    "units and totals in parquet": lambda rows: as_strings(with_margins(rows, "Grand total")),
    "units and totals in xlsx": lambda rows: workbook(with_margins(rows), typed=False),
    "months in words": lambda rows: text(rows, cell=worded).encode(),
    "months in russian": lambda rows: text(
        rows, cell=lambda *cell: worded(*cell, ("марта", "апр.", "мая", "Июня"), " г.")
    ).encode(),
    "xlsx": workbook,
    "xlsx in zip": lambda rows: zipped(workbook(rows)),
    "parquet": parquet,
    "parquet with zones and singles": lambda rows: parquet(
        rows, time=pa.timestamp("us", UTC), price=pa.float32(), tick=pa.decimal128(9, 4)
    ),
}


def answers(root, command):
    found = ask(command, root, "--month", "2026-04")
    return found.get("groups") or found["symbols"], warnings(found).keys()


@pytest.fixture(scope="session")
def clean_answers():
    """By command: what the tables give before they are saved in another form. The first test fills it."""
    return {}


@pytest.mark.parametrize("scanned", [False, True], ids=["plain", "scanned"])
@pytest.mark.parametrize("form", FORMS)
def test_every_table_in_every_form(paper, repo, form, scanned, clean_answers, monkeypatch, tmp_path):
    write(
        paper / "marks.csv",
        "time,symbol,price",
        "2026-04-01 10:50:00,BRM6,70.1",
        "2026-04-01 10:55:00,BRM6,70.5",
    )
    write(paper / "calendar.csv", "date,session", "2026-04-02,closed", "2026-04-03,weekend")
    for root, command in ((paper, "settle"), (repo, "rank")):
        if command not in clean_answers:
            clean_answers[command] = answers(root, command)
        for path in list(root.glob("*.csv")):
            path.with_suffix(".dat").write_bytes(FORMS[form](read_rows(path)))
            path.unlink()
        if scanned:
            monkeypatch.setattr("kvant.feeds.containers.delimited.SCAN_FROM_BYTES", 0)
            monkeypatch.setenv("KVANT_CACHE", str(tmp_path / "cache"))
        assert answers(root, command) == clean_answers[command]


@pytest.mark.parametrize(
    ("name", "is_doubted"),
    [("orders", True), ("trades", True), ("contracts", True), ("settlements", True), ("calendar", False)],
)
def test_a_last_line_with_no_break_counts_and_is_doubted_if_its_cell_may_be_cut(paper, name, is_doubted):
    write(paper / "calendar.csv", "date,session", "2026-04-04,closed")
    path = paper / f"{name}.csv"
    path.write_bytes(text(read_rows(path)).rstrip().encode())
    found = ask("settle", paper, "--month", "2026-04")
    assert found["groups"][0]["total"] == PAPER_TOTAL
    assert ("unfinished_line" in warnings(found)) == is_doubted


def test_a_7z_of_many_logs_larger_than_a_first_look(busy, busy_statement, monkeypatch):
    (expected,), rows = busy_statement["groups"], read_rows(busy / "orders.csv")
    members = {name: text(part).encode() for name, part in split_exactly(rows).items()}
    (busy / "orders.csv").write_bytes(seven_zipped(members))
    monkeypatch.setattr("kvant.feeds.containers.members._FIRST_LOOK_BYTES", 100)
    assert group(busy, month="2026-03") == expected


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr("kvant.feeds.containers.text.BLOCK_BYTES", 50_000)
    monkeypatch.setattr("kvant.feeds.log.merge.SLICE_EVENTS", 128)


def split_with_overlap(rows):
    return {
        f"part{n}.csv": rows[max(0, start - 37) : start + len(rows) // 11]
        for n, start in enumerate(range(0, len(rows), len(rows) // 11))
    }


def split_exactly(rows):
    return {
        f"part{99 - n}.csv": rows[start : start + 333] for n, start in enumerate(range(0, len(rows), 333))
    }


def shuffled_moments(rows):
    order = {row["time"]: random.Random(row["time"]).random() for row in rows}
    return {"shuffled.csv": sorted(rows, key=lambda row: order[row["time"]])}


def by_symbol_and_a_copy(rows):
    return {"all.csv": rows} | {
        f"by/{symbol}.csv": [r for r in rows if r["symbol"] == symbol]
        for symbol in {row["symbol"] for row in rows}
    }


@pytest.mark.parametrize(
    "arrange", [split_with_overlap, split_exactly, shuffled_moments, by_symbol_and_a_copy]
)
def test_logs_in_many_files_out_of_order_or_overlapping(busy, busy_statement, arrange, small_blocks):
    for table in ("orders", "trades"):
        for name, rows in arrange(read_rows(busy / f"{table}.csv")).items():
            write_rows(busy / table / name, rows)
        (busy / f"{table}.csv").unlink()
    found = settle(busy, month="2026-03")
    assert found["groups"] == busy_statement["groups"]
    assert [(note["code"], note["count"]) for note in found["warnings"]] == [
        (note["code"], note["count"]) for note in busy_statement["warnings"]
    ]


def test_two_equal_fills_in_one_file_are_two_and_their_copy_adds_none(paper):
    # The 12-lot ask of call CS is left with 10 by one fill of 2, and with 8 by two: it is short from 10:20.
    append(paper / "orders.csv", "2026-04-01 10:20:00.000,BR70BE6A,sell,2030000000000000105,trade,3.73,2,A1")
    append(
        paper / "trades.csv",
        "2026-04-01 10:45:00.000,BR70BQ6A,2030000000000000113,2030000000000000112,3.70,1,64.00,A1,0",
    )
    for name in ("orders", "trades"):
        write_rows(paper / f"{name}-copy.csv", read_rows(paper / f"{name}.csv"))
        write_rows(paper / f"{name}-half.csv", read_rows(paper / f"{name}.csv")[-1:])
    window = group(paper)["windows"][0]
    assert (window["tmm"], window["fee_active"]) == (11520 - 2400, "128.00")


def test_equal_fills_in_two_files_are_two_if_their_trade_numbers_differ(paper):
    rows = read_rows(paper / "trades.csv")
    write_rows(paper / "trades.csv", [row | {"trade_id": f"T{n}"} for n, row in enumerate(rows)])
    write_rows(paper / "more.csv", [rows[3] | {"trade_id": "T3"}, rows[3] | {"trade_id": "T9"}])
    assert group(paper)["windows"][0]["fee_active"] == "128.00"


def test_what_reads_both_ways_is_refused_until_it_is_stated(paper):
    write(paper / "marks.csv", "time\tsymbol\tprice", "2026-04-01 10:00\tBRM6\t70,100")
    question = ("spreads", paper, "--at", "2026-04-01T10:00")
    assert "marks.csv, line 2: price: '70,100' is ambiguous" in refusal(*question)
    edit(paper / "kvant.toml", "[settings]", 'decimal = ","\n[settings]')
    assert ask(*question)["rows"][0]["price"] == "70.1"
    write(paper / "marks.csv", "time,symbol,price", "01/04/2026 10:00,BRM6,70.1")
    assert "day or month first?" in refusal(*question)
    append(paper / "marks.csv", "30/04/2026 10:00,BRM6,70.2")
    assert ask(*question)["rows"][0]["price"] == "70.1"
