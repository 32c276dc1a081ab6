"""A table of ours is read or refused, however it is wrapped. All tables are synthetic."""

import gzip
import json

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kvant.common.errors import InputError
from kvant.feeds.folder import Folder
from kvant.feeds.layout import MARKET
from tests.helpers import write

HEADER, ROW = "date,symbol,volume", "2026-04-01,GCC,5"
RECORD = dict(zip(HEADER.split(","), ROW.split(","), strict=True))


def lines_read(root):
    return [line for part in Folder(root).parts(MARKET) for _date, _volume, line in part.volumes]


def refused(root):
    with pytest.raises(InputError) as refusal:
        lines_read(root)
    return str(refusal.value)


def titled(path, count, title, *lines):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for line in [*[title] * count, *lines]:
            book.active.append(line.split(","))
        book.save(path)
        return
    text = "".join(f"{line}\r\n" for line in [*[title] * count, *lines])
    path.write_bytes(gzip.compress(text.encode("utf-16")) if path.suffix == ".gz" else text.encode())


@pytest.mark.parametrize("name", ["t.csv", "t.gz", "t.xlsx"])
@pytest.mark.parametrize("title", ["A report, of 2026", ""])
def test_a_header_under_a_long_title(tmp_path, name, title):
    titled(tmp_path / name, 49, title, HEADER, ROW)
    assert lines_read(tmp_path) == [51]
    for count in (50, 3000):
        titled(tmp_path / name, count, title, HEADER, ROW)
        assert f"line {count + 1}: has more lines above its header than the limit of 49" in refused(tmp_path)
    titled(tmp_path / name, 50, title, "date,symbol,weather", ROW)
    assert lines_read(tmp_path) == []


def test_a_header_that_is_too_long(tmp_path):
    write(tmp_path / "t.csv", "A report", f"{HEADER},{'x' * 300_000}", f"{ROW},")
    assert "t.csv, line 2: the line is longer than the limit" in refused(tmp_path)


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx", "t.parquet", "t.json"])
def test_too_many_columns(tmp_path, name):
    record = RECORD | {f"c{n}": "1" for n in range(998)}
    if name == "t.parquet":
        pq.write_table(pa.Table.from_pylist([record]), tmp_path / name)
    elif name == "t.json":
        write(tmp_path / name, json.dumps([record]))
    else:
        titled(tmp_path / name, 0, "", ",".join(record), ",".join(record.values()))
    assert "has more columns than the limit of 1,000" in refused(tmp_path)


def test_records_are_read_within_objects_and_among_nulls(tmp_path):
    write(tmp_path / "t.json", json.dumps({"ok": True, "result": {"data": {"rows": [RECORD, None, RECORD]}}}))
    assert lines_read(tmp_path) == [1, 3]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (lambda: json.dumps([RECORD, ROW.split(",")]), "line 2: the row is not a record"),
        (lambda: json.dumps([RECORD | {"note": "x" * 5_000_000}]), "has a row longer than the limit"),
        (lambda: '{"a":' * 70 + json.dumps([RECORD]) + "}" * 70, "is nested deeper than the limit"),
    ],
)
def test_json_that_cannot_be_read_is_refused(tmp_path, document, cause):
    write(tmp_path / "t.json", document())
    assert cause in refused(tmp_path)
