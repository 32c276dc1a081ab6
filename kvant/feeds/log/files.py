"""What is known of one file of a log without opening its runs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.engine.market.calendar import period_of
from kvant.feeds.formats import fix, order_logs, plaza_orders
from kvant.feeds.log import records
from kvant.feeds.log.ingest import Hashed, Piece, Summary
from kvant.feeds.parts.own import Arrivals, Heartbeats, Trace, TradeRows
from kvant.feeds.tables import Table

Pair = tuple[str, str]
_READERS_OF_THE_MARKET = {layout.read for layout in (*order_logs.LAYOUTS, *plaza_orders.LAYOUTS)}


class Activity(NamedTuple):
    """One symbol and account in one period. Every price is a multiple of ``price_gcd``."""

    events: int
    trades: int
    first_add_ns: int
    first_line: int
    price_gcd: int
    #: Bit n is set if it has an event in minute n of the period's date.
    minutes: int

    def joined(self, later: "Activity") -> "Activity":
        return Activity(
            self.events + later.events,
            self.trades + later.trades,
            min(self.first_add_ns, later.first_add_ns),
            self.first_line,
            math.gcd(self.price_gcd, later.price_gcd),
            self.minutes | later.minutes,
        )


@frozen
class Run:
    """``piece`` can make it again, should it be gone from the cache; ``data`` holds it instead."""

    name: str
    first_ns: int
    last_ns: int
    events: int
    resent: bool
    lines_before: int
    #: That of its whole file's times.
    resolution_ns: int
    #: The lowest and the highest of each kind of number that its records have.
    numbers: Mapping[str, Sequence[int]] = field(eq=False, repr=False)
    piece: Piece = field(eq=False, repr=False)
    data: bytes | None = field(default=None, eq=False, repr=False)
    #: A snapshot's orders that all count from ``first_ns``, whatever their own times.
    is_carried: bool = False

    @property
    def file(self) -> str:
        return self.piece.table.name


@frozen(eq=False)
class LogFile:
    """``activity`` is by the start of the period, then by symbol and account as the file spells them."""

    table: Table
    lines: int
    runs: tuple[Run, ...] = ()
    activity: dict[int, dict[Pair, Activity]] = field(factory=dict)
    fills: tuple[TradeRows | Arrivals, ...] = ()
    may_be_cut: bool = False
    #: By the start of the period, the minutes that have a heartbeat, as in ``Activity``; and the last one.
    heartbeats: dict[int, int] = field(factory=dict)
    last_heartbeat_ns: int = 0
    traces: tuple[Ints, ...] = ()
    findings: tuple[Finding, ...] = ()
    #: For each block that has records, their name in the cache and the lines before the block.
    record_names: tuple[tuple[str, int], ...] = ()
    #: The blocks of a plain file, as they were when they were read.
    blocks: tuple[Hashed, ...] = ()

    @classmethod
    def empty(cls, table: Table) -> "LogFile":
        return cls(table, table.header.line if table.form == "text" else 0)

    def extended(self, piece: Piece, summaries: Iterable[Summary]) -> "LogFile":
        lines, runs, activity = self.lines, list(self.runs), dict(self.activity)
        may_be_cut, blocks, packed = False, list(self.blocks), []
        for summary in summaries:
            for run, rows in summary["runs"]:
                runs.append(Run(**run, lines_before=lines, piece=piece))
                period = period_of(run["first_ns"])[0]
                pairs = activity[period] = dict(activity.get(period, {}))
                for symbol, account, events, trades, first_add, line, gcd, minutes in rows:
                    new = Activity(events, trades, first_add, line + lines, gcd, minutes)
                    old = pairs.get((symbol, account))
                    pairs[symbol, account] = old.joined(new) if old else new
            if summary["records"]:
                packed.append((summary["records"], lines, summary["packed"]))
            if piece.start is not None:
                blocks.append(Hashed(piece.start, piece.end, summary["hash"]))
            lines, may_be_cut = lines + summary["lines"], summary.get("may_be_cut", False)
        finest_ns = min((run.resolution_ns for run in runs), default=1)
        runs = [
            run if run.resolution_ns == finest_ns else evolve(run, resolution_ns=finest_ns) for run in runs
        ]
        file = evolve(self, lines=lines, runs=tuple(runs), activity=activity, blocks=tuple(blocks))
        return evolve(file, may_be_cut=may_be_cut).with_records(packed)

    def with_records(self, blocks: Sequence[tuple[str, int, bytes]]) -> "LogFile":
        """Each block's are given by their name, the lines before the block, and their bytes."""
        new = [one for _name, lines, data in blocks for one in records.unpack(data, self.table.name, lines)]
        beats = [one.time_ns for one in new if isinstance(one, Heartbeats) and len(one.time_ns)]
        heartbeats = dict(self.heartbeats)
        for minute in np.unique(np.concatenate(beats) // clock.MINUTE).tolist() if beats else ():
            moment = minute * clock.MINUTE
            period, of_day = period_of(moment)[0], clock.time_of_day(moment) // clock.MINUTE
            heartbeats[period] = heartbeats.get(period, 0) | 1 << of_day
        return evolve(
            self,
            fills=(*self.fills, *(one for one in new if isinstance(one, TradeRows | Arrivals))),
            heartbeats=heartbeats,
            last_heartbeat_ns=max([self.last_heartbeat_ns, *(int(times.max()) for times in beats)]),
            traces=(*self.traces, *(one.rows for one in new if isinstance(one, Trace))),
            findings=(*self.findings, *(one for one in new if isinstance(one, Finding))),
            record_names=(*self.record_names, *(block[:2] for block in blocks)),
        )

    @cached_property
    def is_trades_only(self) -> bool:
        """A drop copy with fills but never an order."""
        if self.table.layout != fix.LAYOUT or not self.runs:
            return False
        return all(one.trades == one.events for pairs in self.activity.values() for one in pairs.values())

    @property
    def is_snapshot(self) -> bool:
        """It lists the orders that rested at one moment, and has no habit of writing."""
        return self.table.layout.read is plaza_orders.read_snapshot

    @cached_property
    def is_anonymous(self) -> bool:
        """It is in a layout that the whole market's log has, and names no account."""
        layout = self.table.layout
        if layout.read not in _READERS_OF_THE_MARKET:
            return False
        if not self.runs:
            return not {"account", "client_code"} & layout.bind(self.table.header.names).keys()
        return not any(account for pairs in self.activity.values() for _symbol, account in pairs)
