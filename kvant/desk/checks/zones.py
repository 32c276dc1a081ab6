"""Logs whose times carry no offset, and fit the sessions only when they are shifted."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.checks.activity import DAY_MINUTES, ActiveMinutes, ByDate, books_of, minutes_of
from kvant.desk.month.month import Month
from kvant.engine.obligations.windows import Window
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.feeds.log.index import LogFile

#: Hours to add, UTC's first. One hour is not tried: an honest desk may well start and stop an hour early.
_SHIFTS = (3, 2, *range(4, 10), *range(-2, -10, -1))
#: A day's first and last events lie this near to the edges of its quanta.
_NEAR_MINUTES = 30
_OFFSET = re.compile(rb"\d\d:\d\d[:.,\d]* ?(Z|UTC|GMT|MSK|[-+]\d\d)")


def check_zones(month: Month, windows: Iterable[Window], activity: ActiveMinutes) -> Iterator[Doubt]:
    spans = defaultdict(set)
    for window in windows:
        spans[window.date].add((window.start_ns, window.end_ns))
    sessions = {day: _Sessions(day, own, month.until_ns) for day, own in spans.items()}
    for file, by_date in activity.of_file.items():
        logged = [day for day in by_date if day in sessions]
        odd = [day for day in logged if sessions[day].misfit(by_date[day])]
        for hours in _SHIFTS if odd and not _has_offsets(file) else ():
            shifted = {day: _shifted(by_date, day, hours) for day in odd}
            if fitting := [day for day in odd if sessions[day].fit(shifted[day], by_date[day], hours)]:
                # A fault of one day may hide that day's shift, so a file that mostly fits is doubted whole.
                yield from _doubts(month, file, logged if 3 * len(fitting) >= len(logged) else fitting, hours)
                break


class _Sessions:
    def __init__(self, day: date, spans: set[tuple[int, int]], until_ns: int) -> None:
        near, midnight = _NEAR_MINUTES * clock.MINUTE, clock.midnight(day)
        self._inside = 0
        for start_ns, end_ns in spans:
            self._inside |= minutes_of(day, start_ns - near, end_ns + near)
        self._starts = [(start_ns - midnight) // clock.MINUTE for start_ns, _end in spans]
        self._ends = [(min(end_ns, until_ns) - midnight) // clock.MINUTE for _start, end_ns in spans]

    def misfit(self, minutes: int) -> bool:
        return bool(minutes & ~self._inside)

    def fit(self, shifted: int, minutes: int, hours: int) -> bool:
        """It must span the quanta from edge to edge, unless it lay wholly outside them as UTC would."""
        passes_midnight = hours > 0 and minutes >> (DAY_MINUTES - 60 * hours)
        if not shifted or self.misfit(shifted) or passes_midnight:
            return False
        first, last = (shifted & -shifted).bit_length() - 1, shifted.bit_length()
        edges = ((first, self._starts), (last, self._ends))
        spans_them = all(min(abs(minute - edge) for edge in own) <= _NEAR_MINUTES for minute, own in edges)
        return spans_them or (hours == _SHIFTS[0] and not minutes & self._inside)


def _shifted(by_date: ByDate, day: date, hours: int) -> int:
    around = sum(by_date.get(day + (n - 1) * clock.ONE_DAY, 0) << n * DAY_MINUTES for n in range(3))
    return around >> (DAY_MINUTES - 60 * hours) & (1 << DAY_MINUTES) - 1


def _has_offsets(file: LogFile) -> bool:
    """Layouts that fix the zone, as FIX does, name no column of moments."""
    table = file.table
    return not table.layout.moments or bool(_OFFSET.search(table.source.head(table.header.end + 4096)))


def _doubts(month: Month, file: LogFile, days: Iterable[date], hours: int) -> Iterator[Doubt]:
    example, books = _("they fit with {hours:+} h added", hours=hours), books_of(month, [file])
    for span in map(clock.day_span, days):
        finding = Finding("suspect_time_zone", example, file=file.table.name, span=span)
        for group, keys in books.items():
            yield Doubt(finding, group, keys, *span, Effect.TIME | Effect.FEES)
