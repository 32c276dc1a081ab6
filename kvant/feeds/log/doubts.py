"""Rows of a log that may or may not be repeats, and for how long each leaves its book in doubt."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.engine.replay.events import CANCEL
from kvant.feeds.log.activity import Pair
from kvant.feeds.log.files import Run
from kvant.feeds.log.spool import Unpacked

#: Opens one of a day's runs, by its position.
Opener = Callable[[int], Unpacked]


def doubts_of_rows(
    runs: Sequence[Run], opened: Opener, rows_by_run: Mapping[int, Ints], example: str, day_end_ns: int
) -> Iterator[tuple[Pair, Finding]]:
    """Yields a doubt for each run, symbol and account that has any of these rows.

    It lasts until the last of their orders is cancelled, or else until the day ends.
    """
    orders = {n: opened(n).column("order_id", rows) for n, rows in rows_by_run.items() if len(rows)}
    if not orders:
        return
    cancelled_ns = _last_cancels(len(runs), opened, np.concatenate(list(orders.values())))
    for n, order_id in orders.items():
        run, columns, rows = runs[n], opened(n), rows_by_run[n]
        pair, time_ns = columns.column("pair", rows), columns.column("time_ns", rows)
        gone_ns = np.array([cancelled_ns.get(order, -1) for order in order_id.tolist()])
        gone_ns = np.where(gone_ns > time_ns, gone_ns, day_end_ns)
        for number in np.unique(pair).tolist():
            mine = pair == number
            line = int(columns.lines(rows[mine]).min()) + run.lines_before
            span = int(time_ns[mine].min()), int(gone_ns[mine].max())
            doubt = Finding("repeated_rows", example, mine.sum(), file=run.file, line=line, span=span)
            yield columns.pairs[number], doubt


def _last_cancels(run_count: int, opened: Opener, order_ids: Ints) -> dict[int, int]:
    """Returns the moment at which each of these orders is last cancelled."""
    moments: dict[int, int] = {}
    for columns in map(opened, range(run_count)):
        order_id = columns.column("order_id")
        rows = np.flatnonzero((columns.column("kind") >> 1 == CANCEL) & np.isin(order_id, order_ids))
        cancels = zip(order_id[rows].tolist(), columns.column("time_ns", rows).tolist(), strict=True)
        for order, time_ns in cancels:
            moments[order] = max(moments.get(order, 0), time_ns)
    return moments
