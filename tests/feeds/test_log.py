"""What a reader yields reaches the log, through blocks, the cache and the follower."""

import time

import numpy as np
import pytest
from attrs import evolve

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.reading import read_log
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.follow import Follower
from kvant.feeds.containers import text
from kvant.feeds.folder import Folder
from kvant.feeds.formats import own
from kvant.feeds.log import identities
from kvant.feeds.log.activity import NO_ASK
from kvant.feeds.log.merge import Merge
from kvant.feeds.parts.own import Heartbeats, Trace

HEADER = "time,symbol,side,order_id,action,price,quantity,trade_id,identity,revision,left\n"
MIDNIGHT = clock.parse_moment("2026-04-01T00:00")


def read_everything(frame):
    (rows,) = own.ORDERS_TABLE.read(frame)
    numbers = {name: frame.wholes(name, 0) for name in ("identity", "revision")}
    yield evolve(rows, left=frame.wholes("left", -1), **numbers)
    yield Heartbeats(rows.time_ns + clock.HOUR)
    yield Trace(np.column_stack([rows.line, rows.order_id]))
    for line in rows.line[rows.order_id == 13]:
        yield Finding("bad_checksum", _("order {number}", number=13), line=line, span=(1, 2))


def review(traces):
    yield Finding("sequence_gap", repr([(name, rows.tolist()) for name, rows in traces]))


LAYOUT = evolve(
    own.ORDERS_TABLE, optional="trade_id identity revision left", read=read_everything, review=review
)


def row(minute, order, action="add", lots=5, trade_id="", identity="", revision="", left=""):
    numbers = f"{trade_id},{identity},{revision},{left}"
    return f"2026-04-01 10:{minute:02}:00,X,buy,{order},{action},7,{lots},{numbers}\n"


@pytest.fixture(params=[64, 2**20], ids=["small blocks", "one block"])
def runner(request, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", request.param)
    monkeypatch.setattr(identities, "RANGE_ROWS", 64)
    return Runner(Cache.open(tmp_path / "cache"), 1)


@pytest.fixture
def tables(tmp_path):
    def written(**files):
        (root := tmp_path / "data").mkdir(exist_ok=True)
        for name, rows in files.items():
            (root / f"{name}.csv").write_text(HEADER + "".join(rows))
        return [evolve(table, layout=LAYOUT) for table in Folder(root).logs()]

    return written


def merged(tables, runner, *columns):
    merge = Merge(read_log(tables, runner).runs(0, clock.NEVER), {("X", ""): (0, 10**9)}, runner.cache)
    batches = [[getattr(events, name).tolist() for name in columns] for events, _session in merge.batches()]
    return [event for batch in batches for event in zip(*batch, strict=True)], merge.doubts


def test_records_survive_the_cache_its_loss_and_the_follower(tables, runner):
    follower = Follower(runner)
    follower.refresh(tables(b=[row(0, 11)], a=[row(5, 14)]))
    both = tables(b=[row(0, 11), row(1, 12), row(2, 13)])
    time.sleep(0.06)
    logs = [follower.refresh(both), read_log(both, runner), read_log(both, runner)]
    for path in runner.cache.folder.glob("*.rows"):
        path.write_bytes(b"damaged")
    for log in [*logs, read_log(both, runner)]:
        assert log.findings == [
            Finding("bad_checksum", "order 13", file="b.csv", line=4, span=(1, 2)),
            Finding("sequence_gap", "[('b.csv', [[2, 11], [3, 12], [4, 13]]), ('a.csv', [[2, 14]])]"),
        ]
        assert log.findings[0].example.template == "order {number}"
        assert log.files[0].heartbeats == {MIDNIGHT: 0b111 << 11 * 60}
        assert log.files[0].last_heartbeat_ns == clock.parse_moment("2026-04-01T11:02")


def test_a_record_counts_once_however_often_it_is_delivered(tables, runner):
    add, fill = row(0, 1, identity=1), row(1, 1, "trade", 2, identity=2, left=3)
    replace = [row(2, 1, "cancel", identity=3), row(2, 1, identity=3)]
    files = tables(a=[add, fill, add, fill, *replace, fill], b=[*replace, *replace, fill])
    assert merged(files, runner, "action", "left") == ([(1, -1), (2, 3), (0, -1), (1, -1)], [])


def test_many_records_are_searched_a_range_at_a_time(tables, runner):
    rows = [row(n // 10, n, identity=n * 7919 % 1009 + 1) for n in range(1, 130)]
    assert merged(tables(a=rows + rows[40:]), runner, "order_id") == ([(n,) for n in range(1, 130)], [])


def test_equal_fills_with_their_own_numbers_all_count(tables, runner):
    first, second = (row(1, 1, "trade", 2, trade_id=n) for n in (8, 9))
    other_side = row(1, 2, "trade", 2, trade_id=9)
    files = tables(a=[row(0, 1), first, first], b=[second, other_side, second])
    assert merged(files, runner, "order_id", "quantity") == ([(1, 5), (1, 2), (1, 2), (2, 2)], [])


def test_the_higher_revision_wins(tables, runner):
    versions = [
        row(0, 1, lots=lots, identity=1, revision=revision) for lots, revision in ((5, 1), (7, 3), (6, 2))
    ]
    assert merged(tables(a=versions), runner, "quantity") == ([(7,)], [])


def test_an_amendment_to_nothing_is_a_cancel_and_words_may_be_russian(tables, runner):
    rows = [row(0, 1, "Выставление").replace("buy", "Продажа"), row(1, 1, "amend", 3), row(2, 1, "amend", 0)]
    assert merged(tables(a=rows), runner, "side", "action")[0] == [(1, 1), (0, 3), (0, 0)]


def spans(doubts):
    return [
        (one.file, one.line, *(clock.moment_text(edge)[5:16] for edge in one.span)) for _pair, one in doubts
    ]


def test_two_versions_of_one_record_are_doubted_until_the_order_goes(tables, runner):
    fills = [row(1, 1, "trade", 2, trade_id=8)], [row(3, 1, "trade", 3, trade_id=8), row(9, 1, "cancel")]
    events, doubts = merged(tables(a=[row(0, 1), *fills[0]], b=fills[1]), runner, "quantity")
    assert events == [(5,), (2,), (5,)]
    assert spans(doubts) == [
        ("a.csv", 3, "04-01T10:01", "04-01T10:09"),
        ("b.csv", 2, "04-01T10:03", "04-01T10:09"),
    ]


ADD, FILL, LATER = row(0, 1), row(1, 1, "trade", 2), row(2, 2)


@pytest.mark.parametrize(
    ("a", "b", "doubted"),
    [
        ([ADD, FILL], [FILL, LATER], [("b.csv", 2, "04-01T10:01", "04-02T00:00")]),
        ([ADD, FILL, LATER], [FILL, LATER], []),
        ([ADD, FILL, LATER], [ADD, FILL, LATER], []),
        ([ADD], [ADD, FILL, LATER], []),
    ],
    ids=["a rotation", "an overlap", "a copy", "an order is placed once"],
)
def test_only_a_lone_fill_at_the_seam_of_two_files_is_doubted(tables, runner, a, b, doubted):
    events, doubts = merged(tables(a=a, b=b), runner, "order_id")
    assert (events, spans(doubts)) == ([(1,), (1,), (2,)], doubted)


@pytest.mark.parametrize(
    ("now", "dates", "strays"),
    [
        ("2026-04-01", ["2062-04-01"], 1),
        ("2026-04-01", ["2026-05-01", "2027-04-01"], 2),
        ("2026-06-01", ["2026-05-01"], 0),
        ("2026-03-01", ["2026-04-02", "2026-04-06"], 0),
        ("2026-04-01", ["2026-04-13"] * 6, 0),
    ],
    ids=["a year", "two rows", "in the past", "a synthetic log runs on", "and after holidays"],
)
def test_a_future_row_changes_nothing_else(tables, runner, monkeypatch, now, dates, strays):
    monkeypatch.setattr(clock, "now", lambda: clock.parse_moment(f"{now}T12:00"))
    odd = [row(30, 99).replace("2026-04-01", date) for date in dates]
    log = read_log(tables(a=[*odd, *(row(n, n + 1) for n in range(6))], b=[row(9, 9)]), runner)
    doubts = [(one.file, one.line, one.span) for one in log.findings if one.code == "future_row"]
    assert doubts == [("a.csv", 2 + n, None) for n in range(strays)]
    assert log.last_ns == clock.parse_moment("2026-04-01T10:09" if strays else f"{dates[-1]}T10:30")
    if strays:
        assert [file.table.name for file in log.files] == ["a.csv", "b.csv"]
        assert log.files[0].last_heartbeat_ns == clock.parse_moment("2026-04-01T11:05")


def test_activity_adds_up_over_blocks_and_spellings_of_a_symbol(tables, runner):
    rows = [row(1, 1), row(2, 2).replace(",X,", ",Y,"), row(3, 1, "trade").replace(",X,", ",X ,"), row(3, 4)]
    activity = {pair[0]: one for _file, pair, one in read_log(tables(a=rows), runner).activity()}
    ten, seven = 10 * 60, 7 * 10**9
    one, two, three = (MIDNIGHT + (ten + minute) * clock.MINUTE for minute in (1, 2, 3))
    assert activity == {
        "X": (3, 1, one, 2, seven, three, seven, NO_ASK, 0b1010 << ten),
        "Y": (1, 0, two, 3, seven, two, seven, NO_ASK, 0b100 << ten),
    }


def test_activity_has_the_best_price_placed_on_each_side(tables, runner):
    """Neither a cancel nor an order at the market counts."""
    events = [("buy", "add", 5), ("buy", "add", 6), ("buy", "cancel", 7)]
    events += [("sell", "add", 9), ("sell", "add", 0), ("sell", "add", 8), ("sell", "add", 11)]
    rows = [
        row(n, n + 1, action).replace(",buy,", f",{side},").replace(f",{action},7,", f",{action},{price},")
        for n, (side, action, price) in enumerate(events)
    ]
    ((_file, _pair, activity),) = read_log(tables(a=rows), runner).activity()
    assert (activity.best_bid, activity.best_ask) == (6 * 10**9, 8 * 10**9)


def test_a_source_is_last_heard_in_any_of_its_files_up_to_any_moment(tables, runner):
    next_day = row(7, 3).replace("04-01", "04-02")
    files = {"gate-2026-04-01": [row(1, 1), row(5, 2)], "gate-2026-04-02": [next_day], "robot": [row(9, 4)]}
    log = read_log(tables(**files), runner)

    def heard(at):
        moments = log.last_heard(clock.parse_moment(f"2026-04-{at}"))
        return {source: clock.moment_words(moment) for source, moment in moments.items()}

    def words(at):
        return clock.moment_words(clock.parse_moment(f"2026-04-{at}"))

    assert heard("01T11:00") == {}
    assert heard("01T11:04") == {"gate.csv": words("01T11:01")}
    assert heard("02T11:07") == {"gate.csv": words("02T11:07"), "robot.csv": words("01T11:09")}
