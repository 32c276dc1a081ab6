"""The running trading day, replayed a little further each time it is asked for."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from kvant.common.clock import SECOND
from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.days import FILL, DayJob, DayResult
from kvant.engine.replay import kernel
from kvant.engine.replay.books import Books, Replay
from kvant.engine.replay.events import END_NS, SELL, START_NS, Cause
from kvant.feeds.log.index import Run
from kvant.feeds.log.merge import open_run
from kvant.feeds.store import digest

#: The kept state stays this far behind the last event, so that files may lag each other a little.
_LAG_NS = 10 * SECOND
_NOTHING = DayResult(np.zeros((1, 1), dtype=np.int64), [], [], np.zeros(0, dtype=FILL))


@frozen
class Standing:
    """The day up to a moment; by tally, the state of each obligation that runs at that moment."""

    result: DayResult
    running: dict[int, tuple[Cause, int]]
    books: Books

    def price_ticks(self, book: int, side: int, size: int) -> int | None:
        """The price at which a side's orders add up to a size, if they do."""
        offset, count = self.books.sides[2 * book + side, [kernel.OFFSET, kernel.COUNT]].tolist()
        for key, lots in self.books.levels[offset : offset + count][::-1].tolist():
            if (size := size - lots) <= 0:
                return int(-key if side == SELL else key)
        return None


class LiveDay:
    """Keeps the books and tallies as of a moment just behind the log's end, and goes on from there.

    If anything before that moment turns out to have changed, it starts again from the spool.
    """

    def __init__(self) -> None:
        self._past = ""
        self._reached_ns = 0
        self._books = Books()
        self._result = _NOTHING

    def at(self, job: DayJob, moment: int, generation: int) -> Standing:
        """Events of the moment itself have been applied. ``job`` must number books as earlier ones did."""
        if moment < self._reached_ns or self._past != _past(job, self._reached_ns, generation):
            self._reached_ns, self._books = job.start_ns, Books(job.start_ns)
            self._result = _NOTHING
        self._past = ""
        last_ns = max((run.last_ns for run in job.runs), default=job.start_ns)
        settled_ns = max(self._reached_ns, min(last_ns, moment) - _LAG_NS)
        self._result, _ = _step(job, self._books, self._result, self._reached_ns, settled_ns, settled_ns)
        self._reached_ns, self._past = settled_ns, _past(job, settled_ns, generation)
        result, replay = _step(job, self._books.copy(), self._result, settled_ns, moment + 1, moment)
        running = {tally: (Cause(cause), detail) for tally, (cause, detail, _) in replay.running().items()}
        return Standing(result, running, replay.books)


def last_event_ns(runs: Sequence[Run], moment: int, cache: Cache) -> int | None:
    """The time of the last event at or before a moment."""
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
    part = evolve(
        job, start_ns=start_ns, end_ns=end_ns, obligations=_clipped(job.obligations, start_ns, end_ns)
    )
    step, replay = part.replayed(books, until_ns)
    return evolve(
        step, tallies=before.tallies + step.tallies, faults=_summed([*before.faults, *step.faults])
    ), replay


def _clipped(obligations: Ints, start_ns: int, end_ns: int) -> Ints:
    rows = obligations.copy()
    rows[:, START_NS], rows[:, END_NS] = (
        np.maximum(rows[:, START_NS], start_ns),
        np.minimum(rows[:, END_NS], end_ns),
    )
    kept: Ints = rows[rows[:, START_NS] < rows[:, END_NS]]
    return kept


def _past(job: DayJob, moment: int, generation: int) -> str:
    """A fingerprint of all that the state at a moment depends on. Logs that only grow are told by a count."""
    events = sum(
        run.events if run.last_ns < moment else open_run(run, job.cache).position(moment)
        for run in job.runs
        if run.first_ns < moment
    )
    return digest(
        repr((generation, events, job.start_ns, job.tally_count)),
        _clipped(job.obligations, 0, moment).tobytes(),
    )


def _summed(faults: Sequence[tuple[int, Finding]]) -> list[tuple[int, Finding]]:
    """One finding for each book and kind, from the first case to the last."""
    summed: dict[tuple[int, str], Finding] = {}
    for book, fault in faults:
        if first := summed.get((book, fault.code)):
            span = first.span and fault.span and (first.span[0], fault.span[1])
            fault = evolve(first, count=first.count + fault.count, span=span)
        summed[book, fault.code] = fault
    return [(book, fault) for (book, _code), fault in summed.items()]
