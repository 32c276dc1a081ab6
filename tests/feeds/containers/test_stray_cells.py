"""No row or cell is dropped in silence, in any container. All tables are synthetic."""

import json

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import SCALE
from kvant.feeds.config import read_config
from kvant.feeds.containers import delimited
from kvant.feeds.containers.sources import Source
from kvant.feeds.tables import recognise
from tests.helpers import write

HEADER = "time,symbol,side,order_id,action,price,quantity"
ROW = "2026-04-01 10:00:00,SiM6,buy,1,add,80000,10"
QUIK = ",Номер,Дата,Выставлена (время),Снята (время),Инструмент,Операция,"
QUIK_ROW = "1,7,02.11.2026,9:55:00,,SFZ6,Купля,"
CONTAINERS = ["text", "scanner", "xlsx", "parquet", "json"]


def parts(path):
    (table,) = recognise(Source.of(path, path.name), read_config(path.parent))
    return list(table.parts())


@pytest.fixture
def saved(tmp_path, monkeypatch):
    def save(container, *lines):
        path, (header, *rows) = tmp_path / "table", [line.split(",") for line in lines]
        if container == "xlsx":
            book = openpyxl.Workbook()
            for row in (header, *rows):
                book.active.append(row)
            book.save(path)
        elif container == "parquet":
            pq.write_table(pa.table(list(map(list, zip(*rows, strict=True))), names=header), path)
        elif container == "json":
            write(path, json.dumps([dict(zip(header, row, strict=True)) for row in rows]))
        else:
            monkeypatch.setattr(delimited, "SCAN_FROM_BYTES", 0 if container == "scanner" else 10**6)
            write(path, *lines)
        return parts(path)

    return save


def doubts(read):
    return [(part.code, part.example) for part in read if isinstance(part, Finding)]


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_cell_under_an_empty_heading_is_doubted(saved, container):
    doubt = ("unused_column", "column 8 has no heading, so its cells are not read")
    assert doubts(saved(container, f"{HEADER},", f"{ROW},", f"{ROW},A1")) == [doubt]
    assert doubts(saved(container, f"{HEADER},,note", f"{ROW},A1,")) == [doubt]
    assert doubts(saved(container, f"{HEADER},", f"{ROW},")) == []
    assert doubts(saved(container, f",{HEADER}", f"0,{ROW}")) == []


def test_so_is_one_past_the_last_heading_of_a_sheet(saved):
    assert [code for code, _text in doubts(saved("xlsx", HEADER, ROW, f"{ROW},,1"))] == ["unused_column"]


@pytest.mark.parametrize("container", ["text", "scanner"])
@pytest.mark.parametrize(("header", "end"), [(",", ",1"), (",", ",1,"), (",account", ",1,"), ("", ",1")])
def test_a_price_that_a_comma_may_have_split_is_refused(saved, container, header, end):
    with pytest.raises(InputError, match=r"line 2: .*a decimal comma needs quotes"):
        saved(container, HEADER + header, ROW + end)


def test_so_it_is_under_the_headings_of_a_mapping(saved, tmp_path):
    write(tmp_path / "kvant.toml", "[[layouts]]", 'table = "orders"', 'columns = { price = "px" }')
    with pytest.raises(InputError, match="a decimal comma needs quotes"):
        saved("text", HEADER.replace("price", "px") + ",account", f"{ROW},1,")


@pytest.mark.parametrize("end", [",A1,", ",,", ",A1,,"])
def test_a_comma_at_the_end_of_a_row_is_harmless(saved, end):
    (rows,) = saved("text", f"{HEADER},account", ROW + end)
    assert rows.quantity.tolist() == [10]


@pytest.mark.parametrize(
    ("headings", "cells", "price", "quantity"),
    [
        ("Цена,Кол-во,", "699,80,1,", 699.8, 1),
        ("Цена,Кол-во,", "699,80,1", 699.8, 1),
        ("Цена,Кол-во", "1 699,80,1", 1699.8, 1),
        ("Цена,Кол-во,", "699,80,", 699, 80),
        ("Цена,Кол-во,Исполнено,", "699,80,1,,", 699.8, 1),
        ("Цена,Кол-во,Объем,", "699,80,2,1399,60,", 699.8, 2),
        ("Цена,Кол-во,Объем,", "699,2,1398,00,", 699, 2),
        ("Цена,Кол-во,Состояние,Объем,", "699,2,Активна,1398,50,", 699, 2),
    ],
)
def test_quiks_export_is_put_together_where_one_reading_fits(saved, headings, cells, price, quantity):
    (states,) = saved("text", QUIK + headings, QUIK_ROW + cells)
    assert states.rows[["price", "quantity"]].tolist() == [(round(price * SCALE), quantity)]


def test_and_refused_where_two_do(saved):
    with pytest.raises(InputError, match=r"line 2: .*not certain which number"):
        saved("text", QUIK + "Цена,Кол-во,Объем,", QUIK_ROW + "699,2,1398,50,")


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("error", ["#N/A", "#Н/Д", "#REF!", "#ЗНАЧ!", "#ИМЯ?", "#DIV/0!", "########"])
def test_an_error_is_no_comment_and_no_value(saved, container, error):
    for column in ("account", "trade_id"):
        with pytest.raises(InputError, match=f"{column}: .* is a spreadsheet's error"):
            saved(container, f"{column},{HEADER}", f"1,{ROW}", f"{error},{ROW}")
    (rows,) = saved(container, f"note,{HEADER}", f"{error},{ROW}")
    assert rows.quantity.tolist() == [10]


@pytest.mark.parametrize("comment", ["########", "#####,,,", "# N/A, as yet", f"#{ROW}", '# a 5," screen'])
def test_a_comment_is_one_line(saved, comment):
    (rows,) = saved("text", HEADER, comment, ROW, '# a 7"')
    assert rows.line.tolist() == [3]


def test_a_stray_quote_takes_in_no_row(saved):
    with pytest.raises(InputError, match="line 2: a quote opens here"):
        saved("text", f"{HEADER},note", f'{ROW},"from', f'{ROW},to"')
    (rows,) = saved("text", f"{HEADER},note", f'{ROW},"one, two', '# three, four"')
    assert rows.line.tolist() == [2]


def test_one_order_whose_number_ends_in_zeros_is_not_taken_for_rounded(saved):
    (rows,) = saved("text", HEADER, *[ROW.replace(",1,", ",2030000000000010000,")] * 5)
    assert set(rows.order_id.tolist()) == {2030000000000010000}
