"""What is known of one file of a log without opening its runs."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np
from attrs import evolve, field, frozen

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.keys import NOT_AN_INPUT
from kvant.common.units import Ints
from kvant.engine.market.calendar import period_of
from kvant.feeds.formats import fix, order_logs, plaza_orders
from kvant.feeds.join.resolution import resolution_of
from kvant.feeds.log.activity import ActivityTable
from kvant.feeds.parts.own import Deletions, Heartbeats, OrderRows, Trace, TradeRows
from kvant.feeds.parts.part import Part
from kvant.feeds.reading.blocks import PackedRows, PlacedBlock, Remake
from kvant.feeds.store import Store
from kvant.feeds.tables import Table

_READERS_OF_THE_MARKET = {layout.read for layout in (*order_logs.LAYOUTS, *plaza_orders.LAYOUTS)}


@frozen(kw_only=True)
class Run:
    """Events of one block and one trading day, in time order. ``name`` is the hash of their packed bytes."""

    name: str = ""
    file: str = ""
    first_ns: int
    last_ns: int
    events: int
    resent: bool
    lines_before: int = 0
    #: That of its whole file's times.
    resolution_ns: int
    #: The lowest and the highest of each kind of number that its records have.
    numbers: Mapping[str, Sequence[int]] = field(eq=False, repr=False)
    #: Its bytes, if they are in no store; and what writes them again, should the store lose them.
    data: bytes | None = field(default=None, eq=False, repr=False, metadata=NOT_AN_INPUT)
    remake: Remake | None = field(default=None, eq=False, repr=False, metadata=NOT_AN_INPUT)
    #: A snapshot's orders that all count from ``first_ns``, whatever their own times.
    is_carried: bool = False
    #: The identity and the revision of each deletion in its file that may take back one of its records.
    deleted: tuple[tuple[int, int], ...] = ()


@frozen(eq=False)
class LogFile:
    """One file of a log: its runs, who was active when, and the parts that are not events."""

    block_divisor: ClassVar[int] = 1

    table: Table
    runs: tuple[Run, ...] = ()
    #: By the start of the period.
    activity: dict[int, ActivityTable] = field(factory=dict)
    fills: tuple[TradeRows, ...] = ()
    #: By the start of the period, the minutes that have a heartbeat, as in ``Activity``; and the last one.
    heartbeats: dict[int, int] = field(factory=dict)
    last_heartbeat_ns: int = 0
    traces: tuple[Ints, ...] = ()
    deletions: tuple[Deletions, ...] = ()
    findings: tuple[Finding, ...] = ()

    @classmethod
    def empty(cls, table: Table) -> "LogFile":
        return cls(table)

    @staticmethod
    def packed(part: Part) -> Iterator[Part | PackedRows]:
        """Yields events as packed runs, and any other part as it is."""
        from kvant.feeds.log import spool

        if not isinstance(part, OrderRows):
            yield part
            return
        for rows in spool.cut_into_runs(part):
            data, activity = spool.pack(rows)
            run = Run(
                first_ns=int(rows.time_ns[0]),
                last_ns=int(rows.time_ns[-1]),
                events=len(rows.time_ns),
                resent=rows.resent,
                resolution_ns=rows.resolution_ns or resolution_of(rows.time_ns),
                numbers=spool.number_spans(rows),
            )
            yield PackedRows(data, (run, activity))

    def extended(self, block: PlacedBlock, store: Store | None = None) -> "LogFile":
        """Returns the file with one more block."""
        return self._with_runs(block)._with_parts(block.parts())

    def _with_runs(self, block: PlacedBlock) -> "LogFile":
        runs, activity = list(self.runs), dict(self.activity)
        for stored in block.parsed.stored:
            run, of_run = stored.about
            place = {"file": block.file, "lines_before": block.lines_before, "remake": block.remake}
            runs.append(evolve(run, name=stored.name, data=stored.data, **place))
            period, of_run = period_of(run.first_ns)[0], of_run.shifted(block.lines_before)
            activity[period] = activity[period].joined(of_run) if period in activity else of_run
        finest_ns = min((run.resolution_ns for run in runs), default=1)
        runs = [
            run if run.resolution_ns == finest_ns else evolve(run, resolution_ns=finest_ns) for run in runs
        ]
        return evolve(self, runs=tuple(runs), activity=activity)

    def _with_parts(self, parts: Sequence[Part]) -> "LogFile":
        beats = [one.time_ns for one in parts if isinstance(one, Heartbeats) and len(one.time_ns)]
        heartbeats = dict(self.heartbeats)
        for minute in np.unique(np.concatenate(beats) // clock.MINUTE).tolist() if beats else ():
            moment = minute * clock.MINUTE
            period, of_day = period_of(moment)[0], clock.time_of_day(moment) // clock.MINUTE
            heartbeats[period] = heartbeats.get(period, 0) | 1 << of_day
        return evolve(
            self,
            fills=(*self.fills, *(one for one in parts if isinstance(one, TradeRows))),
            heartbeats=heartbeats,
            last_heartbeat_ns=max([self.last_heartbeat_ns, *(int(times.max()) for times in beats)]),
            traces=(*self.traces, *(one.rows for one in parts if isinstance(one, Trace))),
            deletions=(*self.deletions, *(one for one in parts if isinstance(one, Deletions))),
            findings=(*self.findings, *(one for one in parts if isinstance(one, Finding))),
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
