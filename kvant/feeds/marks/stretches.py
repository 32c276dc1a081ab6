"""Runs that overlap in time are put together and checked once, and the outcome is remembered."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from kvant.common.clock import date_of
from kvant.common.findings import Finding
from kvant.common.keys import key_of
from kvant.engine.market.history import Stretch, needed_from
from kvant.engine.market.outline import outlines
from kvant.engine.market.prices import NO_RECORD, Prices, Records, in_order, stacked
from kvant.feeds.assembly.prices import PriceBuilder
from kvant.feeds.marks.runs import MarkRun
from kvant.feeds.store import Store

#: The stored stretches of this many dates stay in memory. A month is worked through date by date.
_DATES_LOADED = 2
Built = tuple[Prices, list[Finding]]
Checked = tuple[Stretch, list[Finding]]
#: Stretches by the runs that they are made of.
Stretches = Mapping[tuple[MarkRun, ...], Checked]


class StretchBuilder:
    """Makes stretches of runs, for one listing."""

    def __init__(self, builder: PriceBuilder, store: Store | None) -> None:
        self._builder, self._store = builder, store
        self._loaded: Callable[[date], dict[tuple[MarkRun, ...], Built]] = lru_cache(_DATES_LOADED)(
            lambda _day: {}
        )

    def stretches(self, runs: Sequence[MarkRun], earlier: Stretches) -> Stretches:
        """Returns the stretches of runs, which are in the folder's order. ``earlier`` lends the unchanged."""
        return {group: earlier.get(group) or self._stretch(group) for group in _overlapping(runs)}

    def _stretch(self, runs: tuple[MarkRun, ...]) -> Checked:
        listing, store = self._builder.listing, self._store
        contracts = [listing.find(symbol) or listing.key(symbol) for run in runs for symbol in run.symbols]
        name = key_of(runs, contracts)
        last_ns = max(run.last_ns for run in runs)
        extent = min(run.first_ns for run in runs), last_ns, sum(run.count for run in runs)
        if not store or not any(run.is_stored for run in runs):
            marks, findings = _build(self._builder, runs)
            closing = self._closing(marks, last_ns)
            return Stretch(name, *extent, closing, outlines(marks, listing), lambda: marks), findings
        strays = [key for key in contracts if isinstance(key, str) and self._builder.is_unknown(key)]
        key = key_of(Stretch, name, strays)
        if (kept := store.get(key)) is None:
            marks, findings = self._built(runs)
            closing, outlined = self._closing(marks, last_ns), outlines(marks, listing)
            kept = closing.records[:-1], closing.symbols, list(closing.files), outlined, findings
            store.put(key, kept)
        *packed, outlined, findings = kept
        closing = self._renumbered(*packed)
        return Stretch(name, *extent, closing, outlined, lambda: self._built(runs)[0]), findings

    def _built(self, runs: tuple[MarkRun, ...]) -> Built:
        """Returns a stretch's marks, which stay loaded while their date is in use."""
        loaded = self._loaded(date_of(runs[0].first_ns))
        if (built := loaded.get(runs)) is None:
            for outgrown in [other for other in list(loaded) if not set(other).isdisjoint(runs)]:
                loaded.pop(outgrown, None)
            built = loaded[runs] = _build(self._builder, runs)
        return built

    def _closing(self, marks: Prices, last_ns: int) -> Prices:
        """Returns the few marks of a stretch that later windows may need."""
        contracts = (self._builder.listing.contracts.get(symbol.upper()) for symbol in marks.symbols)
        future_ids = marks.ids(((contract and contract.underlying) or "").upper() for contract in contracts)
        needed = needed_from(marks, np.arange(len(future_ids)), future_ids, last_ns)
        limits = marks.with_limits
        last_limits = limits.records.take(limits.in_force(np.arange(len(future_ids)), -1, last_ns))
        records = stacked([marks.records.take(needed), last_limits])
        return Prices(in_order(records), marks.symbols, marks.files)

    def _renumbered(self, records: Records, symbols: Sequence[str], files: Sequence[str]) -> Prices:
        """Returns prices from the store, with the numbers that their files have in this process."""
        records = stacked([records, NO_RECORD])
        records["file"][:-1] = [self._builder.number_of(files[n]) for n in records["file"][:-1].tolist()]
        return Prices(records, symbols, self._builder.files)


def _build(builder: PriceBuilder, runs: Iterable[MarkRun]) -> Built:
    return builder.build([run.part() for run in runs])


def _overlapping(runs: Sequence[MarkRun]) -> Iterator[tuple[MarkRun, ...]]:
    """Returns the groups of runs that overlap, in time order, each with its runs in the order given."""
    groups: list[list[int]] = []
    reached_ns = 0
    for n in sorted(range(len(runs)), key=lambda n: runs[n].first_ns):
        if runs[n].first_ns > reached_ns:
            groups.append([])
        groups[-1].append(n)
        reached_ns = max(reached_ns, runs[n].last_ns)
    return (tuple(runs[n] for n in sorted(group)) for group in groups)
