"""The schedule: which instrument, rank and quantum is due on which date."""

import datetime
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import TypeVar

import numpy as np
from attrs import frozen

from kvant.common.clock import ONE_DAY, date_of, dates, midnight
from kvant.common.errors import listed
from kvant.common.findings import Finding
from kvant.common.units import Ints, to_units
from kvant.common.words import _
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.published import Market
from kvant.engine.programme.file import Programme
from kvant.engine.programme.terms import Edition, Instrument, Quantum
from kvant.strikes.contracts import Contract, Expiry, ranked

T = TypeVar("T")
KIND_WORDS = {"call": _("call"), "put": _("put"), "future": _("future"), "repo": _("repo")}


@frozen
class Slot:
    """A row of a ladder. A future's or a repo symbol's window has one, with no offset."""

    kind: str
    offset: Decimal | None = None

    def __str__(self) -> str:
        if self.offset is None:
            return KIND_WORDS[self.kind]
        offset = _("{offset:+f}", offset=self.offset) if self.offset else ""
        return _("{kind} CS{offset}", kind=KIND_WORDS[self.kind], offset=offset)

    @property
    def offset_units(self) -> int:
        return to_units(self.offset or Decimal(0))


@frozen(kw_only=True, eq=False)
class Window:
    """One instrument, rank and quantum on one date: the unit that is scored."""

    date: datetime.date
    trading_day: datetime.date
    k: int
    q: int
    rank: int
    start_ns: int
    end_ns: int
    edition: Edition
    instrument: Instrument
    quantum: Quantum
    #: None where the listing does not reach this rank.
    expiry: Expiry | None

    def __str__(self) -> str:
        return _("k={k}, q={q}, rank {rank} on {date}", k=self.k, q=self.q, rank=self.rank, date=self.date)

    @property
    def length_ns(self) -> int:
        return self.end_ns - self.start_ns

    @property
    def days_left(self) -> int:
        """Calendar days from its date to the expiry, at least one."""
        return max((self.expiry.date - self.date).days, 1) if self.expiry else 1

    def holds(self, moment: int) -> bool:
        return self.start_ns <= moment < self.end_ns

    def edges(self, bins: int) -> Ints:
        """The moments that cut it into equal parts, with its start and end."""
        return self.start_ns + self.length_ns * np.arange(bins + 1) // bins

    @cached_property
    def slots(self) -> list[Slot]:
        if self.instrument.is_option:
            return [Slot(kind, rung.offset) for kind, rung in self.instrument.ladder()]
        return [Slot("future" if self.instrument.asset else "repo")]

    @cached_property
    def ladder(self) -> tuple[Ints, Ints, Ints]:
        """For each slot of options: its offset in units, 1 if it is a put's, and its size."""
        rungs = [
            (to_units(rung.offset), kind == "put", self.of_rank(rung.size))
            for kind, rung in self.instrument.ladder()
        ]
        offsets, is_put, sizes = np.array(rungs, dtype=np.int64).T
        return offsets, is_put, sizes

    def of_rank(self, values: Sequence[T]) -> T:
        """Of a figure that has one value, or one for each rank."""
        return values[0] if len(values) == 1 else values[self.rank - 1]


def calendar_of(programme: Programme, market: Market) -> Calendar:
    return market.calendar.emptied_at_midnight(not programme.has_contracts)


def contracts_of(instrument: Instrument, market: Market) -> list[Expiry]:
    """Every expiry of an instrument's product, ranked or not."""
    expiries = market.listing.expiries(instrument.asset or "", options=instrument.is_option)
    return [expiry for expiry in expiries if instrument.series in (None, expiry.series)]


def schedule(
    programme: Programme,
    market: Market,
    days: Iterable[date],
    instruments: Sequence[int],
    symbols: Sequence[str] = (),
) -> list[Window]:
    """The windows that start on the given dates. ``symbols`` are those of a repo programme."""
    calendar = calendar_of(programme, market)
    windows = []
    for day in days:
        for edition in programme.editions:
            for k, instrument in sorted(edition.instruments.items()):
                for q, quantum in sorted(instrument.quanta.items()) if k in instruments else ():
                    start = midnight(day) + quantum.hours.start_ns
                    if quantum.session != calendar.session(day) or not calendar.is_open(start):
                        continue
                    trading_day = calendar.trading_day(start)
                    if programme.edition_on(trading_day) is not edition:
                        continue
                    end = midnight(day) + quantum.hours.end_ns
                    if instrument.asset is None:
                        due = _repo_ranks(instrument, symbols)
                    else:
                        due = _ranks_due(edition, instrument, market, day, trading_day, end)
                    windows += [
                        Window(
                            date=day,
                            trading_day=trading_day,
                            k=k,
                            q=q,
                            rank=rank,
                            start_ns=start,
                            end_ns=end,
                            edition=edition,
                            instrument=instrument,
                            quantum=quantum,
                            expiry=expiry,
                        )
                        for rank, expiry in due
                    ]
    return windows


def month_schedule(
    programme: Programme, market: Market, month: date, instruments: Sequence[int], symbols: Sequence[str] = ()
) -> list[Window]:
    """The windows whose trading day is in the month."""
    start, end = calendar_of(programme, market).month_span(month)
    windows = schedule(programme, market, dates(date_of(start), date_of(end - 1)), instruments, symbols)
    return [window for window in windows if start <= window.start_ns < end]


def unlisted(windows: Iterable[Window], market: Market) -> Iterator[Finding]:
    """A doubt for the windows that have no expiry, which are left out."""
    absent = {}
    for window in windows:
        if window.expiry is None and contracts_of(window.instrument, market):
            yield Finding("missing_expiry", str(window), span=(window.start_ns, window.end_ns))
        elif window.expiry is None:
            absent[window.k] = _("k={k} ({name})", k=window.k, name=window.instrument.title)
    if absent:
        yield Finding("no_contracts", listed(absent.values()), len(absent))


def _repo_ranks(instrument: Instrument, symbols: Sequence[str]) -> Iterator[tuple[int, Expiry | None]]:
    for symbol in symbols:
        yield 1, Expiry([Contract(symbol, symbol, "repo", date(2200, 1, 1), instrument.tick)])


def _ranks_due(
    edition: Edition, instrument: Instrument, market: Market, day: date, trading_day: date, end_ns: int
) -> Iterator[tuple[int, Expiry | None]]:
    rolls = instrument.is_option and edition.quoting.expiry_day == "roll"
    eligible = (
        expiry
        for expiry in contracts_of(instrument, market)
        if (not instrument.months or expiry.date.month in instrument.months)
        and not (rolls and expiry.date == day)
    )
    ranks = ranked(eligible, trading_until_ns=end_ns, count=instrument.ranks)
    if not (ranks and instrument.skip_expiry_day and ranks[0].date == trading_day):
        yield 1, ranks[0] if ranks else None
    if instrument.next_rank_days is not None:
        if not ranks:
            return
        horizon = min(ranks[0].date, trading_day + ONE_DAY * min(30 + 3 * instrument.next_rank_days, 3000))
        if len(market.calendar.regular_dates(trading_day + ONE_DAY, horizon)) >= instrument.next_rank_days:
            return
    for rank in range(2, instrument.ranks + 1):
        yield rank, ranks[rank - 1] if rank <= len(ranks) else None
