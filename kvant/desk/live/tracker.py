"""The month up to a moment, kept between questions so that only what has changed is done again."""

from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve, frozen

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.memory import Memory
from kvant.common.units import BLANK, Ints
from kvant.desk.asking.setup import Setup
from kvant.desk.checks.activity import ActiveMinutes
from kvant.desk.checks.costs import weighed
from kvant.desk.checks.examine import examine
from kvant.desk.checks.habits import silent_writers
from kvant.desk.jobs.runner import Runner
from kvant.desk.live.past import FinishedDaysMemory
from kvant.desk.live.sources import Source, sources
from kvant.desk.live.today import DaySoFar, replay_today
from kvant.desk.month.agreement import narrowed
from kvant.desk.month.basis import month_findings
from kvant.desk.month.month import Month
from kvant.desk.month.obligations import KeptObligations
from kvant.desk.questions.due import windows_on
from kvant.engine.obligations.spans import SlotProblem
from kvant.engine.obligations.windows import unlisted
from kvant.engine.replay.events import BUY, SELL, Cause
from kvant.engine.replay.plan import Duty
from kvant.engine.rewards.doubts import Doubts
from kvant.engine.rewards.scores import Score, Scorecard
from kvant.feeds.log.index import Log

SILENCE_SECONDS = 60
#: The timeline cuts each window into this many parts.
BINS = 60
#: How many programmes, settings and groups can be asked about in turn without starting afresh.
_MOST_SUBJECTS = 8


@frozen
class WindowToday:
    """A window of the current trading day: its score so far, and each slot's state if it is running."""

    group: str
    score: Score
    bins: Ints
    states: dict[int, tuple[Cause, int]]
    #: By slot, the desk's own bid and ask at the slot's size, in units.
    quotes: dict[int, tuple[int, ...]]
    #: By failing slot, the side, the price in ticks and the lots of each level of its book.
    levels: dict[int, list[tuple[int, int, int]]]
    #: By slot, from when it has been quoted on end, or else unquoted on end.
    since_ns: list[int]


@frozen
class MonthSoFar:
    """A month up to a moment. ``month`` has the groups with the instruments of their agreements."""

    month: Month
    cards: list[Scorecard]
    today: list[WindowToday]
    doubts: Doubts
    findings: list[Finding]
    sources: list[Source]
    #: With these, the sources can be judged at an earlier moment too.
    duties: list[Duty]
    activity: ActiveMinutes


class Tracker:
    """Scores a month up to a moment, for any programme and choice. One question at a time may be asked."""

    def __init__(self, runner: Runner, silence_seconds: int = SILENCE_SECONDS) -> None:
        self.silence_ns = silence_seconds * clock.SECOND
        self._runner = runner
        self._obligations = KeptObligations(runner.cache)
        self._finished = FinishedDaysMemory(_MOST_SUBJECTS)
        self._checkpoints = Memory(_MOST_SUBJECTS)

    def so_far(self, setup: Setup, log: Log, at: int) -> MonthSoFar:
        """Returns the scores and the doubts of the month that holds a moment."""
        month = self._month(setup, log, at)
        day_start = setup.calendar.span(setup.calendar.trading_day(at))[0]
        past = month.until(day_start)
        finished = self._finished.scored(past)

        windows = {group.name: month.windows(group) for group in month.groups}
        duties = []
        for group in month.groups:
            duties += month.duties(group, (w for w in windows[group.name].begun if w.end_ns > day_start))
        running = [duty for duty in duties if len(duty.due.rows)]
        earlier_tallies, _days = month.replay(running, day_start, BINS)
        day = replay_today(month, running, BINS, self._checkpoints)
        today = list(_scored_today(month, running, earlier_tallies, day))

        cards, groups, agreed_duties, absent = [], [], [], []
        for group in month.groups:
            name = group.name
            scores = finished.cards[name].scores + [one.score for one in today if one.group == name]
            groups.append(narrowed(month, group, scores, day_start))
            agreed = groups[-1].instruments
            cards.append(Scorecard(name, scores, windows[name].ahead, month.before(group)).only(agreed))
            agreed_duties += [
                d for d in finished.duties + duties if d.group == name and d.due.window.k in agreed
            ]
            absent += [window for window in windows[name].unlisted if window.k in agreed]
        month = month.with_groups(groups)
        today = [one for one in today if one.score.window.k in month.group(one.group).instruments]

        activity = ActiveMinutes(month, agreed_duties)
        of_fills = self._finished.fill_doubts(past, finished, groups)
        checked = examine(month, agreed_duties, [*finished.days, day.replayed], of_fills, activity)
        checked += self._finished.market_doubts(past, finished, groups)
        others = [
            *unlisted(absent, setup.market),
            *month_findings(month, month.groups),
            *month.reward.findings(cards, setup.market),
        ]
        # Only the checks mark a running window: fees that are not yet exported say nothing of its time.
        doubts, findings = Doubts(checked), weighed(month, cards, checked, others).findings
        if any(not one.score.is_over for one in today):
            findings += silent_writers(month, activity, self.silence_ns)
        heard = sources(month, agreed_duties, activity, self.silence_ns)
        return MonthSoFar(month, cards, today, doubts, findings, heard, agreed_duties, activity)

    def _month(self, setup: Setup, log: Log, at: int) -> Month:
        """Opens the month of a moment. A window that runs past its trading day keeps that day's month."""
        running = [window for window in windows_on(setup, clock.date_of(at)) if window.holds(at)]
        trading_day = min([setup.calendar.trading_day(at), *(window.trading_day for window in running)])
        first = trading_day.replace(day=1)
        return Month(setup, first, log, self._runner, at, everything_if_idle=True, kept=self._obligations)


def _scored_today(
    month: Month, duties: Sequence[Duty], earlier_tallies: Sequence[Ints], day: DaySoFar
) -> Iterator[WindowToday]:
    """``earlier_tallies`` are those of the part of each window that lies in an earlier trading day."""
    at = month.until_ns
    for n, tallies in enumerate(day.plan.split(day.replayed.result.tallies)):
        duty, bins = duties[n], earlier_tallies[n] + tallies
        first, stop = day.plan.first_tally[n : n + 2]
        states = {(tally - first) // BINS: one for tally, one in day.running.items() if first <= tally < stop}
        quoted = {slot for slot, (cause, _detail) in states.items() if cause is Cause.QUOTED}
        failing = frozenset(duty.due.at(at)["slot"].tolist()) - quoted
        score = evolve(month.score(duty, bins, at), failing=failing)
        quotes, levels = {}, {}
        for slot, book, size, tick in _books(duty, at, day):
            prices = (day.price_ticks(book, side, size) for side in (BUY, SELL))
            quotes[slot] = tuple(BLANK if ticks is None else ticks * tick for ticks in prices)
            if slot in failing:
                levels[slot] = day.levels(book)
        since_ns = _since_ns(score, day.latest[first:stop], earlier_tallies[n], day.replayed.job.start_ns)
        yield WindowToday(duty.group, score, bins, states, quotes, levels, since_ns)


def _books(duty: Duty, at: int, day: DaySoFar) -> Iterator[tuple[int, int, int, int]]:
    """Yields each slot that has a book, with the book's number, the slot's size and the tick."""
    expiry = duty.due.expiry
    for slot, contract, size in duty.due.at(at)[["slot", "contract", "size"]].tolist():
        book = day.book_numbers.get((duty.group, expiry.contracts[contract].key))
        if contract >= 0 and book is not None:
            yield slot, book, size, int(expiry.ticks[contract]) or 1


def _since_ns(score: Score, latest: Ints, earlier: Ints, day_start_ns: int) -> list[int]:
    """Returns when each slot was last in the other state: quoted if it fails now, and the reverse."""
    rows, at = score.due.rows, score.until_ns
    quoted_ns, unquoted_ns = latest.reshape(-1, BINS, 2).max(axis=1).T
    # The books are emptied between trading days, and a slot with a problem never reaches the replay.
    if earlier.any():
        unquoted_ns = np.maximum(unquoted_ns, day_start_ns)
        quoted_ns = np.maximum(quoted_ns, day_start_ns * earlier[:, :, Cause.QUOTED].any(axis=1))
    problems = rows[(rows["problem"] != SlotProblem.NONE) & (rows["end_ns"] <= at)]
    np.maximum.at(unquoted_ns, problems["slot"], problems["end_ns"])
    due_from_ns = np.full(len(quoted_ns), at)
    np.minimum.at(due_from_ns, rows["slot"], rows["start_ns"])
    is_failing = np.isin(np.arange(len(quoted_ns)), list(score.failing))
    since_ns: list[int] = np.maximum(np.where(is_failing, quoted_ns, unquoted_ns), due_from_ns).tolist()
    return since_ns
