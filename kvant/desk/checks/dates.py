"""The calendar against the dates that have data."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.desk.checks.activity import ActiveMinutes
from kvant.desk.checks.reach_of_rows import has_trades_only_in_log
from kvant.desk.month.month import Month
from kvant.engine.replay.plan import Duty
from kvant.engine.rewards.doubts import Doubt, Effect

#: A log that is active for this long on a closed date was not merely testing its connection.
_TRADING_MINUTES = 60


def check_dates(month: Month, duties: Sequence[Duty], activity: ActiveMinutes) -> Iterator[Doubt]:
    """Doubts each date that is due and has no log, has fills and no trades, or is closed and was traded.

    Each date stands alone: Saturday's events do not speak for Monday, though they share a trading day.
    """
    of_no_log = Effect.TIME | Effect.UNKNOWN_FEES if has_trades_only_in_log(month) else Effect.TIME
    windows = defaultdict(list)
    for duty in duties:
        windows[duty.due.window.date, duty.group].append(duty.due.window)
    for (day, name), own in sorted(windows.items()):
        group = month.group(name)
        span = min(window.start_ns for window in own), max(window.end_ns for window in own)
        if not activity.has_events(group, day):
            example = group.about(day)
            if not month.log.runs(0, span[1]):
                example = _("{day}, before the log starts; see since", day=example)
            yield Doubt(Finding("no_log", example, span=span), name, None, *span, of_no_log)
        elif activity.has_fills(group, day) and not len(month.trades.every(*clock.day_span(day), None)):
            example = _("the log has trades on {date}, and no table of trades does", date=day)
            yield Doubt(Finding("missing_fees", example, span=span), name, None, *span)
    yield from _traded_when_closed(month, activity)


def _traded_when_closed(month: Month, activity: ActiveMinutes) -> Iterator[Doubt]:
    for group in month.groups:
        terms = month.setup.programme.terms_of(group.instruments)
        has_weekends = any(
            quantum.session == "weekend" for _k, one in terms for quantum in one.quanta.values()
        )
        quoters = [by_date for quoter, by_date in activity.of_quoter.items() if quoter.group == group.name]
        for day in sorted({day for by_date in quoters for day in by_date}):
            could_be_due = has_weekends or day.weekday() < 5
            if month.setup.calendar.session(day) != "closed" or not could_be_due:
                continue
            busiest = max(len(by_date[day]) for by_date in quoters)
            if busiest >= _TRADING_MINUTES or (busiest and activity.has_fills(group, day)):
                span = clock.day_span(day)
                yield Doubt(Finding("calendar_differs", group.about(day), span=span), group.name, None, *span)
