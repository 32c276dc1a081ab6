"""The active side of trades that have neither a counter order nor a flag, from their orders' arrival."""

from functools import lru_cache

import numpy as np
from attrs import evolve

from kvant.common.clock import DAY, SECOND
from kvant.common.words import _
from kvant.engine.replay.events import ADD
from kvant.engine.rewards.trades import ACTIVE, PASSIVE, UNKNOWN_SIDE, Trades
from kvant.feeds.log.files import Run
from kvant.feeds.log.index import Log
from kvant.feeds.store import Store


def with_inferred_sides(trades: Trades, log: Log, store: Store, start_ns: int, end_ns: int) -> Trades:
    """A fill at the moment of its order's arrival is active. Without the order, it stays unknown."""
    doubts = [one for one in trades.findings if one.code == "unknown_side" and one.concerns(start_ns, end_ns)]
    if not doubts:
        return trades
    rows, findings = trades.rows.copy(), [one for one in trades.findings if one not in doubts]
    unknown = np.flatnonzero((rows["role"] == UNKNOWN_SIDE) & ~rows["negotiated"])
    for doubt in doubts:
        first_ns, stop_ns = doubt.span or (start_ns, end_ns)
        own = unknown[(first_ns <= rows["time_ns"][unknown]) & (rows["time_ns"][unknown] < stop_ns)]
        wanted, arrived = rows["order_id"][own].tobytes(), dict[int, int]()
        for run in log.runs(first_ns - DAY, stop_ns + SECOND):
            arrived |= _arrivals(run, wanted, store)
        roles = [
            _role(time, arrived.get(order)) for time, order in rows[own][["time_ns", "order_id"]].tolist()
        ]
        rows["role"][own], left = roles, own[np.equal(roles, UNKNOWN_SIDE)]
        if len(left) < len(own):
            findings.append(evolve(doubt, code="assumed_side", count=len(own) - len(left)))
        if len(left):
            file, line = trades.files[rows["file"][left[0]]], int(rows["line"][left[0]])
            example = _("a trade in {symbol}", symbol=trades.keys[rows["symbol"][left[0]]])
            findings.append(evolve(doubt, example=example, count=len(left), file=file, line=line))
    return Trades(rows, trades.keys, trades.accounts, trades.files, findings)


def _role(traded_ns: int, arrived_ns: int | None) -> int:
    """A time in whole seconds may stand for any moment of its second."""
    if arrived_ns is None:
        return UNKNOWN_SIDE
    step = 1 if traded_ns % SECOND and arrived_ns % SECOND else SECOND
    return ACTIVE if traded_ns // step == arrived_ns // step else PASSIVE


@lru_cache(maxsize=256)
def _arrivals(run: Run, order_ids: bytes, store: Store) -> dict[int, int]:
    """Kept, because a followed log is asked again and again."""
    from kvant.feeds.log.merge import open_run

    events = open_run(run, store)
    wanted = np.isin(events.column("order_id"), np.frombuffer(order_ids, dtype=np.int64))
    rows = np.flatnonzero(wanted & (events.column("kind") >> 1 == ADD))
    return dict(
        zip(events.column("order_id", rows).tolist(), events.column("time_ns", rows).tolist(), strict=True)
    )
