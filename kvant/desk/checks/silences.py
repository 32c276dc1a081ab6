"""Silences, each held against the habit of its own account in its own instrument and quantum.

A silence with no order resting is an honest outage, unless something else shows that rows are missing.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from statistics import median_low
from typing import NamedTuple

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.checks.activity import Activity, Role, last_before, minutes_of
from kvant.desk.checks.vouching import vouched_minutes
from kvant.desk.month import Month, Probe, ReplayedDay
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.events import Cause
from kvant.engine.replay.plan import Duty
from kvant.engine.rewards.doubts import Doubt, Sway
from kvant.feeds.log.index import LogFile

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


def check_silences(
    month: Month,
    duties: Sequence[Duty],
    activity: Activity,
    days: Sequence[ReplayedDay],
    losses: Sequence[Doubt],
) -> Iterator[Doubt]:
    """``losses`` are the doubts that prove rows to be missing."""
    calendar, logged = month.setup.calendar, _logged_dates(month, activity)
    silences = [one for one in _unusual(month, duties, activity) if (one.role.group, one.date) in logged]
    probes = [Probe(activity.pairs[one.role], one.start_ns, one.start_ns + 1) for one in silences]
    proved = {(doubt.group, calendar.trading_day(doubt.start_ns)) for doubt in losses}
    proved |= {
        (one.role.group, calendar.trading_day(one.start_ns))
        for one in silences
        if _was_traded(month, one, activity)
    }
    left = {
        (day.job.start_ns, day.books[n])
        for day in days
        for n, rests in enumerate(day.result.resting)
        if rests
    }
    for silence, tally in zip(silences, month.probe(probes, lambda pair: pair), strict=True):
        role, trading_day = silence.role, calendar.trading_day(silence.start_ns)
        keys, sway = frozenset(activity.keys[role]), Sway.MORE_TIME
        (day_start, day_end), end_ns = calendar.span(trading_day), silence.end_ns + clock.MINUTE
        if tally[Cause.NO_ORDERS] < tally.sum():
            why, sway = _("its orders rest all that time"), Sway.TIME
            # An order that is never ended may have lost its cancel, and then spoils the rest of the day.
            end_ns = day_end if any((day_start, (role.group, key)) in left for key in keys) else end_ns
        elif (role.group, trading_day) in proved:
            why = _("other data shows that rows of that day are missing")
        elif silence.is_regular and _is_absent(role, silence.date, activity):
            why = _("its writer has no event on that date")
        elif not month.log.runs(0, silence.end_ns):
            why = _("the log starts only after that")
        else:
            continue
        start_ns = last_before(activity.of_role[role][silence.date], silence.date, silence.start_ns)
        yield Doubt(_finding(silence, why, activity), role.group, keys, start_ns, end_ns, sway)


def silent_writers(month: Month, activity: Activity, least_ns: int) -> Iterator[Finding]:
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


def _unusual(month: Month, duties: Sequence[Duty], activity: Activity) -> Iterator[Silence]:
    quanta: dict[tuple[str, int], dict[int, dict[date, Window]]] = defaultdict(lambda: defaultdict(dict))
    for duty in duties:
        window = duty.due.window
        quanta[duty.group, window.k][window.q][window.date] = window
    for role in sorted(activity.of_role):
        for windows in quanta[role.group, role.k].values():
            yield from _unusual_in(month, role, activity, windows.values())


def _unusual_in(month: Month, role: Role, activity: Activity, windows: Iterable[Window]) -> Iterator[Silence]:
    """Each window is spelt as a string with a digit for each minute, so that silences are runs of 0."""
    spelt: dict[date, tuple[int, str]] = {}
    for window in windows:
        if due := minutes_of(window.date, window.start_ns, min(window.end_ns, month.until_ns)):
            first = (due & -due).bit_length() - 1
            active = activity.of_role[role][window.date] & due
            spelt[window.date] = first, f"{active >> first:0{due.bit_count()}b}"[::-1]
    alive = {day: digits for day, (_first, digits) in spelt.items() if "1" in digits}
    if sum(digits.count("1") for digits in alive.values()) < _HABIT_MINUTES:
        return
    longest = {day: max(map(len, digits.split("1"))) for day, digits in alive.items()}
    if len(alive) == len(spelt) and max(longest.values()) < LEAST_MINUTES:
        return
    steps = sorted(len(gap) + 1 for digits in alive.values() for gap in digits.split("1")[1:-1])
    if not steps or (step := steps[len(steps) * 19 // 20]) > _LONGEST_STEP:
        return
    usual = max(LEAST_MINUTES, TIMES_USUAL_STEP * step)
    at_the_end = {day: len(digits) - len(digits.rstrip("0")) for day, digits in alive.items()}
    for day, (first, digits) in spelt.items():
        vouched = f"{vouched_minutes(month, role, day) >> first:0{len(digits)}b}"[::-1]
        for run in re.finditer(f"0{{{usual},}}", "".join(map(max, digits, vouched))):
            habit = at_the_end if run.end() == len(digits) else longest
            if len(run[0]) >= TIMES_USUAL_LONGEST * median_low(
                [n for other, n in habit.items() if other != day] or [0]
            ):
                start_ns, end_ns = (
                    clock.midnight(day) + (first + edge) * clock.MINUTE for edge in run.span()
                )
                yield Silence(
                    role, day, start_ns, end_ns, len(run[0]) == len(digits), 2 * len(alive) > len(spelt)
                )


def _was_traded(month: Month, silence: Silence, activity: Activity) -> bool:
    """An active trade proves no loss by itself. It does in a window, or a morning, that has no log at all."""
    earlier = activity.of_account[silence.role.account][silence.date] & minutes_of(
        silence.date, 0, silence.end_ns
    )
    if earlier and not silence.is_whole_window:
        return False
    trades = month.trades.between(silence.start_ns, silence.end_ns, month.group(silence.role.group).accounts)
    keys, owners = activity.keys[silence.role], ("", silence.role.account)
    return any(
        month.trades.keys[symbol] in keys
        and (month.trades.accounts[owner] in owners or not silence.role.account)
        for symbol, owner in trades[["symbol", "account"]].tolist()
    )


def _logged_dates(month: Month, activity: Activity) -> set[tuple[str, date]]:
    """The others are doubted as a whole."""
    accounts = activity.of_account.items()
    return {
        (g.name, day)
        for g in month.groups
        for a, by_date in accounts
        if g.has(a)
        for day in by_date
        if by_date[day]
    }


def _is_absent(role: Role, day: date, activity: Activity) -> bool:
    """Whether its account has no event on the date, or none of the files that write it has."""
    families = set(map(_family, activity.writers[role]))
    files = (by_date for file, by_date in activity.of_file.items() if _family(file) in families)
    return not activity.of_account[role.account][day] or not any(by_date.get(day) for by_date in files)


def _family(file: LogFile) -> str:
    """A writer's files differ only in their dates and numbers."""
    return re.sub(r"[\d_.-]{4,}|\.\d+", "", file.table.name)


def _finding(silence: Silence, why: str, activity: Activity) -> Finding:
    role = silence.role
    example = _(
        "{writer} has no event in k={k} from {start} to {end}, far outside its habit, and {why}",
        writer=role.account or _("the log"),
        k=role.k,
        start=clock.moment_words(silence.start_ns),
        end=clock.moment_words(silence.end_ns),
        why=why,
    )
    files = sorted(activity.writers[role], key=lambda file: file.table.name)
    nearest = min(files, key=lambda file: min(abs(day - silence.date) for day in activity.of_file[file]))
    return Finding("log_gap", example, file=nearest.table.name, span=(silence.start_ns, silence.end_ns))
