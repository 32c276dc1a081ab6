"""Which unusual silences are gaps in the log.

One with no order resting is an honest outage, unless something else shows that rows are missing.
"""

import re
from collections.abc import Iterator, Sequence
from datetime import date

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.checks.activity import ActiveMinutes, Quoter
from kvant.desk.checks.habits import Silence, unusual_silences
from kvant.desk.checks.minutes import Minutes
from kvant.desk.month.month import Month, Probe
from kvant.desk.month.replay import ReplayedDay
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
    """Doubts each unusual silence that is a gap in the log. ``losses`` prove rows to be missing."""
    calendar = month.setup.calendar
    # A date with no log at all is doubted as a whole, by ``check_dates``.
    silences = [
        silence
        for silence in unusual_silences(month, duties, activity)
        if activity.has_events(month.group(silence.quoter.group), silence.date)
    ]
    days_with_losses = {(doubt.group, calendar.trading_day(doubt.start_ns)) for doubt in losses}
    for silence in silences:
        if _was_traded(month, silence, activity):
            days_with_losses.add((silence.quoter.group, calendar.trading_day(silence.start_ns)))
    by_start = {day.job.start_ns: day for day in days}
    replays = {one: by_start.get(_trading_day_span(month, one)[0]) for one in silences}
    resting = _with_orders_resting(month, replays, activity)
    for silence in silences:
        quoter = silence.quoter
        effect = Effect.MORE_TIME
        end_ns = silence.end_ns + clock.MINUTE
        if silence in resting:
            why = _("its orders rest all that time")
            effect = Effect.TIME
            # An order that is never ended may have lost its cancel, and then spoils the rest of the day.
            if (day := replays[silence]) and _leaves_orders(quoter, day, activity):
                end_ns = _trading_day_span(month, silence)[1]
        elif (quoter.group, calendar.trading_day(silence.start_ns)) in days_with_losses:
            why = _("other data shows that rows of that day are missing")
        elif silence.is_regular and _is_absent(quoter, silence.date, activity):
            why = _("its writer has no event on that date")
        elif not month.log.runs(0, silence.end_ns):
            why = _("the log starts only after that")
        else:
            continue
        start_ns = activity.of_quoter[quoter][silence.date].last_before(silence.date, silence.start_ns)
        keys = frozenset(activity.keys[quoter])
        yield Doubt(_finding(silence, why, activity), quoter.group, keys, start_ns, end_ns, effect)


def _trading_day_span(month: Month, silence: Silence) -> tuple[int, int]:
    calendar = month.setup.calendar
    return calendar.span(calendar.trading_day(silence.start_ns))


def _with_orders_resting(
    month: Month, replays: dict[Silence, ReplayedDay | None], activity: ActiveMinutes
) -> set[Silence]:
    """Returns the silences in which orders rest. A day is replayed again only if its replay does not tell."""
    resting = set()
    unknown = []
    for silence, day in replays.items():
        if day and all(run.last_ns < silence.start_ns for run in day.job.runs):
            if _leaves_orders(silence.quoter, day, activity):
                resting.add(silence)
        elif not day or not _is_the_only_outage(silence, day):
            unknown.append(silence)
    probes = [Probe(activity.pairs[one.quoter], one.start_ns, one.start_ns + 1) for one in unknown]
    for silence, tally in zip(unknown, month.probe(probes, lambda pair: pair), strict=True):
        if tally[Cause.NO_ORDERS] < tally.sum():
            resting.add(silence)
    return resting


def _leaves_orders(quoter: Quoter, day: ReplayedDay, activity: ActiveMinutes) -> bool:
    """Whether orders still rest in a quoter's books when the day's log ends."""
    books = (day.books[book] for book in day.result.resting)
    return any(group == quoter.group and key in activity.keys[quoter] for group, key in books)


def _is_the_only_outage(silence: Silence, day: ReplayedDay) -> bool:
    """Whether each slot of its window had no orders for just as long as it lasted, to the minute."""
    without_orders_ns = []
    for duty, tallies in day.tallies:
        window = duty.due.window
        is_own = duty.group == silence.quoter.group and window.k == silence.quoter.k
        if is_own and window.start_ns <= silence.start_ns < window.end_ns:
            without_orders_ns += tallies[:, :, Cause.NO_ORDERS].sum(axis=1).tolist()
    length_ns = silence.end_ns - silence.start_ns
    longest_ns = length_ns + 2 * clock.MINUTE
    return bool(without_orders_ns) and all(length_ns <= time <= longest_ns for time in without_orders_ns)


def _was_traded(month: Month, silence: Silence, activity: ActiveMinutes) -> bool:
    """Whether a trade within the silence proves that rows are missing.

    An active trade proves no loss by itself. It does in a window, or a morning, that has no log at all.
    """
    quoter, day = silence.quoter, silence.date
    earlier = activity.of_account[quoter.account][day] & Minutes.within(day, 0, silence.end_ns)
    if earlier and not silence.is_whole_window:
        return False
    trades = month.trades.between(silence.start_ns, silence.end_ns, month.group(quoter.group).accounts)
    for symbol, account in trades[["symbol", "account"]].tolist():
        is_own = not quoter.account or month.trades.accounts[account] in ("", quoter.account)
        if is_own and month.trades.keys[symbol] in activity.keys[quoter]:
            return True
    return False


def _is_absent(quoter: Quoter, day: date, activity: ActiveMinutes) -> bool:
    """Whether its account has no event on the date, or none of the files that write it has."""
    families = {_family(file) for file in activity.files[quoter]}
    of_files = (by_date[day] for file, by_date in activity.of_file.items() if _family(file) in families)
    return not activity.of_account[quoter.account][day] or not any(of_files)


def _family(file: LogFile) -> str:
    """Returns a file's name without its dates and numbers, which is the same for all of a writer's."""
    return re.sub(r"[\d_.-]{4,}|\.\d+", "", file.table.name)


def _finding(silence: Silence, why: str, activity: ActiveMinutes) -> Finding:
    quoter = silence.quoter
    example = _(
        "{writer} has no event in k={k} from {start} to {end}, far outside its habit, and {why}",
        writer=quoter.account or _("the log"),
        k=quoter.k,
        start=clock.moment_words(silence.start_ns),
        end=clock.moment_words(silence.end_ns),
        why=why,
    )
    files = sorted(activity.files[quoter], key=lambda file: file.table.name)
    nearest = min(files, key=lambda file: min(abs(day - silence.date) for day in activity.of_file[file]))
    return Finding("log_gap", example, file=nearest.table.name, span=(silence.start_ns, silence.end_ns))
