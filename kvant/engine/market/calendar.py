"""Dates, sessions and trading days: three different things."""

import tomllib
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any

from kvant.common.clock import DAY, ONE_DAY, date_of, dates, midnight, month_end, parse_clock
from kvant.common.findings import Finding
from kvant.common.words import _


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


@cache
def one_clearing_from_ns() -> int:
    """Returns the moment from which there is no intermediate clearing."""
    return midnight(_built_in()["one_clearing_from"])


def open_hours(day: date) -> tuple[int, int]:
    """Returns the span of a date outside which the market takes no order, whatever its session."""
    known = _built_in()
    late = known["late_opening"]
    opens = late["opens"] if late["from"] <= day < late["before"] else known["opens"]
    return midnight(day) + parse_clock(opens), midnight(day) + parse_clock(known["closes"])


def usual_session(day: date) -> str:
    return "regular" if day.weekday() < 5 else "closed"


def is_provisional(day: date) -> bool:
    return day.year in _built_in()["provisional_years"]


class Calendar:
    """Which dates have a session, and to which trading day a moment belongs."""

    def __init__(
        self,
        exceptions: Mapping[date, str] | None = None,
        *,
        by_date: bool = False,
        vouched: Collection[date] = (),
        guesses: Sequence[Finding] = (),
    ) -> None:
        """With ``by_date``, as in repo, each date stands alone and the book is emptied at midnight.

        The folder's calendars answer for the dates in ``vouched``; ``guesses`` are notes on single dates.
        """
        built_in = {day: kind for kind in ("closed", "weekend", "regular") for day in _built_in()[kind]}
        self._sessions = built_in | dict(exceptions or {})
        self.by_date, self._vouched, self._guesses = by_date, vouched, guesses
        self.made_from = self._sessions, by_date, vouched, guesses

    def emptied_at_midnight(self, wanted: bool) -> "Calendar":
        if wanted == self.by_date:
            return self
        return Calendar(self._sessions, by_date=wanted, vouched=self._vouched, guesses=self._guesses)

    def with_session(self, day: date, session: str) -> "Calendar":
        return Calendar(self._sessions | {day: session}, by_date=self.by_date)

    def session(self, day: date) -> str:
        """``regular``, ``weekend`` or ``closed``."""
        return self._sessions.get(day) or usual_session(day)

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
        days = []
        while start_ns < end_ns:
            days.append(self.trading_day(start_ns))
            start_ns = self._end(days[-1])
        return days

    def month_span(self, month: date) -> tuple[int, int]:
        """The moments whose trading day is in the month."""
        after = month_end(month) + ONE_DAY
        if self.by_date:
            return midnight(month), midnight(after)
        return self._end(self.previous_regular(month)), self._end(self.previous_regular(after))

    def is_open(self, moment: int) -> bool:
        """Whether a moment may have trading: not in the evening of a date with no evening session."""
        day = date_of(moment)
        return day not in _built_in()["no_evening"] or moment < self._end(day)

    def assumed(self, first: date, last: date) -> list[Finding]:
        """A note for each year in which the calendar of one of these dates is not the exchange's."""
        years = {day.year for day in dates(first, last) if day not in self._vouched}
        notes = [_assumed_year(year) for year in sorted(years - set(_built_in()["years"]))]
        return notes + [one for one in self._guesses if one.concerns(midnight(first), midnight(last) + DAY)]

    def _end(self, day: date) -> int:
        return (None if self.by_date else _evening_start(day)) or midnight(day) + DAY


def _assumed_year(year: int) -> Finding:
    if is_provisional(date(year, 1, 1)):
        text = _(
            "{year} is provisional, with no weekend sessions; kvant fetch or a calendar table supplies it",
            year=str(year),
        )
    else:
        text = _("{year}; a calendar table in the data folder supplies it", year=str(year))
    return Finding("assumed_calendar", text)
