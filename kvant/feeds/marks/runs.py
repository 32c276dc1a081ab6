"""A run: the marks of one date from one block of a table, in memory or packed for the store."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from mmap import mmap

import numpy as np
from attrs import field, frozen

from kvant.common import packing
from kvant.common.clock import date_of, day_number
from kvant.common.keys import NOT_AN_INPUT, key_of
from kvant.engine.market.prices import RECORD, Records, stacked
from kvant.feeds.containers.frame import Coded
from kvant.feeds.parts.market import PriceRows


@frozen(kw_only=True, eq=False)
class MarkRun:
    """Marks of one date. Their symbols are positions in ``symbols``; their lines follow ``lines_before``."""

    name: str
    file: str
    trust: int
    symbols: Sequence[str]
    first_ns: int
    last_ns: int
    count: int
    lines_before: int = 0
    is_stored: bool = field(default=False, metadata=NOT_AN_INPUT)
    records: Callable[[], Records] = field(metadata=NOT_AN_INPUT)

    @classmethod
    def of(cls, records: Records, symbols: Sequence[str], file: str, trust: int) -> "MarkRun":
        return cls(
            name=key_of(records),
            file=file,
            trust=trust,
            symbols=symbols,
            first_ns=int(records["time_ns"].min()),
            last_ns=int(records["time_ns"].max()),
            count=len(records),
            records=partial(stacked, [records]),
        )

    def part(self) -> PriceRows:
        """Loads the marks, with lines counted from their file's start."""
        records = self.records()
        records["line"] += self.lines_before
        symbol = Coded(records["symbol"], self.symbols)
        return PriceRows(file=self.file, trust=self.trust, symbol=symbol, records=records)


def by_date(part: PriceRows) -> Iterator[tuple[Records, list[str]]]:
    """Yields each date's records with their own symbols, so that they stay the same as their block grows."""
    day, records, codes = day_number(part.records["time_ns"]), part.records, part.symbol.codes
    if (day[1:] < day[:-1]).any():
        order = np.argsort(day, kind="stable")
        day, records, codes = day[order], records.take(order), codes[order]
    cuts = np.flatnonzero(day[1:] != day[:-1]) + 1
    for own, symbol in zip(np.split(records, cuts), np.split(codes, cuts), strict=True) if len(day) else ():
        used = sorted(np.flatnonzero(np.bincount(symbol)).tolist(), key=part.symbol.values.__getitem__)
        numbers = np.zeros(len(part.symbol.values), dtype=np.int64)
        numbers[used] = np.arange(len(used))
        own["symbol"] = numbers[symbol]
        yield own, [part.symbol.values[code] for code in used]


def in_memory(part: PriceRows) -> list[MarkRun]:
    return [MarkRun.of(records, symbols, part.file, part.trust) for records, symbols in by_date(part)]


def with_appended(runs: Sequence[MarkRun], new: MarkRun) -> list[MarkRun]:
    """Returns the runs with one more. Those of like size are merged, so that they stay a handful."""
    kept = list(runs)
    while kept and _belong_together(kept[-1], new):
        old, newer = kept.pop(), new.part().records
        newer["symbol"] += len(old.symbols)
        records = stacked([old.part().records, newer])
        symbols = sorted({*old.symbols, *new.symbols})
        numbers = {symbol: n for n, symbol in enumerate(symbols)}
        records["symbol"] = np.array([numbers[s] for s in (*old.symbols, *new.symbols)])[records["symbol"]]
        new = MarkRun.of(records, symbols, new.file, new.trust)
    return [*kept, new]


def _belong_together(old: MarkRun, new: MarkRun) -> bool:
    is_in_memory = not old.is_stored and not new.is_stored
    return is_in_memory and old.count <= new.count and date_of(old.first_ns) == date_of(new.first_ns)


def pack(records: Records) -> bytes:
    """Returns the first record, and those columns in which the others differ from it."""
    columns = {name: records[name] for name in RECORD.names or ()}
    varying = {name: column for name, column in columns.items() if (column != column[0]).any()}
    return packing.pack([records[:1].tobytes(), varying])


def unpack(data: bytes | mmap, count: int) -> Records:
    first, varying = packing.unpack(data)
    records = np.frombuffer(bytearray(first) * count, dtype=RECORD)
    for name, column in varying.items():
        records[name] = column
    return records
