"""``kvant.Desk``: every question from Python."""

import datetime
import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from attrs import evolve

from kvant.common.errors import InputError, argument
from kvant.common.language import translated
from kvant.common.words import _
from kvant.desk.asking.arguments import Arguments, When
from kvant.desk.asking.marks import Mark
from kvant.desk.asking.quotes import quotes_of
from kvant.desk.asking.setup import Choice
from kvant.desk.core import MOST_GAPS, Core
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner, default_jobs
from kvant.desk.library import frames, results
from kvant.engine.programme.structure import as_text
from kvant.feeds import tables
from kvant.feeds.containers.sources import Source
from kvant.feeds.folder import Folder

if TYPE_CHECKING:
    from pandas import DataFrame

R = TypeVar("R", bound=results.Result)
T = TypeVar("T")
Number = Decimal | float | str
Place = str | os.PathLike[str]
#: Prices by symbol, or records of ``symbol``, ``price`` and perhaps ``iv``. A DataFrame of them will do too.
Marks = Mapping[str, Number] | Iterable[Mapping[str, object]]


class Desk:
    """A data folder and a programme. Each question sees the folder as it is when it is asked.

    The methods are the commands, and take moments and months as the command line does or as ``datetime``.
    ``since`` is the first trading day that the log covers, for the desk or for one question.
    Bad input raises ``InputError``.
    """

    def __init__(
        self,
        folder: Place,
        programme: Place | None = None,
        instruments: Iterable[int | str] = (),
        accounts: Iterable[str] = (),
        settings: Mapping[str, object] | None = None,
        *,
        since: When | None = None,
    ) -> None:
        self._programme = None if programme is None else os.fspath(programme)
        self._choice = Choice(
            instruments=_several(instruments),
            accounts=tuple(map(str, _several(accounts))),
            settings={
                name: as_text(list(v) if isinstance(v, tuple) else v) for name, v in (settings or {}).items()
            },
            since=_first_day(since),
        )
        self._runner = Runner(Cache.open(), default_jobs())
        self._folder = Folder(Path(folder).absolute(), store=self._runner.cache)

    @classmethod
    def from_frames(
        cls,
        programme: Place | None = None,
        *,
        contracts: "DataFrame | None" = None,
        settlements: "DataFrame | None" = None,
        marks: "DataFrame | None" = None,
        orders: "DataFrame | None" = None,
        trades: "DataFrame | None" = None,
        volumes: "DataFrame | None" = None,
        calendar: "DataFrame | None" = None,
        instruments: Iterable[int | str] = (),
        accounts: Iterable[str] = (),
        settings: Mapping[str, object] | None = None,
        since: When | None = None,
    ) -> "Desk":
        """Our own tables as DataFrames, which are copied. In an error, a line is a row's number from 1."""
        market = {"contracts": contracts, "settlements": settlements, "marks": marks, "volumes": volumes}
        given = market | {"calendar": calendar, "orders": orders, "trades": trades}
        folder = Path(tempfile.mkdtemp(prefix="kvant-frames-"))
        desk = cls.__new__(cls)
        weakref.finalize(desk, shutil.rmtree, folder, ignore_errors=True)
        for name, frame in given.items():
            if frame is not None:
                frames.save(frame, folder, name)
        cls.__init__(desk, folder, programme, instruments, accounts, settings, since=since)
        return desk

    def spreads(
        self, at: When | None = None, date: When | None = None, *, marks: Marks = ()
    ) -> results.Spreads:
        """What must be quoted at a moment or on a date; today by default."""
        return self._result(results.Spreads, self._core().spreads(at, date, _marks(marks)))

    def chain(self, asset: str, date: When | None = None) -> results.Chain:
        """Every listed option of an asset, with IV, greeks and the central strike at the start of a date."""
        return self._result(results.Chain, self._core().chain(asset, date))

    def check(
        self,
        quotes: "DataFrame | Iterable[Mapping[str, object]] | Place",
        at: When | None = None,
        *,
        marks: Marks = (),
    ) -> results.Check:
        """Whether orders (``symbol``, ``side``, ``price``, ``quantity``) meet each slot."""
        core, source = self._core(), "quotes"
        if isinstance(quotes, str | os.PathLike):
            orders, source = (
                tables.read_quotes(Source.of(Path(quotes)), core.folder.config),
                os.fspath(quotes),
            )
        elif hasattr(quotes, "columns"):
            with tempfile.TemporaryDirectory() as scratch:
                orders = tables.read_quotes(
                    Source.of(frames.save(quotes, Path(scratch), source), source), core.folder.config
                )
        else:
            orders = quotes_of(list(quotes), source)
        return self._result(results.Check, core.check(orders, source, at, _marks(marks)))

    def presence(
        self, symbol: str, start: When, end: When, size: int, spread: Number, *, midnight: bool = False
    ) -> results.Presence:
        """Quoted time of one contract under any terms, from the log alone. It needs no programme."""
        from kvant.desk.questions.presence import parse_spread, presence

        start_ns, end_ns = Arguments().span(("start", "end"), start, end)
        document = presence(
            self._core().folder.root,
            self._runner,
            symbol=str(symbol),
            start_ns=start_ns,
            end_ns=end_ns,
            size=Arguments().count("size", size, 10**12, least=1),
            spread_units=argument("spread", parse_spread, str(spread)),
            accounts=self._choice.accounts,
            midnight=midnight,
        )
        return self._result(results.Presence, document)

    def status(self, at: When | None = None, *, since: When | None = None) -> results.Status:
        """Where the running quanta and the month stand; now by default."""
        return self._result(results.Status, self._core(since, hold_back=True).status(at))

    def explain(
        self,
        at: When | None = None,
        date: When | None = None,
        *,
        quantum: int | None = None,
        rank: int | None = None,
        symbol: str | None = None,
        gaps: int = MOST_GAPS,
        since: When | None = None,
    ) -> results.Explanation:
        """Limits and windows as chains of figures, and the longest gaps of each window."""
        document = self._core(since).explain(at, date, quantum=quantum, rank=rank, symbol=symbol, gaps=gaps)
        return self._result(results.Explanation, document)

    def settle(
        self,
        month: When,
        until: When | None = None,
        *,
        since: When | None = None,
        readings: bool = False,
        trades: bool = False,
        checksums: bool = False,
    ) -> results.Statement:
        """The month's statement; if asked, with the pay under each reading, each trade, and the checksums."""
        document = self._core(since).settle(
            month, until, readings=readings, trades=trades, checksums=checksums
        )
        return self._result(results.Statement, document)

    def rank(
        self,
        month: When,
        until: When | None = None,
        *,
        since: When | None = None,
        readings: bool = False,
        trades: bool = False,
        checksums: bool = False,
    ) -> results.Ranking:
        """The repo rating."""
        document = self._core(since).rank(month, until, readings=readings, trades=trades, checksums=checksums)
        return self._result(results.Ranking, document)

    def whatif(
        self,
        month: When,
        until: When | None = None,
        *,
        since: When | None = None,
        tighter: int = 0,
        larger: int = 0,
    ) -> results.WhatIf:
        """The change in pay, had every spread been some ticks tighter or every side some lots larger."""
        document = self._core(since).whatif(month, until, tighter=tighter, larger=larger)
        return self._result(results.WhatIf, document)

    def plan(self, month: When, share: Number = 100, fees: Number = 0) -> results.Plan:
        """What a share of time, in percent, would pay with these active fees on each instrument."""
        return self._result(results.Plan, self._core().plan(month, share, fees))

    def inspect(self, month: When | None = None, *, since: When | None = None) -> results.Inspection:
        """What each file was taken for, and what is missing."""
        return self._result(results.Inspection, self._core(since).inspect(month))

    def reconcile(
        self, month: When | None = None, paid: Number | None = None, *, since: When | None = None
    ) -> results.Reconciliation:
        """Against the sum paid for a month; without one, against the exchange's ``MM_info``."""
        core = self._core(since)
        return self._result(
            results.Reconciliation, core.reconcile() if paid is None else core.reconcile_paid(month, paid)
        )

    def _core(self, since: When | None = None, *, hold_back: bool = False) -> Core:
        if self._folder.has_changed():
            self._folder = Folder(self._folder.root, earlier=self._folder, store=self._runner.cache)
        folder = self._folder.holding_back() if hold_back else self._folder
        choice = evolve(self._choice, since=_first_day(since) or self._choice.since)
        return Core(folder, self._programme, choice, self._runner)

    def _result(self, kind: type[R], document: Mapping[str, Any]) -> R:
        return kind(translated(document, self._folder.config.lang))


def _first_day(since: When | None) -> datetime.date | None:
    return None if since is None else Arguments().date("since", since)


def _several(values: Iterable[T]) -> tuple[Any, ...]:
    """One value stands for a list of one."""
    return (values,) if isinstance(values, str) or not isinstance(values, Iterable) else tuple(values)


def _marks(marks: Any) -> list[Mark]:
    if hasattr(marks, "columns"):
        return list(marks.astype(object).where(marks.notna(), None).to_dict("records"))
    if hasattr(marks, "items"):
        return [{"symbol": symbol, "price": price} for symbol, price in marks.items()]
    records = list(_several(() if marks is None else marks))
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError(
            _("marks: must be prices by symbol, or records with a symbol and a price"), subject="marks"
        )
    return records
