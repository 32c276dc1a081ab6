"""Rows of a log that may or may not be repeats, and for how long each leaves its book in doubt."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence

import numpy as np

from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.engine.replay.events import CANCEL
from kvant.feeds.log.files import Pair, Run
from kvant.feeds.log.spool import Unpacked


class Doubter:
    """``end_ns`` is the end of the runs' day, when every order goes."""

    def __init__(
        self, runs: Sequence[Run], opened: Callable[[int], Unpacked], pairs: Container[Pair], end_ns: int
    ) -> None:
        self._runs, self._opened, self._pairs, self._end_ns = runs, opened, pairs, end_ns

    def doubts(self, rows_by_run: Mapping[int, Ints], example: str) -> Iterator[tuple[Pair, Finding]]:
        """One for each run, symbol and account. It lasts until the last of its orders is cancelled."""
        orders = {n: self._opened(n).column("order_id", rows) for n, rows in rows_by_run.items() if len(rows)}
        cancelled = self._cancels(np.concatenate(list(orders.values()))) if orders else {}
        for n, order_id in orders.items():
            run, unpacked, rows = self._runs[n], self._opened(n), rows_by_run[n]
            pair, time_ns = unpacked.column("pair", rows), unpacked.column("time_ns", rows)
            gone_ns = np.array([cancelled.get(order, -1) for order in order_id.tolist()])
            gone_ns = np.where(gone_ns > time_ns, gone_ns, self._end_ns)
            for number in np.unique(pair).tolist():
                if unpacked.pairs[number] in self._pairs:
                    mine = pair == number
                    line = int(unpacked.lines(rows[mine]).min()) + run.lines_before
                    span = int(time_ns[mine].min()), int(gone_ns[mine].max())
                    doubt = Finding("repeated_rows", example, mine.sum(), file=run.file, line=line, span=span)
                    yield unpacked.pairs[number], doubt

    def _cancels(self, order_ids: Ints) -> dict[int, int]:
        """When each of these orders is last cancelled."""
        moments: dict[int, int] = {}
        for n in range(len(self._runs)):
            unpacked = self._opened(n)
            order_id = unpacked.column("order_id")
            rows = np.flatnonzero((unpacked.column("kind") >> 1 == CANCEL) & np.isin(order_id, order_ids))
            for order, time_ns in zip(
                order_id[rows].tolist(), unpacked.column("time_ns", rows).tolist(), strict=True
            ):
                moments[order] = max(moments.get(order, 0), time_ns)
        return moments
