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
from kvant.desk.checks.activity import DAY_MINUTES, ActiveMinutes, Role, last_before, minutes_of
from kvant.desk.checks.vouching import vouched_minutes
from kvant.desk.month.month import Month
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.plan import Duty

#: A silence is unusual from the longest of these: so many minutes; so many times the step that 19 in 20 of
#: the writer's steps stay within; and so many times its like in the writer's typical window.
LEAST_MINUTES, TIMES_USUAL_STEP, TIMES_USUAL_LONGEST = 10, 6, 3
#: A writer has no habit to go by if it is active for fewer minutes than this, or takes longer steps.
_HABIT_MINUTES, _LONGEST_STEP = 10, 30


class Silence(NamedTuple):
    role: Role
    date: date
    start_ns: int
    end_ns: int
    is_whole_window: bool
    #: Whether the role is active in most windows of the quantum.
    is_regular: bool


def unusual_silences(month: Month, duties: Sequence[Duty], activity: ActiveMinutes) -> Iterator[Silence]:
    quanta: dict[tuple[str, int], dict[int, dict[date, Window]]] = defaultdict(lambda: defaultdict(dict))
    for duty in duties:
        window = duty.due.window
        quanta[duty.group, window.k][window.q][window.date] = window
    for role in sorted(activity.of_role):
        for windows in quanta[role.group, role.k].values():
            yield from _unusual_in(month, role, activity, windows.values())


def _unusual_in(
    month: Month, role: Role, activity: ActiveMinutes, windows: Iterable[Window]
) -> Iterator[Silence]:
    due = {w.date: minutes_of(w.date, w.start_ns, min(w.end_ns, month.until_ns)) for w in windows}
    edges = {day: _edges(activity.of_role[role][day], minutes) for day, minutes in due.items() if minutes}
    alive = {day: np.diff(own) - 1 for day, own in edges.items() if len(own) > 2}
    steps = np.sort(np.concatenate([[], *(silences[1:-1] + 1 for silences in alive.values())]))
    if len(steps) < _HABIT_MINUTES or (step := steps[len(steps) * 19 // 20]) > _LONGEST_STEP:
        return
    longest = {day: int(silences.max()) for day, silences in alive.items()}
    at_the_end = {day: int(silences[-1]) for day, silences in alive.items()}
    for day, own in edges.items():
        if vouched := vouched_minutes(month, role, day):
            own = _edges(activity.of_role[role][day] | vouched, due[day])
        for n in np.flatnonzero(np.diff(own) > max(LEAST_MINUTES, TIMES_USUAL_STEP * step)).tolist():
            first, stop = int(own[n]) + 1, int(own[n + 1])
            habit = at_the_end if n + 2 == len(own) else longest
            typical = median_low([length for other, length in habit.items() if other != day] or [0])
            if stop - first >= TIMES_USUAL_LONGEST * typical:
                start_ns, end_ns = (clock.midnight(day) + minute * clock.MINUTE for minute in (first, stop))
                yield Silence(role, day, start_ns, end_ns, len(own) == 2, 2 * len(alive) > len(edges))


def _edges(active: int, due: int) -> Ints:
    """A window's active minutes, between the minute before it and the minute after it."""
    fenced = ((active & due) << 1) | (due & -due) | (2 << due.bit_length())
    bits = np.frombuffer(fenced.to_bytes(DAY_MINUTES // 8 + 1, "little"), dtype=np.uint8)
    return np.flatnonzero(np.unpackbits(bits, bitorder="little")) - 1


def silent_writers(month: Month, activity: ActiveMinutes, least_ns: int) -> Iterator[Finding]:
    """Accounts and files that have stopped, far outside their habit of the day, while others go on."""
    today, at = clock.date_of(month.until_ns), month.until_ns
    writers: dict[str, int] = defaultdict(int)
    for role, by_date in activity.of_role.items():
        for name in {
            role.account,
            *(file.table.name for file in activity.writers[role] if today in activity.of_file[file]),
        }:
            writers[name] |= by_date[today] & minutes_of(today, 0, at + clock.MINUTE)
    latest = max((minutes.bit_length() for minutes in writers.values()), default=0)
    for name, minutes in sorted(writers.items()):
        longest = max(map(len, f"{minutes:b}".strip("0").split("1")))
        least = max(least_ns // clock.MINUTE, TIMES_USUAL_LONGEST * (longest + 1))
        if name and minutes.bit_count() >= _HABIT_MINUTES and latest - minutes.bit_length() >= least:
            since = clock.moment_words(last_before(minutes, today, at))
            example = _(
                "{writer} has had no event since {moment}, while others go on", writer=name, moment=since
            )
            yield Finding("log_silent", example)
