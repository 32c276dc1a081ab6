"""A record that has a number of its own counts once in its trading day, however often it was delivered.

The day is searched a range of numbers at a time, so memory does not grow with the log; and numbers that only
rise, as a sound stream's do, need no search.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from kvant.common.units import Flags, Ints
from kvant.feeds.join.repeats import times_disagree
from kvant.feeds.join.rows import first_equal
from kvant.feeds.log.files import Run
from kvant.feeds.log.spool import NUMBERS, Unpacked, effect
from kvant.feeds.parts.own import Deletions

RANGE_ROWS = 1 << 19
_SAMPLE_EVERY = 64


class Identities:
    """Finds which rows of the ``wanted`` runs are repeats, judged against all the runs of their day."""

    def __init__(self, runs: Sequence[Run], wanted: Sequence[int], opened: Callable[[int], Unpacked]) -> None:
        self._runs, self._opened = runs, opened
        #: By run, the rows that do not count. A run that has none is not here.
        self.repeats: dict[int, Flags] = {}
        #: The same for the versions of a record that differ, where nothing says which is right.
        self.rivals: dict[int, Flags] = {}
        for n, run in enumerate(runs):
            if run.deleted:
                self.repeats[n] = _are_deleted(run, opened(n))
        for name in NUMBERS:
            for low, high in self._ranges(name, wanted):
                self._search(name, low, high)

    def _holding(self, name: str, low: int, high: int) -> list[int]:
        """Returns the runs that may hold a range: the finer first, and what was sent again last."""
        spans = ((n, run.numbers[name]) for n, run in enumerate(self._runs) if name in run.numbers)
        holding = [n for n, (first, last) in spans if first <= high and low <= last]
        return sorted(holding, key=lambda n: (self._runs[n].resolution_ns, self._runs[n].resent))

    def _ranges(self, name: str, wanted: Sequence[int]) -> Iterator[tuple[int, int]]:
        """Yields the ranges, ends included, that cover the wanted runs' numbers, each of bounded size."""
        ends = [end for n in wanted for end in self._runs[n].numbers.get(name, ())]
        if not ends:
            return
        low, high = min(ends), max(ends)
        every = slice(None, None, _SAMPLE_EVERY)
        holding = self._holding(name, low, high)
        samples = np.concatenate([self._opened(n).column(name, every) for n in holding])
        samples = samples[(low < samples) & (samples <= high) & (samples != 0)]
        step = RANGE_ROWS // _SAMPLE_EVERY
        cuts = dict.fromkeys(np.sort(samples)[step::step].tolist())
        yield from ((start, stop - 1) for start, stop in pairwise([low, *cuts, high + 1]))

    def _search(self, name: str, low: int, high: int) -> None:
        """Marks the repeats and the rivals among the records whose numbers lie in a range."""
        rows: dict[int, Ints] = {}
        pieces = []
        for n in self._holding(name, low, high):
            column = self._opened(n).column(name)
            within = (column != 0) & (low <= column) & (column <= high)
            rows[n] = np.flatnonzero(within & ~self.repeats[n] if n in self.repeats else within)
            pieces.append(column[rows[n]])
        number = np.concatenate(pieces)
        if (number[1:] > number[:-1]).all():
            return

        def gathered(column: str) -> Ints:
            return np.concatenate([self._opened(n).column(column, mine) for n, mine in rows.items()])

        # One record may be several events, and both sides of a trade with oneself have its number.
        kind = gathered("kind")
        first = first_equal([number, gathered("order_id"), kind >> 1, gathered("trade_id")])
        position = np.arange(len(number))
        if (first == position).all():
            return
        revision = gathered("revision") if name == "identity" else np.zeros_like(number)
        if (revision != revision[first]).any():
            order = np.argsort(-revision, kind="stable")
            first[order] = order[first_equal([first[order]])]
        again = np.flatnonzero(first != position)
        counted = first[again]
        self._mark(self.repeats, rows, first != position)
        price = np.concatenate([self._opened(n).price_units(mine) for n, mine in rows.items()])
        time_ns = gathered("time_ns")
        differs = times_disagree(time_ns[again], time_ns[counted])
        for column in effect(kind, price, gathered("quantity")):
            differs |= column[again] != column[counted]
        differs &= revision[again] == revision[counted]
        self._mark(self.rivals, rows, np.isin(first, counted[differs]))

    def _mark(self, marks: dict[int, Flags], rows: dict[int, Ints], chosen: Flags) -> None:
        """Marks the chosen rows. ``chosen`` has a flag for each of the rows, run after run."""
        edges = np.cumsum([len(mine) for mine in rows.values()])
        for (n, mine), flags in zip(rows.items(), np.split(chosen, edges[:-1]), strict=True):
            if flags.any():
                marks.setdefault(n, np.zeros(self._runs[n].events, dtype=bool))[mine[flags]] = True


def _are_deleted(run: Run, rows: Unpacked) -> Flags:
    deletions = Deletions(run.file, *np.array(run.deleted, dtype=np.int64).T)
    return deletions.cover(rows.column("identity"), rows.column("revision"), rows.lines() + run.lines_before)
