"""The active side of trades that have neither a counter order nor a flag, from their orders' arrival."""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.keys import key_of
from kvant.common.memory import Memory
from kvant.common.units import BLANK, Codes, Ints
from kvant.common.words import _
from kvant.engine.market.calendar import Calendar
from kvant.engine.replay.events import ADD, TRADE
from kvant.engine.rewards.trades import ACTIVE, PASSIVE, TAKEN_FOR_REPEAT, UNKNOWN_SIDE, Rows, Trades
from kvant.feeds.join.resolution import earliest_moment
from kvant.feeds.join.rows import latest_before
from kvant.feeds.log.index import Log, Run
from kvant.feeds.store import Store

_EVENT = np.dtype([("order_id", "i8"), ("time_ns", "i8"), ("action", "i1")])
#: A followed log is asked again and again, and mostly has the same runs and trades.
_ROLES_BY_DATE = Memory(128)
_EVENTS_BY_RUN = Memory(1024)


def with_inferred_sides(trades: Trades, log: Log, store: Store, start_ns: int, end_ns: int) -> Trades:
    """Returns the trades with the unknown sides of a span inferred, where the log has their orders."""
    doubts = [one for one in trades.findings if one.code == "unknown_side" and one.concerns(start_ns, end_ns)]
    if not doubts:
        return trades
    rows = trades.rows.copy()
    findings = [one for one in trades.findings if one not in doubts]
    unknown = np.flatnonzero((rows["role"] == UNKNOWN_SIDE) & ~rows["negotiated"])
    unknown_ns = rows["time_ns"][unknown]
    for doubt in doubts:
        first, stop = np.searchsorted(unknown_ns, doubt.span or (start_ns, end_ns))
        own = unknown[first:stop]
        rows["role"][own] = _roles_by_log(rows[own], log, store)
        findings += _findings(doubt, rows[own], trades)
    return Trades(rows, trades.keys, trades.accounts, trades.files, findings)


def roles_by_arrival(trades: Rows, events: Rows, log_resolution_ns: int) -> Codes:
    """Returns the role of each trade: active if it came at the moment of its order's arrival.

    The two times are compared at the coarser resolution. A trade whose order had not arrived by then, in
    these events of a log, stays unknown.
    """
    traded_ns = trades["time_ns"]
    unit_ns = np.maximum(trades["resolution_ns"], log_resolution_ns).astype(np.int64)
    moment_ns = traded_ns // unit_ns * unit_ns
    # No order trades before it arrives, so an arrival that is a little later has been rounded up.
    before_ns = np.maximum(moment_ns + unit_ns, traded_ns + log_resolution_ns // 2 + 1)
    arrived_ns = _latest(events, ADD, trades["order_id"], before_ns)
    filled_ns = _latest(events, TRADE, trades["order_id"], before_ns)
    # A trade that is a little later may have been rounded up too, but only the log's own fill can show that.
    earliest_ns = earliest_moment(traded_ns, trades["resolution_ns"])
    is_rounded = (filled_ns == arrived_ns) & (arrived_ns >= earliest_ns)
    on_arrival = (arrived_ns >= moment_ns) | is_rounded
    return np.select([arrived_ns == BLANK, on_arrival], [UNKNOWN_SIDE, ACTIVE], PASSIVE)


def _latest(events: Rows, action: int, order_id: Ints, before_ns: Ints) -> Ints:
    """Returns the time of each order's last such event before a moment, or BLANK."""
    events = events[events["action"] == action]
    latest = latest_before(events["order_id"], events["time_ns"], order_id, before_ns)
    return np.append(events["time_ns"], BLANK)[latest]


def _roles_by_log(trades: Rows, log: Log, store: Store) -> Codes:
    """Returns the roles of one date's trades. Of the logs that have an order, the finest decides."""
    runs = runs_around(log, trades["time_ns"])
    columns = [trades[name] for name in ("time_ns", "order_id", "resolution_ns")]
    key = key_of(columns, [run.name for run in runs], np.array([run.resolution_ns for run in runs]))
    roles: Codes | None = _ROLES_BY_DATE.recall(key)
    if roles is None:
        roles = np.full(len(trades), UNKNOWN_SIDE, dtype=np.int8)
        for unit_ns in sorted({run.resolution_ns for run in runs}):
            alike = [run for run in runs if run.resolution_ns == unit_ns]
            events = adds_and_fills(alike, trades["order_id"], store)
            roles = np.where(roles == UNKNOWN_SIDE, roles_by_arrival(trades, events, unit_ns), roles)
        _ROLES_BY_DATE.keep(key, roles)
    return roles


def runs_around(log: Log, traded_ns: Ints) -> list[Run]:
    """Returns the runs in which the orders of trades at these times may have arrived."""
    first_ns, last_ns = int(traded_ns.min()), int(traded_ns.max())
    calendar = Calendar()
    day_start_ns = calendar.span(calendar.trading_day(first_ns))[0]
    return log.runs(min(day_start_ns, first_ns - clock.DAY), last_ns + clock.SECOND)


def adds_and_fills(runs: Sequence[Run], order_ids: Ints, store: Store | None) -> Rows:
    """Returns the events of the runs that add or fill any of these orders."""
    order_ids = np.sort(order_ids)
    found = [np.zeros(0, _EVENT)]
    for run in runs:
        lowest, highest = run.numbers["order_id"]
        wanted = order_ids[np.searchsorted(order_ids, lowest) : np.searchsorted(order_ids, highest, "right")]
        if not len(wanted):
            continue
        key = key_of(run.name, wanted)
        events = _EVENTS_BY_RUN.recall(key)
        if events is None:
            events = _read_events(run, wanted, store)
            _EVENTS_BY_RUN.keep(key, events)
        found.append(events)
    return np.concatenate(found)


def _read_events(run: Run, order_ids: Ints, store: Store | None) -> Rows:
    from kvant.feeds.log.merge import open_run

    columns = open_run(run, store)
    action = columns.column("kind", dtype=np.int8) >> 1
    rows = np.flatnonzero((action == ADD) | (action == TRADE))
    rows = rows[np.isin(columns.column("order_id", rows), order_ids)]
    events = np.zeros(len(rows), _EVENT)
    events["order_id"] = columns.column("order_id", rows)
    events["time_ns"] = columns.column("time_ns", rows)
    events["action"] = action[rows]
    return events


def _findings(doubt: Finding, rows: Rows, trades: Trades) -> Iterator[Finding]:
    """Yields what is left of one date's doubt, and a note on the sides that were inferred."""
    rows = rows[rows["certainty"] != TAKEN_FOR_REPEAT]
    is_unknown = rows["role"] == UNKNOWN_SIDE
    for code, own in (("assumed_side", rows[~is_unknown]), ("unknown_side", rows[is_unknown])):
        if len(own):
            yield evolve(
                doubt,
                code=code,
                example=_("a trade in {symbol}", symbol=trades.keys[own["symbol"][0]]),
                count=len(own),
                file=trades.files[own["file"][0]],
                line=int(own["line"][0]),
                span=(int(own["time_ns"][0]), int(own["time_ns"][-1]) + 1),
            )
