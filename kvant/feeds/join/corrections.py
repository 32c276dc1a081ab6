"""Trades with no counter order, as their orders correct them: with true dates, and each listed once."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from attrs import asdict, evolve, frozen

from kvant.common.clock import NEVER
from kvant.common.errors import InputError
from kvant.common.units import Flags, Ints
from kvant.engine.replay.events import ADD
from kvant.feeds.containers.frame import Coded
from kvant.feeds.formats.states import ORDER, Rows
from kvant.feeds.join.sides import adds_and_fills, runs_around
from kvant.feeds.log.index import Log, LogFile
from kvant.feeds.parts.own import Fills, TradeRows
from kvant.feeds.parts.part import Part
from kvant.feeds.reading.batches import Batch
from kvant.feeds.reading.reader import read_tables
from kvant.feeds.store import Store
from kvant.feeds.tables import Table

#: A trade's row in its table, and its true time; or DROPPED, if another table lists the trade better.
CORRECTION = np.dtype([("row", "i8"), ("time_ns", "i8")])
DROPPED = -1


@frozen
class CorrectedTrades:
    """One table of trades, with its corrections and its ``other`` parts."""

    batches: Sequence[Batch]
    resolution_ns: int
    corrections: Rows
    others: Sequence[Part]

    def parts(self) -> Iterator[Part]:
        corrected_row = self.corrections["row"]
        stop = 0
        for batch in self.batches:
            part = batch.part()
            assert isinstance(part, Fills)
            start, stop = stop, stop + len(part.trades.line)
            own = self.corrections[(start <= corrected_row) & (corrected_row < stop)]
            time_ns = part.trades.time_ns.copy()
            time_ns[own["row"] - start] = own["time_ns"]
            trades = evolve(part.trades, time_ns=time_ns, resolution_ns=self.resolution_ns)
            is_kept = time_ns != DROPPED
            if is_kept.any():
                yield trades if is_kept.all() else _rows_of(trades, is_kept)
        yield from self.others


def corrections_to(fills: Rows, time_ns: Ints) -> Rows:
    """Returns the corrections that give these fills these times."""
    corrections = np.zeros(len(fills), CORRECTION)
    corrections["row"] = fills["row"]
    corrections["time_ns"] = time_ns
    return corrections


def logged_orders(fills: Rows, logs: Sequence[Table], store: Store | None) -> Rows:
    """Returns the fills' orders as logs of events add them. A broken log is refused when it is replayed."""
    files = []
    for table in logs:
        with suppress(InputError):
            files += [reading.content for reading in read_tables([(table, None)], LogFile, store)]
    events = adds_and_fills(runs_around(Log(files), fills["time_ns"]), fills["order_id"], store)
    adds = events[events["action"] == ADD]
    orders = np.zeros(len(adds), ORDER)
    orders["order_id"] = adds["order_id"]
    orders["time_ns"] = adds["time_ns"]
    orders["withdrawn_ns"] = NEVER
    return orders


def _rows_of(trades: TradeRows, rows: Flags) -> TradeRows:
    columns = asdict(trades, recurse=False)
    cut: dict[str, Any] = {name: c[rows] for name, c in columns.items() if isinstance(c, np.ndarray | Coded)}
    return evolve(trades, **cut)
