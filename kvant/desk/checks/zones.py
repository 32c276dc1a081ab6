"""Logs whose times carry no offset, and fit the sessions only when they are shifted."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.checks.activity import ActiveMinutes, books_of
from kvant.desk.checks.minutes import DAY_MINUTES, Minutes, MinutesByDate
from kvant.desk.month.month import Month
from kvant.engine.obligations.windows import Window
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.feeds.log.index import LogFile

_FROM_UTC = 3
#: Hours to add, UTC's first. One hour is not tried: an honest desk may well start and stop an hour early.
_SHIFTS = (_FROM_UTC, 2, *range(4, 10), *range(-2, -10, -1))
#: A day's first and last events lie this near to the edges of its quanta.
_NEAR_MINUTES = 30
_OFFSET = re.compile(rb"\d\d:\d\d[:.,\d]* ?(Z|UTC|GMT|MSK|[-+]\d\d)")


def check_zones(month: Month, windows: Iterable[Window], activity: ActiveMinutes) -> Iterator[Doubt]:
    """Doubts the dates of each file that would fit the sessions if whole hours were added to its times."""
    spans = defaultdict(set)
    for window in windows:
        spans[window.date].add((window.start_ns, window.end_ns))
    sessions = {day: _Sessions(day, own, month.until_ns) for day, own in spans.items()}
    for file, active in activity.of_file.items():
        logged = [day for day in active if day in sessions]
        odd = [day for day in logged if not sessions[day].hold(active[day])]
        if not odd or _states_zone(file):
            continue
        for hours in _SHIFTS:
            if fitting := [day for day in odd if sessions[day].fit_shifted(active, hours)]:
                # A fault of one day may hide that day's shift, so a file that mostly fits is doubted whole.
                yield from _doubts(month, file, logged if 3 * len(fitting) >= len(logged) else fitting, hours)
                break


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

        It must then span them from edge to edge, unless it lay wholly outside them as UTC would.
        """
        written = active[self._day]
        shifted = active.shifted(self._day, hours)
        passes_midnight = written.last + 60 * hours >= DAY_MINUTES
        if not shifted or not self.hold(shifted) or passes_midnight:
            return False
        if _is_near(shifted.first, self._starts) and _is_near(shifted.last + 1, self._ends):
            return True
        return hours == _FROM_UTC and not written & self._inside


def _is_near(minute: int, edges: Iterable[int]) -> bool:
    return any(abs(minute - edge) <= _NEAR_MINUTES for edge in edges)


def _states_zone(file: LogFile) -> bool:
    """Whether a file's times carry an offset. A layout that fixes the zone, as FIX does, names no moments."""
    table = file.table
    return not table.layout.moments or bool(_OFFSET.search(table.source.head(table.header.end + 4096)))


def _doubts(month: Month, file: LogFile, days: Iterable[date], hours: int) -> Iterator[Doubt]:
    example = _("they fit with {hours:+} h added", hours=hours)
    books = books_of(month, [file])
    for span in map(clock.day_span, days):
        finding = Finding("suspect_time_zone", example, file=file.table.name, span=span)
        for group, keys in books.items():
            yield Doubt(finding, group, keys, *span, Effect.WINDOW, shift_ns=abs(hours) * clock.HOUR)
