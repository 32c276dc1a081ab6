"""From runs to the replay's batches, in time order, and in file order at equal times.

A run that overlaps no other is a batch as it stands. Runs that overlap are merged a slice of time at
a time, each slice read from the disk and sorted, so memory does not grow with the log.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pyarrow as pa

from kvant.common.clock import NEVER, SECOND
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import Flags, Ints
from kvant.common.words import _
from kvant.engine.market.calendar import period_of
from kvant.engine.replay.events import TRADE, Events
from kvant.feeds.assembly.trades import off_tick
from kvant.feeds.join.repeats import originals, unproven
from kvant.feeds.log.doubts import Doubter
from kvant.feeds.log.files import Pair, Run
from kvant.feeds.log.identities import Identities
from kvant.feeds.log.ingest import changed
from kvant.feeds.log.spool import NUMBERS, Unpacked, effect
from kvant.feeds.store import Store, digest

SLICE_EVENTS = 1 << 18
_SAMPLE_EVERY = 64
_LINE_BITS = 44
#: For each symbol and account that matters, its book and its tick in units.
Routes = Mapping[Pair, tuple[int, int]]
Batch = dict[str, Ints]


def open_run(run: Run, store: Store, *, checked: bool = False) -> Unpacked:
    """``checked`` says that this run was found sound a moment ago."""
    if run.data is not None:
        return Unpacked(pa.py_buffer(run.data))
    for attempt in range(3):
        if attempt:
            run.piece.read(store, again=True)
        with suppress(OSError), pa.memory_map(str(store.run_path(run.name))) as file:
            buffer = file.read_buffer()
            if checked or digest(memoryview(buffer)) == run.name:
                return Unpacked(buffer)
    raise changed(run.piece.table)


class Merge:
    """The runs are of one trading day, in the order of their files and lines."""

    def __init__(self, runs: Sequence[Run], routes: Routes, store: Store, *, swapped: bool = False) -> None:
        self._swapped = swapped
        self._runs, self._routes, self._store = runs, routes, store
        self._files = list(dict.fromkeys(run.file for run in runs))
        self._numbers = {file: n for n, file in enumerate(self._files)}
        self._lookups: dict[int, Ints] = {}
        self._sound: set[int] = set()
        self._repeats: dict[int, Flags] = {}
        #: The rows that were taken for repeats without proof, as in a batch's ``row``.
        self._unproven: list[int] = []
        #: The doubts of the spans gone through, each with the symbol and account whose book it touches.
        self.doubts: list[tuple[Pair, Finding]] = []

    def place(self, origin: int) -> tuple[str, int]:
        """The file and line of an event."""
        return self._files[origin >> _LINE_BITS], origin & ((1 << _LINE_BITS) - 1)

    def batches(self, start_ns: int = 0, end_ns: int = NEVER) -> Iterator[tuple[Events, Ints | None]]:
        """The events of a span, each batch with its session numbers if the log has them."""
        wanted = [n for n, run in enumerate(self._runs) if run.first_ns < end_ns and start_ns <= run.last_ns]
        identities = Identities(self._runs, wanted, self._opened)
        self._repeats, self._unproven = identities.repeats, []
        for group in self._overlapping(wanted):
            if len(group) == 1:
                yield _events(self._read(group[0], start_ns, end_ns))
            else:
                yield from map(_events, self._slices(sorted(group), start_ns, end_ns))
        if identities.rivals or self._unproven:
            self._doubt(identities.rivals, start_ns, end_ns)

    def _doubt(self, rivals: dict[int, Flags], start_ns: int, end_ns: int) -> None:
        day_end_ns = max(
            period_of(max(run.last_ns for run in self._runs))[1], 0 if end_ns == NEVER else end_ns
        )
        doubter = Doubter(self._runs, self._opened, self._routes, day_end_ns)
        spans = {n: self._span(n, start_ns, end_ns) for n in rivals}
        versions = {n: span.start + np.flatnonzero(rivals[n][span]) for n, span in spans.items()}
        self.doubts += doubter.doubts(
            versions, _("two rows that differ have one number, and the first counts")
        )
        run, row = np.divmod(np.array(self._unproven, dtype=np.int64), 1 << _LINE_BITS)
        fills = {n: row[run == n] for n in np.unique(run).tolist()}
        self.doubts += doubter.doubts(
            fills, _("one file ends and the next begins with the same fill, which counts once")
        )

    def _opened(self, n: int) -> Unpacked:
        unpacked = open_run(self._runs[n], self._store, checked=n in self._sound)
        self._sound.add(n)
        return unpacked

    def _overlapping(self, wanted: Sequence[int]) -> Iterator[list[int]]:
        runs = self._runs
        group: list[int] = []
        last_ns = 0
        for n in sorted(wanted, key=lambda n: runs[n].first_ns):
            run = runs[n]
            follows = (
                run.first_ns == last_ns
                and not run.resent
                and all(m < n and runs[m].file == run.file and not runs[m].resent for m in group)
            )
            if group and (run.first_ns > last_ns or (follows and not self._shares_edge(n, wanted))):
                yield group
                group = []
            group.append(n)
            last_ns = max(last_ns, run.last_ns)
        if group:
            yield group

    def _shares_edge(self, n: int, wanted: Sequence[int]) -> bool:
        """Whether yet another run starts at the moment where this one does."""
        return any(m != n and self._runs[m].first_ns == self._runs[n].first_ns for m in wanted)

    def _slices(self, group: Sequence[int], start_ns: int, end_ns: int) -> Iterator[Batch]:
        samples = [self._opened(n).column("time_ns", slice(None, None, _SAMPLE_EVERY)) for n in group]
        # The more runs there are to open for each slice, the larger it has to be to pay for that.
        step = max(1, SLICE_EVENTS * (1 if len(group) < 200 else 3) // _SAMPLE_EVERY)
        cuts = [
            cut for cut in np.sort(np.concatenate(samples))[step::step].tolist() if start_ns < cut < end_ns
        ]
        edges = [start_ns, *dict.fromkeys(cuts), end_ns]
        for start, end in pairwise(edges):
            parts = [
                self._read(n, start, end, for_merging=True)
                for n in group
                if self._runs[n].first_ns < end and start <= self._runs[n].last_ns
            ]
            if parts:
                yield self._merged(parts)

    def _span(self, n: int, start_ns: int, end_ns: int) -> slice:
        run = self._runs[n]
        if start_ns <= run.first_ns and run.last_ns < end_ns:
            return slice(0, run.events)
        unpacked = self._opened(n)
        return slice(unpacked.position(start_ns), unpacked.position(end_ns))

    def _read(self, n: int, start_ns: int, end_ns: int, *, for_merging: bool = False) -> Batch:
        run, unpacked, span = self._runs[n], self._opened(n), self._span(n, start_ns, end_ns)
        rows = span.start + np.flatnonzero(~self._repeats[n][span]) if n in self._repeats else span
        if n not in self._lookups:
            self._lookups[n] = np.array([self._routes.get(pair, (-1, 1)) for pair in unpacked.pairs]).T.copy()
        books, ticks = self._lookups[n] if for_merging else self._lookups.pop(n)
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
        if for_merging:
            batch["row"] = unpacked.positions(rows) + (n << _LINE_BITS)
            batch["file"] = np.full(len(pair), 2 * file + run.resent)
            # Numbered trades are distinct by now, so they stand together as if they were one file.
            for name in run.numbers.keys() & NUMBERS:
                batch["file"][(unpacked.column(name, rows) != 0) & (batch["kind"] >> 1 == TRADE)] = -1
        return batch

    def _merged(self, parts: list[Batch]) -> Batch:
        blanks = [np.broadcast_to(0, len(part["time_ns"])) for part in parts]
        batch = {
            name: np.concatenate([part.pop(name, blank) for part, blank in zip(parts, blanks, strict=True)])
            for name in {name for part in parts for name in part}
        }
        key = [batch[name] for name in ("time_ns", "order_id", "book")]
        key += effect(batch["kind"], batch["price_ticks"], batch["quantity"])
        file, row = batch.pop("file"), batch.pop("row")
        original = originals(file, key)
        # An order is placed and cancelled only once, so only a fill can have an equal that is no repeat.
        for n in unproven(file, key, original).tolist():
            if batch["kind"][n] >> 1 == TRADE and self._may_be_rotated(file[n], file[original[n]]):
                self._unproven.append(int(row[n]))
        order = np.argsort(batch["time_ns"], kind="stable")
        order = order[original[order] == order]
        return {name: batch.pop(name).take(order) for name in list(batch)}

    def _may_be_rotated(self, *files: int) -> bool:
        """Whether one of two files ends about where the other begins. They are numbered as in a batch."""
        if any(file < 0 or file % 2 for file in files):
            return False
        runs = [[run for run in self._runs if run.file == self._files[file // 2]] for file in files]
        first_ns = max(min(run.first_ns for run in mine) for mine in runs)
        return min(max(run.last_ns for run in mine) for mine in runs) - first_ns < SECOND


def _events(batch: Batch) -> tuple[Events, Ints | None]:
    kind, session = batch.pop("kind").astype(np.int8, copy=False), batch.pop("session", None)
    if "left" in batch:
        batch["left"] -= 1
    return Events(side=kind & 1, action=kind >> 1, **batch), session


def off_tick_error(runs: Sequence[Run], pair: Pair, tick_units: int, store: Store) -> InputError:
    """For the first price of a symbol and account that is off its tick."""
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
