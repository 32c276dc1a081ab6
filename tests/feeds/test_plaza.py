"""Plaza II's orders as its manual describes them, and the whole market's logs beside the desk's own."""

import pytest

from tests import exports
from tests.helpers import PAPER_TOTAL, ROOT, ask, settle, warnings, write, write_rows

CANCEL, ADD, TRADE = range(3)


def row(time, order, action=ADD, amount=10, rest=10, day=15, **changes):
    """Odd orders buy at 69.9 and even ones sell at 70.1."""
    record = {"replID": order * 10 + action, "replRev": 1, "replAct": 0, "sess_id": 7, "isin_id": 5}
    record |= {"moment": f"2026-10-{day} {time}:00", "public_order_id": order, "public_action": action}
    record |= {"dir": 2 - order % 2, "price": (70.1, 69.9)[order % 2], "client_code": "A"}
    return record | {"public_amount": amount, "public_amount_rest": rest} | changes


def resting(*arguments, **changes):
    return row(*arguments, **changes) | {"public_init_amount": 20}


def quoted(root, *files, contents=("isin_id,isin", "5,BRX6")):
    """The minutes from 10:00 to 11:00, and the doubts."""
    write(root / "contents.csv", *contents)
    for n, rows in enumerate(files):
        write_rows(root / f"{n}.csv", rows)
    hour = "--from", "2026-10-15T10:00", "--to", "2026-10-15T11:00"
    answer = ask("presence", root, "--symbol", "BRX6", *hour, "--size", 10, "--spread", "0.2")
    return answer["quoted"] / 60, sorted(one["code"] for one in answer["warnings"] if one["level"] == "doubt")


BID, ASK = row("10:00", 1, amount=14, rest=14), row("10:00", 2)
FILL = row("10:20", 1, TRADE, 3, 11)
DELETED = dict.fromkeys(BID, "") | {"replRev": 2, "replAct": 2}


def unrevised(*rows):
    return [{name: cell for name, cell in one.items() if name != "replRev"} for one in rows]


CASES = {
    "with no revisions, a later line deletes a row": ([unrevised(BID, ASK, ASK | {"replAct": 2})], 0, []),
    "and an earlier line does not": ([unrevised(BID, ASK, ASK | {"replAct": 2}, ASK)], 60, []),
    "a row that a snapshot takes back": (
        [[resting("10:00", 2), resting("10:00", 2, replRev=2, replAct=2)], [BID]],
        0,
        [],
    ),
    "two snapshots of one order": (
        [[resting("10:00", 2)], [resting("10:20", 2, replRev=2)], [BID]],
        60,
        None,
    ),
    "what is left exposes a lost fill": (
        [[BID, ASK, row("10:20", 1, TRADE, 3, 5)]],
        20,
        ["overfilled_order"],
    ),
    "and a lost add": ([[ASK, FILL]], 40, ["unknown_order"]),
    "a reopened stream": ([[BID, ASK, FILL, BID, ASK, FILL], [FILL]], 60, []),
    "a later revision deletes a row": ([[BID, ASK, ASK | {"replRev": 2, "replAct": 2}]], 0, []),
    "and a later one still brings it back": (
        [[BID, ASK, ASK | {"replRev": 2, "replAct": 2}, ASK | {"replRev": 3}]],
        60,
        [],
    ),
    "a deleted fill": ([[BID, ASK, row("10:20", 2, TRADE, 3, 7), {**DELETED, "replID": 22}]], 60, []),
    "an export that never says what is left": (
        [[BID | {"public_amount_rest": 0}, ASK | {"public_amount_rest": 0}, row("10:20", 1, TRADE, 3, 0)]],
        60,
        [],
    ),
    "an iceberg shows a new part": (
        [[BID, ASK, row("10:20", 2, TRADE, 10, 0), row("10:20", 4, ADD, 9, 9)]],
        20,
        [],
    ),
    "a snapshot beside its log": ([[resting("10:20", 1, TRADE, 3, 11)], [BID, ASK, FILL]], 60, []),
    "a snapshot alone": ([[resting("10:20", 1, TRADE, 3, 11), resting("10:00", 2)]], 40, ["log_gap"]),
    "the start of the day": ([[resting("23:55", 1, day=14)], [ASK, row("10:30", 1, CANCEL, 10, 0)]], 30, []),
    "only what is left of it": ([[resting("23:55", 1, amount=15, rest=9, day=14)], [ASK]], 0, []),
    "another session's snapshot": ([[resting("12:00", 1, day=14, sess_id=6)], [ASK]], 0, None),
    "calendar spreads": ([[BID, ASK], [row("10:10", 3, isin_id=6, price="", swap_price=1)]], 60, []),
    "the market's log alone": ([[BID | {"client_code": ""}, ASK | {"client_code": ""}]], 60, []),
    "and beside our own": ([[BID], [BID | {"client_code": ""}, ASK | {"client_code": ""}]], 0, []),
}


@pytest.mark.parametrize("block_bytes", [1 << 20, 40], ids=["one block", "a block a line"])
@pytest.mark.parametrize("case", CASES)
def test_the_book(tmp_path, monkeypatch, case, block_bytes):
    monkeypatch.setattr("kvant.feeds.containers.text.BLOCK_BYTES", block_bytes)
    files, minutes, doubts = CASES[case]
    answer = quoted(tmp_path, *files)
    assert answer == (minutes, answer[1] if doubts is None else doubts)


@pytest.mark.parametrize(
    "contents",
    [("1,1,0,5,BRZ6", "1,2,2,,", "2,3,0,5,BRX6"), ("1,1,0,5,BRX6", "1,2,2,5,BRX6")],
    ids=["a deleted name gives way", "and serves the log if nothing replaces it"],
)
def test_deleted_contents_of_a_session(tmp_path, contents):
    assert quoted(tmp_path, [BID, ASK], contents=("replID,replRev,replAct,isin_id,isin", *contents)) == (
        60,
        [],
    )


@pytest.mark.parametrize("export", [exports.type_a, exports.stock_log])
def test_a_market_log_is_left_out_beside_the_desks_own(paper, export):
    lines = (ROOT / "fixtures" / "options-hour" / "orders.csv").read_text("utf-8").splitlines()
    write(paper / "orders.csv", *lines, "2026-04-01 10:00:00.000,BR70BQ6A,sell,77,add,3.70,10,A1")
    export(paper)
    assert settle(paper)["groups"][0]["total"] != PAPER_TOTAL
    write(paper / "orders.csv", *lines)
    answer = settle(paper)
    assert (answer["groups"][0]["total"], "foreign_orders" in warnings(answer)) == (PAPER_TOTAL, True)


def test_an_orderlog_appended_to_itself_counts_once(paper):
    exports.stock_log(paper)
    (log,) = paper.glob("OrderLog*")
    log.write_text(log.read_text() * 2)
    answer = settle(paper)
    assert (answer["groups"][0]["total"], "duplicate_order" in warnings(answer)) == (PAPER_TOTAL, False)
