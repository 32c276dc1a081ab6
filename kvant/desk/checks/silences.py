"""Which unusual silences are gaps in the log.

One with no order resting is an honest outage, unless something else shows that rows are missing.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import date

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.checks.activity import ActiveMinutes, Role, last_before, minutes_of
from kvant.desk.checks.habits import Silence, unusual_silences
from kvant.desk.month.month import Month, Probe, ReplayedDay
from kvant.engine.replay.events import Cause
from kvant.engine.replay.plan import Duty
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.feeds.log.index import LogFile


def check_silences(
    month: Month,
    duties: Sequence[Duty],
    activity: ActiveMinutes,
    days: Sequence[ReplayedDay],
    losses: Sequence[Doubt],
) -> Iterator[Doubt]:
    """``losses`` are the doubts that prove rows to be missing."""
    calendar, logged = month.setup.calendar, _logged_dates(month, activity)
    silences = [
        one for one in unusual_silences(month, duties, activity) if (one.role.group, one.date) in logged
    ]
    proved = {(doubt.group, calendar.trading_day(doubt.start_ns)) for doubt in losses}
    proved |= {
        (one.role.group, calendar.trading_day(one.start_ns))
        for one in silences
        if _was_traded(month, one, activity)
    }
    left = {
        (day.job.start_ns, day.books[n]) for day in days for n, lots in enumerate(day.result.resting) if lots
    }
    for silence, rests in zip(silences, _do_orders_rest(month, silences, activity, days), strict=True):
        role, trading_day = silence.role, calendar.trading_day(silence.start_ns)
        keys, effect = frozenset(activity.keys[role]), Effect.MORE_TIME
        (day_start, day_end), end_ns = calendar.span(trading_day), silence.end_ns + clock.MINUTE
        if rests:
            why, effect = _("its orders rest all that time"), Effect.TIME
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
        yield Doubt(_finding(silence, why, activity), role.group, keys, start_ns, end_ns, effect)


def _do_orders_rest(
    month: Month, silences: Sequence[Silence], activity: ActiveMinutes, days: Sequence[ReplayedDay]
) -> list[bool]:
    """A day is replayed again only if its first replay does not tell."""
    by_start, calendar = {day.job.start_ns: day for day in days}, month.setup.calendar
    known = {}
    for silence in silences:
        day = by_start.get(calendar.span(calendar.trading_day(silence.start_ns))[0])
        if day and all(run.last_ns < silence.start_ns for run in day.job.runs):
            books = (book for book, rests in zip(day.books, day.result.resting, strict=True) if rests)
            known[silence] = any(
                group == silence.role.group and key in activity.keys[silence.role] for group, key in books
            )
        elif day and _is_the_only_outage(silence, day):
            known[silence] = False
    unknown = [silence for silence in silences if silence not in known]
    probes = [Probe(activity.pairs[one.role], one.start_ns, one.start_ns + 1) for one in unknown]
    for silence, tally in zip(unknown, month.probe(probes, lambda pair: pair), strict=True):
        known[silence] = tally[Cause.NO_ORDERS] < tally.sum()
    return [known[silence] for silence in silences]


def _is_the_only_outage(silence: Silence, day: ReplayedDay) -> bool:
    """Whether each slot of its window had no orders for just as long as it lasted, to the minute."""
    role, spare = silence.role, []
    for duty, tallies in day.tallies:
        window = duty.due.window
        if (duty.group, window.k) == (
            role.group,
            role.k,
        ) and window.start_ns <= silence.start_ns < window.end_ns:
            spare += (
                tallies[:, :, Cause.NO_ORDERS].sum(axis=1) - (silence.end_ns - silence.start_ns)
            ).tolist()
    return bool(spare) and all(0 <= time <= 2 * clock.MINUTE for time in spare)


def _was_traded(month: Month, silence: Silence, activity: ActiveMinutes) -> bool:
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


def _logged_dates(month: Month, activity: ActiveMinutes) -> set[tuple[str, date]]:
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


def _is_absent(role: Role, day: date, activity: ActiveMinutes) -> bool:
    """Whether its account has no event on the date, or none of the files that write it has."""
    families = set(map(_family, activity.writers[role]))
    files = (by_date for file, by_date in activity.of_file.items() if _family(file) in families)
    return not activity.of_account[role.account][day] or not any(by_date.get(day) for by_date in files)


def _family(file: LogFile) -> str:
    """A writer's files differ only in their dates and numbers."""
    return re.sub(r"[\d_.-]{4,}|\.\d+", "", file.table.name)


def _finding(silence: Silence, why: str, activity: ActiveMinutes) -> Finding:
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
