"""Where the running quanta and the month stand at a moment."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np
from attrs import frozen

from kvant.common import clock
from kvant.common.findings import Notes
from kvant.common.units import NO_MONEY, Ints
from kvant.desk.documents import (
    AllowanceRow,
    MonthStanding,
    RunningWindow,
    Status,
    StatusRow,
    Timeline,
    TimelineSlot,
)
from kvant.desk.jobs.live import LiveDay, last_event_ns
from kvant.desk.jobs.runner import Runner
from kvant.desk.month import Month
from kvant.desk.questions.rank import rate_days
from kvant.desk.questions.settle import miss_row, money
from kvant.desk.questions.spreads import spread_row, windows_on
from kvant.desk.roster import Group
from kvant.desk.setup import Desk
from kvant.engine.obligations.spans import Obligations, Problem, obligations
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.events import Cause
from kvant.engine.replay.plan import BookNumbers, Duty
from kvant.engine.rewards import rating
from kvant.engine.rewards.outlook import outlook
from kvant.engine.rewards.pay import MissCount
from kvant.engine.rewards.scores import Score
from kvant.feeds.log.index import Log

SILENCE_SECONDS = 60
#: The timeline cuts each window into this many parts.
PARTS = 60


@frozen
class _Open:
    """A window of the current trading day: its score so far, and each slot's state if it is running."""

    group: str
    score: Score
    parts: Ints
    states: dict[int, tuple[Cause, int]]


class Tracker:
    """Answers again and again for one programme and choice, redoing only what has changed."""

    def __init__(self, runner: Runner, silence_seconds: int = SILENCE_SECONDS) -> None:
        self._runner, self._silence_ns = runner, silence_seconds * clock.SECOND
        self._basis: object = None
        self._dues: dict[object, Obligations] = {}
        self._past: tuple[object, list[tuple[str, Score]], Notes] | None = None
        self._day: object = None
        self._live, self._books = LiveDay(), BookNumbers()

    def status(self, desk: Desk, log: Log, at: int, *, generation: int = 0, timeline: bool = False) -> Status:
        """``generation`` changes whenever the log has changed other than by growing."""
        running = [w for w in windows_on(desk, clock.date_of(at), ()) if w.start_ns <= at < w.end_ns]
        trading_day = min([desk.calendar.trading_day(at), *(window.trading_day for window in running)])
        month = Month(desk, trading_day.replace(day=1), log, self._runner, at, everything_if_idle=True)
        basis = (desk.market, desk.programme.file.text, desk.programme.chosen, month.first)
        if basis != self._basis:
            self._basis, self._dues = basis, {}
        month.dues = self._dues
        day_start, day_end = desk.calendar.span(desk.calendar.trading_day(at))
        groups = month.asked_groups
        duties, ahead = [], {}
        for group in groups:
            begun, ahead[group.name] = month.windows(group)
            duties += month.duties(group, begun)
        past = self._past_scores(month, [d for d in duties if d.due.window.end_ns <= day_start], day_start)
        today = self._today(
            month, [d for d in duties if d.due.window.end_ns > day_start], day_start, day_end, generation
        )
        now_due = [one for one in today if at < one.score.window.end_ns]
        scores = [*past, *((one.group, one.score) for one in today)]
        standings = [
            standing
            for group in groups
            for standing in _standings(
                month, group, [s for name, s in scores if name == group.name], ahead[group.name]
            )
        ]
        last_ns = last_event_ns(log.runs(0, at + 1), at, self._runner.cache)
        began_ns = min((one.score.window.start_ns for one in now_due), default=at)
        silent_ns = at - (began_ns if last_ns is None else last_ns)
        if not now_due:
            owed = [w for w in running if not groups or any(w.k in group.instruments for group in groups)]
            if not owed:  # Else a window runs, but its maker or its expiry is unknown, as the warnings say.
                month.notes.add("nothing_due", f"at {clock.moment_text(at)}")
        elif silent_ns >= self._silence_ns and log.last_ns <= at:
            since = (
                "it has no event yet"
                if last_ns is None
                else f"its last event was at {clock.moment_text(last_ns)}"
            )
            month.notes.add("log_silent", f"{since}; the book is taken to stand as it then did")
        last_due = max((min(score.window.end_ns - clock.SECOND, at) for _, score in scores), default=None)
        found: Status = {
            "programme": desk.programme.id,
            "at": clock.moment_text(at),
            "month": f"{month.first:%Y-%m}",
            "last_event": None if last_ns is None else clock.moment_text(last_ns),
            "silent_for": clock.seconds(silent_ns) if now_due else None,
            "last_due": None if last_due is None else clock.moment_text(last_due),
            "rows": sorted(
                (row for one in now_due for row in _rows(desk, one, at)),
                key=lambda row: (row["slack"], row["quoted_now"]),
            ),
            "windows": sorted(
                (_window(one, month.is_rated) for one in now_due), key=lambda window: window["slack"]
            ),
            "groups": standings,
            "warnings": month.basis(checksums=False)["warnings"],
        }
        if timeline:
            found["timeline"] = [
                _timeline(one, at) for one in today if one.score.window.date == clock.date_of(at)
            ]
        return found

    def _past_scores(self, month: Month, duties: Sequence[Duty], before_ns: int) -> list[tuple[str, Score]]:
        runs = [(run.file, run.name, run.lines_before) for run in month.log.runs(month.start_ns, before_ns)]
        trades = month.trades.between(month.start_ns, before_ns, None).tobytes()
        key = ([(duty.group, duty.due) for duty in duties], month.groups, runs, hash(trades))
        if self._past is None or self._past[0] != key:
            notes = Notes()
            scores = month.scores(duties, notes, before_ns)
            self._past = key, [(duty.group, score) for duty, score in zip(duties, scores, strict=True)], notes
        month.notes.merge(self._past[2])
        return self._past[1]

    def _today(
        self, month: Month, duties: Sequence[Duty], start_ns: int, end_ns: int, generation: int
    ) -> list[_Open]:
        at = month.until_ns
        if self._day != (day := (start_ns, month.groups, month.desk.market.listing.fingerprint)):
            self._day, self._live, self._books = day, LiveDay(), BookNumbers()
        earlier = month.tallies(duties, start_ns, Notes(), PARTS)
        plan, job = month.job(duties, start_ns, end_ns, self._books, PARTS)
        standing = self._live.at(job, at, generation)
        standing.result.note(month.notes)
        month.note_gaps_in_data(duties, month.notes)
        found = []
        for duty, first, before, tallies in zip(
            duties, plan.first_tally, earlier, plan.split(standing.result.tallies), strict=False
        ):
            parts = before + tallies
            mine = range(first, first + len(parts) * PARTS)
            states = {
                (tally - first) // PARTS: state for tally, state in standing.running.items() if tally in mine
            }
            found.append(_Open(duty.group, month.score(duty, parts, at), parts, states))
        return found


def _rows(desk: Desk, one: _Open, at: int) -> Iterator[StatusRow]:
    score, detailed = one.score, obligations(one.score.window, desk.market)
    for row in detailed.at(at):
        slot, terms = int(row["slot"]), spread_row(detailed, row, desk.market)
        cause, detail = one.states.get(slot, (Problem(row["problem"]).cause, 0))
        quoted_now = cause is Cause.QUOTED
        yield {
            **terms,
            "group": one.group,
            "quoted": clock.seconds(score.quoted_ns[slot]),
            "slack": float(score.slack_ns(slot) / clock.SECOND),
            "quoted_now": quoted_now,
            "cause": None if quoted_now else cause.code,
            "reason": None if quoted_now else terms["problem"] or cause.describe(detail),
        }


def _window(one: _Open, is_rated: bool) -> RunningWindow:
    score, window = one.score, one.score.window
    return {
        "group": one.group,
        "instrument": window.k,
        "quantum": window.q,
        "rank": window.rank,
        "symbol": None if window.instrument.is_option else score.due.expiry.contracts[0].symbol,
        "start": clock.moment_text(window.start_ns),
        "end": clock.moment_text(window.end_ns),
        "slack": float(min(score.slack_ns(n) for n, due in enumerate(score.due_ns) if due) / clock.SECOND),
        "best_i": None if is_rated else float(score.best.i),
        "can_be_met": score.best.met,
    }


def _standings(
    month: Month, group: Group, scores: Sequence[Score], ahead: Sequence[Window]
) -> Iterator[MonthStanding]:
    if month.is_rated:
        yield from _rated_standings(month, group, scores, ahead)
        return
    finished = [score for score in scores if score.window.end_ns <= month.until_ns]
    found = outlook(finished, [score for score in scores if score.window.end_ns > month.until_ns], ahead)
    rows: list[AllowanceRow] = [
        {**miss_row(key, one.misses, voided=one.voided), "next_miss_cost": money(one.next_miss_cost)}
        for key, one in found.allowances.items()
    ]
    rows.sort(key=lambda row: (row["allowed"] - row["used"], -Decimal(row["next_miss_cost"] or 0)))
    yield {
        "group": group.name,
        "symbol": None,
        "pay_so_far": str(found.pay_so_far),
        "best_within_reach": str(found.best),
        "misses": rows,
    }


def _rated_standings(
    month: Month, group: Group, scores: Sequence[Score], ahead: Sequence[Window]
) -> Iterator[MonthStanding]:
    """Prizes hang on the other makers, and are left out. A day can be met by volume until midnight."""
    for symbol, days in rate_days(month, group.name, scores).items():
        window = days[-1].score.window
        dates = len(days) + len({later.date for later in ahead})
        missed = tuple(d.date for d in days if not d.met and d.score.window.end_ns <= month.until_ns)
        count = MissCount(missed, dates - rating.days_needed(rating.terms_of(window), dates))
        pay = NO_MONEY if count.breached else rating.rebate_of(days)
        can_miss = bool(ahead) or (not days[-1].met and days[-1].date not in missed)
        cost = (pay if len(missed) == count.allowed else NO_MONEY) if can_miss else None
        row: AllowanceRow = {
            **miss_row((window.k, window.q, None), count, voided=count.breached),
            "next_miss_cost": money(cost),
        }
        yield {
            "group": group.name,
            "symbol": symbol,
            "pay_so_far": str(pay),
            "best_within_reach": str(pay),
            "misses": [row],
        }


def _timeline(one: _Open, at: int) -> Timeline:
    due, window = one.score.due, one.score.window
    edges = np.minimum(window.edges(PARTS), at)
    spent = one.parts[:, :, : len(Cause)].copy()
    for row in due.rows[due.rows["problem"] != Problem.NONE]:
        spent[row["slot"], :, Problem(row["problem"]).cause] += np.diff(
            np.clip(edges, row["start_ns"], row["end_ns"])
        )
    spent = spent[:, np.diff(edges) > 0]
    whole = spent.sum(axis=2)
    unquoted = (whole - spent[:, :, Cause.QUOTED]) / np.maximum(whole, 1)
    causes = np.where(unquoted > 0, spent[:, :, 1:].argmax(axis=2) + 1, Cause.QUOTED)
    codes = [cause.code for cause in Cause]
    slots: list[TimelineSlot] = [
        {
            "label": str(slot) if window.instrument.is_option else due.expiry.contracts[0].symbol,
            "causes": [codes[cause] for cause in causes[n].tolist()],
            "unquoted": unquoted[n].round(4).tolist(),
        }
        for n, slot in enumerate(window.slots)
    ]
    return {
        "group": one.group,
        "instrument": window.k,
        "quantum": window.q,
        "rank": window.rank,
        "start": clock.moment_text(window.start_ns),
        "end": clock.moment_text(window.end_ns),
        "parts": PARTS,
        "slots": slots,
    }
