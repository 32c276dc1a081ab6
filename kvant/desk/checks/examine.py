"""The stage that tests the evidence: every check, and how far each doubt reaches.

A book is emptied when the trading day ends, so no doubt about it reaches further.
"""

from collections.abc import Iterator, Sequence
from functools import cache

from attrs import evolve

from kvant.common import clock
from kvant.common.warning_kinds import DOUBTS
from kvant.desk.checks.activity import ActiveMinutes, books_of, last_before, minutes_of
from kvant.desk.checks.dates import check_dates
from kvant.desk.checks.silences import check_silences
from kvant.desk.checks.vouching import is_vouched
from kvant.desk.checks.zones import check_zones
from kvant.desk.month.month import Month, ReplayedDay
from kvant.engine.replay.plan import Duty
from kvant.engine.rewards.doubts import NO_CONTRACT, Doubt, Effect

#: Each of these proves that rows are missing from the log.
_LOSSES = ("fills_differ", "unknown_order", "sequence_gap")


def examine(
    month: Month,
    duties: Sequence[Duty],
    days: Sequence[ReplayedDay],
    of_fills: Sequence[Doubt],
    activity: ActiveMinutes | None = None,
) -> list[Doubt]:
    """``of_fills`` come from ``check_fills``, whose result a caller may keep while the days stand."""
    activity = activity or ActiveMinutes(month, duties)
    of_books = list(_of_books(month, days))
    of_feeds = list(_of_feeds(month))
    losses = [
        one
        for one in [*of_fills, *of_feeds, *of_books]
        if one.finding.code in _LOSSES and one.effect & Effect.TIME
    ]
    gaps = list(
        check_silences(month, duties, activity, days, [one for one in losses if not is_vouched(month, one)])
    )
    of_log = [
        *check_dates(month, duties, activity),
        *gaps,
        *of_feeds,
        *(_since_last_event(month, doubt, activity, gaps) for doubt in of_fills),
        *(_since_gap(doubt, gaps) for doubt in of_books),
    ]
    return [
        *(doubt for doubt in of_log if not (doubt.effect & Effect.TIME and is_vouched(month, doubt))),
        *check_zones(month, (duty.due.window for duty in duties), activity),
        *_of_market(duties),
    ]


def _of_books(month: Month, days: Sequence[ReplayedDay]) -> Iterator[Doubt]:
    """Where every order is ended by the close, no cancel is lost, so no time is counted in excess."""
    replayed = {(group, month.roster.key(symbol)) for (symbol, _account), group in month.routes.items()}
    for job, books, result, _tallies in days:
        for book, finding in result.faults:
            (group, key), (first_ns, last_ns) = books[book], finding.span or (job.start_ns, job.end_ns)
            reach = job.start_ns, job.end_ns, Effect.TIME
            if finding.code == "crossed_book" and not result.resting[book]:
                reach = first_ns, last_ns, Effect.MORE_TIME
            elif finding.code == "unknown_order" and not result.resting[book]:
                reach = job.start_ns, last_ns, Effect.MORE_TIME
            elif finding.code == "repeated_rows":
                reach = first_ns, job.end_ns, Effect.TIME
            if (group, key) in replayed:
                yield Doubt(finding, group, frozenset([key]), *reach)


def _gaps_in(doubt: Doubt, gaps: Sequence[Doubt]) -> list[Doubt]:
    """Those that touch its book."""
    return [
        gap for gap in gaps if gap.group == doubt.group and doubt.keys and doubt.keys <= (gap.keys or set())
    ]


def _since_gap(doubt: Doubt, gaps: Sequence[Doubt]) -> Doubt:
    """A book's fault that follows a gap in the log is that gap's doing, and spares the time before it."""
    first_ns = (doubt.finding.span or (0,))[0]
    starts = (gap.start_ns for gap in _gaps_in(doubt, gaps) if doubt.start_ns <= gap.start_ns <= first_ns)
    return evolve(doubt, start_ns=min(starts, default=doubt.start_ns))


def _since_last_event(month: Month, doubt: Doubt, activity: ActiveMinutes, gaps: Sequence[Doubt]) -> Doubt:
    """A fill is missing. If the log has nothing in that minute, all the group's books are in doubt."""
    span, own_gaps = doubt.finding.span, _gaps_in(doubt, gaps)
    if not span or not doubt.effect & Effect.TIME:
        return doubt
    if all(any(gap.start_ns <= edge <= gap.end_ns for gap in own_gaps) for edge in span):
        return evolve(doubt, end_ns=span[1], effect=Effect.MORE_TIME)
    day, minutes, start_ns = clock.date_of(span[0]), 0, span[0]
    for role in (role for role in activity.of_role if role.group == doubt.group):
        minutes |= activity.of_role[role][day]
        if activity.keys[role] & (doubt.keys or set()):
            start_ns = min(start_ns, last_before(activity.of_role[role][day], day, span[0]))
    if minutes & minutes_of(day, span[0] - clock.MINUTE + 1, span[0] + clock.MINUTE):
        return evolve(doubt, start_ns=start_ns if start_ns < span[0] else clock.midnight(day))
    return evolve(doubt, start_ns=min(start_ns, last_before(minutes, day, span[0])), keys=None)


def _of_feeds(month: Month) -> Iterator[Doubt]:
    """What a feed says of itself touches every book that its file writes."""
    calendar, until_ns = month.setup.calendar, min(month.end_ns, month.until_ns + 1)
    books = cache(
        lambda name: books_of(month, [f for f in month.log.files if f.table.name == name] or month.log.files)
    )
    for finding in month.log.findings:
        if finding.span and finding.concerns(month.start_ns, until_ns):
            end_ns = calendar.span(calendar.trading_day(finding.span[1] - 1))[1]
            effect = Effect.TIME if finding.code in DOUBTS else Effect.NONE
            for group, keys in books(finding.file).items():
                yield Doubt(finding, group, keys, finding.span[0], end_ns, effect)


def _of_market(duties: Sequence[Duty]) -> Iterator[Doubt]:
    """With a stale price, the limit and the ladder may both be wrong."""
    for duty in duties:
        due, window = duty.due, duty.due.window
        for finding in due.findings:
            keys, effect = frozenset(one.key for one in due.expiry.contracts), Effect.NONE
            if finding.code == "unlisted_strike":
                keys, effect = frozenset([NO_CONTRACT]), Effect.MORE_TIME
            elif finding.code == "stale_price":
                effect = Effect.TIME | Effect.FEES if window.instrument.is_option else Effect.TIME
            yield Doubt(finding, duty.group, keys, window.start_ns, window.end_ns, effect)
