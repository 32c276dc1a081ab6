"""Marks that came regularly, and then stop or shift.

Time is counted in minutes of the instrument's quanta, so a night or a break is no silence.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import lru_cache
from statistics import median
from typing import NamedTuple

import numpy as np

from kvant.common import clock
from kvant.common.errors import listed
from kvant.common.findings import Finding
from kvant.common.units import distinct
from kvant.common.words import _
from kvant.desk.checks.market.evidence import DueDate, Evidence
from kvant.desk.checks.minutes import Minutes, start_of
from kvant.desk.checks.vouching import is_vouched
from kvant.desk.month.month import Month
from kvant.engine.market.calendar import Calendar, one_clearing_from_ns, open_hours
from kvant.engine.market.outline import outline_key
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.rewards.doubts import Doubt
from kvant.engine.rewards.scores import Scorecard

#: A date's marks are regular if there are this many, over this long, with no gap of a third of that.
_REGULAR_MARKS, _REGULAR_MINUTES = 6, 120
#: Fewer marks are regular too if they begin at one time of day, within some minutes, on some dates running.
_PUNCTUAL_DATES, _PUNCTUAL_MINUTES = 8, 10
#: A silence is unusual if it is longer than this, and than some times a usual date's longest.
_LEAST_SILENCE_MINUTES, _TIMES_USUAL = 30, 3
_HABIT_LASTS = 31 * clock.ONE_DAY
#: Marks that begin while the market is shut, and end this long before the quanta do, are in another zone.
_ZONE_MINUTES = 120


class _Coverage(NamedTuple):
    """How a date's marks cover the quanta: how many, the first and the last, and the longest gap."""

    marks: int
    first: int
    last: int
    gap: tuple[int, int]

    @property
    def longest(self) -> int:
        return self.gap[1] - self.gap[0]

    @property
    def is_regular(self) -> bool:
        length = self.last - self.first
        return self.marks >= _REGULAR_MARKS and length >= max(_REGULAR_MINUTES, 3 * self.longest)


def check_marks(evidence: Evidence) -> Iterator[Doubt]:
    """Doubts each date whose marks break their habit."""
    following = [due for due in evidence.dates if due.follows_marks]
    for due in following if evidence.market.history.stretches else ():
        for key, name in _feeds(due).items():
            if finding := _in_another_zone(evidence, due, key, name) or _silence(evidence, due, key, name):
                doubts = evidence.doubt(finding, due.scores)
                yield from (doubt for doubt in doubts if not is_vouched(evidence.month, doubt))
                break


def without_marks(month: Month, cards: Iterable[Scorecard]) -> Iterator[Finding]:
    """Yields a note if some ladders would follow marks, and the month has none of their futures."""
    windows = [score.window for card in cards for score in card.scores if score.window.instrument.is_option]
    futures = {one.expiry.underlying for one in windows if one.expiry and limit_of(one).source == "latest"}
    stretches = month.setup.market.history.stretches
    end_ns = min(month.end_ns, month.until_ns)
    marked = {key for one in stretches if month.start_ns <= one.first_ns < end_ns for key in one.outlines}
    if futures and marked.isdisjoint(map(str.upper, futures)):
        yield Finding("no_marks", listed(sorted(futures)))


def _feeds(due: DueDate) -> dict[str, str]:
    """Returns the keys of the outlines that a date's limits follow, each with its name for a message."""
    feeds = {due.lead.upper(): due.lead}
    if due.window.instrument.is_option:
        name = _("the options on {symbol} expiring {expiry}", symbol=due.lead, expiry=due.expiry.date)
        feeds[outline_key(due.expiry.contracts[0])] = name
    return feeds


def _in_another_zone(evidence: Evidence, due: DueDate, key: str, name: str) -> Finding | None:
    day, outline = due.window.date, evidence.outlines(key).get(due.window.date)
    if not outline:
        return None
    marks = Minutes(outline.minutes)
    first_ns, last_ns = start_of(day, marks.first), start_of(day, marks.last)
    end_ns = min(due.span[1], evidence.month.until_ns)
    if first_ns >= open_hours(day)[0] or end_ns - last_ns < _ZONE_MINUTES * clock.MINUTE:
        return None
    if not _coverage(marks, Minutes.within(day, 0, clock.NEVER)).is_regular:
        return None
    example = _(
        "those of {name} begin at {first}, before the market opens, and end at {last}; they may be in UTC",
        name=name,
        first=clock.moment_words(first_ns),
        last=clock.moment_words(last_ns),
    )
    return Finding("marks_gap", example, file=outline.file, span=due.span)


def _silence(evidence: Evidence, due: DueDate, key: str, name: str) -> Finding | None:
    day, outlines, session = due.window.date, evidence.outlines(key), evidence.market.calendar.session
    dates = [one for one in outlines if day - _HABIT_LASTS <= one < day and session(one) == session(day)]
    if not dates:
        return None
    quanta = _quanta(evidence, due)
    earlier = {one: Minutes(outlines[one].minutes) for one in dates}
    usual = [one for marks in earlier.values() if (one := _coverage(marks, quanta)).is_regular]
    usual = usual or _punctual(evidence.market.calendar, day, earlier, quanta)
    if not usual:
        return None
    so_far = Minutes.within(day, 0, min(evidence.month.until_ns, clock.day_span(day)[1]) + clock.MINUTE)
    today = Minutes(outlines[day].minutes if day in outlines else 0) & so_far
    silence = _unusual_silence(_coverage(today, quanta) if today else None, usual, len(quanta & so_far))
    if not silence:
        return None
    minutes = quanta.numbers().tolist()
    span = start_of(day, minutes[silence[0]]), start_of(day, minutes[silence[1] - 1] + 1)
    if not any(score.window.end_ns > span[0] for score in due.scores):
        return None
    start, end = map(clock.moment_words, span)
    example = _("there is none of {name} from {start} to {end}", name=name, start=start, end=end)
    return Finding("marks_gap", example, file=outlines[dates[-1]].file, span=span)


def _unusual_silence(
    today: _Coverage | None, usual: Sequence[_Coverage], elapsed: int
) -> tuple[int, int] | None:
    """Returns the first silence that usual dates do not have. Their hours are those that two of them kept."""
    allowed = max(_LEAST_SILENCE_MINUTES, _TIMES_USUAL * median(one.longest for one in usual))
    begins = sorted(one.first for one in usual)[:2][-1]
    ends = sorted(one.last for one in usual)[-2:][0]
    silences = [(begins, elapsed)]
    if today:
        silences = [(begins, today.first), today.gap, (today.last, min(ends, elapsed))]
    return next((one for one in silences if one[1] - one[0] > allowed), None)


def _punctual(
    calendar: Calendar, day: date, earlier: dict[date, Minutes], quanta: Minutes
) -> list[_Coverage]:
    """Returns the first dates that have marks, if they ran unbroken and each began at one time of day."""
    dates = list(earlier)[:_PUNCTUAL_DATES]
    firsts = [earlier[one].first for one in dates]
    is_unbroken = len(dates) == _PUNCTUAL_DATES and dates == calendar.regular_dates(dates[0], dates[-1])
    if not is_unbroken or max(firsts) - min(firsts) > _PUNCTUAL_MINUTES:
        return []
    # A mark a day was the price of the intermediate clearing, and rightly ended with it.
    has_ended = clock.midnight(dates[-1]) < one_clearing_from_ns() <= clock.midnight(day)
    if has_ended or not quanta.first < firsts[0] < quanta.last:
        return []
    return [_coverage(earlier[one], quanta) for one in dates]


def _quanta(evidence: Evidence, due: DueDate) -> Minutes:
    """Returns the minutes of all the instrument's quanta on a date, begun or not."""
    day, minutes = due.window.date, Minutes()
    midnight = clock.midnight(day)
    for quantum in due.window.instrument.quanta.values():
        start_ns, end_ns = midnight + quantum.hours.start_ns, midnight + quantum.hours.end_ns
        if quantum.session == due.window.quantum.session and evidence.market.calendar.is_open(start_ns):
            minutes |= Minutes.within(day, start_ns, end_ns)
    return minutes


@lru_cache(maxsize=2048)
def _coverage(marks: Minutes, quanta: Minutes) -> _Coverage:
    """Places some marks among the minutes of the quanta. One outside them counts at the next one's start."""
    places = distinct(quanta.numbers().searchsorted(marks.numbers()))
    before = int(np.diff(places, append=places[-1]).argmax())
    gap = int(places[before]), int(places[min(before + 1, len(places) - 1)])
    return _Coverage(len(places), int(places[0]), int(places[-1]), gap)
