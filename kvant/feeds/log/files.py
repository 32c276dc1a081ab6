"""What is known of one file of a log without opening its runs."""

import re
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
from kvant.feeds.join.rows import last_of_each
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
    #: The identity, revision and line of each deletion in its file that may take back one of its records.
    deleted: tuple[tuple[int, int, int], ...] = ()


@frozen(eq=False)
class LogFile:
    """One file of a log: its runs, who was active when, and the parts that are not events."""

    block_divisor: ClassVar[int] = 1

    table: Table
    runs: tuple[Run, ...] = ()
    #: By the start of the period.
    activity: dict[int, ActivityTable] = field(factory=dict)
    fills: tuple[TradeRows, ...] = ()
    #: The last heartbeat of each second, in order; whether they are caught up; and those that sign off.
    heard_ns: Ints = field(factory=lambda: np.zeros(0, dtype=np.int64))
    is_caught_up: bool = False
    sign_offs_ns: frozenset[int] = frozenset()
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
        return self._with_runs(block).with_parts(block.parts())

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

    def with_parts(self, parts: Sequence[Part]) -> "LogFile":
        """Returns the file with more of the parts that are not events."""
        beats = [one for one in parts if isinstance(one, Heartbeats)]
        heard_ns = self.heard_ns
        if beats:
            heard_ns = np.sort(np.concatenate([heard_ns, *(one.time_ns for one in beats)]), kind="stable")
            heard_ns = heard_ns[last_of_each(heard_ns // clock.SECOND)]
        sign_offs = (one.time_ns.tolist() for one in beats if one.is_sign_off)
        return evolve(
            self,
            fills=(*self.fills, *(one for one in parts if isinstance(one, TradeRows))),
            heard_ns=heard_ns,
            is_caught_up=self.is_caught_up or any(one.is_caught_up for one in beats),
            sign_offs_ns=self.sign_offs_ns.union(*sign_offs),
            traces=(*self.traces, *(one.rows for one in parts if isinstance(one, Trace))),
            deletions=(*self.deletions, *(one for one in parts if isinstance(one, Deletions))),
            findings=(*self.findings, *(one for one in parts if isinstance(one, Finding))),
        )

    def last_heard(self, at: int = clock.NEVER) -> int:
        """Returns the moment of its last heartbeat up to a moment, or 0 if there is none."""
        count = np.searchsorted(self.heard_ns, at, side="right")
        return int(self.heard_ns[count - 1]) if count else 0

    @property
    def last_heartbeat_ns(self) -> int:
        return self.last_heard()

    @cached_property
    def heartbeats(self) -> dict[int, int]:
        """By the start of the period, the minutes that have a heartbeat, as in ``Activity``."""
        by_period = {}
        rest_ns = self.heard_ns
        while len(rest_ns):
            start_ns, end_ns = period_of(int(rest_ns[0]))
            own_ns, rest_ns = np.split(rest_ns, [np.searchsorted(rest_ns, end_ns)])
            is_heard = np.bincount(clock.time_of_day(own_ns) // clock.MINUTE) > 0
            by_period[start_ns] = int.from_bytes(np.packbits(is_heard, bitorder="little").tobytes(), "little")
        return by_period

    @cached_property
    def source(self) -> str:
        """Its name without its dates and numbers, which is the same for all of a writer's files."""
        return re.sub(r"(?=[\d_.-]{4})[\d_.-]*[\d_-]|\.\d+", "", self.table.name)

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
