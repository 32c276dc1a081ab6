"""Tables with a row for each order, put together with the trades into an order log.

Each such table is replaced by one that gives its events, so the rest of Kvant sees only logs and trades.
"""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from attrs import asdict, evolve, field, frozen

from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.keys import key_of
from kvant.common.words import _
from kvant.engine.market.calendar import Calendar
from kvant.feeds.containers import text
from kvant.feeds.formats.states import FILLS, STATES, holding
from kvant.feeds.join.corrections import CORRECTION, CorrectedTrades, corrections_to, logged_orders
from kvant.feeds.join.dating import Dating
from kvant.feeds.join.doubted import DoubtList, TableId, findings_of
from kvant.feeds.join.piece_memory import (
    PieceMemory,
    PieceResult,
    joined_alone,
)
from kvant.feeds.join.pieces import OutlinedTable, Piece, cut_into_pieces, dating_of
from kvant.feeds.join.snapshots import orders_of
from kvant.feeds.layout import ORDERS, TRADES
from kvant.feeds.log.index import LogFile
from kvant.feeds.parts.own import Heartbeats
from kvant.feeds.parts.part import Part
from kvant.feeds.reading.batches import Batch, BatchedFile
from kvant.feeds.reading.edits import EditCheck
from kvant.feeds.reading.progress import ReadSoFar, RunAll, in_turn
from kvant.feeds.reading.reader import FileReading
from kvant.feeds.tables import Table

Readings = Mapping[TableId, FileReading[BatchedFile]]
#: Reads a table of one file, or gives what was read of it before.
Reader = Callable[[Table, type[BatchedFile], RunAll], FileReading[BatchedFile]]


def _holds(table: Table) -> str:
    return holding(table.layout, table.header.names)


def _id_of(table: Table) -> TableId:
    return TableId(table.name, table.block)


def is_partial(table: Table) -> bool:
    """Says whether a table means nothing until it is put together with the others."""
    return _holds(table) in (STATES, FILLS)


@frozen(kw_only=True)
class JoinedTable(Table):
    """A partial table that has been completed by the others: an order log, or a table of trades."""

    join: "OrderJoin" = field(repr=False, eq=False)

    def log(self, earlier: FileReading[LogFile] | None = None, run: RunAll = in_turn) -> FileReading[LogFile]:
        """Returns its events as a file of the log. ``earlier`` is what this gave for the folder as it was."""
        joined = self.join.result_for(self, run)
        content = joined.log(self)
        if earlier and earlier.content is content:
            return earlier
        has_grown = isinstance(earlier, _LogReading) and _have_grown(earlier.inputs, joined.readings)
        so_far = ReadSoFar(self, content, 0, 0)
        cut_line = next((reading.cut_line for reading in joined.readings.values() if reading.cut_line), None)
        return _LogReading(
            content, cut_line, so_far, so_far, EditCheck(self.source), has_grown, joined.readings
        )

    def trades(self) -> CorrectedTrades:
        return self.join.result_for(self).trades(self)

    def parts(self) -> Iterator[Part]:
        if self.layout.holds == TRADES:
            yield from self.trades().parts()
            return
        joined = self.join.result_for(self)
        for piece in joined.pieces:
            if events := joined_alone(piece).events.get(_id_of(self)):
                yield events
        yield from joined.findings(self)


@frozen(eq=False)
class _LogReading(FileReading[LogFile]):
    """The log that was made of a table of states, with the readings of all the tables that went into it."""

    inputs: Readings = field(factory=dict)


def _have_grown(before: Readings, after: Readings) -> bool:
    """Says whether the tables are the same ones, and have at most had rows appended."""
    if before.keys() != after.keys():
        return False
    return all(reading is before[table] or reading.has_grown for table, reading in after.items())


class OrderJoin:
    """Puts a folder's tables together, when the first of the partial ones is needed."""

    def __init__(
        self, tables: Sequence[tuple[Table, Reader]], calendar: Calendar, memory: PieceMemory
    ) -> None:
        holdings = {_holds(table) for table, _read in tables}
        needed = {STATES, FILLS, TRADES} if STATES in holdings else {FILLS}
        self._tables = [(table, read) for table, read in tables if _holds(table) in needed]
        self._logs = [table for table, _read in tables if _holds(table) == ORDERS and FILLS in holdings]
        self._calendar, self._memory = calendar, memory
        self._lock = threading.Lock()
        self._joined: _JoinedFolder | None = None
        self._readings: dict[TableId, FileReading[BatchedFile]] = {}
        self._refused: dict[TableId, InputError] = {}

    def replaced(self, tables: Sequence[Table]) -> list[Table]:
        """Returns the same tables, with a ``JoinedTable`` for each partial one."""
        return [self._joined_table(table) if is_partial(table) else table for table in tables]

    def result_for(self, table: JoinedTable, run: RunAll = in_turn) -> "_JoinedFolder":
        """Returns the joined tables, unless this one is refused, or the trades of its orders are."""
        with self._lock:
            self._joined = self._joined or self._join(run)
        if error := self._refused.get(_id_of(table)):
            raise error.with_traceback(None)
        for other, _read in self._tables:
            error = self._refused.get(_id_of(other))
            if error and table.layout.holds == ORDERS and _holds(other) != STATES:
                cause = _("the fills of its orders cannot be read: {error}", error=str(error))
                raise InputError(cause, table.name, code=error.code)
        return self._joined

    def _joined_table(self, table: Table) -> JoinedTable:
        layout = evolve(table.layout, holds=ORDERS if _holds(table) == STATES else TRADES)
        fields: dict[str, Any] = asdict(table, recurse=False) | {"layout": layout}
        return JoinedTable(**fields, join=self)

    def _read(self, table: Table, read: Reader, run: RunAll) -> None:
        try:
            self._readings[_id_of(table)] = read(table, BatchedFile, run)
        except InputError as error:  # It is left out, so that it does not hide the others.
            self._refused[_id_of(table)] = error

    def _join(self, run: RunAll) -> "_JoinedFolder":
        # The blocks of a large table are shared out, and small tables are shared out whole.
        small = []
        for table, read in self._tables:
            if table.source.stamp.size > 2 * text.BLOCK_BYTES:
                self._read(table, read, run)
            else:
                small.append(partial(self._read, table, read, in_turn))
        list(run(small))
        names = (_id_of(table) for table, _read in self._tables)
        readings = {name: self._readings[name] for name in names if name in self._readings}
        key = key_of(readings, self._logs, self._calendar)
        joined: _JoinedFolder | None = self._memory.folders.recall(key)
        if joined is None:
            joined = _JoinedFolder(readings, self._logs, self._calendar, self._memory, run)
            self._memory.folders.keep(key, joined)
        return joined


class _JoinedFolder:
    """Holds the results of all a folder's pieces, and gathers them by table."""

    def __init__(
        self, readings: Readings, logs: Sequence[Table], calendar: Calendar, memory: PieceMemory, run: RunAll
    ) -> None:
        self.readings = readings
        self._outlined: dict[TableId, OutlinedTable] = {}
        states: list[OutlinedTable] = []
        trades: list[OutlinedTable] = []
        appended: list[Batch] = []
        for table, reading in readings.items():
            batches, stored = reading.content.batches, len(reading.stored.content.batches)
            self._outlined[table] = memory.outlined(table, batches, stored, run)
            appended += batches[stored:]
            alike = states if _holds(reading.table) == STATES else trades
            alike.append(self._outlined[table])
        self._dating: Dating = dating_of(states, calendar)
        self.pieces: Sequence[Piece] = cut_into_pieces(states, trades, self._dating)
        self._results: Sequence[PieceResult] = memory.results(self.pieces, appended, run)
        self._logs, self._memory = logs, memory
        self._log_files: dict[TableId, LogFile] = {}
        self._trades: dict[TableId, CorrectedTrades] = {}

    def log(self, table: Table) -> LogFile:
        """Returns the events of a table of states."""
        name = _id_of(table)
        if name not in self._log_files:
            results = zip(self.pieces, self._results, strict=True)
            blocks = [(piece, result.runs[name]) for piece, result in results if name in result.runs]
            file = self._memory.log_file(table, blocks)
            beats = [part for part in self.readings[name].content.others if isinstance(part, Heartbeats)]
            self._log_files[name] = file.with_parts([*beats, *self.findings(table)])
        return self._log_files[name]

    def trades(self, table: Table) -> CorrectedTrades:
        """Returns a table of trades. Those whose orders no table of states has are dated by the logs."""
        name = _id_of(table)
        if name not in self._trades:
            notes = [result.notes[name] for result in self._results if name in result.notes]
            corrections = [np.zeros(0, CORRECTION), *(note.corrections for note in notes)]
            doubts = DoubtList([name])
            if any(len(note.undated) for note in notes):
                fills = np.concatenate([note.undated for note in notes])
                orders = logged_orders(fills, self._logs, self._memory.store)
                fills["table"], fills["order"] = 0, orders_of(fills, orders)
                corrections.append(corrections_to(fills, self._dating.dated_fills(fills, orders, doubts)))
            outlined = self._outlined[name]
            others = [*self.findings(table), *findings_of(doubts.doubted)]
            self._trades[name] = CorrectedTrades(
                outlined.batches, outlined.resolution_ns, np.concatenate(corrections), others
            )
        return self._trades[name]

    def findings(self, table: Table) -> list[Finding]:
        """Returns what a table's reader and the pieces found wrong with it."""
        name = _id_of(table)
        doubted = (rows for result in self._results for rows in result.doubted if rows.table == name)
        of_reader = [part for part in self.readings[name].content.others if isinstance(part, Finding)]
        return [*of_reader, *findings_of(doubted)]
