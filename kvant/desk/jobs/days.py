"""A trading day's replay as a task: the same on one core, on many, and on a cluster's worker."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from kvant.common.errors import place
from kvant.common.findings import Notes
from kvant.common.units import Ints
from kvant.desk.jobs.cache import Cache
from kvant.engine.replay.events import FAULTS, NO_ORIGIN, TALLY_WIDTH, Cause
from kvant.feeds.log.index import Pair, Run

if TYPE_CHECKING:  # They load numba and pyarrow, which a day that is remembered does not need.
    from kvant.engine.replay.books import Books, Replay
    from kvant.feeds.log.merge import Merge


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


@frozen
class DayResult:
    """``faults`` are (code, count, example)."""

    tallies: Ints
    faults: list[tuple[str, int, str]]

    def note(self, notes: Notes) -> None:
        for code, count, example in self.faults:
            notes.add(code, example, count)


@frozen(kw_only=True, eq=False)
class DayJob:
    """The books are empty at ``start_ns``. ``books`` names each one's contract, for messages."""

    runs: Sequence[Run]
    routes: dict[Pair, tuple[int, int]]
    books: Sequence[str]
    obligations: Ints
    tally_count: int
    start_ns: int
    end_ns: int
    weigh: bool = False
    swapped: bool = False
    cache: Cache

    def key(self) -> str:
        runs = [(run.name, run.file, run.lines_before, run.resent) for run in self.runs]
        terms = (
            runs,
            sorted(self.routes.items()),
            self.books,
            self.tally_count,
            self.start_ns,
            self.end_ns,
            self.weigh,
            self.swapped,
        )
        return self.cache.key("day", repr(terms), self.obligations.tobytes())

    def remembered(self) -> DayResult | None:
        if (stored := self.cache.get(self.key())) is None:
            return None
        return DayResult(
            np.array(stored["tallies"], dtype=np.int64).reshape(-1, TALLY_WIDTH),
            [tuple(fault) for fault in stored["faults"]],
        )

    def __call__(self) -> DayResult:
        replay, merge = self.replayed()
        result = DayResult(replay.tallies, faults_of(replay, merge, self.books))
        self.cache.put(self.key(), {"tallies": result.tallies.tolist(), "faults": result.faults})
        return result

    def gaps(self, most: int) -> tuple[list[Gap], int]:
        """The ``most`` longest gaps in time order, and how many there are."""
        replay, merge = self.replayed(trace=True)
        rows = replay.gaps()
        if not len(rows):
            return [], 0
        tally, start, end, cause, detail, origin = rows[np.lexsort((rows[:, 1], rows[:, 0]))].T
        # The replay also cuts a gap where a limit changes, or where the state flickers within one moment.
        goes_on = (
            (tally[1:] == tally[:-1])
            & (start[1:] == end[:-1])
            & (cause[1:] == cause[:-1])
            & (detail[1:] == detail[:-1])
        )
        first, last = np.append(True, ~goes_on), np.append(~goes_on, True)
        joined = np.column_stack(
            [tally[first], start[first], end[last], cause[first], detail[first], origin[first]]
        )
        longest = joined[np.argsort(joined[:, 1] - joined[:, 2], kind="stable")[:most]]
        return [
            Gap(
                tally,
                start,
                end,
                Cause(cause),
                detail,
                *((None, None) if origin == NO_ORIGIN else merge.place(origin)),
            )
            for tally, start, end, cause, detail, origin in sorted(
                longest.tolist(), key=lambda gap: (gap[1], gap[0])
            )
        ], len(joined)

    def replayed(
        self, books: "Books | None" = None, until_ns: int | None = None, *, trace: bool = False
    ) -> tuple["Replay", "Merge"]:
        """``books`` go on from an earlier part of the day. Time is tallied to ``until_ns``, or the end."""
        from kvant.engine.replay.books import Books, Replay
        from kvant.feeds.log.merge import Merge

        replay = Replay(
            books or Books(self.start_ns),
            self.obligations,
            book_count=len(self.books),
            tally_count=self.tally_count,
            trace=trace,
            weigh=self.weigh,
        )
        merge = Merge(self.runs, self.routes, self.cache, swapped=self.swapped)
        for events, session in (
            merge.batches(self.start_ns, self.end_ns) if self.start_ns < self.end_ns else ()
        ):
            replay.feed(events, session)
        replay.advance(self.end_ns if until_ns is None else until_ns)
        return replay, merge


def faults_of(replay: "Replay", merge: "Merge", books: Sequence[str]) -> list[tuple[str, int, str]]:
    return [
        (code, count, name + ("" if origin == NO_ORIGIN else f" ({place(*merge.place(origin))})"))
        for name, faults in zip(books, replay.faults.tolist(), strict=True)
        for code, (count, origin, _, _) in zip(FAULTS, faults, strict=True)
        if count
    ]
