"""Headings and times mean the same in every container."""

from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kvant.common.clock import parse_when, parse_zone
from kvant.common.units import BLANK
from kvant.feeds.containers import cells, parquet
from kvant.feeds.containers.sources import Source
from kvant.feeds.formats.times import Timing
from kvant.feeds.layout import ORDERS, Layout


def test_a_layout_may_name_russian_headings():
    columns = "placed|Выставлена_(время) quantity|Кол-во symbol|код_бумаги account|Счет"
    layout = Layout(name="", holds=ORDERS, required=columns, read=list)
    header = map(cells.heading, ["Код бумаги", "КОЛ-ВО", "Счёт", "Выставлена(время)"])
    assert layout.bind(list(header)) == {"symbol": 0, "quantity": 1, "account": 2, "placed": 3}


@pytest.mark.parametrize(
    ("cell", "moscow"),
    [
        (datetime(2026, 4, 1, 10), "08:00"),
        ("2026-04-01 10:00", "08:00"),
        (datetime(2026, 4, 1, 10, tzinfo=UTC), "13:00"),
        ("2026-04-01 10:00Z", "13:00"),
    ],
)
def test_a_zone_applies_only_to_times_that_carry_none(cell, moscow, tmp_path):
    pq.write_table(pa.table({"time": [cell, None]}), tmp_path / "t.parquet")
    (frame,) = parquet.frames(Source.of(tmp_path / "t.parquet", "t.parquet"), {"time": 0})
    moments = Timing(zone=parse_zone("+05:00")).in_zone(frame, "time", frame.moments("time", BLANK))
    assert moments.tolist() == [parse_when(f"2026-04-01 {moscow}"), BLANK]
