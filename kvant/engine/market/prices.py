"""Settlements and marks, and which of them is in force at a moment."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kvant.common.clock import DAY, NEVER, date_of, moment_words
from kvant.common.errors import place
from kvant.common.units import BLANK, Flags, Floats, Ints, distinct
from kvant.common.words import _

#: ``time_ns`` is when the record takes effect: for a settlement, the midnight that ends its date.
#: Prices are in units, BLANK if not given; ``iv`` is 0 if not given. ``is_snapshot`` says that the central
#: strike is only what the exchange showed at the price of that time.
RECORD = np.dtype(
    [
        ("symbol", "i8"),
        ("time_ns", "i8"),
        ("price", "i8"),
        ("iv", "f8"),
        ("central_strike", "i8"),
        ("max_spread", "i8"),
        ("file", "i4"),
        ("line", "i4"),
        ("is_mark", "?"),
        ("is_snapshot", "?"),
    ]
)
Records = NDArray[np.void]
#: The ``file`` of a record that is in none.
NO_FILE = -1
NO_RECORD = np.array([(-2, 0, BLANK, 0, BLANK, BLANK, NO_FILE, 0, False, False)], dtype=RECORD)


class Mark(NamedTuple):
    price: int
    iv: float


def stacked(pieces: Iterable[Records]) -> Records:
    """Joins pieces end to end. ``np.concatenate`` would spend longer on their fields than on the copy."""
    return np.frombuffer(bytearray().join(piece.data for piece in pieces), dtype=RECORD)


def in_order(records: Records) -> Records:
    """Sorts records for ``Prices``. Of a symbol's two marks at one moment, the one given later stays."""
    ordered = records.take(np.lexsort((records["is_mark"], records["time_ns"], records["symbol"])))
    return stacked([ordered.compress(np.append(opens_moment(ordered), True)[: len(ordered)]), NO_RECORD])


def opens_moment(ordered: Records) -> Flags:
    """For each record but the first, whether it is of another symbol, time or kind than the one before."""
    symbol, time_ns, is_mark = ordered["symbol"], ordered["time_ns"], ordered["is_mark"]
    opens: Flags = time_ns[1:] != time_ns[:-1]
    if not opens.all():
        opens |= (symbol[1:] != symbol[:-1]) | (is_mark[1:] != is_mark[:-1])
    return opens


class Prices:
    """Records of prices, addressed by position. Position -1 is a blank record that stands for "none"."""

    def __init__(self, records: Records, symbols: Sequence[str], files: Sequence[str]) -> None:
        """``records`` are sorted by symbol and time, a mark after a settlement; the last is ``NO_RECORD``."""
        self.records, self.symbols, self.files = records, symbols, files
        self.symbol: Ints = records["symbol"]
        self.time_ns: Ints = records["time_ns"]
        self.price: Ints = records["price"]
        self.iv: Floats = records["iv"]
        self.central_strike: Ints = records["central_strike"]
        self.max_spread: Ints = records["max_spread"]
        self.is_mark: Flags = records["is_mark"]
        # One sorted key holds the symbol and the time; or the time's rank, where 64 bits would not do.
        times = self.time_ns[:-1].copy()
        self._origin_ns = int(times.min()) - 1 if len(times) else 0
        self._stride = int(times.max(initial=0)) - self._origin_ns + 1
        self._times = distinct(times) if self._stride * len(symbols) >= 2**62 else None
        self._stride = self._stride if self._times is None else len(self._times) + 1
        self._keys = self._key(self.symbol[:-1], times)

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {symbol.upper(): n for n, symbol in enumerate(self.symbols)}

    @cached_property
    def with_limits(self) -> "Prices":
        """Only the records that publish a limit."""
        return Prices(stacked([self.records[self.max_spread != BLANK], NO_RECORD]), self.symbols, self.files)

    def ids(self, keys: Iterable[str]) -> Ints:
        """Each symbol's number here, or -1 if it has no record."""
        return np.array([self.numbers.get(key, -1) for key in keys], dtype=np.int64)

    def at(self, ids: Ints | int, moments: Ints | int) -> Ints:
        """The record in force for each symbol at each moment."""
        latest = self._after(ids, moments) - 1
        return np.where(self.symbol[latest] == ids, latest, -1)

    def first_of(self, symbol: int) -> int:
        """How many records the symbols before it have."""
        return int(self._keys.searchsorted(symbol * self._stride))

    def between(self, ids: Ints, after_ns: int, before_ns: int) -> Ints:
        """The symbols' records that take effect strictly between two moments."""
        first = self._after(ids, after_ns)
        counts = np.maximum(self._after(ids, before_ns - 1) - first, 0)
        positions: Ints = np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        return positions

    def in_force(self, ids: Ints, future_ids: Ints | int, moment: int) -> Ints:
        """The symbols' records at a moment, and their futures' as each took effect: an IV needs both."""
        own = self.at(ids, moment)
        both = distinct(np.append(own, self.at(future_ids, self.time_ns[own])))
        return both[both >= 0]

    def with_marks(self, marks: Mapping[int, Mark], moment: int) -> "Prices":
        """Returns these prices with marks added, by symbol. They take the place of any at that moment."""
        rows = [(n, moment, *mark, BLANK, BLANK, NO_FILE, 0, True, False) for n, mark in marks.items()]
        return Prices(
            in_order(stacked([self.records[:-1], np.array(rows, RECORD)])), self.symbols, self.files
        )

    def dated_ns(self, records: Ints) -> Ints:
        """A moment within each record's own date."""
        times = self.time_ns[records]
        return np.where(self.is_mark[records], times, times - DAY)

    def settlements(self, key: str) -> list[tuple[date, int]]:
        own = self.between(self.ids([key]), 0, NEVER)
        own = own[~self.is_mark[own] & (self.price[own] != BLANK)]
        return list(zip(map(date_of, self.dated_ns(own).tolist()), self.price[own].tolist(), strict=True))

    def symbol_of(self, record: int) -> str:
        return self.symbols[int(self.symbol[record])]

    def origin(self, record: int) -> tuple[str | None, int | None]:
        file, line = int(self.records["file"][record]), int(self.records["line"][record])
        return (None, None) if file == NO_FILE else (self.files[file], line)

    def describe(self, record: int) -> str:
        moment = int(self.time_ns[record])
        file, line = self.origin(record)
        source = _("given with the question") if file is None else place(file, line)
        about = {"symbol": self.symbol_of(record), "source": source}
        if self.is_mark[record]:
            return _("{symbol}, mark at {time} ({source})", time=moment_words(moment), **about)
        return _("{symbol}, settlement of {date} ({source})", date=date_of(moment - 1), **about)

    def _key(self, ids: Ints | int, moments: Ints | int) -> Ints:
        if self._times is None:
            offset = np.minimum(np.maximum(moments - self._origin_ns, 0), self._stride - 1)
        else:
            offset = self._times.searchsorted(moments, side="right")
        key: Ints = ids * self._stride + offset
        return key

    def _after(self, ids: Ints | int, moments: Ints | int) -> Ints:
        return self._keys.searchsorted(self._key(ids, moments), side="right")
