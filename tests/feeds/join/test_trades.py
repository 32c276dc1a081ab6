"""A trade counts once, and where nothing proves which row is right, that is a doubt."""

import numpy as np
import pytest

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.engine.rewards.trades import ACTIVE, PASSIVE
from kvant.feeds.folder import Folder
from kvant.feeds.join.rows import first_equal
from tests.helpers import write_rows

ACTIVE_FLAG = 0x20000000000


def trade(day=1, minute=0, **changes):
    time = f"2026-04-{day:02} 10:{minute:02}:00"
    row = {"time": time, "symbol": "X", "order_id": 5, "counter_order_id": 3, "price": 7, "quantity": 1}
    return row | {"fee": 1, "account": "A", "negotiated": 0, "trade_id": ""} | changes


def at(second):
    return trade(time=f"2026-04-01 10:00:{second}")


def deal(**changes):
    row = {"replID": 1, "replRev": 1, "replAct": 0, "isin": "X", "id_deal": 9, "xamount": 1, "price": 7}
    row |= {"moment": "2026-04-01 10:00:00", "public_order_id_buy": 5, "public_order_id_sell": 3}
    return row | {"code_buy": "A", "code_sell": "", "fee_buy": 1, "xstatus_buy": 0} | changes


def report(**changes):
    row = {"id_deal": 9, "isin": "X", "price": 7, "vol": 1, "date": "2026-04-01", "time": "10:00:00"}
    row |= {"kod_buy": "A", "kod_sell": "", "no_buy": 5, "no_sell": 3, "signs_buy": 0}
    return row | {"fee_ex_b": 2, "fee_cc_b": 0, "fee_ex_s": 0, "fee_cc_s": 0} | changes


def read(root, *files):
    for n, rows in enumerate(files):
        write_rows(root / f"{n}.csv", rows)
    trades = Folder(root).trades((), expect_contracts=False)
    return trades.between(0, clock.NEVER, None), trades.findings


ONE, NEXT, LAST = trade(), trade(minute=1, order_id=6, fee=2), trade(minute=2, order_id=7, fee=4)
NUMBERED = trade(trade_id=9)
CASES = {
    "a number twice in one file": ([[NUMBERED, NUMBERED]], [1], False),
    "equal rows without one": ([[ONE, ONE]], [1, 1], False),
    "numbers start again each day": ([[NUMBERED, trade(day=2, trade_id=9)]], [1, 1], False),
    "a trade with oneself": (
        [[NUMBERED, NUMBERED | {"order_id": 3, "counter_order_id": 5}]] * 2,
        [1, 1],
        False,
    ),
    "a whole copy": ([[ONE, ONE], [ONE, ONE]], [1, 1], False),
    "an overlap": ([[ONE, NEXT], [ONE, NEXT, LAST]], [1, 2, 4], False),
    "equal fills in another order": (
        [[ONE, trade(fee=2), LAST], [trade(fee=2), ONE, LAST]],
        [1, 2, 4],
        False,
    ),
    "a rotation between equal fills": ([[ONE, NEXT], [NEXT, LAST]], [1, 2, 4], True),
    "which their numbers tell apart": ([[NUMBERED], [trade(trade_id=10)]], [1, 1], False),
    "an old copy with another flag": ([[ONE, NEXT], [ONE | {"negotiated": 1}, NEXT]], [1, 2], True),
    "an old copy with another size": ([[ONE, NEXT], [trade(quantity=2), NEXT]], [1, 1, 2], True),
    "an overlap that ends within an iceberg": (
        [[NEXT, LAST, ONE], [LAST, ONE, trade(quantity=2)]],
        [1, 1, 2, 4],
        False,
    ),
    "one number at two times": ([[NUMBERED, trade(minute=5, trade_id=9)]], [1], True),
    "a reopened stream": ([[deal(), deal()]], [1], False),
    "a higher revision": ([[deal(replRev=2, xamount=2, fee_buy=3)], [deal()]], [3], False),
    "a deleted deal": (
        [[deal(), deal(replID=2, id_deal=10, fee_buy=2), deal(replRev=5, replAct=5)]],
        [2],
        False,
    ),
    "a copy cut to milliseconds": ([[at("00.123756")], [at("00.123")]], [1], False),
    "a copy rounded to seconds": ([[at("00.7"), at("01.7")], [at("01"), at("02")]], [1, 1], False),
    "equal trades a second apart": ([[at("00.2")], [at("01")]], [1, 1], False),
    "a coarse file that says nothing of them": ([[at("00.1")], [at("00.2")], [NEXT]], [1, 1, 2], False),
    "a better source": ([[deal()], [report()]], [2], False),
    "which names a part of the iceberg": ([[deal(private_order_id_buy=4)], [report()]], [2], False),
    "and another size": ([[deal()], [report(vol=2)]], [2], True),
}


@pytest.mark.parametrize("case", CASES)
def test_which_trades_count(tmp_path, case):
    files, fees, is_doubted = CASES[case]
    rows, findings = read(tmp_path, *files)
    assert (rows["fee"] // 10**9).tolist() == fees
    assert ("repeated_rows" in {finding.code for finding in findings}) == is_doubted


def adjusted(fee, revision=0):
    return {"replRev": revision, "id_deal": 9, "adjusted_fee_buy": fee, "adjusted_fee_sell": 0}


@pytest.mark.parametrize("has_revisions", [True, False])
@pytest.mark.parametrize(
    ("records", "fee"),
    [([(1, 0, 4), (1, 9, "")], 1), ([(1, 0, 4), (2, 0, 6), (2, 9, 6)], 4), ([(1, 9, 4), (1, 0, 6)], 6)],
    ids=["the estimate is back", "the earlier fee is back", "a deleted record comes again"],
)
def test_a_deleted_fee_is_taken_back(tmp_path, records, fee, has_revisions):
    fees = [
        {"replID": number, "replAct": act} | adjusted(charged, revision if has_revisions else "")
        for revision, (number, act, charged) in enumerate(records, 1)
    ]
    rows, findings = read(tmp_path, [deal()], fees)
    is_estimate = "estimated_fee" in {finding.code for finding in findings}
    assert (rows["fee"].tolist(), is_estimate) == ([fee * 10**9], fee == 1)


def test_a_deal_is_deleted_by_a_later_line_where_there_are_no_revisions(tmp_path):
    deals = [deal(), deal(replID=2, id_deal=10, fee_buy=2), deal(replAct=5)]
    assert read(tmp_path, [one | {"replRev": ""} for one in deals])[0]["fee"].tolist() == [2 * 10**9]


@pytest.mark.parametrize(
    "files",
    [[[NUMBERED, NUMBERED | {"fee": 2}]], [[deal()], [adjusted(1)], [adjusted(2)]]],
    ids=["one file", "adjusted fees with no revision"],
)
def test_two_fees_for_one_trade_are_a_contradiction(tmp_path, files):
    with pytest.raises(InputError, match="fee: 2 here, but the same trade has 1") as error:
        read(tmp_path, *files)
    assert error.value.code == "contradiction"


@pytest.mark.parametrize(
    ("row", "role"),
    [
        (deal(public_order_id_sell=8, private_order_id_buy=5, private_order_id_sell=3), ACTIVE),
        (deal(private_order_id_buy=2, private_order_id_sell=3), PASSIVE),
        (deal(public_order_id_sell=8, private_order_id_buy=5, xstatus_buy=ACTIVE_FLAG), ACTIVE),
        (report(no_sell=8, signs_buy=ACTIVE_FLAG), ACTIVE),
    ],
    ids=["we take an iceberg", "ours is taken", "its whole number is hidden", "in the report"],
)
def test_an_iceberg_goes_by_the_number_of_the_whole_order(tmp_path, row, role):
    assert read(tmp_path, [row])[0]["role"].tolist() == [role]


def test_findings_are_by_date_and_a_future_trade_is_left_out(tmp_path):
    hidden = [trade(day, minute, counter_order_id="") for day, minute in ((1, 0), (1, 5), (2, 0))]
    rows, findings = read(tmp_path, [*hidden, trade(time="2062-04-01 10:00:00")])
    start = clock.parse_moment("2026-04-01T10:00")
    assert len(rows) == 3
    assert [(one.code, one.count, one.line, one.span) for one in findings] == [
        ("future_row", 1, 5, None),
        ("unknown_side", 2, 2, (start, start + 5 * clock.MINUTE + 1)),
        ("unknown_side", 1, 4, (start + clock.DAY, start + clock.DAY + 1)),
    ]


def test_rows_that_share_only_their_hash_are_told_apart():
    mixed = np.array([1, 2, 2, 1]) * 0x2545F4914F6CDD1D
    assert first_equal([np.array([1, 2, 2, 1]), mixed ^ (mixed >> 31)]).tolist() == [0, 1, 1, 0]
