"""A data folder as it stood at one moment. Each kind of table is read only when it is asked for."""

import gc
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from pathlib import Path

from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.words import _, joined
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.published import Market
from kvant.engine.rewards.trades import Trades
from kvant.feeds import config
from kvant.feeds.assembly.market import Groundwork
from kvant.feeds.config import Config
from kvant.feeds.containers import sources
from kvant.feeds.containers.sources import Source, Stamp
from kvant.feeds.join.orders import Joined, Ledger, is_partial
from kvant.feeds.layout import MARKET, ORDERS, TRADES
from kvant.feeds.marks.table import MarkTable, held_back, holds_marks
from kvant.feeds.parts.part import Part
from kvant.feeds.store import Store
from kvant.feeds.tables import Table, Unrecognised, recognise


class File:
    """What one file was taken for, and what has been read from it."""

    def __init__(self, source: Source, settings: Config) -> None:
        self.source = source
        self.error: InputError | None = None
        try:
            contents = recognise(source, settings)
        except InputError as error:
            self.error, contents = error, []
        self.tables = self.recognised = [one for one in contents if isinstance(one, Table)]
        self.unrecognised = [one for one in contents if isinstance(one, Unrecognised)]
        self._parts: dict[int, list[Part]] = {}
        if any(map(is_partial, self.recognised)):
            self.tables = Ledger(self.recognised, Calendar()).joined(self.recognised)

    def with_tables(self, tables: list[Table]) -> "File":
        """A copy that shares what has been read, since an earlier folder may still be answering from this."""
        file = copy(self)
        file.tables = tables
        return file

    def parts(self, table: Table, *, patient: bool = False) -> list[Part]:
        """If ``patient``, a last line that is still being written is left for later."""
        if isinstance(table, Joined):
            return list(table.parts())  # Its ledger keeps them.
        if table.layout.holds == MARKET and not patient:
            return list(table.parts())  # Only a folder that is watched builds its market twice.
        if id(table) not in self._parts:
            try:
                self._parts[id(table)] = list(table.parts())
            except InputError:
                shorter = table.whole_lines()
                if not patient or shorter.source == table.source:
                    raise
                self._parts[id(table)] = [*shorter.parts(), held_back(table)]
        return self._parts[id(table)]


class Folder:
    """``earlier`` lends what it has read of the files that have not changed since.

    ``store`` is where large tables of marks are spooled, so that only the dates in use are in memory. If both
    folders are ``patient``, a table of marks that has grown is read only from where it ended before.
    """

    def __init__(
        self,
        root: Path,
        *,
        patient: bool = False,
        earlier: "Folder | None" = None,
        store: Store | None = None,
    ) -> None:
        if not root.is_dir():
            raise InputError(
                _("is not a folder") if root.exists() else _("there is no such folder"), str(root)
            )
        self.root, self.patient, self.store = root, patient, store
        stamp = Stamp.at(root / config.NAME)
        if earlier is not None and earlier._config_stamp != stamp:
            earlier = None
        self._config_stamp: Stamp | None = stamp
        self.config: Config = earlier.config if earlier else config.read_config(root)
        self._stamps = sources.walk(root, self.config.ignore)
        known = {file.source.name: file for file in earlier.files} if earlier else {}
        with _without_collection():
            self.files: list[File] = [
                known[name]
                if name in known and known[name].source.stamp == stamp
                else File(Source((root / name).absolute(), name, stamp), self.config)
                for name, stamp in self._stamps.items()
                if not sources.is_note(name)
            ]
        self._lock = threading.Lock()
        self._market: Market | None = None
        self._trades: dict[bool, tuple[list[int], Trades, Sequence[Part]]] = {}
        self._groundwork: Groundwork | None = None
        self._marks: dict[tuple[str, int], MarkTable] = earlier._marks if earlier else {}
        if earlier and list(map(id, earlier._of_groundwork())) == list(map(id, self._of_groundwork())):
            self._groundwork, self._trades = earlier._groundwork, earlier._trades
        self._ledger: Ledger | None = earlier._ledger if earlier else None
        if any(is_partial(table) for file in self.files for table in file.recognised):
            self._join_orders()

    def _join_orders(self) -> None:
        """Tables with a row for each order become logs, with the help of the trades in any file."""
        calendar, patient = Calendar(), self.patient
        with suppress(InputError):
            calendar = self.market().calendar
        files = {id(t): file.with_tables(file.recognised) for file in self.files for t in file.recognised}
        tables = [table for file in self.files for table in file.recognised]
        ledger = Ledger(tables, calendar, lambda table: files[id(table)].parts(table, patient=patient))
        if self._ledger is None or self._ledger.terms != ledger.terms:
            self._ledger = ledger
        for n, file in enumerate(self.files):
            if any(map(is_partial, file.recognised)):
                self.files[n] = file.with_tables(self._ledger.joined(file.recognised))

    def has_changed(self) -> bool:
        return (
            Stamp.at(self.root / config.NAME) != self._config_stamp
            or sources.walk(self.root, self.config.ignore) != self._stamps
            or (self._market is not None and any(marks.is_check_due for marks in self._marks.values()))
        )

    def tables(self, holds: str) -> list[Table]:
        self._check()
        return [table for file in self.files for table in file.tables if table.layout.holds == holds]

    def logs(self) -> list[Table]:
        """The tables of order events, even while another file is broken."""
        return [table for file in self.files for table in file.tables if table.layout.holds == ORDERS]

    def parts(self, holds: str) -> list[Part]:
        self._check()
        return [
            part
            for file in self.files
            for table in file.tables
            if table.layout.holds == holds
            for part in file.parts(table, patient=self.patient)
        ]

    def market(self) -> Market:
        self._check()
        if self._market is None:
            with self._lock, _without_collection():
                self._market = self._market or self._build_market()
        return self._market

    def _build_market(self) -> Market:
        if self._groundwork is None:
            wanted = set(map(id, self._of_groundwork()))
            tables = ((file, table) for file in self.files for table in file.tables if id(table) in wanted)
            parts = [part for file, table in tables for part in file.parts(table, patient=self.patient)]
            self._groundwork = Groundwork(parts, self.config, self.store)
        marks = {}
        for table in filter(holds_marks, self.tables(MARKET)):
            read = (
                self._marks[key].refreshed
                if (key := (table.name, table.block)) in self._marks
                else MarkTable.read
            )
            marks[key] = read(table, self.store, patient=self.patient)
        self._marks = marks
        return self._groundwork.market(list(marks.values()))

    def findings(self) -> list[Finding]:
        """Those of the market, and the files that were not recognised."""
        unrecognised = (stranger for file in self.files for stranger in file.unrecognised)
        unknown = (Finding("unrecognised_file", joined(": ", [one.name, one.why])) for one in unrecognised)
        return [*self.market().findings, *unknown]

    def trades(self, fills: Sequence[Part], *, expect_contracts: bool) -> Trades:
        """``fills`` are the trades that the order logs themselves carry."""
        from kvant.feeds.assembly.trades import build_trades

        parts = [*self.parts(TRADES), *fills]
        identity, kept = list(map(id, parts)), self._trades.get(expect_contracts)
        if kept is None or kept[0] != identity:
            trades = build_trades(parts, self.market().listing, expect_contracts=expect_contracts)
            kept = self._trades[expect_contracts] = identity, trades, parts
        return kept[1]

    def lacks(self, what: str) -> InputError:
        unrecognised = [one for file in self.files for one in file.unrecognised][:3]
        unknown = (_("{file} was not recognised: {why}", file=one.name, why=one.why) for one in unrecognised)
        cause = joined("; ", [_("has no {what}", what=what), *unknown])
        return InputError(cause, str(self.root), code="missing_data")

    def _of_groundwork(self) -> list[Table]:
        tables = (table for file in self.files for table in file.recognised)
        return [table for table in tables if table.layout.holds == MARKET and not holds_marks(table)]

    def _check(self) -> None:
        for file in self.files:
            if file.error:
                raise file.error.with_traceback(None)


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
