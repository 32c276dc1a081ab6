"""The running trading day, replayed a little further each time it is asked for."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from kvant.common.clock import SECOND
from kvant.common.findings import Finding
from kvant.common.keys import key_of
from kvant.common.memory import Memory
from kvant.common.units import Ints
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.days import FILL, DayJob, DayResult
from kvant.desk.month.month import Month
from kvant.desk.month.replay import ReplayedDay
from kvant.engine.replay import kernel
from kvant.engine.replay.books import Books, Replay
from kvant.engine.replay.events import BUY, END_NS, FAULTS, SELL, START_NS, Cause
from kvant.engine.replay.plan import BookNumbers, Duty, ReplayPlan
from kvant.feeds.log.compare import have_same_events
from kvant.feeds.log.index import Pair, Run
from kvant.feeds.log.merge import open_run

#: A checkpoint stays this far behind the last event, so that files may lag each other a little.
_LAG_NS = 10 * SECOND
_NO_ROWS = np.zeros(0, dtype=FILL)
_NOTHING = DayResult(np.zeros((1, 1), dtype=np.int64), [], _NO_ROWS, _NO_ROWS, _NO_ROWS, _NO_ROWS)


@frozen
class DaySoFar:
    """A trading day replayed up to a moment."""

    plan: ReplayPlan
    replayed: ReplayedDay
    #: By tally, the cause and its detail for each obligation that runs at the moment.
    running: dict[int, tuple[Cause, int]]
    books: Books
    book_numbers: BookNumbers
    #: As ``Replay.latest``, for the whole day.
    latest: Ints

    def price_ticks(self, book: int, side: int, size: int) -> int | None:
        """Returns the price at which a side's orders add up to a size, if they do."""
        for price, lots in self._best_first(book, side):
            size -= lots
            if size <= 0:
                return price
        return None

    def levels(self, book: int) -> list[tuple[int, int, int]]:
        """Returns the side, the price in ticks and the lots of each level of a book."""
        return [(side, *level) for side in (BUY, SELL) for level in self._best_first(book, side)]

    def _best_first(self, book: int, side: int) -> list[tuple[int, int]]:
        offset, count = self.books.sides[2 * book + side, [kernel.OFFSET, kernel.COUNT]].tolist()
        levels = self.books.levels[offset : offset + count][::-1].tolist()
        return [(-key if side == SELL else key, lots) for key, lots in levels if lots]


@frozen
class _Checkpoint:
    """The books and tallies of a job just before a moment. ``pairs`` are all that its log then had."""

    job: DayJob
    pairs: Sequence[Pair]
    book_numbers: BookNumbers
    moment: int
    books: Books
    result: DayResult
    latest: Ints

    def holds_for(self, job: DayJob) -> bool:
        """Whether another job has the same inputs up to the checkpoint."""
        if self._key_before(job) != self._key_before(self.job):
            return False
        return have_same_events(self.job.runs, job.runs, self.moment, job.cache)

    def _key_before(self, job: DayJob) -> str:
        """Returns the key of a job without its events, and without the books and the time that came later."""
        earlier = evolve(
            job,
            runs=(),
            routes={pair: job.routes[pair] for pair in self.pairs if pair in job.routes},
            books=job.books[: len(self.book_numbers)],
            obligations=_clipped(job.obligations, 0, self.moment),
        )
        return key_of(earlier, list(dict.fromkeys(run.file for run in job.runs)))


def replay_today(month: Month, duties: Sequence[Duty], bins: int, checkpoints: Memory) -> DaySoFar:
    """Replays the trading day of ``month.until_ns``, up to and including the events of that moment.

    It goes on from the last checkpoint if nothing before that has changed, and leaves a new one.
    """
    moment, calendar = month.until_ns, month.setup.calendar
    start_ns, end_ns = calendar.span(calendar.trading_day(moment))
    key = key_of(month.setup.programme, month.groups)
    last: _Checkpoint | None = checkpoints.recall(key)
    numbers = BookNumbers(last.book_numbers if last and last.job.start_ns == start_ns else {})
    plan, job = month.day(duties, start_ns, end_ns, bins).job(numbers)
    if last and last.moment <= moment and last.holds_for(job):
        reached_ns, books, result, latest = last.moment, last.books.copy(), last.result, last.latest
    else:
        reached_ns, books, result, latest = start_ns, Books(start_ns), _NOTHING, _NOTHING.tallies

    last_ns = max((run.last_ns for run in job.runs), default=start_ns)
    settled_ns = max(reached_ns, min(last_ns, moment) - _LAG_NS)
    result, replay = _step(job, books, result, reached_ns, settled_ns, settled_ns)
    latest = np.maximum(latest, replay.latest)
    pairs = [pair for _file, pair, _active in month.log.activity(start_ns, end_ns)]
    checkpoints.keep(key, _Checkpoint(job, pairs, numbers, settled_ns, books, result, latest))

    result, replay = _step(job, books.copy(), result, settled_ns, moment + 1, moment)
    result = evolve(result, due_ns=int(job.obligations[:, START_NS].min(initial=end_ns)))
    running = {tally: (Cause(cause), detail) for tally, (cause, detail, _) in replay.running().items()}
    latest = np.maximum(latest, replay.latest)
    return DaySoFar(plan, ReplayedDay(job, list(numbers), result), running, replay.books, numbers, latest)


def last_event_ns(runs: Sequence[Run], moment: int, cache: Cache) -> int | None:
    """Returns the time of the last event at or before a moment."""
    times = [run.last_ns for run in runs if run.last_ns <= moment]
    for run in runs:
        if run.first_ns <= moment < run.last_ns:
            unpacked = open_run(run, cache)
            position = unpacked.position(moment + 1)
            times.append(int(unpacked.column("time_ns", slice(position - 1, position))[0]))
    return max(times, default=None)


def _step(
    job: DayJob, books: Books, before: DayResult, start_ns: int, end_ns: int, until_ns: int
) -> tuple[DayResult, Replay]:
    """Replays a part of a job on the books, and adds what it gives to the result before."""
    obligations = _clipped(job.obligations, start_ns, end_ns)
    part = evolve(job, start_ns=start_ns, end_ns=end_ns, obligations=obligations)
    step, replay = part.replayed(books, until_ns)
    # The books remember their own faults, so a step has all of those.
    of_merge = [(book, fault) for book, fault in before.faults if fault.code not in FAULTS]
    faults = _summed([*of_merge, *step.faults])
    return evolve(step, tallies=before.tallies + step.tallies, faults=faults), replay


def _clipped(obligations: Ints, start_ns: int, end_ns: int) -> Ints:
    rows = obligations.copy()
    rows[:, START_NS] = np.maximum(rows[:, START_NS], start_ns)
    rows[:, END_NS] = np.minimum(rows[:, END_NS], end_ns)
    kept: Ints = rows[rows[:, START_NS] < rows[:, END_NS]]
    return kept


def _summed(faults: Sequence[tuple[int, Finding]]) -> list[tuple[int, Finding]]:
    """Returns one finding for each book and kind, from its first case to its last.

    They are in time order, since the numbers of the books depend on when the day was first asked for.
    """
    summed: dict[tuple[int, str], Finding] = {}
    for book, fault in faults:
        if first := summed.get((book, fault.code)):
            span = first.span and fault.span and (first.span[0], fault.span[1])
            fault = evolve(first, count=first.count + fault.count, span=span)
        summed[book, fault.code] = fault
    return sorted(((book, fault) for (book, _code), fault in summed.items()), key=lambda one: _place(one[1]))


def _place(fault: Finding) -> tuple[int, str, int, str]:
    return fault.span[0] if fault.span else 0, fault.file or "", fault.line or 0, fault.example
