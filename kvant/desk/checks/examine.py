"""The stage that tests the evidence: every check, and how far each doubt reaches."""

from collections.abc import Iterator, Sequence
from functools import cache

from attrs import evolve

from kvant.common import clock
from kvant.common.warning_kinds import DOUBTS
from kvant.desk.checks.activity import ActiveMinutes, books_of
from kvant.desk.checks.books import book_faults, bounded
from kvant.desk.checks.dates import check_dates
from kvant.desk.checks.first_month import check_first_month
from kvant.desk.checks.minutes import Minutes
from kvant.desk.checks.offsets import check_offsets
from kvant.desk.checks.signs import check_signs_of_life
from kvant.desk.checks.silences import check_silences
from kvant.desk.checks.trades import check_trades
from kvant.desk.checks.vouching import is_vouched
from kvant.desk.checks.zones import check_zones
from kvant.desk.month.month import Month
from kvant.desk.month.replay import ReplayedDay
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
    """Returns every doubt about the log, the trades and the prices behind some duties.

    ``of_fills`` come from ``check_fills``, whose result a caller may keep while the days stand.
    """
    activity = activity or ActiveMinutes(month, duties)
    widest = {fault: list(fault.widest()) for fault in book_faults(month, days)}
    of_books = [doubt for doubts in widest.values() for doubt in doubts]
    of_feeds = list(_of_feeds(month))
    losses = [doubt for doubt in [*of_fills, *of_feeds, *of_books] if _proves_loss(month, doubt)]
    gaps = list(check_silences(month, duties, activity, days, losses))
    reaches = {fault: [_reach_of_book_fault(one, gaps) for one in own] for fault, own in widest.items()}
    of_log = [
        *check_dates(month, duties, activity),
        *check_signs_of_life(month, duties),
        *gaps,
        *of_feeds,
        *(_reach_of_missing_fill(doubt, activity, gaps) for doubt in of_fills),
        *bounded(month, reaches, activity),
    ]
    return [
        *(doubt for doubt in of_log if not (doubt.effect & Effect.TIME and is_vouched(month, doubt))),
        *check_first_month(month),
        *check_offsets(month, days),
        *check_trades(month, duties),
        *check_zones(month, (duty.due.window for duty in duties), activity),
        *_of_market(duties),
    ]


def _proves_loss(month: Month, doubt: Doubt) -> bool:
    is_loss = doubt.finding.code in _LOSSES and bool(doubt.effect & Effect.TIME)
    return is_loss and not is_vouched(month, doubt)


def _gaps_in_book(doubt: Doubt, gaps: Sequence[Doubt]) -> list[Doubt]:
    """Returns the gaps in the log that cover all the books of a doubt."""
    if not doubt.keys:
        return []
    return [gap for gap in gaps if gap.group == doubt.group and gap.keys and doubt.keys <= gap.keys]


def _reach_of_book_fault(doubt: Doubt, gaps: Sequence[Doubt]) -> Doubt:
    """Starts a doubt at the gap in the log that came before its fault, since the gap explains the fault."""
    fault_ns = doubt.finding.span[0] if doubt.finding.span else 0
    starts = [
        gap.start_ns for gap in _gaps_in_book(doubt, gaps) if doubt.start_ns <= gap.start_ns <= fault_ns
    ]
    return evolve(doubt, start_ns=min(starts, default=doubt.start_ns))


def _reach_of_missing_fill(doubt: Doubt, activity: ActiveMinutes, gaps: Sequence[Doubt]) -> Doubt:
    """Starts a doubt about a missing fill at the last event that the log has before it.

    If the log has nothing at all in the fill's minute, all the group's books are in doubt.
    """
    if not doubt.finding.span or not doubt.effect & Effect.TIME:
        return doubt
    fill_ns, end_ns = doubt.finding.span
    own_gaps = _gaps_in_book(doubt, gaps)

    def is_in_gap(moment: int) -> bool:
        return any(gap.start_ns <= moment <= gap.end_ns for gap in own_gaps)

    if is_in_gap(fill_ns) and is_in_gap(end_ns):
        return evolve(doubt, end_ns=end_ns, effect=Effect.MORE_TIME)

    day = clock.date_of(fill_ns)
    of_group = Minutes()
    start_ns = fill_ns
    for quoter, by_date in activity.of_quoter.items():
        if quoter.group != doubt.group:
            continue
        of_group |= by_date[day]
        if doubt.keys and activity.keys[quoter] & doubt.keys:
            start_ns = min(start_ns, by_date[day].last_before(day, fill_ns))
    fills_minute = Minutes.within(day, fill_ns - clock.MINUTE + 1, fill_ns + clock.MINUTE)
    if of_group & fills_minute:
        return evolve(doubt, start_ns=start_ns if start_ns < fill_ns else clock.midnight(day))
    return evolve(doubt, start_ns=min(start_ns, of_group.last_before(day, fill_ns)), keys=None)


def _of_feeds(month: Month) -> Iterator[Doubt]:
    """Yields a doubt for what a file says of itself, on every book that the file writes."""
    calendar = month.setup.calendar
    until_ns = min(month.end_ns, month.until_ns + 1)

    @cache
    def books(name: str | None) -> dict[str, frozenset[str]]:
        named = [file for file in month.log.files if file.table.name == name]
        return books_of(month, named or month.log.files)

    for finding in month.log.findings:
        if finding.span and finding.concerns(month.start_ns, until_ns):
            end_ns = calendar.span(calendar.trading_day(finding.span[1] - 1))[1]
            effect = Effect.TIME if finding.code in DOUBTS else Effect.NONE
            for group, keys in books(finding.file).items():
                yield Doubt(finding, group, keys, finding.span[0], end_ns, effect)


def _of_market(duties: Sequence[Duty]) -> Iterator[Doubt]:
    """Yields a doubt for each fault of the market data. A stale price may move both limit and ladder."""
    for duty in duties:
        due, window = duty.due, duty.due.window
        for finding in due.findings:
            keys = frozenset(contract.key for contract in due.expiry.contracts)
            effect = Effect.NONE
            if finding.code == "unlisted_strike":
                keys = frozenset([NO_CONTRACT])
                effect = Effect.MORE_TIME
            elif finding.code == "stale_price":
                effect = Effect.TIME | Effect.FEES if window.instrument.is_option else Effect.TIME
            yield Doubt(finding, duty.group, keys, window.start_ns, window.end_ns, effect)
