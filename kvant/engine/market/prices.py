"""Settlements and marks, and which of them is in force at a moment."""

from collections.abc import Iterable, Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

from kvant.common.clock import DAY, NEVER, date_of
from kvant.common.errors import place
from kvant.common.units import BLANK, Ints, distinct

#: ``time_ns`` is when the record takes effect: for a settlement, the midnight that ends its date.
#: Prices are in units, BLANK if not given; ``iv`` is 0 if not given.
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
    ]
)
Records = NDArray[np.void]
NO_RECORD = np.array([(-2, 0, BLANK, 0, BLANK, BLANK, -1, 0, False)], dtype=RECORD)


class Prices:
    """Records are addressed by position. Position -1 is a blank record that stands for "none"."""

    def __init__(self, records: Records, symbols: Sequence[str], files: Sequence[str]) -> None:
        """``records`` are sorted by symbol and time, a mark after a settlement; the last is ``NO_RECORD``."""
        self._records, self._symbols, self._files = records, symbols, files
        self._ids = {symbol.upper(): n for n, symbol in enumerate(symbols)}
        self.symbol: Ints = records["symbol"]
        self.time_ns: Ints = records["time_ns"]
        self.price: Ints = records["price"]
        self.central_strike: Ints = records["central_strike"]
        self.max_spread: Ints = records["max_spread"]
        self.iv, self.is_mark, self.file = records["iv"], records["is_mark"], records["file"]
        self.has_central_strikes = bool((self.central_strike != BLANK).any())
        self._times = distinct(self.time_ns[:-1])
        self._stride = len(self._times) + 1
        self._order = self.symbol[:-1] * self._stride + np.searchsorted(self._times, self.time_ns[:-1])

    def marks_alone(self) -> "Prices":
        return Prices(self._records[np.append(self.is_mark[:-1], True)], self._symbols, self._files)

    def ids(self, keys: Iterable[str]) -> Ints:
        """Each symbol's number here, or -1 if it has no record."""
        return np.array([self._ids.get(key, -1) for key in keys], dtype=np.int64)

    def at(self, ids: Ints, moments: Ints | int) -> Ints:
        """The record in force for each symbol at each moment."""
        found = self._after(ids, moments) - 1
        return np.where(self.symbol[found] == ids, found, -1)

    def between(self, ids: Ints, after_ns: int, before_ns: int) -> Ints:
        """The symbols' records that take effect strictly between two moments."""
        first, stop = self._after(ids, after_ns), self._after(ids, before_ns - 1)
        counts = stop - first
        found: Ints = np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
        return found

    def dated_ns(self, records: Ints) -> Ints:
        """A moment within each record's own date."""
        result: Ints = self.time_ns[records] - DAY * ~self.is_mark[records]
        return result

    def settlements(self, key: str) -> list[tuple[date, int]]:
        found = self.between(self.ids([key]), 0, NEVER)
        found = found[~self.is_mark[found] & (self.price[found] != BLANK)]
        return list(zip(map(date_of, self.dated_ns(found).tolist()), self.price[found].tolist(), strict=True))

    def symbol_of(self, record: int) -> str:
        return self._symbols[int(self.symbol[record])]

    def origin(self, record: int) -> tuple[str, int]:
        return self._files[int(self.file[record])], int(self._records["line"][record])

    def source(self, record: int) -> str:
        return place(*self.origin(record))

    def _after(self, ids: Ints, moments: Ints | int) -> Ints:
        rank = np.searchsorted(self._times, moments, side="right")
        return np.asarray(np.searchsorted(self._order, ids * self._stride + rank), dtype=np.int64)
