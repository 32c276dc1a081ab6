"""JSON read in batches is what the standard parser reads whole."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kvant.common.errors import InputError
from kvant.feeds.containers import json_reader
from tests.helpers import refusal, write

CELL = st.none() | st.text('a]},"\\я ', max_size=4) | st.integers(0, 10**19)
ROWS = st.lists(st.tuples(CELL, CELL), min_size=1, max_size=40)


def records(rows):
    return [{"a": a, "b": b} for a, b in rows]


FORMS = (
    lambda rows: {"t": {"metadata": {"a": {}}, "columns": ["a", "b"], "data": rows}},
    lambda rows: {"data": rows, "index": [1, 2], "columns": ["a", "b"]},
    records,
    lambda rows: {"data": records(rows), "next": None},
    lambda rows: [{"charsetinfo": {}}, {"t": records(rows)}],
    lambda rows: [{"charsetinfo": {}}, {"t": [{"metadata": {}}, records(rows)]}],
    lambda rows: [{"charsetinfo": {}}, {"t": [{"metadata": {}}, *records(rows)]}],
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(ROWS, st.sampled_from(FORMS), st.sampled_from([None, 1]), st.floats(0.01, 0.99))
def test_any_window_gives_the_same_rows_and_any_cut_is_refused(rows, form, indent, cut):
    text = json.dumps(form(rows), indent=indent)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_reader, "_WINDOW", 256)
        (block,) = json_reader.json_blocks(text, "f")
        with pytest.raises(InputError):
            json_reader.json_blocks(text[: int(len(text) * cut)], "f")
    assert block.header == ["a", "b"]
    assert block.rows() == [tuple(None if cell is None else str(cell) for cell in row) for row in rows]


def test_a_column_that_only_later_records_have(monkeypatch):
    monkeypatch.setattr(json_reader, "BATCH_ROWS", 1)
    (block,) = json_reader.json_blocks('{"a": 1}\n{"a": 2, "b": 3}\n', "f")
    assert block.rows() == [("1", None), ("2", "3")]


@pytest.mark.parametrize("data", ["[[1, 2], [3]]", "[[1, 2], 3]"])
def test_a_row_of_another_width_is_named(data):
    with pytest.raises(InputError, match="row 2 of 't' does not have 2 cells"):
        json_reader.json_blocks(f'{{"t": {{"columns": ["a", "b"], "data": {data}}}}}', "f")


def test_a_record_with_one_key_twice_is_refused(paper):
    row = '{"date": "2026-03-30", "symbol": "BRM6", "price": 70, "price": 7}'
    write(paper / "more.json", f"[{row}]")
    assert "more.json, line 1: the column 'price' appears twice" in refusal("spreads", paper)
