"""Whether two readings of a log have the same events before a moment, wherever their runs were cut."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve

from kvant.common.errors import InputError
from kvant.common.keys import key_of
from kvant.feeds.log.files import Run
from kvant.feeds.log.merge import open_run
from kvant.feeds.store import Store

_WORD = 2**64


def have_same_events(old: Sequence[Run], new: Sequence[Run], moment: int, store: Store) -> bool:
    """Compares the events before a moment. A run that both have is not opened."""
    olds = {key_of(run): run for run in old if run.first_ns < moment}
    news = {key_of(run): run for run in new if run.first_ns < moment}
    try:
        lost = sum(_checksum(olds[key], moment, store) for key in olds.keys() - news.keys())
    except InputError:
        return False  # An old run has left the cache, and its file has changed.
    gained = sum(_checksum(news[key], moment, store) for key in news.keys() - olds.keys())
    return (gained - lost) % _WORD == 0


def _checksum(run: Run, moment: int, store: Store) -> int:
    """Returns the sum of a hash of each event before a moment. Each hash takes in every column."""
    events = open_run(run, store)
    rows = slice(0, events.position(moment))
    # What is left of the run once all that depends on its cut is gone: its file, and how it is read.
    first_ns = run.first_ns if run.is_carried else 0
    source = key_of(evolve(run, name="", first_ns=first_ns, last_ns=0, events=0, lines_before=0, numbers={}))
    owners = np.array([_odd_word(source, pair) for pair in events.pairs])
    columns = {name: events.column(name, rows) for name in events.names}
    columns["price"] = events.price_units(rows)
    columns["line"] = events.lines(rows) + run.lines_before
    hashes = owners[columns.pop("pair")]
    for name, column in columns.items():
        hashes += column.view(np.uint64) * _odd_word(name)
    for step in range(3):
        hashes ^= hashes >> np.uint64(32)
        hashes *= _odd_word(step)
    return int(hashes.sum())


def _odd_word(*values: object) -> np.uint64:
    return np.uint64(int(key_of(values), 16) % _WORD | 1)
