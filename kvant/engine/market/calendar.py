"""Dates, sessions and trading days: three different things."""

import tomllib
from collections.abc import Mapping
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any

from kvant.common.clock import DAY, ONE_DAY, date_of, dates, midnight, month_end, parse_clock
from kvant.common.findings import Finding


@cache
def _built_in() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("calendar.toml").read_text("utf-8"))


def _evening_start(day: date) -> int | None:
    """The moment from which a date's evening belonged to the next trading day, if it did."""
    known = _built_in()
    return midnight(day) + parse_clock(known["evening_starts"]) if day < known["unified_from"] else None


def period_of(moment: int) -> tuple[int, int]:
    """The date that holds a moment, or its part before or after the evening, where that mattered.

    No calendar puts the edge of a trading day inside such a period.
    """
    day = date_of(moment)
    start, evening = midnight(day), _evening_start(day)
    if evening is None:
        return start, start + DAY
    return (start, evening) if moment < evening else (evening, start + DAY)


class Calendar:
    def __init__(self, exceptions: Mapping[date, str] | None = None, *, by_date: bool = False) -> None:
        """With ``by_date``, as in repo, each date stands alone and the book is emptied at midnight."""
        known = _built_in()
        self.by_date = by_date
        self._exceptions = dict(exceptions or {})
        self._sessions = {
            day: kind for kind in ("closed", "weekend") for day in known[kind]
        } | self._exceptions
        self._years = {*known["years"], *(day.year for day in self._exceptions)}

    def emptied_at_midnight(self, wanted: bool) -> "Calendar":
        return self if wanted == self.by_date else Calendar(self._exceptions, by_date=wanted)

    def session(self, day: date) -> str:
        """``regular``, ``weekend`` or ``closed``."""
        return self._sessions.get(day) or ("regular" if day.weekday() < 5 else "closed")

    def next_regular(self, day: date) -> date:
        day += ONE_DAY
        while self.session(day) != "regular":
            day += ONE_DAY
        return day

    def previous_regular(self, day: date) -> date:
        day -= ONE_DAY
        while self.session(day) != "regular":
            day -= ONE_DAY
        return day

    def regular_dates(self, first: date, last: date) -> list[date]:
        return [day for day in dates(first, last) if self.session(day) == "regular"]

    def trading_day(self, moment: int) -> date:
        day = date_of(moment)
        if self.by_date or (self.session(day) == "regular" and moment < self._end(day)):
            return day
        return self.next_regular(day)

    def span(self, trading_day: date) -> tuple[int, int]:
        """The moments that belong to a trading day, half-open. The book is empty at its start."""
        start = midnight(trading_day) if self.by_date else self._end(self.previous_regular(trading_day))
        return start, self._end(trading_day)

    def trading_days(self, start_ns: int, end_ns: int) -> list[date]:
        """The trading days that hold a moment of the span."""
        found = []
        while start_ns < end_ns:
            found.append(self.trading_day(start_ns))
            start_ns = self._end(found[-1])
        return found

    def month_span(self, month: date) -> tuple[int, int]:
        """The moments whose trading day is in the month."""
        after = month_end(month) + ONE_DAY
        if self.by_date:
            return midnight(month), midnight(after)
        return self._end(self.previous_regular(month)), self._end(self.previous_regular(after))

    def is_open(self, moment: int) -> bool:
        """False in the evening of a date that had no evening session."""
        day = date_of(moment)
        return day not in _built_in()["no_evening"] or moment < self._end(day)

    def assumed(self, first: date, last: date) -> list[Finding]:
        """A note for each year of these dates for which the calendar is not the exchange's."""
        return [
            Finding("assumed_calendar", f"{year}; a calendar table in the data folder supplies it")
            for year in range(first.year, last.year + 1)
            if year not in self._years
        ]

    def _end(self, day: date) -> int:
        return (None if self.by_date else _evening_start(day)) or midnight(day) + DAY
