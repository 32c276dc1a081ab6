"""Logs that tell the same events at different resolutions."""

import random
from itertools import pairwise

import pytest

from kvant.common import clock
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.reading import read_log
from kvant.desk.jobs.runner import Runner
from kvant.engine.replay.events import ADD, CANCEL, TRADE
from kvant.feeds.containers import text
from kvant.feeds.folder import Folder
from kvant.feeds.log import merge
from tests.helpers import ORDERS, write

START = clock.parse_moment("2026-04-01T10:00")
WORDS = {ADD: "add", TRADE: "trade", CANCEL: "cancel"}
MILLISECOND = 10**6


def save(path, events):
    """An event is its nanoseconds after 10:00, its order and its action."""
    rows = (
        f"2026-04-01 10:00:{ns // clock.SECOND:02}.{ns % clock.SECOND:09},X,buy,{order},{WORDS[action]},7,1,"
        for ns, order, action in events
    )
    write(path, ORDERS, *rows)


def merged(root, cuts=()):
    runner = Runner(Cache.open())
    runs = read_log(Folder(root).logs(), runner).runs(0, clock.NEVER)
    day = merge.Merge(runs, {("X", ""): (0, 10**9)}, runner.cache)
    return [
        event
        for span in pairwise([0, *(START + cut for cut in cuts), clock.NEVER])
        for events, _session in day.batches(*span)
        for event in zip((events.time_ns - START).tolist(), events.order_id, events.action, strict=True)
    ]


@pytest.mark.parametrize("rounds", [False, True], ids=["cut short", "rounded"])
@pytest.mark.parametrize("unit_ns", [1000, MILLISECOND, clock.SECOND])
def test_coarse_copies_change_nothing_wherever_the_day_is_cut(tmp_path, monkeypatch, unit_ns, rounds):
    monkeypatch.setattr(text, "BLOCK_BYTES", 2000)
    monkeypatch.setattr(merge, "SLICE_EVENTS", 64)
    chance, events = random.Random(unit_ns), []
    for order in range(1, 40):
        actions = [ADD, *[TRADE] * chance.randrange(6), CANCEL]
        placed = chance.randrange(20 * unit_ns)
        times = sorted(placed + ns for ns in chance.sample(range(4 * unit_ns), len(actions)))
        events += [(ns, order, action) for ns, action in zip(times, actions, strict=True)]
    events.sort()
    save(tmp_path / "fine.csv", events)
    half_ns = unit_ns // 2 if rounds else 0
    save(tmp_path / "coarse.csv", [((ns + half_ns) // unit_ns * unit_ns, *rest) for ns, *rest in events])
    save(tmp_path / "seconds.csv", [(ns - ns % clock.SECOND, *rest) for ns, *rest in events[:60]])
    assert merged(tmp_path) == events
    assert merged(tmp_path, sorted(chance.sample(range(24 * unit_ns), 8))) == events


@pytest.mark.parametrize("cuts", [(), (1,), (400 * MILLISECOND,)])
def test_what_only_the_coarse_log_has_follows_the_finer_events_of_its_order(tmp_path, cuts):
    added = 400 * MILLISECOND
    save(tmp_path / "fine.csv", [(added, 1, ADD), (added + MILLISECOND, 2, CANCEL)])
    save(tmp_path / "coarse.csv", [(0, 1, ADD), (0, 1, TRADE), (0, 1, CANCEL), (0, 2, ADD)])
    assert merged(tmp_path, cuts) == [
        (0, 2, ADD),
        (added, 1, ADD),
        (added, 1, TRADE),
        (added, 1, CANCEL),
        (added + MILLISECOND, 2, CANCEL),
    ]


def test_a_coarse_log_does_not_make_two_finer_fills_one(tmp_path):
    first, second = (100 * MILLISECOND, 1, TRADE), (200 * MILLISECOND, 1, TRADE)
    save(tmp_path / "a.csv", [first])
    save(tmp_path / "b.csv", [second])
    save(tmp_path / "coarse.csv", [(0, 1, TRADE)])
    assert merged(tmp_path) == [first, second]
