"""A trading day's replay as a task: the same on one core, on many, and on a cluster's worker."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from attrs import field, frozen

from kvant.common.clock import MINUTE
from kvant.common.findings import Finding
from kvant.common.keys import NOT_AN_INPUT
from kvant.common.memory import Memory
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.desk.jobs.cache import Cache
from kvant.desk.jobs.runner import Runner
from kvant.engine.replay.events import (
    CROSSED_BOOK,
    FAULT_COUNT,
    FAULTS,
    GAP_CAUSE,
    GAP_DETAIL,
    GAP_END_NS,
    GAP_START_NS,
    GAP_TALLY,
    NO_ORIGIN,
    SELF_MATCH,
    START_NS,
    TRADE,
    Cause,
    Records,
)
from kvant.feeds.log.index import Pair, Run

if TYPE_CHECKING:  # They load numba and pyarrow, which a day that is remembered does not need.
    from kvant.engine.replay.books import Books, Replay


@frozen
class Gap:
    """A stretch of one tally that was not quoted, and the event that began it."""

    tally: int
    start_ns: int
    end_ns: int
    cause: Cause
    detail: int
    file: str | None
    line: int | None


#: Self-matches that add up to more than this in a book are a quick robot's quotes meeting a stale order.
_MOST_SELF_MATCHED_NS = MINUTE
#: A fill in the log. ``origin`` is as in ``Events``.
_FILL_COLUMNS = ("time_ns", "book", "order_id", "quantity", "origin")
FILL = np.dtype([(name, "i8") for name in _FILL_COLUMNS])


@frozen
class DayResult:
    """What a replay found. Each fault comes with its book."""

    tallies: Ints
    faults: list[tuple[int, Finding]]
    #: The orders that were never ended.
    left: Records
    fills: Records
    #: The cases behind the faults ``unknown_order`` and ``crossed_book``.
    unknown: Records
    crossings: Records
    #: When the first obligation begins.
    due_ns: int = 0

    @property
    def resting(self) -> Counter[int]:
        """How many orders were left in each book."""
        return Counter(self.left["book"].tolist())


@frozen(kw_only=True, eq=False)
class DayJob:
    """The replay of a span, from empty books. ``books`` names each one's contract, for messages."""

    runs: Sequence[Run]
    routes: dict[Pair, tuple[int, int]]
    books: Sequence[str]
    obligations: Ints
    tally_count: int
    start_ns: int
    end_ns: int
    weigh: bool = False
    swapped: bool = False
    cache: Cache = field(metadata=NOT_AN_INPUT)

    def __call__(self) -> DayResult:
        return self.replayed()[0]

    def place(self, origin: int) -> tuple[str | None, int | None]:
        """Returns the file and line of an event."""
        from kvant.feeds.log.merge import Merge

        if origin == NO_ORIGIN:
            return None, None
        return Merge(self.runs, self.routes, self.cache).place(origin)

    def gaps(self, most: int) -> tuple[list[Gap], int]:
        """Returns the ``most`` longest gaps in time order, and how many there are."""
        rows = self.replayed(trace=True)[1].gaps()
        if not len(rows):
            return [], 0
        rows = rows[np.lexsort((rows[:, GAP_START_NS], rows[:, GAP_TALLY]))]
        # The replay also cuts a gap where a limit changes, or where the state flickers within one moment.
        state = rows[:, [GAP_TALLY, GAP_CAUSE, GAP_DETAIL]]
        goes_on = (state[1:] == state[:-1]).all(axis=1) & (rows[1:, GAP_START_NS] == rows[:-1, GAP_END_NS])
        whole = rows[np.append(True, ~goes_on)]
        whole[:, GAP_END_NS] = rows[np.append(~goes_on, True), GAP_END_NS]
        longest = whole[np.argsort(whole[:, GAP_START_NS] - whole[:, GAP_END_NS], kind="stable")[:most]]
        gaps = [
            Gap(tally, start, end, Cause(cause), detail, *self.place(origin))
            for tally, start, end, cause, detail, origin in longest.tolist()
        ]
        return sorted(gaps, key=lambda gap: (gap.start_ns, gap.tally)), len(whole)

    def replay(self, books: "Books | None" = None, *, trace: bool = False) -> "Replay":
        """Returns a replay of the obligations that has had no event yet, on ``books`` or on empty ones."""
        from kvant.engine.replay.books import Books, Replay

        return Replay(
            books or Books(self.start_ns),
            self.obligations,
            book_count=len(self.books),
            tally_count=self.tally_count,
            trace=trace,
            weigh=self.weigh,
        )

    def replayed(
        self, books: "Books | None" = None, until_ns: int | None = None, *, trace: bool = False
    ) -> tuple[DayResult, "Replay"]:
        """Replays the span, going on from ``books`` if given. Time is tallied to ``until_ns`` or the end."""
        from kvant.feeds.log.merge import Merge

        replay = self.replay(books, trace=trace)
        merge = Merge(self.runs, self.routes, self.cache, swapped=self.swapped)
        fills = [np.zeros((0, len(_FILL_COLUMNS)), dtype=np.int64)]
        batches = merge.batches(self.start_ns, self.end_ns) if self.start_ns < self.end_ns else ()
        for events, session in batches:
            replay.feed(events, session)
            traded = np.flatnonzero(events.action == TRADE)
            traded = traded[events.book[traded] >= 0]
            fills.append(np.column_stack([getattr(events, name)[traded] for name in _FILL_COLUMNS]))
        until_ns = self.end_ns if until_ns is None else until_ns
        replay.advance(until_ns)
        counts, unknown, crossings = replay.faults(until_ns)
        faults = [(self.routes[pair][0], finding) for pair, finding in merge.doubts if pair in self.routes]
        faults = [*self._faults(counts), *faults]
        left = replay.books.resting_orders()
        filled = np.concatenate(fills).view(FILL).ravel()
        due_ns = int(self.obligations[:, START_NS].min(initial=self.end_ns))
        return DayResult(replay.tallies, faults, left, filled, unknown, crossings, due_ns), replay

    def _faults(self, counts: Ints) -> Iterator[tuple[int, Finding]]:
        for book, kind in np.argwhere(counts[:, :, FAULT_COUNT]).tolist():
            count, origin, first_ns, last_ns, length_ns = counts[book, kind].tolist()
            is_stale = kind == SELF_MATCH and length_ns > _MOST_SELF_MATCHED_NS
            code = FAULTS[CROSSED_BOOK if is_stale else kind]
            file, line = self.place(origin)
            span = first_ns, max(last_ns, first_ns + 1)
            yield book, Finding(code, self.books[book], count, file=file, line=line, span=span)


def run_jobs(jobs: Sequence[DayJob], runner: Runner) -> list[DayResult]:
    """Returns each job's result. Those that the cache has are not replayed."""
    return Memory(0, runner.cache).map(partial(runner.map, _("Replaying trading days")), jobs)
