"""From runs to the replay's batches, in time order, and in file order at equal times.

A run that overlaps no other is a batch as it stands. Runs that overlap are merged a slice of time at
a time, each slice read from the disk and sorted, so memory does not grow with the log.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from kvant.common.clock import NEVER, SECOND
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import Codes, Flags, Ints
from kvant.common.words import _
from kvant.engine.market.calendar import period_of
from kvant.engine.replay.events import TRADE, Events
from kvant.feeds.join.interleaving import interleaved
from kvant.feeds.join.repeats import NUMBERED, originals, unproven
from kvant.feeds.join.rows import first_equal
from kvant.feeds.join.trades import off_tick
from kvant.feeds.log.activity import Pair
from kvant.feeds.log.doubts import doubts_of_rows
from kvant.feeds.log.files import Run
from kvant.feeds.log.identities import Identities
from kvant.feeds.log.spool import NUMBERS, Unpacked, effect
from kvant.feeds.reading.blocks import StoredRows, load
from kvant.feeds.store import Store

SLICE_EVENTS = 1 << 18
_SAMPLE_EVERY = 64
_LINE_BITS = 44
#: For each symbol and account that matters, its book and its tick in units.
Routes = Mapping[Pair, tuple[int, int]]
Batch = dict[str, Ints]


def open_run(run: Run, store: Store | None, *, checked: bool = False) -> Unpacked:
    """Returns a run's columns. ``checked`` says that it was found sound a moment ago."""
    return Unpacked(load(StoredRows(run.name, None, run.data), run.file, run.remake, store, checked=checked))


class Merge:
    """Merges the runs of one trading day, which are in the order of their files and lines."""

    def __init__(self, runs: Sequence[Run], routes: Routes, store: Store, *, swapped: bool = False) -> None:
        self._swapped = swapped
        self._runs, self._routes, self._store = runs, routes, store
        self._files = list(dict.fromkeys(run.file for run in runs))
        self._numbers = {file: n for n, file in enumerate(self._files)}
        #: What a file sent again is a source of its own.
        self._sources = list(dict.fromkeys((run.file, run.resent) for run in runs))
        self._resolutions = sorted({run.resolution_ns for run in runs})
        #: Whether an event counts, and when, depends on other logs' events up to this far from it.
        self._reach_ns = self._resolutions[-1] if len(self._resolutions) > 1 else 0
        self._lookups: dict[int, Ints] = {}
        self._sound: set[int] = set()
        self._repeats: dict[int, Flags] = {}
        #: By run, the rows that were taken for repeats without proof.
        self._unproven: dict[int, list[int]] = {}
        #: The doubts of the spans gone through, each with the symbol and account whose book it touches.
        self.doubts: list[tuple[Pair, Finding]] = []

    def place(self, origin: int) -> tuple[str, int]:
        """Returns the file and line of an event."""
        return self._files[origin >> _LINE_BITS], origin & ((1 << _LINE_BITS) - 1)

    def batches(self, start_ns: int = 0, end_ns: int = NEVER) -> Iterator[tuple[Events, Ints | None]]:
        """Yields the events of a span, each batch with its session numbers if the log has them."""
        wanted = list(self._needed(range(len(self._runs)), start_ns, end_ns))
        identities = Identities(self._runs, wanted, self._opened)
        self._repeats, self._unproven = identities.repeats, {}
        for group in self._overlapping(wanted):
            if len(group) > 1:
                yield from map(_events, self._slices(sorted(group), start_ns, end_ns))
            elif _overlaps(self._runs[group[0]], start_ns, end_ns):
                yield _events(self._read(group[0], start_ns, end_ns))
        if identities.rivals or self._unproven:
            self._doubt(identities.rivals, start_ns, end_ns)

    def _needed(self, among: Iterable[int], start_ns: int, end_ns: int) -> dict[int, tuple[int, int]]:
        """Returns, by run, the times that must be read to merge a span.

        The finer a log, the further it is read, so that each coarser event that is read meets its copy.
        """
        needed = {}
        for n in among:
            run = self._runs[n]
            margin_ns = self._reach_ns * (len(self._resolutions) - self._resolutions.index(run.resolution_ns))
            span = start_ns - margin_ns, end_ns + margin_ns
            if _overlaps(run, *span):
                needed[n] = span
        return needed

    def _doubt(self, rivals: dict[int, Flags], start_ns: int, end_ns: int) -> None:
        day_end_ns = period_of(max(run.last_ns for run in self._runs))[1]
        if end_ns != NEVER:
            day_end_ns = max(day_end_ns, end_ns)
        spans = {n: self._span(n, start_ns, end_ns) for n in rivals}
        versions = {n: span.start + np.flatnonzero(rivals[n][span]) for n, span in spans.items()}
        fills = {n: np.array(rows) for n, rows in sorted(self._unproven.items())}
        for rows, example in (
            (versions, _("two rows that differ have one number, and the first counts")),
            (fills, _("one file ends and the next begins with the same fill, which counts once")),
        ):
            doubts = doubts_of_rows(self._runs, self._opened, rows, example, day_end_ns)
            self.doubts += [(pair, doubt) for pair, doubt in doubts if pair in self._routes]

    def _opened(self, n: int) -> Unpacked:
        unpacked = open_run(self._runs[n], self._store, checked=n in self._sound)
        self._sound.add(n)
        return unpacked

    def _overlapping(self, wanted: Sequence[int]) -> Iterator[list[int]]:
        """Yields the runs in groups, in time order, such that no two groups share a moment."""
        extents = {n: self._extent(self._runs[n]) for n in wanted}
        starts = Counter(first_ns for first_ns, _last_ns in extents.values())
        group: list[int] = []
        reached_ns = 0
        for n in sorted(wanted, key=lambda n: extents[n][0]):
            first_ns, last_ns = extents[n]
            goes_on = first_ns == reached_ns and starts[first_ns] == 1 and self._continues(n, group)
            if group and (first_ns > reached_ns or goes_on):
                yield group
                group = []
            group.append(n)
            reached_ns = max(reached_ns, last_ns)
        if group:
            yield group

    def _extent(self, run: Run) -> tuple[int, int]:
        """Returns the first and last moments that a run's times may stand for, beside a finer log."""
        if run.resolution_ns == self._resolutions[0]:
            return run.first_ns, run.last_ns
        return run.first_ns - run.resolution_ns, run.last_ns + run.resolution_ns

    def _continues(self, n: int, group: Sequence[int]) -> bool:
        """Says whether a run only goes on with the file that a whole group is of."""
        file = self._runs[n].file
        return all(m <= n and self._runs[m].file == file and not self._runs[m].resent for m in [*group, n])

    def _slices(self, group: Sequence[int], start_ns: int, end_ns: int) -> Iterator[Batch]:
        """Yields the merged events of overlapping runs, a bounded number at a time."""
        samples = [self._opened(n).column("time_ns", slice(None, None, _SAMPLE_EVERY)) for n in group]
        # The more runs there are to open for each slice, the larger it has to be to pay for that.
        step = max(1, SLICE_EVENTS * (1 if len(group) < 200 else 3) // _SAMPLE_EVERY)
        cuts = np.sort(np.concatenate(samples))[step::step].tolist()
        edges = [start_ns, *dict.fromkeys(cut for cut in cuts if start_ns < cut < end_ns), end_ns]
        is_one_source = len({(self._runs[n].file, self._runs[n].resent) for n in group}) == 1
        for start, end in pairwise(edges):
            needed = self._needed(group, start, end)
            if not needed:
                continue
            parts = [self._read(n, *span, for_repeats=not is_one_source) for n, span in needed.items()]
            batch = _concatenated(parts)
            if is_one_source:
                rows = np.argsort(batch["time_ns"], kind="stable")
            else:
                rows = self._without_repeats(batch, start, end)
            first, stop = np.searchsorted(batch["time_ns"][rows], [start, end])
            yield {name: batch.pop(name).take(rows[first:stop]) for name in list(batch)}

    def _span(self, n: int, start_ns: int, end_ns: int) -> slice:
        run = self._runs[n]
        if start_ns <= run.first_ns and run.last_ns < end_ns:
            return slice(0, run.events)
        unpacked = self._opened(n)
        return slice(unpacked.position(start_ns), unpacked.position(end_ns))

    def _read(self, n: int, start_ns: int, end_ns: int, *, for_repeats: bool = False) -> Batch:
        """Returns a run's events in a span; ``for_repeats``, with columns that tell where each is from."""
        run, unpacked, span = self._runs[n], self._opened(n), self._span(n, start_ns, end_ns)
        rows = span.start + np.flatnonzero(~self._repeats[n][span]) if n in self._repeats else span
        if n not in self._lookups:
            self._lookups[n] = np.array([self._routes.get(pair, (-1, 1)) for pair in unpacked.pairs]).T.copy()
        books, ticks = self._lookups[n] if run.last_ns >= end_ns else self._lookups.pop(n)
        pair, file = unpacked.column("pair", rows), self._numbers[run.file]
        batch = {
            "time_ns": unpacked.column("time_ns", rows),
            "book": books.take(pair),
            "kind": unpacked.column("kind", rows, np.int8),
            "order_id": unpacked.column("order_id", rows),
            "price_ticks": unpacked.price_units(rows) // ticks.take(pair),
            "quantity": unpacked.column("quantity", rows),
            "origin": unpacked.lines(rows) + ((file << _LINE_BITS) + run.lines_before),
        }
        if self._swapped:
            batch["kind"] ^= 1
        for name in ("session", "left"):
            if name in unpacked:
                batch[name] = unpacked.column(name, rows)
        if run.is_carried:
            batch["time_ns"][:] = run.first_ns
            del batch["session"]
        if for_repeats:
            batch["run"] = np.full(len(pair), n)
            batch["row"] = unpacked.positions(rows)
            batch["source"] = np.full(len(pair), self._sources.index((run.file, run.resent)))
            for name in run.numbers.keys() & NUMBERS:
                is_numbered_fill = (unpacked.column(name, rows) != 0) & (batch["kind"] >> 1 == TRADE)
                batch["source"][is_numbered_fill] = NUMBERED
        return batch

    def _without_repeats(self, batch: Batch, start_ns: int, end_ns: int) -> Ints:
        """Returns the rows that count, in the sequence in which they apply. Coarse times may be moved."""
        source, run, row = batch.pop("source"), batch.pop("run"), batch.pop("row")
        time_ns, action = batch["time_ns"], batch["kind"] >> 1
        resolution_ns = np.array([one.resolution_ns for one in self._runs])[run]
        key: list[Codes] = [batch["order_id"], batch["book"]]
        key += effect(batch["kind"], batch["price_ticks"], batch["quantity"])
        original = originals(source, key, time_ns, resolution_ns)
        for n in unproven(source, [time_ns, *key], original).tolist():
            # An order is placed and cancelled only once, so only a fill can have an equal that is no repeat.
            is_fill = action[n] == TRADE and start_ns <= time_ns[n] < end_ns
            if is_fill and self._may_be_rotated(source[n], source[original[n]]):
                self._unproven.setdefault(int(run[n]), []).append(int(row[n]))
        rows = np.flatnonzero(original == np.arange(len(original)))
        if not self._reach_ns:
            return rows[np.argsort(time_ns[rows], kind="stable")]
        order = first_equal([batch["order_id"][rows], batch["book"][rows]])
        sequence, time_ns[rows] = interleaved(order, action[rows], time_ns[rows], resolution_ns[rows])
        return rows[sequence]

    def _may_be_rotated(self, *sources: int) -> bool:
        """Says whether one of two sources is a file that ends about where the other begins."""
        if NUMBERED in sources:
            return False
        files, resent = zip(*(self._sources[source] for source in sources), strict=True)
        runs = [[run for run in self._runs if run.file == file] for file in files]
        later_start_ns = max(min(run.first_ns for run in own) for own in runs)
        earlier_end_ns = min(max(run.last_ns for run in own) for own in runs)
        return not any(resent) and earlier_end_ns - later_start_ns < SECOND


def _overlaps(run: Run, start_ns: int, end_ns: int) -> bool:
    return run.first_ns < end_ns and start_ns <= run.last_ns


def _concatenated(parts: Sequence[Batch]) -> Batch:
    """Returns the parts as one batch, and empties them. A column that a part lacks is zeros there."""
    blanks = [np.broadcast_to(0, len(part["time_ns"])) for part in parts]
    return {
        name: np.concatenate([part.pop(name, blank) for part, blank in zip(parts, blanks, strict=True)])
        for name in {name for part in parts for name in part}
    }


def _events(batch: Batch) -> tuple[Events, Ints | None]:
    kind, session = batch.pop("kind").astype(np.int8, copy=False), batch.pop("session", None)
    if "left" in batch:
        batch["left"] -= 1
    return Events(side=kind & 1, action=kind >> 1, **batch), session


def off_tick_error(runs: Sequence[Run], pair: Pair, tick_units: int, store: Store) -> InputError:
    """Returns the refusal of the first price of a symbol and account that is off its tick."""
    for run in runs:
        unpacked = open_run(run, store)
        if pair in unpacked.pairs:
            price = unpacked.price_units()
            wrong = np.flatnonzero(
                (unpacked.column("pair") == unpacked.pairs.index(pair)) & (price % tick_units != 0)
            )
            if len(wrong):
                line = int(unpacked.lines()[wrong[0]]) + run.lines_before
                return off_tick(int(price[wrong[0]]), pair[0], tick_units, run.file, line)
    return InputError(_("the log changed while it was being read; try again"), code="file_changed")
