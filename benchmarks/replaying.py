"""The replay alone, on one core, against hftbacktest's order-by-order replay of the same events."""

from functools import partial

import numpy as np
from attrs import asdict, filters

from benchmarks import data
from benchmarks.measure import WORK, best_of, peer_seconds, report, timed
from kvant.engine.replay.books import Books, Replay
from kvant.engine.replay.events import Events

_EVENTS = 5_000_000


def _replay(events: Events) -> Books:
    start, end = int(events.time_ns[0]), int(events.time_ns[-1])
    replay = Replay(Books(), np.array([[0, start, end, 100, 22, 0, 0, 0]]), book_count=1, tally_count=1)
    replay.feed(events)
    replay.advance(end)
    return replay.books


def against_hftbacktest() -> None:
    for depth in (500, 50_000):
        events = data.one_book(_EVENTS, depth)
        np.savez(WORK / "events.npz", **asdict(events, filter=filters.exclude("left")))
        (ours,) = best_of(5, partial(timed, partial(_replay, events)))
        peer, books = peer_seconds("hftbacktest", WORK / "events.npz"), _replay(events)
        size = (books.orders.nbytes + books.levels.nbytes) / 2**20
        rates = f"{_EVENTS / ours / 1e6:.1f}M/s; hftbacktest {_EVENTS / peer / 1e6:.1f}M/s"
        report(
            f"replay, a book of {depth:,} orders",
            f"{rates}; ratio {peer / ours:.1f} (at least 3); {size:.1f} MB of book",
        )
