"""Silences that are far outside the habit of their own account, in its own instrument and quantum."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from statistics import median_low
from typing import NamedTuple

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.desk.checks.activity import ActiveMinutes, Quoter
from kvant.desk.checks.minutes import Minutes, start_of
from kvant.desk.checks.vouching import vouched_minutes
from kvant.desk.month.month import Month
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.plan import Duty

#: An unusual silence lasts at least this many minutes,
LEAST_MINUTES = 10
#: and this many times the usual step between active minutes, which 19 in 20 of the steps stay within,
_TIMES_USUAL_STEP = 6
#: and this many times its like in the typical window.
_TIMES_USUAL_LONGEST = 3
#: A quoter has no habit to go by if it is active for fewer minutes than this,
_HABIT_MINUTES = 10
#: or if its usual step is longer than this.
_LONGEST_STEP = 30


class Silence(NamedTuple):
    """A span of a window in which a quoter has no event."""

    quoter: Quoter
    date: date
    start_ns: int
    end_ns: int
    is_whole_window: bool
    #: Whether the quoter is active in most windows of the quantum.
    is_regular: bool


def unusual_silences(
    month: Month, duties: Sequence[Duty], activity: ActiveMinutes, quoters: Iterable[Quoter] | None = None
) -> Iterator[Silence]:
    """Yields the silences of each quoter, or of some, that are far longer than it keeps in that quantum."""
    quanta: dict[tuple[str, int], dict[int, dict[date, Window]]] = defaultdict(lambda: defaultdict(dict))
    for duty in duties:
        window = duty.due.window
        quanta[duty.group, window.k][window.q][window.date] = window
    for quoter in sorted(activity.of_quoter if quoters is None else quoters):
        for windows in quanta[quoter.group, quoter.k].values():
            yield from _unusual_in_quantum(month, quoter, activity, windows.values())


def _unusual_in_quantum(
    month: Month, quoter: Quoter, activity: ActiveMinutes, windows: Iterable[Window]
) -> Iterator[Silence]:
    active = activity.of_quoter[quoter]
    due = {w.date: Minutes.within(w.date, w.start_ns, min(w.end_ns, month.until_ns)) for w in windows}
    pauses = {day: _pauses(active[day], minutes) for day, minutes in due.items() if minutes}
    lengths = {day: own.lengths for day, own in pauses.items() if not own.is_whole_window}
    step = _usual_step(lengths.values())
    if step is None:
        return
    least = max(LEAST_MINUTES, _TIMES_USUAL_STEP * step)
    longest = {day: int(own.max()) for day, own in lengths.items()}
    closing = {day: int(own[-1]) for day, own in lengths.items()}
    is_regular = 2 * len(lengths) > len(pauses)
    for day, own in pauses.items():
        if vouched := vouched_minutes(month, quoter, day):
            own = _pauses(active[day] | vouched, due[day])
        for n in np.flatnonzero(own.lengths >= least).tolist():
            first, length = int(own.firsts[n]), int(own.lengths[n])
            is_closing = n == len(own.lengths) - 1
            habit = closing if is_closing else longest
            on_other_days = [minutes for other, minutes in habit.items() if other != day]
            if length >= _TIMES_USUAL_LONGEST * median_low(on_other_days or [0]):
                span = start_of(day, first), start_of(day, first + length)
                yield Silence(quoter, day, *span, own.is_whole_window, is_regular)


class _Pauses(NamedTuple):
    """The pause before each active minute of a window, and the one after the last. Most have length 0."""

    firsts: Ints
    lengths: Ints

    @property
    def is_whole_window(self) -> bool:
        return len(self.lengths) == 1


def _pauses(active: Minutes, due: Minutes) -> _Pauses:
    ends = np.concatenate([[due.first - 1], (active & due).numbers(), [due.last + 1]])
    firsts = ends[:-1] + 1
    return _Pauses(firsts, ends[1:] - firsts)


def _usual_step(pause_lengths: Iterable[Ints]) -> int | None:
    """Returns the minutes from one active minute to the next, 19 times in 20; None if there is no habit."""
    between_events = [lengths[1:-1] for lengths in pause_lengths]
    if sum(map(len, between_events)) < _HABIT_MINUTES:
        return None
    steps = np.sort(np.concatenate(between_events)) + 1
    usual = int(steps[len(steps) * 19 // 20])
    return usual if usual <= _LONGEST_STEP else None


def is_unusual_pause(length: int, active: Ints) -> bool:
    """Whether a pause is far outside the habit of some active minutes, which are in order."""
    pauses = np.diff(active) - 1
    step = _usual_step([np.pad(pauses, 1)])
    if step is None:
        return False
    # The longest pause so far may have been an outage, which must not hide the next.
    second_longest = int(np.sort(pauses)[-2])
    return length >= max(LEAST_MINUTES, _TIMES_USUAL_STEP * step, _TIMES_USUAL_LONGEST * second_longest)


def silent_writers(month: Month, activity: ActiveMinutes, least_ns: int) -> Iterator[Finding]:
    """Yields the accounts and files that have stopped, far outside today's habit, while others go on."""
    today = clock.date_of(month.until_ns)
    so_far = Minutes.within(today, 0, month.until_ns + clock.MINUTE)
    writers: dict[str, Minutes] = defaultdict(Minutes)
    for quoter, by_date in activity.of_quoter.items():
        files = [file.table.name for file in activity.files[quoter] if today in activity.of_file[file]]
        for name in [quoter.account, *files]:
            writers[name] |= by_date[today] & so_far
    latest = max((minutes.last for minutes in writers.values()), default=0)
    for name, minutes in sorted(writers.items()):
        if not name or len(minutes) < _HABIT_MINUTES:
            continue
        longest_step = int(np.diff(minutes.numbers()).max())
        if latest - minutes.last >= max(least_ns // clock.MINUTE, _TIMES_USUAL_LONGEST * longest_step):
            since = clock.moment_words(minutes.last_before(today, month.until_ns))
            example = _(
                "{writer} has had no event since {moment}, while others go on", writer=name, moment=since
            )
            yield Finding("log_silent", example)
