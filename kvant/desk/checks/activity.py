"""Who wrote to the month's log in which minutes, from the log's index alone."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from kvant.common import clock
from kvant.desk.checks.minutes import Minutes, MinutesByDate
from kvant.desk.month.month import Month
from kvant.desk.month.roster import Group
from kvant.engine.replay.plan import Duty
from kvant.feeds.log.index import LogFile, Pair


class Quoter(NamedTuple):
    """One account in one part of an instrument. ``kind`` is call, put, future, or a repo symbol."""

    group: str
    k: int
    kind: str
    account: str


class ActiveMinutes:
    """The minutes that have events, by quoter, by account and by file."""

    def __init__(self, month: Month, duties: Sequence[Duty]) -> None:
        #: A quoter's symbols and accounts as the log spells them, its contracts' keys, and its files.
        self.pairs: dict[Quoter, set[Pair]] = defaultdict(set)
        self.keys: dict[Quoter, set[str]] = defaultdict(set)
        self.files: dict[Quoter, set[LogFile]] = defaultdict(set)
        #: These two count the heartbeats of their files too.
        self.of_quoter: dict[Quoter, MinutesByDate] = defaultdict(MinutesByDate)
        self.of_account: dict[str, MinutesByDate] = defaultdict(MinutesByDate)
        #: This counts only the contracts that are due.
        self.of_file: dict[LogFile, MinutesByDate] = defaultdict(MinutesByDate)
        self._filled_accounts: dict[date, set[str]] = defaultdict(set)
        self._heard = {file: _heard_minutes(month, file) for file in month.log.files}
        self._add_events(month, _quoters(month, duties))
        caught_up = [file for file in month.log.files if file.is_caught_up]
        #: The dates on which a writer that catches up was heard, while it has never had an event.
        self._idle_dates = {day for file in caught_up for day in self._heard[file]}
        if any(file.runs for file in caught_up):
            self._idle_dates.clear()
        for quoter, files in self.files.items():
            self.keys[quoter] = {month.roster.key(symbol) for symbol, _account in self.pairs[quoter]}
            # Such a writer has a file for each day, and would have had the quoter's events in any of them.
            sources = {file.source for file in files}
            self._add_heartbeats(quoter, files | {file for file in caught_up if file.source in sources})

    def has_events(self, group: Group, day: date) -> bool:
        """Whether any account of a group has an event or a heartbeat on a date."""
        of_group = (by_date for account, by_date in self.of_account.items() if group.has(account))
        return day in self._idle_dates or any(by_date[day] for by_date in of_group)

    def has_fills(self, group: Group, day: date) -> bool:
        """Whether the log shows a fill of a group on a date."""
        return any(group.has(account) for account in self._filled_accounts[day])

    def _add_events(self, month: Month, quoters: dict[Pair, Quoter]) -> None:
        for file, period in _periods(month):
            day = clock.date_of(period)
            heartbeats = self._heard[file].get(day, 0)
            for pair, active in file.activity[period].items():
                _symbol, account = pair
                self.of_account[account.upper()].add(day, active.minutes | heartbeats)
                if active.trades:
                    self._filled_accounts[day].add(account)
                if quoter := quoters.get(pair):
                    self.pairs[quoter].add(pair)
                    self.files[quoter].add(file)
                    self.of_quoter[quoter].add(day, active.minutes)
                    self.of_file[file].add(day, active.minutes)

    def _add_heartbeats(self, quoter: Quoter, files: Iterable[LogFile]) -> None:
        for file in files:
            for day, heartbeats in self._heard[file].items():
                self.of_quoter[quoter].add(day, heartbeats)
                self.of_account[quoter.account].add(day, heartbeats)


def _heard_minutes(month: Month, file: LogFile) -> dict[date, int]:
    """Returns, by date, the minutes for which a file's heartbeats speak. On a day off they say nothing."""
    by_date: dict[date, int] = defaultdict(int)
    for period, bits in file.heartbeats.items():
        day = clock.date_of(period)
        if month.setup.calendar.session(day) != "closed":
            by_date[day] |= Minutes(bits).since_midnight().bits if file.is_caught_up else bits
    return by_date


def books_of(month: Month, files: Iterable[LogFile]) -> dict[str, frozenset[str]]:
    """Returns, by group, the keys of the contracts that some files write."""
    written = {pair for file in files for pairs in file.activity.values() for pair in pairs}
    keys = defaultdict(set)
    for symbol, account in written & month.routes.keys():
        keys[month.routes[symbol, account]].add(month.roster.key(symbol))
    return {group: frozenset(own) for group, own in sorted(keys.items())}


def _periods(month: Month) -> Iterator[tuple[LogFile, int]]:
    """Yields each file with the start of each of its periods, up to the end of the month's last date."""
    _start, last_date_end_ns = clock.day_span(clock.date_of(month.end_ns - 1))
    end_ns = min(last_date_end_ns, month.until_ns + 1)
    for file in month.log.files:
        for period in file.activity:
            if month.start_ns <= period < end_ns:
                yield file, period


def _quoters(month: Month, duties: Sequence[Duty]) -> dict[Pair, Quoter]:
    """Returns the quoter of each symbol and account of the log whose series is due."""
    due_series = {(duty.group, duty.due.window.k, duty.due.expiry) for duty in duties}
    parts = {}
    for group, k, series in due_series:
        for contract in series.contracts:
            kind = contract.symbol if contract.kind == "repo" else contract.kind
            parts[group, contract.key] = k, kind
    quoters = {}
    for (symbol, account), group in month.routes.items():
        if part := parts.get((group, month.roster.key(symbol))):
            quoters[symbol, account] = Quoter(group, *part, account.upper())
    return quoters
