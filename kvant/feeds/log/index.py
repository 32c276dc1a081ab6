"""What is known of the folder's logs without opening their runs: where the events are, and whose."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from attrs import field, frozen

from kvant.common.clock import NEVER
from kvant.common.errors import InputError, place
from kvant.common.findings import Finding
from kvant.engine.market.calendar import period_of
from kvant.feeds.formats import fix
from kvant.feeds.log.ingest import Piece, Summary, fills_of
from kvant.feeds.parts.own import Arrivals, TradeRows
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

    @classmethod
    def empty(cls, table: Table) -> "LogFile":
        return cls(table, table.header.line if table.form == "text" else 0)

    def extended(self, piece: Piece, summaries: Iterable[Summary]) -> "LogFile":
        lines, runs, fills, activity = self.lines, list(self.runs), list(self.fills), dict(self.activity)
        may_be_cut = False
        for summary in summaries:
            for run in summary["runs"]:
                runs.append(
                    Run(
                        run["name"],
                        run["first_ns"],
                        run["last_ns"],
                        run["events"],
                        run["resent"],
                        lines,
                        piece,
                        run.get("data"),
                    )
                )
                period = period_of(run["first_ns"])[0]
                pairs = activity[period] = dict(activity.get(period, {}))
                for symbol, account, events, trades, first_add, line, gcd, minutes in run["pairs"]:
                    new, old = (
                        Activity(events, trades, first_add, line + lines, gcd, minutes),
                        pairs.get((symbol, account)),
                    )
                    pairs[symbol, account] = old.joined(new) if old else new
            fills += fills_of(summary, self.table.name, lines)
            lines, may_be_cut = lines + summary["lines"], summary.get("may_be_cut", False)
        return LogFile(self.table, lines, tuple(runs), activity, tuple(fills), may_be_cut)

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
            *(Finding("trades_only", f"{name}, used only for fees") for name in self.trades_only),
            *(Finding("unfinished_line", place(f.table.name, f.lines)) for f in every if f.may_be_cut),
            *(
                Finding("unfinished_line", f"{name}, whose last line is held back until it is whole")
                for name in held_back
            ),
        ]

    def require_orders(self, otherwise: InputError) -> None:
        if not self.files and self.trades_only:
            raise InputError(
                "is a FIX drop copy in trades-only mode: with no orders in it, no book can be built",
                self.trades_only[0],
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
                    yield from ((file, pair, found) for pair, found in pairs.items())

    @property
    def last_ns(self) -> int:
        return max((run.last_ns for file in self.files for run in file.runs), default=0)


def _file_order(file: LogFile) -> tuple[int, int, str]:
    natural = re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.table.name)
    return (
        min((r.first_ns for r in file.runs), default=0),
        max((r.last_ns for r in file.runs), default=0),
        natural,
    )
