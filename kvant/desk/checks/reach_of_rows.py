"""The books and the time that a finding about a file's rows touches."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from attrs import frozen

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Flags
from kvant.desk.checks.activity import books_of
from kvant.desk.month.month import Month
from kvant.engine.rewards.doubts import NO_CONTRACT, Doubt, Effect
from kvant.engine.rewards.scores import Score, Scorecard
from kvant.engine.rewards.trades import SURE, UNKNOWN_SIDE, Rows
from kvant.feeds.log.index import LogFile

Span = tuple[int, int]


def whole_file(month: Month, finding: Finding) -> Span | None:
    """Returns a finding's own span, or else the dates of all its file's events and trades."""
    times = [time_ns for _line, time_ns in _lines(month, finding)]
    if finding.span or not times:
        return finding.span
    return clock.midnight(clock.date_of(min(times))), _day_end(month, max(times))


def date_of_row_above(month: Month, finding: Finding) -> Span | None:
    """Returns the date of the rows among which a misdated one stands."""
    lines = sorted(_lines(month, finding))
    above = [one for one in lines if one[0] <= (finding.line or 0)] or lines[:1]
    return clock.day_span(clock.date_of(above[-1][1])) if above else None


def from_last_row(month: Month, finding: Finding) -> Span | None:
    """Returns the span from a file's last event, trade or price to the end of that trading day."""
    history = month.setup.market.history
    times = [run.last_ns for file in _logs(month, finding) for run in file.runs]
    times += _trades(month, finding)["time_ns"][-1:].tolist()
    if finding.file in history.files:
        for table in (history.settled, *(stretch.by_expiry for stretch in history.stretches)):
            records = table.prices.records
            records = records[records["file"] == history.files.index(finding.file)]
            times += np.sort(records, order="line")["time_ns"][-1:].tolist()
    return (max(times), _day_end(month, max(times))) if times else None


@frozen
class InFile:
    """The cost of findings by what their file holds. Where ``place`` finds no time, it is unknown."""

    of_log: Effect = Effect.UNKNOWN_COST
    of_trades: Effect = Effect.UNKNOWN_COST
    of_market: Effect = Effect.UNKNOWN_COST
    place: Callable[[Month, Finding], Span | None] = whole_file

    def __call__(self, month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
        for finding in findings:
            span, logs = self.place(month, finding), _logs(month, finding)
            has_trades = is_of_sole_drop_copy(month, finding) if logs else finding.file in month.trades.files
            if span is None:
                yield Doubt(finding, card.group, None, 0, clock.NEVER, Effect.UNKNOWN_COST)
                continue
            if keys := books_of(month, logs).get(card.group):
                yield Doubt(finding, card.group, keys, *span, self.of_log)
            if has_trades:
                yield Doubt(finding, card.group, None, *span, self.of_trades or Effect.UNKNOWN_FEES)
            elif not logs:
                yield Doubt(finding, card.group, None, *span, self.of_market)


def is_of_sole_drop_copy(month: Month, finding: Finding) -> bool:
    """Whether a finding's file is a log that holds trades, and no table of trades lies beside it."""
    return finding.file in month.log.with_trades and has_trades_only_in_log(month)


def has_trades_only_in_log(month: Month) -> bool:
    """Whether the log is the only source of the trades, so that they are lost wherever it is."""
    logs = {file.table.name for file in month.log.files}
    return bool(month.log.with_trades) and logs.issuperset(month.trades.files)


def on_window(finding: Finding, card: Scorecard, score: Score, effect: Effect) -> Doubt:
    """Returns a doubt on the whole of one window."""
    keys = frozenset([NO_CONTRACT, *score.due.expiry.keys])
    return Doubt(finding, card.group, keys, score.window.start_ns, score.window.end_ns, effect)


def unknown_sides(month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    for score, trades in _own_trades(month, card):
        if (trades["role"] == UNKNOWN_SIDE).any():
            yield on_window(findings[0], card, score, Effect.EACH_TRADE)


def repeated_trades(month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    for score, trades in _own_trades(month, card):
        if (trades["certainty"] != SURE).any():
            yield on_window(findings[0], card, score, Effect.EACH_TRADE)


def estimated_fees(month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    for score, trades in _own_trades(month, card):
        if (_may_be_paid(month, trades) & _in_spans(findings, trades)).any():
            yield on_window(findings[0], card, score, Effect.LESS_FEES | Effect.UNKNOWN_FEES)


def missing_fees(month: Month, card: Scorecard, findings: Sequence[Finding]) -> Iterator[Doubt]:
    """Doubts the time that has no table of trades, and the windows whose trades lack all or part of a fee."""
    for finding in (finding for finding in findings if not finding.file):
        yield Doubt(finding, card.group, None, *(finding.span or (0, clock.NEVER)), Effect.UNKNOWN_FEES)
    if not any(finding.file for finding in findings):
        return
    # A finding about a whole column names no line.
    of_columns = [finding for finding in findings if finding.file and finding.line is None]
    for score, trades in _own_trades(month, card):
        lacks_fee = trades["fee_missing"] | _in_spans(of_columns, trades)
        if (_may_be_paid(month, trades) & lacks_fee).any():
            yield on_window(findings[0], card, score, Effect.UNKNOWN_FEES)


def _own_trades(month: Month, card: Scorecard) -> Iterator[tuple[Score, Rows]]:
    """Yields each window with the trades on its slots, those taken for repeats included."""
    accounts = month.group(card.group).accounts
    for score in card.scores:
        due = score.reward.trading_span(score.due)
        trades = month.trades.every(due.window.start_ns, min(due.window.end_ns, score.until_ns), accounts)
        yield score, trades[month.trades.fill_slots(trades, due) & ~trades["negotiated"]]


def _may_be_paid(month: Month, trades: Rows) -> Flags:
    return np.isin(trades["role"], [month.reward.paid_role, UNKNOWN_SIDE])


def _in_spans(findings: Sequence[Finding], trades: Rows) -> Flags:
    """Flags the trades that lie in the span of any of the findings."""
    flags = np.zeros(len(trades), dtype=bool)
    for start_ns, end_ns in (finding.span or (0, clock.NEVER) for finding in findings):
        flags |= (start_ns <= trades["time_ns"]) & (trades["time_ns"] < end_ns)
    return flags


def _logs(month: Month, finding: Finding) -> list[LogFile]:
    return [file for file in month.log.files if file.table.name == finding.file]


def _trades(month: Month, finding: Finding) -> Rows:
    is_own = np.array([name == finding.file for name in month.trades.files], dtype=bool)
    trades: Rows = month.trades.rows[is_own[month.trades.rows["file"]]]
    return trades


def _lines(month: Month, finding: Finding) -> list[tuple[int, int]]:
    """Returns the line at which each date of a finding's file begins, with a moment of that date."""
    lines = [
        (min(one.first_line for one in pairs.values()), period)
        for file in _logs(month, finding)
        for period, pairs in file.activity.items()
        if pairs
    ]
    trades = _trades(month, finding)
    _dates, firsts = np.unique(clock.day_number(trades["time_ns"]), return_index=True)
    return lines + list(trades[firsts][["line", "time_ns"]].tolist())


def _day_end(month: Month, moment: int) -> int:
    calendar = month.setup.calendar
    return calendar.span(calendar.trading_day(moment))[1]
