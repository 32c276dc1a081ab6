"""Logs whose times do not fit the market's hours, as in another time zone."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.checks.activity import ActiveMinutes, books_of
from kvant.desk.checks.minutes import DAY_MINUTES, Minutes, MinutesByDate
from kvant.desk.month.month import Month
from kvant.engine.market.calendar import open_hours
from kvant.engine.obligations.windows import Window
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.feeds.log.index import LogFile

_FROM_UTC = 3
#: Hours to add, UTC's first. One hour is not tried: an honest desk may well start and stop an hour early.
_SHIFTS = (_FROM_UTC, 2, *range(4, 10), *range(-2, -10, -1))
#: A day's first and last events lie this near to the edges of its quanta.
_NEAR_MINUTES = 30
#: A robot may send an order a little before the opening or after the close.
_GRACE_NS = 2 * clock.MINUTE
#: An order this soon after midnight may belong to the evening before.
_NIGHT_NS = 5 * clock.HOUR
#: The first half hour's minutes but the very first. An order at midnight with no event in these is carried.
_AFTER_MIDNIGHT = 2**30 - 2
#: How far a clock may be off, where nothing tells.
_ANY_HOURS = 12
_OFFSET = re.compile(rb"\d\d:\d\d[:.,\d]* ?(Z|UTC|GMT|MSK|[-+]\d\d)")


def check_zones(month: Month, windows: Iterable[Window], activity: ActiveMinutes) -> Iterator[Doubt]:
    """Doubts the dates of each file that places orders while the market is shut, or fits only if shifted."""
    spans = defaultdict(set)
    for window in windows:
        spans[window.date].add((window.start_ns, window.end_ns))
    sessions = {day: _Sessions(day, own, month.until_ns) for day, own in spans.items()}
    for file, active in activity.of_file.items():
        if not file.table.layout.moments:  # The exchange's own formats have its clock, and its night's work.
            continue
        logged = [day for day in active if day in sessions]
        hours, odd = _fitting_shift(file, active, {day: sessions[day] for day in logged})
        shut = _placed_while_shut(month, file)
        if odd:
            code, example = "suspect_time_zone", _("they fit with {hours:+} h added", hours=hours)
        elif shut:
            code, example = "market_shut", _("an order at {moment}", moment=clock.moment_words(min(shut)))
        else:
            continue
        days = {*odd, *map(clock.date_of, shut)}
        # A fault of one day may hide that day's shift, so a file that is often odd is doubted whole.
        if 3 * len(days) >= len(logged):
            days.update(logged)
        days |= {clock.date_of(moment - _NIGHT_NS) for moment in shut}
        books, shift_ns = books_of(month, [file]), abs(hours or _ANY_HOURS) * clock.HOUR
        for span in map(clock.day_span, sorted(days)):
            finding = Finding(code, example, file=file.table.name, span=span)
            for group, keys in books.items():
                yield Doubt(finding, group, keys, *span, Effect.WINDOW, shift_ns=shift_ns)


def _placed_while_shut(month: Month, file: LogFile) -> list[int]:
    """Returns such an order of each date. One that is carried over or in a snapshot is not placed."""
    moments = []
    for period, pairs in file.activity.items():
        if month.start_ns <= period < min(month.end_ns, month.until_ns):
            day = clock.date_of(period)
            opens_ns, closes_ns = open_hours(day)
            midnight, end_ns = clock.day_span(day)
            replayed = [one for pair, one in pairs.items() if pair in month.routes and one.minutes]
            shut = [
                placed_ns
                for one in replayed
                for placed_ns in (one.first_add_ns, one.last_add_ns)
                if placed_ns < min(end_ns, month.until_ns)
                and (placed_ns > midnight or one.minutes & _AFTER_MIDNIGHT)
                and not opens_ns - _GRACE_NS <= placed_ns <= closes_ns + _GRACE_NS
            ]
            moments += sorted(shut)[:1]
    return moments


def _fitting_shift(
    file: LogFile, active: MinutesByDate, sessions: Mapping[date, "_Sessions"]
) -> tuple[int, list[date]]:
    """Returns the hours to add to a file without offsets, and the dates that then fit their quanta."""
    odd = [day for day, own in sessions.items() if not own.hold(active[day])]
    if odd and not _OFFSET.search(file.table.source.head(file.table.header.end + 4096)):
        for hours in _SHIFTS:
            if fitting := [day for day in odd if sessions[day].fit_shifted(active, hours)]:
                return hours, fitting
    return 0, []


class _Sessions:
    """The quanta of one date."""

    def __init__(self, day: date, spans: set[tuple[int, int]], until_ns: int) -> None:
        self._day = day
        near_ns = _NEAR_MINUTES * clock.MINUTE
        self._inside = Minutes()
        for start_ns, end_ns in spans:
            self._inside |= Minutes.within(day, start_ns - near_ns, end_ns + near_ns)
        midnight = clock.midnight(day)
        self._starts = [(start_ns - midnight) // clock.MINUTE for start_ns, _end in spans]
        self._ends = [(min(end_ns, until_ns) - midnight) // clock.MINUTE for _start, end_ns in spans]

    def hold(self, minutes: Minutes) -> bool:
        """Whether all the minutes lie in or near the quanta."""
        return not minutes - self._inside

    def fit_shifted(self, active: MinutesByDate, hours: int) -> bool:
        """Whether a file fits the quanta once some hours are added.

        It must then span them from edge to edge, unless it lay wholly outside them as UTC would. A desk
        that merely starts early stops with a quantum as it is, so a shift must make its end fit better.
        """
        written = active[self._day]
        shifted = active.shifted(self._day, hours)
        passes_midnight = written.last + 60 * hours >= DAY_MINUTES
        if not shifted or not self.hold(shifted) or passes_midnight:
            return False
        ends_off = _distance(shifted.last + 1, self._ends)
        spans_quanta = max(_distance(shifted.first, self._starts), ends_off) <= _NEAR_MINUTES
        if spans_quanta and ends_off < _distance(written.last + 1, self._ends):
            return True
        return hours == _FROM_UTC and not written & self._inside


def _distance(minute: int, edges: Iterable[int]) -> int:
    return min(abs(minute - edge) for edge in edges)
