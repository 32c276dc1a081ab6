"""A data folder as it stood at one moment. Each kind of table is read only when it is asked for."""

import gc
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from pathlib import Path
from typing import Any

from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.memory import Memory
from kvant.common.words import _, joined
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.published import Market
from kvant.engine.rewards.trades import Trades
from kvant.feeds import capacity, config
from kvant.feeds.assembly.market import MarketBuilder
from kvant.feeds.config import Config
from kvant.feeds.containers import sources
from kvant.feeds.containers.sources import Source, Stamp
from kvant.feeds.join.corrections import CorrectedTrades
from kvant.feeds.join.orders import JoinedTable, OrderJoin, is_partial
from kvant.feeds.join.piece_memory import PieceMemory
from kvant.feeds.layout import MARKET, ORDERS, QUOTES, TRADES, VERDICTS
from kvant.feeds.marks.table import MarkFile, holds_marks
from kvant.feeds.ownership import Ownership
from kvant.feeds.parts.part import Part
from kvant.feeds.reading.batches import BatchedFile
from kvant.feeds.reading.progress import C, RunAll, in_turn
from kvant.feeds.reading.reader import FileReading, read_tables
from kvant.feeds.store import Store
from kvant.feeds.tables import Table, Unrecognised, recognise
from kvant.strikes.contracts import Listing

#: A smaller table is parsed sooner than it is fetched from the store.
STORE_FROM_BYTES = 32 * capacity.KIB
#: By a table's name, its number within its file, and the kind of content that was made of it.
Readings = dict[tuple[str, int, type], FileReading[Any]]


class File:
    """What one file was taken for, and what has been read of it. ``earlier`` is the same file as it was."""

    def __init__(
        self, source: Source, settings: Config, store: Store | None = None, earlier: "File | None" = None
    ) -> None:
        self.source = source
        self.error: InputError | None = None
        try:
            contents = recognise(source, settings)
        except InputError as error:
            self.error, contents = error, []
        self.tables = self.recognised = [one for one in contents if isinstance(one, Table)]
        self.unrecognised = [one for one in contents if isinstance(one, Unrecognised)]
        self._store = store if source.stamp.size >= STORE_FROM_BYTES else None
        self._earlier: Readings = earlier._earlier | earlier._readings if earlier else {}
        self._readings: Readings = {}
        self._lock = threading.Lock()
        if any(map(is_partial, self.recognised)):
            join = OrderJoin(
                [(table, self.reading) for table in self.recognised], Calendar(), PieceMemory(store)
            )
            self.tables = join.replaced(self.recognised)

    def with_tables(self, tables: list[Table]) -> "File":
        """Returns a copy that shares what has been read, since an earlier folder may still be using this."""
        file = copy(self)
        file.tables = tables
        return file

    def reading(self, table: Table, kind: type[C], run_all: RunAll = in_turn) -> FileReading[C]:
        """Returns one of its tables, which is read when it is first asked for."""
        key = table.name, table.block, kind
        with self._lock:
            if key not in self._readings:
                is_bulky = kind is MarkFile or table.layout.holds not in (MARKET, ORDERS, VERDICTS, QUOTES)
                store = self._store if is_bulky else None
                earlier = self._earlier.get(key)
                (self._readings[key],) = read_tables([(table, earlier)], kind, store, run_all)
                self._earlier.pop(key, None)
            return self._readings[key]

    def parts(self, table: Table, *, hold_back: bool = False) -> list[Part]:
        if isinstance(table, JoinedTable):
            return list(table.parts())
        return self.reading(table, BatchedFile).accepted(hold_back=hold_back).parts()

    def is_outdated(self) -> bool:
        """Returns whether it must be read again under the same stamp: it was edited, or did not open."""
        if self.error and self.error.may_pass:
            return True
        return any(reading.edits.finds_edit() for reading in list(self._readings.values()))


class Folder:
    """The files of a data folder. A last line that does not read is refused, but see ``holding_back``.

    ``earlier`` lends what it has read, so that a file that has grown is read only from where it ended.
    ``store`` is where large tables of marks and trades wait, so that only those in use are in memory.
    """

    def __init__(self, root: Path, *, earlier: "Folder | None" = None, store: Store | None = None) -> None:
        if not root.is_dir():
            raise InputError(
                _("is not a folder") if root.exists() else _("there is no such folder"), str(root)
            )
        self.root, self.store = root, store
        stamp = Stamp.at(root / config.NAME)
        if earlier is not None and earlier._config_stamp != stamp:
            earlier = None
        self._config_stamp: Stamp | None = stamp
        self.config: Config = earlier.config if earlier else config.read_config(root)
        self._stamps = sources.walk(root, self.config.ignore)
        known = {file.source.name: file for file in earlier.files} if earlier else {}
        names = [name for name in self._stamps if not sources.is_note(name)]
        with _without_collection():
            self.files: list[File] = [self._file(name, known.get(name)) for name in names]
        self._hold_back = False
        self._lock: threading.Lock = earlier._lock if earlier else threading.Lock()
        self._market: Market | None = None
        self._builders: Memory = earlier._builders if earlier else Memory(1)
        self._trades: Memory = earlier._trades if earlier else Memory(2)
        self._pieces: PieceMemory = earlier._pieces if earlier else PieceMemory(store)
        if any(is_partial(table) for file in self.files for table in file.recognised):
            self._join_orders()

    def holding_back(self) -> "Folder":
        """Returns a view of the same reading in which a last line that does not read is only a doubt.

        It is for questions about the present, when a writer may be in the middle of a line.
        """
        view = copy(self)
        view._hold_back = True
        return view

    def _file(self, name: str, earlier: File | None) -> File:
        stamp = self._stamps[name]
        if earlier and earlier.source.stamp == stamp and not earlier.is_outdated():
            return earlier
        return File(Source((self.root / name).absolute(), name, stamp), self.config, self.store, earlier)

    def _join_orders(self) -> None:
        """Makes logs of the tables with a row for each order, with the help of the trades in any file."""
        tables = [(table, file.reading) for file in self.files for table in file.recognised]
        join = OrderJoin(tables, self._calendar_if_readable(), self._pieces)
        for n, file in enumerate(self.files):
            if any(map(is_partial, file.recognised)):
                self.files[n] = file.with_tables(join.replaced(file.recognised))

    def _calendar_if_readable(self) -> Calendar:
        """Returns the folder's calendar, or the built-in one while the market is refused."""
        with suppress(InputError):
            return self.holding_back().market().calendar
        return Calendar()

    def has_changed(self) -> bool:
        return (
            Stamp.at(self.root / config.NAME) != self._config_stamp
            or sources.walk(self.root, self.config.ignore) != self._stamps
            or any(file.is_outdated() for file in self.files)
        )

    def tables(self, holds: str) -> list[Table]:
        return [table for _file, table in self._holding(holds)]

    def logs(self) -> list[Table]:
        """Returns the tables of order events, even while another file is broken."""
        return [table for file in self.files for table in file.tables if table.layout.holds == ORDERS]

    def parts(self, holds: str) -> list[Part]:
        tables = self._holding(holds)
        return [part for file, table in tables for part in file.parts(table, hold_back=self._hold_back)]

    def market(self) -> Market:
        if self._market is None:
            with self._lock, _without_collection():
                self._market = self._market or self._build_market()
        return self._market

    def _build_market(self) -> Market:
        tables = self._holding(MARKET)
        basis = [self._accepted(file, table, BatchedFile) for file, table in tables if not holds_marks(table)]
        builder = self._builders.call(_market_builder, basis, self.config, self.store)
        marks = [self._accepted(file, table, MarkFile) for file, table in tables if holds_marks(table)]
        return builder.market([reading.content for reading in marks])

    def findings(self) -> list[Finding]:
        """Returns those of the market, and the files that were not recognised."""
        unrecognised = (one for file in self.files for one in file.unrecognised)
        unknown = (Finding("unrecognised_file", joined(": ", [one.name, one.why])) for one in unrecognised)
        return [*self.market().findings, *unknown]

    def trades(
        self,
        fills: Sequence[Part],
        *,
        expect_contracts: bool,
        board: str | None = None,
        ownership: Ownership | None = None,
    ) -> Trades:
        """Returns all the desk's trades. ``fills`` are those that the order logs themselves carry."""
        tables = [
            table.trades() if isinstance(table, JoinedTable) else self._accepted(file, table, BatchedFile)
            for file, table in self._holding(TRADES)
        ]
        return self._trades.call(
            _trades, tables, fills, self.market().listing, expect_contracts, board, ownership
        )

    def lacks(self, what: str) -> InputError:
        unrecognised = [one for file in self.files for one in file.unrecognised][:3]
        unknown = (_("{file} was not recognised: {why}", file=one.name, why=one.why) for one in unrecognised)
        cause = joined("; ", [_("has no {what}", what=what), *unknown])
        return InputError(cause, str(self.root), code="missing_data")

    def _holding(self, holds: str) -> list[tuple[File, Table]]:
        """Returns the tables that hold one thing, each with its file. Any broken file is refused."""
        for file in self.files:
            if file.error:
                raise file.error.with_traceback(None)
        return [(file, table) for file in self.files for table in file.tables if table.layout.holds == holds]

    def _accepted(self, file: File, table: Table, kind: type[C]) -> FileReading[C]:
        reading = file.reading(table, kind)
        reading.accepted(hold_back=self._hold_back)
        return reading


def _market_builder(
    tables: Sequence[FileReading[BatchedFile]], settings: Config, store: Store | None
) -> MarketBuilder:
    return MarketBuilder([part for table in tables for part in table.content.parts()], settings, store)


def _trades(
    tables: Sequence[FileReading[BatchedFile] | CorrectedTrades],
    fills: Sequence[Part],
    listing: Listing,
    expect_contracts: bool,
    board: str | None,
    ownership: Ownership | None,
) -> Trades:
    from kvant.feeds.join.trades import build_trades

    contents = [table if isinstance(table, CorrectedTrades) else table.content for table in tables]
    parts = [part for content in contents for part in content.parts()]
    return build_trades(
        [*parts, *fills], listing, expect_contracts=expect_contracts, board=board, ownership=ownership
    )


@contextmanager
def _without_collection() -> Iterator[None]:
    """Reading a full listing makes a million objects and no cycles; the collector would double its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
