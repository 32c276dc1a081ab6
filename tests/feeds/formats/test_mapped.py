"""Synthetic tables, read through ``[[layouts]]``."""

from datetime import UTC, datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kvant.common.clock import parse_when
from kvant.common.units import SCALE
from kvant.engine.rewards.trades import ACTIVE, PASSIVE
from kvant.feeds.folder import Folder
from tests.feeds.formats.test_quik import presence, refused, trades
from tests.helpers import ORDERS, ROOT, ask, warnings, write

REST = {"symbol": "SiM6", "side": "buy", "order_id": 1, "action": "add", "price": 5, "quantity": 1}
MOMENT = parse_when("2026-04-01 10:00:00.25")


def layout(root, table, *lines):
    write(root / "kvant.toml", "[[layouts]]", f'table = "{table}"', *lines)


def first_moment(root):
    return next(Folder(root).logs()[0].parts()).time_ns[0]


def log(root, headings, cells):
    write(root / "log.csv", f"{headings};{';'.join(REST)}", f"{cells};{';'.join(map(str, REST.values()))}")


@pytest.mark.parametrize(
    ("cells", "terms"),
    [
        ("01.04.2026;10:00:00.25", ""),
        ("01.04.2026;07:00:00.25", 'timezone = "UTC"'),
        ("04/01/2026;10-00-00-25", 'time_format = "%m/%d/%Y %H-%M-%S-%f"'),
        ("01.04.2026;07-00-00-25", 'time_format = "%H-%M-%S-%f"\ntimezone = "UTC"'),
        ("whenever;2026-04-01 10:00:00.25", ""),
        ("whenever;1 Apr 2026 10:00:00.25", 'time_format = "%d %b %Y %H:%M:%S.%f"'),
        (f"whenever;{MOMENT // 10**6}", 'time_format = "epoch_ms"'),
    ],
)
def test_a_column_named_date_counts_where_the_time_has_none(tmp_path, cells, terms):
    layout(tmp_path, "orders", 'columns = { time = "at" }', terms)
    log(tmp_path, "date;at", cells)
    assert first_moment(tmp_path) == MOMENT


def test_a_time_with_no_date_anywhere_is_refused(tmp_path):
    layout(tmp_path, "orders", 'columns = { time = "at" }', 'time_format = "%H-%M"')
    log(tmp_path, "at", "10-00")
    assert "log.csv, line 2: time: 10-00 has no date" in refused(tmp_path)


@pytest.mark.parametrize("container", ["parquet", "parquet with a zone", "xlsx", "json"])
def test_the_timezone_applies_in_every_container(tmp_path, container):
    layout(tmp_path, "orders", 'columns = { time = "at" }', 'timezone = "+05:00"')
    row = {"at": datetime(2026, 4, 1, 12, 0, 0, 250000)} | REST
    if container == "parquet with a zone":
        row["at"] = row["at"].replace(hour=7, tzinfo=UTC)
    if container == "xlsx":
        book = openpyxl.Workbook()
        book.active.append(list(row))
        book.active.append(list(row.values()))
        book.save(tmp_path / "log")
    elif container == "json":
        write(tmp_path / "log", str([row | {"at": str(row["at"])}]).replace("'", '"'))
    else:
        pq.write_table(pa.Table.from_pylist([row]), tmp_path / "log")
    assert first_moment(tmp_path) == MOMENT


def test_the_manual_maps_transaq(tmp_path):
    examples = (ROOT / "docs" / "layouts.md").read_text("utf-8").split("```toml\n")[1:]
    write(tmp_path / "kvant.toml", *(example.partition("```")[0] for example in examples))
    write(
        tmp_path / "transaq-orders.csv",
        "orderno;seccode;buysell;time;withdrawtime;price;quantity;balance;status;client",
        "1;SiM6;B;01.04.2026 10:00:00;0;80000;10;10;active;A1",
        "2;SiM6;S;01.04.2026 10:00:00;01.04.2026 10:30:00;80010;12;6;cancelled;A1",
        "0;SiM6;S;;0;79000;10;10;denied;A1",
    )
    write(
        tmp_path / "transaq-trades.csv",
        "tradeno;orderno;seccode;time;price;quantity;comission;client",
        "8;2;SiM6;01.04.2026 10:00:00;80010;2;3.5;A1",
        "9;2;SiM6;01.04.2026 10:10:00;80010;4;0;A1",
    )
    assert (presence(tmp_path)["quoted"], presence(tmp_path, 6)["quoted"]) == (600, 1800)
    assert trades(tmp_path)["role"].tolist() == [ACTIVE, PASSIVE]


def test_a_withdrawal_without_a_date_is_in_the_layouts_zone(tmp_path):
    layout(tmp_path, "order_states", 'columns = { withdrawn = "gone" }', 'timezone = "-11:00"')
    rows = (f"2026-03-31 20:00;20:30;SiM6;{order};1;10;10" for order in ("buy;1", "sell;2"))
    write(tmp_path / "orders.csv", "time;gone;symbol;side;order_id;price;quantity;left", *rows)
    events = next(Folder(tmp_path).logs()[0].parts())
    assert events.time_ns.tolist() == [parse_when(f"2026-04-01 10:{m}") for m in ("00", "00", "30", "30")]


def test_trades_with_no_counter_order_are_held_against_a_log_of_events(tmp_path):
    layout(tmp_path, "trades", 'columns = { fee = "paid" }')
    write(tmp_path / "log.csv", ORDERS, "2026-04-01 10:00:00.25,SiM6,buy,1,add,5,9,")
    rows = (f"2026-04-01 10:00:00.{fraction},SiM6,1,5,1,2" for fraction in (25, 26))
    write(tmp_path / "trades.csv", "time,symbol,order_id,price,quantity,paid", *rows)
    assert trades(tmp_path)["role"].tolist() == [ACTIVE, PASSIVE]
    assert "assumed_side" in warnings(ask("inspect", tmp_path))


def test_a_flag_for_the_active_side_and_a_fee_in_two_parts(tmp_path):
    columns = 'columns = { active = "liq", exchange_fee = "ex", clearing_fee = "cc" }'
    layout(tmp_path, "trades", columns, 'values.active = { R = "active", A = "passive" }')
    rows = (f"2026-04-01 10:00,SiM6,{n},5,1,{flag},2,1" for n, flag in enumerate("RA", 1))
    write(tmp_path / "trades.csv", "time,symbol,order_id,price,quantity,liq,ex,cc", *rows)
    assert trades(tmp_path)[["role", "fee"]].tolist() == [(ACTIVE, 3 * SCALE), (PASSIVE, 3 * SCALE)]
    assert "assumed_side" not in warnings(ask("inspect", tmp_path))
