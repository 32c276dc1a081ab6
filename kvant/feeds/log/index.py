"""What is known of the folder's logs without opening their runs: where the events are, and whose."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve, field, frozen

from kvant.common import clock
from kvant.common.clock import NEVER
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.engine.market.calendar import period_of
from kvant.feeds.formats import fix
from kvant.feeds.log import records
from kvant.feeds.log.ingest import Piece, Summary
from kvant.feeds.parts.own import Arrivals, Heartbeats, Trace, TradeRows
from kvant.feeds.tables import Table

Pair = tuple[str, str]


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
    #: The lowest and the highest of each kind of number that its records have.
    numbers: Mapping[str, Sequence[int]] = field(eq=False, repr=False)
    piece: Piece = field(eq=False, repr=False)
    data: bytes | None = field(default=None, eq=False, repr=False)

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

    @classmethod
    def empty(cls, table: Table) -> "LogFile":
        return cls(table, table.header.line if table.form == "text" else 0)

    def extended(self, piece: Piece, summaries: Iterable[Summary]) -> "LogFile":
        lines, runs, activity = self.lines, list(self.runs), dict(self.activity)
        may_be_cut, blocks = False, []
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
                blocks.append((summary["records"], lines, summary["packed"]))
            lines, may_be_cut = lines + summary["lines"], summary.get("may_be_cut", False)
        file = evolve(self, lines=lines, runs=tuple(runs), activity=activity, may_be_cut=may_be_cut)
        return file.with_records(blocks)

    def with_records(self, blocks: Sequence[tuple[str, int, bytes]]) -> "LogFile":
        """Each block's are given by their name, the lines before the block, and their bytes."""
        new = [one for _name, lines, data in blocks for one in records.unpack(data, self.table.name, lines)]
        beats = [one.time_ns for one in new if isinstance(one, Heartbeats) and len(one.time_ns)]
        heartbeats = dict(self.heartbeats)
        for minute in np.unique(np.concatenate(beats) // clock.MINUTE).tolist() if beats else ():
            moment = minute * clock.MINUTE
            period, of_day = period_of(moment)[0], (moment + clock.MOSCOW) % clock.DAY // clock.MINUTE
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

    @property
    def is_trades_only(self) -> bool:
        """A drop copy with fills but never an order."""
        known = (
            [one for pairs in self.activity.values() for one in pairs.values()]
            if self.table.layout == fix.LAYOUT
            else []
        )
        return bool(known) and all(one.trades == one.events for one in known)


class Log:
    """Files are ordered by their times, so that the parts of a log that was split follow each other."""

    def __init__(self, files: Iterable[LogFile], held_back: Sequence[str] = ()) -> None:
        every = sorted(files, key=_file_order)
        self.fills = [fills for file in every for fills in file.fills]
        self.files = [file for file in every if not file.is_trades_only]
        self.trades_only = [file.table.name for file in every if file not in self.files]
        self.findings = [
            *(
                Finding("trades_only", _("{file}, used only for fees", file=name))
                for name in self.trades_only
            ),
            *(
                Finding("unfinished_line", _("the last line"), file=file.table.name, line=file.lines)
                for file in every
                if file.may_be_cut
            ),
            *(
                Finding("unfinished_line", _("the last line is held back until it is whole"), file=name)
                for name in held_back
            ),
            *(finding for file in every for finding in file.findings),
            *_reviews(every),
        ]

    def require_orders(self, otherwise: InputError) -> None:
        if not self.files and self.trades_only:
            raise InputError(
                _("is a FIX drop copy in trades-only mode: with no orders in it, no book can be built"),
                self.trades_only[0],
                code="missing_data",
            )
        if not self.files:
            raise otherwise

    def runs(self, start_ns: int, end_ns: int) -> list[Run]:
        return [
            run
            for file in self.files
            for run in file.runs
            if run.first_ns < end_ns and start_ns <= run.last_ns
        ]

    def activity(self, start_ns: int = 0, end_ns: int = NEVER) -> Iterator[tuple[LogFile, Pair, Activity]]:
        """In the periods that begin within the span."""
        for file in self.files:
            for period, pairs in file.activity.items():
                if start_ns <= period < end_ns:
                    yield from ((file, pair, one) for pair, one in pairs.items())

    @property
    def last_ns(self) -> int:
        return max((run.last_ns for file in self.files for run in file.runs), default=0)


def _reviews(files: Sequence[LogFile]) -> Iterator[Finding]:
    traced = [file for file in files if file.traces]
    for layout in dict.fromkeys(file.table.layout for file in traced):
        if layout.review:
            mine = (file for file in traced if file.table.layout == layout)
            yield from layout.review([(file.table.name, np.concatenate(file.traces)) for file in mine])


def _file_order(file: LogFile) -> tuple[int, int, str]:
    """What was sent again has its old time, and says nothing of when the file was written."""
    natural = re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.table.name)
    runs = [run for run in file.runs if not run.resent] or file.runs
    first_ns = min((run.first_ns for run in runs), default=file.last_heartbeat_ns)
    return first_ns, max((run.last_ns for run in runs), default=first_ns), natural
