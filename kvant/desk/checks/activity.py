"""The minutes in which the month's log has events, from its index alone. They are held as bits."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from kvant.common import clock
from kvant.desk.month.month import Month
from kvant.engine.replay.plan import Duty
from kvant.feeds.log.index import LogFile, Pair

DAY_MINUTES = clock.DAY // clock.MINUTE
#: For each date, a bit for each of its minutes.
ByDate = dict[date, int]


class Role(NamedTuple):
    """What one account does in one instrument: its calls, its puts, its futures, or a repo symbol."""

    group: str
    k: int
    kind: str
    account: str


class ActiveMinutes:
    def __init__(self, month: Month, duties: Sequence[Duty]) -> None:
        self.pairs: dict[Role, set[Pair]] = defaultdict(set)
        self.keys: dict[Role, set[str]] = defaultdict(set)
        self.writers: dict[Role, set[LogFile]] = defaultdict(set)
        #: With the heartbeats of the files that write it.
        self.of_role: dict[Role, ByDate] = defaultdict(lambda: defaultdict(int))
        self.of_account: dict[str, ByDate] = defaultdict(lambda: defaultdict(int))
        #: Of the contracts that are due.
        self.of_file: dict[LogFile, ByDate] = defaultdict(lambda: defaultdict(int))
        self.fills: dict[date, set[str]] = defaultdict(set)
        roles = _roles(month, duties)
        for file, period, day in _periods(month):
            beats = file.heartbeats.get(period, 0)
            for pair, active in file.activity.get(period, {}).items():
                self.of_account[pair[1].upper()][day] |= active.minutes | beats
                if active.trades:
                    self.fills[day].add(pair[1])
                if role := roles.get(pair):
                    self.pairs[role].add(pair)
                    self.writers[role].add(file)
                    self.of_role[role][day] |= active.minutes
                    self.of_file[file][day] |= active.minutes
        for role, files in self.writers.items():
            self.keys[role] = {month.roster.key(symbol) for symbol, _account in self.pairs[role]}
            for file in files:
                for period, beats in file.heartbeats.items():
                    self.of_role[role][clock.date_of(period)] |= beats
                    self.of_account[role.account][clock.date_of(period)] |= beats


def books_of(month: Month, files: Iterable[LogFile]) -> dict[str, frozenset[str]]:
    """By group, the contracts that some files write."""
    keys = defaultdict(set)
    for pair in {
        pair for file in files for pairs in file.activity.values() for pair in pairs
    } & month.routes.keys():
        keys[month.routes[pair]].add(month.roster.key(pair[0]))
    return {group: frozenset(own) for group, own in sorted(keys.items())}


def minutes_of(day: date, start_ns: int, end_ns: int) -> int:
    """The whole minutes of a date that lie within a span."""
    midnight = clock.midnight(day)
    first = max(0, -((midnight - start_ns) // clock.MINUTE))
    stop = min(DAY_MINUTES, (end_ns - midnight) // clock.MINUTE)
    return ((1 << stop - first) - 1) << first if first < stop else 0


def last_before(minutes: int, day: date, moment: int) -> int:
    """The start of the last of a date's minutes that began before a moment; its midnight if none did."""
    earlier = minutes & minutes_of(day, 0, moment + clock.MINUTE - 1)
    return clock.midnight(day) + max(earlier.bit_length() - 1, 0) * clock.MINUTE


def _periods(month: Month) -> Iterator[tuple[LogFile, int, date]]:
    end_ns = min(clock.day_span(clock.date_of(month.end_ns - 1))[1], month.until_ns + 1)
    for file in month.log.files:
        for period in file.activity:
            if month.start_ns <= period < end_ns:
                yield file, period, clock.date_of(period)


def _roles(month: Month, duties: Sequence[Duty]) -> dict[Pair, Role]:
    series = {(duty.group, duty.due.window.k, duty.due.expiry) for duty in duties}
    places = {
        (group, one.key): (k, one.symbol if one.kind == "repo" else one.kind)
        for group, k, expiry in series
        for one in expiry.contracts
    }
    return {
        pair: Role(group, *place, pair[1].upper())
        for pair, group in month.routes.items()
        if (place := places.get((group, month.roster.key(pair[0]))))
    }
