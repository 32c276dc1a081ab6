"""A limit or a window as a chain of figures, and each gap with its cause and the log line that began it."""

from collections.abc import Iterator, Sequence
from datetime import date

from attrs import evolve, frozen

from kvant.common import clock
from kvant.common.findings import Finding, summed
from kvant.common.words import _
from kvant.desk.asking.setup import Setup, names_of
from kvant.desk.checks.costs import weighed
from kvant.desk.checks.examine import examine
from kvant.desk.checks.fills import check_fills
from kvant.desk.checks.market import check_market
from kvant.desk.documents import Moment
from kvant.desk.documents.explanation import ExplainedLimit, ExplainedWindow, ExplanationDocument, GapRow
from kvant.desk.jobs.days import Gap
from kvant.desk.jobs.runner import Runner
from kvant.desk.month.agreement import choice_notes
from kvant.desk.month.basis import month_findings
from kvant.desk.month.month import Month, present_of
from kvant.desk.questions.due import windows_on, work_out
from kvant.desk.questions.spreads import spread_row
from kvant.desk.questions.steps import limit_steps, step_of
from kvant.engine.obligations.spans import Obligations, Rows, SlotProblem
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.plan import BookNumbers, Duty
from kvant.engine.rewards.doubts import Doubts
from kvant.engine.rewards.scores import Score, Scorecard
from kvant.feeds.log.index import Log
from kvant.strikes.boards import without_board


@frozen(kw_only=True)
class Focus:
    """Which windows to explain: those of a date, or those of it that hold a moment."""

    day: date
    at: int | None = None
    quantum: int | None = None
    rank: int | None = None
    symbol: str | None = None
    most_gaps: int

    def takes(self, window: Window) -> bool:
        holds = window.date == self.day and (self.at is None or window.start_ns <= self.at < window.end_ns)
        return holds and self.quantum in (None, window.q) and self.rank in (None, window.rank)


def flat_rows(doc: ExplanationDocument) -> Iterator[dict[str, object]]:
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


def explain(setup: Setup, log: Log, runner: Runner, focus: Focus) -> ExplanationDocument:
    """Explains the limits and windows that are in focus; without a log, only the limits."""
    listing, key = setup.market.listing, focus.symbol and setup.market.listing.key(focus.symbol)
    logged = () if setup.programme.has_contracts else {pair[0] for _file, pair, _one in log.activity()}
    repo_symbols = sorted({without_board(symbol) for symbol in logged if not listing.find(symbol)})
    windows = list(filter(focus.takes, windows_on(setup, focus.day, repo_symbols)))
    dues, findings = work_out(setup, windows)
    limits: list[ExplainedLimit] = [
        {**spread_row(due, row), "steps": limit_steps(due, row)}
        for due in dues
        for row in _of_contract(due, due.rows if focus.at is None else due.at(focus.at), key)
    ]
    if not limits:
        findings.append(Finding("nothing_due", _("that fits what was asked, on {date}", date=focus.day)))
    explained = []
    for first in sorted({window.trading_day.replace(day=1) for window in windows}) if log.files else ():
        month = Month(setup, first, log, runner, present_of(log), everything_if_idle=True)
        groups = [group for group in month.groups if month.is_asked(group.name)]
        duties = [
            duty
            for group in groups
            for duty in month.duties(group, filter(focus.takes, month.windows(group)[0]))
        ]
        duties = [duty for duty in duties if len(_of_contract(duty.due, duty.due.rows, key))]
        tallies, days = month.replay(duties, month.until_ns)
        scores = [
            (duty, month.score(duty, own, month.until_ns)) for duty, own in zip(duties, tallies, strict=True)
        ]
        cards = [Scorecard(g.name, [score for duty, score in scores if duty.group == g.name]) for g in groups]
        checked = examine(month, duties, days, check_fills(month, days)) + check_market(month, cards)
        doubts, of_month = weighed(month, cards, checked, month_findings(month, groups))
        explained += [_window(month, duty, score, focus, doubts) for duty, score in scores]
        of_month += (note for group in groups for note in choice_notes(month, group, None))
        findings += [one for one in of_month if one.concerns(*setup.calendar.span(windows[0].trading_day))]
    return {
        "programme": setup.programme.id,
        "limits": limits,
        "windows": explained,
        "names": names_of(setup.programme),
        "warnings": summed([*findings, *setup.calendar.assumed(focus.day, focus.day), *setup.findings]),
    }


def _of_contract(due: Obligations, rows: Rows, key: str | None) -> Rows:
    if not key:
        return rows
    position = next((n for n, contract in enumerate(due.expiry.contracts) if contract.key == key), -2)
    own: Rows = rows[rows["contract"] == position]
    return own


def _window(month: Month, duty: Duty, score: Score, focus: Focus, doubts: Doubts) -> ExplainedWindow:
    window, key = score.window, focus.symbol and month.setup.market.listing.key(focus.symbol)
    due = evolve(duty.due, rows=_of_contract(duty.due, duty.due.rows, key))
    gaps, count = _gaps(month, evolve(duty, due=due), focus.most_gaps)
    return {
        "group": duty.group,
        "date": window.date,
        "instrument": window.k,
        "quantum": window.q,
        "rank": window.rank,
        "steps": list(map(step_of, score.grade.terms)),
        "slots": [
            {"slot": str(slot), "due": clock.seconds(due_ns), "quoted": clock.seconds(quoted_ns)}
            for slot, due_ns, quoted_ns in zip(window.slots, score.due_ns, score.quoted_ns, strict=True)
        ],
        "gap_count": count,
        "gaps": [_gap_row(due, gap) for gap in gaps],
        "doubts": sorted(doubts.codes(duty.group, duty.due)),
    }


def _gaps(month: Month, duty: Duty, most: int) -> tuple[Sequence[Gap], int]:
    """The longest gaps, in time order, and how many there are in all."""
    gaps = list(_gaps_in_market_data(duty.due, month.until_ns))
    count = len(gaps)
    for start, end in month.spans([duty], min(month.until_ns, duty.due.window.end_ns)):
        of_day, number = month.day([duty], start, end).job(BookNumbers())[1].gaps(most)
        gaps, count = gaps + of_day, count + number
    longest = sorted(gaps, key=lambda gap: gap.start_ns - gap.end_ns)[:most]
    return sorted(longest, key=lambda gap: (gap.start_ns, gap.tally)), count


def _gaps_in_market_data(due: Obligations, until_ns: int) -> Iterator[Gap]:
    for row in due.rows[(due.rows["problem"] != SlotProblem.NONE) & (due.rows["start_ns"] < until_ns)]:
        cause = SlotProblem(row["problem"]).cause
        yield Gap(
            int(row["slot"]), int(row["start_ns"]), min(int(row["end_ns"]), until_ns), cause, 0, None, None
        )


def _gap_row(due: Obligations, gap: Gap) -> GapRow:
    row = next(row for row in due.at(gap.start_ns) if row["slot"] == gap.tally)
    contract = due.contract(row)
    return {
        "slot": str(due.window.slots[gap.tally]),
        "symbol": contract.symbol if contract else None,
        "start": Moment(gap.start_ns),
        "end": Moment(gap.end_ns),
        "seconds": clock.seconds(gap.end_ns - gap.start_ns),
        "cause": gap.cause.code,
        "reason": due.problem(row) or gap.cause.describe(gap.detail),
        "file": gap.file,
        "line": gap.line,
    }
