"""A limit or a window as a chain of figures, and each gap with its cause and the log line that began it."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from attrs import evolve, frozen

from kvant.common import clock
from kvant.common.findings import Notes
from kvant.desk.documents import ExplainedLimit, ExplainedWindow, Explanation, GapRow
from kvant.desk.jobs.days import Gap
from kvant.desk.jobs.runner import Runner
from kvant.desk.month import Month, present_of
from kvant.desk.questions.rank import rate_days
from kvant.desk.questions.spreads import moment_or_date, spread_row, windows_on, work_out
from kvant.desk.questions.steps import limit_steps, rated_steps, window_steps
from kvant.desk.setup import Desk
from kvant.engine.obligations.spans import Obligations, Problem, Rows
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.plan import BookNumbers, Duty
from kvant.engine.rewards.scores import Score
from kvant.feeds.log.index import Log

MOST_GAPS = 1000


@frozen(kw_only=True)
class Focus:
    """Which windows to explain: those of a date, or those of it that hold a moment."""

    day: date
    at: int | None = None
    quantum: int | None = None
    rank: int | None = None
    symbol: str | None = None
    most_gaps: int = MOST_GAPS

    def takes(self, window: Window) -> bool:
        holds = window.date == self.day and (self.at is None or window.start_ns <= self.at < window.end_ns)
        return holds and self.quantum in (None, window.q) and self.rank in (None, window.rank)


def focus_of(at: str | None, day: str | None, prefix: str = "", **narrower: Any) -> Focus:
    """Today by default."""
    moment, on = moment_or_date(at, day, prefix)
    return Focus(day=on or clock.date_of(moment or clock.now()), at=moment, **narrower)


def flat_rows(doc: Explanation) -> Iterator[dict[str, object]]:
    """Every step and gap as a row, for CSV."""
    for limit in doc["limits"]:
        about = {
            name: dict(limit)[name] for name in ("instrument", "quantum", "rank", "symbol", "start", "end")
        }
        yield from ({"section": "limit", **about, **step} for step in limit["steps"])
    for window in doc["windows"]:
        about = {name: dict(window)[name] for name in ("instrument", "quantum", "rank", "group", "date")}
        yield from ({"section": "window", **about, **step} for step in window["steps"])
        yield from ({"section": "gap", **about, **gap} for gap in window["gaps"])


def explain(desk: Desk, log: Log, runner: Runner, focus: Focus) -> Explanation:
    """Without a log, only the limits."""
    notes, key = Notes(), focus.symbol and desk.market.listing.key(focus.symbol)
    logged = {symbol for _, (symbol, _), _ in log.activity()} if desk.programme.is_rated else set()
    repo_symbols = sorted(symbol for symbol in logged if not desk.market.listing.find(symbol))
    windows = list(filter(focus.takes, windows_on(desk, focus.day, repo_symbols)))
    limits: list[ExplainedLimit] = [
        {**spread_row(due, row, desk.market), "steps": list(limit_steps(due, row, desk.market))}
        for due in work_out(desk, windows, notes)
        for row in _of_contract(due, due.rows if focus.at is None else due.at(focus.at), key)
    ]
    if not limits:
        notes.add("nothing_due", f"that fits what was asked, on {focus.day}")
    notes.merge(desk.calendar.assumed(focus.day, focus.day))
    explained = []
    until_ns = present_of(log)
    for first in sorted({window.trading_day.replace(day=1) for window in windows}) if log.files else ():
        month = Month(desk, first, log, runner, until_ns, everything_if_idle=True)
        duties = [
            duty
            for group in month.asked_groups
            for duty in month.duties(group, filter(focus.takes, month.windows(group)[0]))
            if len(_of_contract(duty.due, duty.due.rows, key))
        ]
        explained += [
            _window(month, duty, score, focus, key)
            for duty, score in zip(duties, month.scores(duties), strict=True)
        ]
        notes.fill_from(month.notes)
    notes.fill_from(desk.notes)
    return {
        "programme": desk.programme.id,
        "limits": limits,
        "windows": explained,
        "warnings": notes.summed(),
    }


def _of_contract(due: Obligations, rows: Rows, key: str | None) -> Rows:
    if not key:
        return rows
    position = next((n for n, contract in enumerate(due.expiry.contracts) if contract.key == key), -2)
    found: Rows = rows[rows["contract"] == position]
    return found


def _window(month: Month, duty: Duty, score: Score, focus: Focus, key: str | None) -> ExplainedWindow:
    window = score.window
    if month.is_rated:
        ((day,),) = rate_days(month, duty.group, [score]).values()
        steps = list(rated_steps(day))
    else:
        steps = list(window_steps(score))
    due = evolve(duty.due, rows=_of_contract(duty.due, duty.due.rows, key))
    gaps, count = _gaps(month, evolve(duty, due=due), focus.most_gaps)
    return {
        "group": duty.group,
        "date": str(window.date),
        "instrument": window.k,
        "quantum": window.q,
        "rank": window.rank,
        "steps": steps,
        "slots": [
            {"slot": str(slot), "due": clock.seconds(due_ns), "quoted": clock.seconds(quoted_ns)}
            for slot, due_ns, quoted_ns in zip(window.slots, score.due_ns, score.quoted_ns, strict=True)
        ],
        "gap_count": count,
        "gaps": [_gap_row(due, gap) for gap in gaps],
    }


def _gaps(month: Month, duty: Duty, most: int) -> tuple[Sequence[Gap], int]:
    """The longest gaps, in time order, and how many there are in all."""
    gaps = list(_gaps_in_market_data(duty.due, month.until_ns))
    count = len(gaps)
    for start, end in month.spans([duty], min(month.until_ns, duty.due.window.end_ns)):
        found, number = month.job([duty], start, end, BookNumbers())[1].gaps(most)
        gaps, count = gaps + found, count + number
    longest = sorted(gaps, key=lambda gap: gap.start_ns - gap.end_ns)[:most]
    return sorted(longest, key=lambda gap: (gap.start_ns, gap.tally)), count


def _gaps_in_market_data(due: Obligations, until_ns: int) -> Iterator[Gap]:
    for row in due.rows[(due.rows["problem"] != Problem.NONE) & (due.rows["start_ns"] < until_ns)]:
        cause = Problem(row["problem"]).cause
        yield Gap(
            int(row["slot"]), int(row["start_ns"]), min(int(row["end_ns"]), until_ns), cause, 0, None, None
        )


def _gap_row(due: Obligations, gap: Gap) -> GapRow:
    row = next(row for row in due.at(gap.start_ns) if row["slot"] == gap.tally)
    contract = due.contract(row)
    return {
        "slot": str(due.window.slots[gap.tally]),
        "symbol": contract.symbol if contract else None,
        "start": clock.moment_text(gap.start_ns),
        "end": clock.moment_text(gap.end_ns),
        "seconds": clock.seconds(gap.end_ns - gap.start_ns),
        "cause": gap.cause.code,
        "reason": due.problem(row) or gap.cause.describe(gap.detail),
        "file": gap.file,
        "line": gap.line,
    }
