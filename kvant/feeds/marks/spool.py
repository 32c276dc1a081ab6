"""Large tables of marks go to the store. A block whose content was read before is not parsed again."""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from attrs import asdict, astuple, filters

from kvant.common.clock import SECOND
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.words import _
from kvant.engine.market.prices import Records
from kvant.feeds import capacity
from kvant.feeds.containers import delimited, sources, text
from kvant.feeds.containers.sources import Stamp
from kvant.feeds.log.ingest import changed, signature
from kvant.feeds.marks.runs import Run, by_date, pack, unpack
from kvant.feeds.parts.market import ContractRows, PriceRows, TwoWayPrice
from kvant.feeds.store import Store, digest
from kvant.feeds.tables import Table

#: A block's ``lines``, ``runs``, ``findings`` and ``two_way`` prices, with lines counted from its start.
Summary = dict[str, Any]
#: Small enough for its records to stay in the processor's cache, and never too small for the scanner.
_BLOCK_BYTES, _LEAST_BLOCK_BYTES = 4 * capacity.MIB, delimited.SCAN_FROM_BYTES
_STORED = filters.exclude("records", "lines_before", "is_spooled")


def spooled(table: Table, store: Store) -> list[object]:
    """The table's runs, and whatever else it yields."""
    key = store.key("marks", repr(table.source), repr(table.header), signature(table))
    if (summaries := store.get(key)) is None:
        started_ns, summaries = time.time_ns(), list(_summaries(table, store, again=False))
        if _is_at_rest(table, started_ns):
            store.put(key, summaries)
    parts: list[object] = []
    lines = table.header.line if table.form == sources.TEXT else 0
    for summary in summaries:
        for run in summary["runs"]:
            load = partial(_load, table, store, run["name"], run["count"])
            parts.append(Run(**run, lines_before=lines, is_spooled=True, records=load))
        parts += [Finding.restored(finding, lines) for finding in summary["findings"]]
        parts += [
            TwoWayPrice(symbol, cell, line + lines, odd) for symbol, cell, line, odd in summary["two_way"]
        ]
        lines += summary["lines"]
    return parts


def _summaries(table: Table, store: Store, *, again: bool) -> Iterator[Summary]:
    if table.fault or table.form != sources.TEXT:
        yield from (_summary([part], 0, store) for part in table.parts())
        return
    before = table.header.line
    try:
        for block in _blocks(table):
            key = store.key("marks block", table.name, signature(table), block)
            if again or (summary := store.get(key)) is None:
                parts, lines = table.parts_of(block)
                cut = Finding("unfinished_line", _("the last line"), file=table.name, line=lines)
                summary = _summary(parts + [cut] * table.may_be_cut(block), lines, store)
                store.put(key, summary)
            yield summary
            before += summary["lines"]
    except InputError as error:
        raise text.shifted(error, before) from None


def _blocks(table: Table) -> Iterator[bytearray]:
    """Appending to a file moves no cut but the last."""
    for large in text.blocks(table.source, table.spelling, table.header.end):
        start = 0
        while start < len(large):
            is_last = len(large) - start < _BLOCK_BYTES + _LEAST_BLOCK_BYTES
            end = len(large) if is_last else large.find(b"\n", start + _BLOCK_BYTES) + 1 or len(large)
            yield bytearray(memoryview(large)[start:end])
            start = end


def _summary(parts: Iterable[object], lines: int, store: Store) -> Summary:
    summary: Summary = {"lines": lines, "runs": [], "findings": [], "two_way": []}
    for part in parts:
        if isinstance(part, Finding):
            summary["findings"].append(Finding.stored(part))
        elif isinstance(part, ContractRows):
            summary["two_way"] += map(astuple, part.two_way)
        elif isinstance(part, PriceRows):
            for records, symbols in by_date(part):
                data = pack(records)
                run = Run.of(records, symbols, part.file, part.trust, digest(data))
                store.write(store.run_path(run.name), data)
                summary["runs"].append(asdict(run, filter=_STORED))
    return summary


def _load(table: Table, store: Store, name: str, count: int) -> Records:
    """A run that is gone from the store, or damaged, is made again."""
    if (data := _kept(store, name)) is None:
        list(_summaries(table, store, again=True))
        if (data := _kept(store, name)) is None:
            raise changed(table)
    return unpack(data, count)


def _kept(store: Store, name: str) -> bytes | None:
    with suppress(OSError):
        if digest(data := store.run_path(name).read_bytes()) == name:
            return data
    return None


def _is_at_rest(table: Table, read_from_ns: int) -> bool:
    """Whether any later change must show in the file's stamp, given how coarse file clocks are."""
    stamp = table.source.stamp
    last_ns = max(stamp.changed_ns, stamp.modified_ns)
    return Stamp.at(table.source.path) == stamp and read_from_ns - last_ns > 2 * SECOND
