"""Each of the exchange's formats gives the same statement as our own tables."""

import json
from unittest.mock import ANY
from xml.sax.saxutils import quoteattr

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests import exports
from tests.helpers import (
    PAPER_TOTAL,
    ROOT,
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


@pytest.mark.parametrize("export", exports.ALL)
def test_the_paper_month_in_each_format(paper, export):
    expected = group(paper)
    export(paper)
    answer = settle(paper)
    assert answer["groups"] == [expected | {"accounts_seen": ANY}]  # Some formats name no account.
    assert answer["groups"][0]["total"] == PAPER_TOTAL
    assert (
        not {"unknown_order", "unknown_symbol", "duplicate_order", "overfilled_order", "estimated_fee"}
        & warnings(answer).keys()
    )


@pytest.mark.parametrize("export", exports.ALL)
def test_a_busy_month_in_each_format_through_the_scanner(busy, busy_statement, export, monkeypatch):
    (expected,) = busy_statement["groups"]
    export(busy)
    monkeypatch.setattr("kvant.feeds.containers.delimited.SCAN_FROM_BYTES", 0)
    assert group(busy, month="2026-03") == expected


@pytest.mark.parametrize(
    "export", [exports.type_a, exports.orders_log, exports.fix, exports.user_deal, exports.o04]
)
def test_the_same_events_in_two_formats_count_once(paper, export):
    expected = group(paper)
    export(paper)
    for name in ("orders.csv", "trades.csv"):
        (paper / name).write_bytes((ROOT / "fixtures" / "options-hour" / name).read_bytes())
    assert group(paper) == expected


def test_a_new_session_empties_the_book(paper):
    exports.ordlog(paper)
    append(paper / "oordlog.csv", "99;77;2;BRM6;1;1;0;1;70;2026/04/01 10:50:00.000;1;1;0;0;A1")
    assert group(paper)["windows"][0]["tmm"] == 11520 - 2 * 600


def test_a_deal_with_no_adjusted_fee_is_said_to_be_an_estimate(paper):
    exports.user_deal(paper)
    (paper / "adjusted_fee.csv").unlink()
    answer = settle(paper)
    assert (answer["groups"][0]["windows"][0]["fee_active"], "estimated_fee" in warnings(answer)) == (
        "0.01",
        True,
    )


@pytest.mark.parametrize("block_bytes", [1 << 20, 100], ids=["one block", "the fill in the next block"])
def test_fix_alone_gives_fees_by_its_tags_or_by_trading_on_arrival(paper, monkeypatch, block_bytes):
    exports.fix(paper, "|")
    (paper / "trades.csv").unlink()
    new = {37: 9, 1: "A1", 55: "BR70BE6A", 54: 1, 60: "20260401-07:50:00.000"}
    fill = new | {150: "F", 44: 0, 31: "3.4", 32: 1}
    messages = [
        new | {150: 0, 44: "3.4", 38: 3},
        fill | {527: 91, 137: "5.00"},
        fill | {527: 92, 137: "0.25", 60: "20260401-07:51:00", 851: 2},
    ]
    append(paper / "dropcopy.log", *(exports.fix_message(message, "|") for message in messages))
    monkeypatch.setattr("kvant.feeds.containers.text.BLOCK_BYTES", block_bytes)
    answer = settle(paper)
    assert (answer["groups"][0]["windows"][0]["fee_active"], "assumed_side" in warnings(answer)) == (
        "5.25",
        True,
    )


def test_fix_as_it_came_off_the_wire(busy, busy_statement):
    (expected,) = busy_statement["groups"]
    exports.fix(busy)
    edit(busy / "dropcopy.log", "\n20260401-07:00:00 : ", "")
    assert group(busy, month="2026-03") == expected


def test_fees_with_no_account_are_not_lost_in_silence(paper):
    write_rows(paper / "trades.csv", [row | {"account": ""} for row in read_rows(paper / "trades.csv")])
    assert group(paper)["total"] == PAPER_TOTAL
    assert "trades of account ''" in warnings(settle(paper, "--account", "A1"))["unassigned_account"]


def test_a_drop_copy_of_trades_only_builds_no_book(paper):
    exports.fix(paper)
    write(
        paper / "dropcopy.log",
        *(line for line in (paper / "dropcopy.log").read_text().split("\n") if "150=F" in line),
    )
    assert "dropcopy.log: is a FIX drop copy in trades-only mode" in refusal(
        "settle", paper, "--month", "2026-04"
    )


def iss_blocks(paper):
    """The paper market as two ISS replies. These prices at IV 0.4 give the same limits when it is solved."""
    prices = {row["symbol"]: row["price"] for row in read_rows(paper / "settlements.csv")}
    listing = [
        {
            "SECID": c["symbol"],
            "SHORTNAME": c["name"],
            "PREVSETTLEPRICE": prices[c["symbol"]],
            "MINSTEP": c["tick"],
            "LASTTRADEDATE": c["expiry"],
            "ASSETCODE": "BR",
        }
        for c in read_rows(paper / "contracts.csv")
    ]
    for name in ("contracts.csv", "settlements.csv"):
        (paper / name).unlink()
    history = [
        {"TRADEDATE": "2026-03-31", "SECID": symbol, "SETTLEPRICE": price} for symbol, price in prices.items()
    ]
    return (
        {
            "securities": listing,
            "marketdata": [
                {
                    "SECID": "BRM6",
                    "TRADEDATE": "2026-04-01",
                    "SETTLEPRICE": "1",
                    "SYSTIME": "2026-04-01 10:15:00",
                }
            ],
        },
        {"history": history, "history.cursor": [{"INDEX": "0", "TOTAL": "7", "PAGESIZE": "100"}]},
    )


def as_json(path, blocks):
    write(
        path,
        json.dumps(
            {
                name: {"columns": list(rows[0]), "data": [list(r.values()) for r in rows]}
                for name, rows in blocks.items()
            }
        ),
    )


def as_extended_json(path, blocks):
    write(path, json.dumps([{"charsetinfo": {"name": "utf-8"}}, blocks]))


def as_xml(path, blocks):
    def block(name, rows):
        return (
            f'<data id="{name}"><rows>'
            + "".join("<row " + " ".join(f"{k}={quoteattr(v)}" for k, v in r.items()) + "/>" for r in rows)
            + "</rows></data>"
        )

    text = (
        '<?xml version="1.0" encoding="windows-1251"?><document><!-- срочный -->'
        + "".join(map(block, blocks, blocks.values()))
        + "</document>"
    )
    path.write_bytes(text.encode("cp1251"))


def as_csv(path, blocks):
    lines = [
        line
        for name, rows in blocks.items()
        for line in (name, "", ";".join(rows[0]), *(";".join(r.values()) for r in rows), "")
    ]
    write(path, *lines)


def as_parquet(path, blocks):
    pq.write_table(
        pa.Table.from_pylist(next(iter(blocks.values()))), path.with_name(f"{path.name}-2026-04-01")
    )


@pytest.mark.parametrize("save", [as_json, as_extended_json, as_xml, as_csv, as_parquet])
@pytest.mark.parametrize("with_history", [False, True])
def test_iss_replies_in_each_form(paper, save, with_history):
    listing, history = iss_blocks(paper)
    save(paper / "securities", listing)
    if with_history:
        save(paper / "history", history)
    answer = settle(paper)
    assert answer["groups"][0]["total"] == PAPER_TOTAL
    assert not {"inferred_market_data", "price_overruled", "unrecognised_file"} & warnings(answer).keys()


def test_a_listing_that_does_not_say_its_date_is_not_dated_in_silence(paper):
    write_rows(paper / "securities.csv", iss_blocks(paper)[0]["securities"])
    assert (
        "does not say its date"
        in warnings(ask("spreads", paper, "--date", "2026-04-01"))["inferred_market_data"]
    )


def test_a_calendar_table_and_an_iss_calendar_override_the_built_in_one(paper):
    write(
        paper / "calendar.csv",
        "date,session",
        "2026-04-02,closed",
        "2026-04-04,regular",
        "2026-04-05,regular",
    )
    as_json(
        paper / "iss.json",
        {
            "calendar": [
                {
                    "engine": "futures",
                    "date": "2026-04-03",
                    "is_work_day": 1,
                    "trade_session_date": "2026-04-04",
                }
            ]
        },
    )
    edit(paper / "paper.toml", "allowed_misses = 21", "allowed_misses = 30")
    assert [window["date"][-2:] for window in group(paper)["windows"][:4]] == ["01", "04", "05", "06"]
