"""What each symbol and account did in one period of a log, known without opening its runs."""

from collections.abc import ItemsView, Iterator, Mapping, ValuesView
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from kvant.common.units import Ints

#: A symbol and an account, as the file spells them.
Pair = tuple[str, str]
#: The columns of an ``ActivityTable``'s figures.
EVENTS, TRADES, FIRST_ADD_NS, FIRST_LINE, PRICE_GCD, LAST_ADD_NS, BEST_BID, BEST_ASK, WIDTH = range(9)
#: The best price of a side that had no order.
NO_BID, NO_ASK = -(2**63), 2**63 - 1


class Activity(NamedTuple):
    """One symbol and account in one period. Every price is a multiple of ``price_gcd``."""

    events: int
    trades: int
    first_add_ns: int
    first_line: int
    price_gcd: int
    last_add_ns: int
    #: The highest price of any buy order, and the lowest of any sell order.
    best_bid: int
    best_ask: int
    #: Bit n is set if it has an event in minute n of the period's date.
    minutes: int


@frozen(eq=False)
class ActivityTable(Mapping[Pair, Activity]):
    """The activity of each pair. It is held in arrays, so that joining those of many blocks is quick."""

    symbols: list[str]
    accounts: list[str]
    figures: Ints
    minutes: NDArray[np.uint8]

    def without_repeats(self) -> "ActivityTable":
        """Returns it with one row for each pair. Cells that differ only in their padding give several."""
        if len(self._positions) == len(self.symbols):
            return self
        rows = (slice(n, n + 1) for n in range(len(self.symbols)))
        tables = (
            ActivityTable(self.symbols[n], self.accounts[n], self.figures[n], self.minutes[n]) for n in rows
        )
        return reduce(ActivityTable.joined, tables)

    def shifted(self, lines_before: int) -> "ActivityTable":
        """Returns a block's activity with lines counted from its file's start."""
        figures = self.figures.copy()
        figures[:, FIRST_LINE] += lines_before
        return evolve(self, figures=figures)

    def as_snapshot(self, added_ns: int | None) -> "ActivityTable":
        """Returns it with no minute of activity, and perhaps with all its orders added at one moment."""
        figures = self.figures.copy()
        if added_ns is not None:
            figures[:, [FIRST_ADD_NS, LAST_ADD_NS]] = added_ns
        return evolve(self, figures=figures, minutes=np.zeros_like(self.minutes))

    def joined(self, later: "ActivityTable") -> "ActivityTable":
        """Returns the activity of both. A pair's first line is this one's, if it has the pair."""
        positions = np.array([self._positions.get(pair, -1) for pair in later._positions])
        is_known = positions >= 0
        figures = np.concatenate([self.figures, later.figures[~is_known]])
        minutes = np.concatenate([self.minutes, later.minutes[~is_known]])
        rows, more = positions[is_known], later.figures[is_known]
        for column, join in (
            (EVENTS, np.add),
            (TRADES, np.add),
            (FIRST_ADD_NS, np.minimum),
            (PRICE_GCD, np.gcd),
            (LAST_ADD_NS, np.maximum),
            (BEST_BID, np.maximum),
            (BEST_ASK, np.minimum),
        ):
            figures[rows, column] = join(figures[rows, column], more[:, column])
        minutes[rows] |= later.minutes[is_known]
        new = np.flatnonzero(~is_known).tolist()
        symbols = [*self.symbols, *(later.symbols[n] for n in new)]
        accounts = [*self.accounts, *(later.accounts[n] for n in new)]
        return ActivityTable(symbols, accounts, figures, minutes)

    @cached_property
    def _positions(self) -> dict[Pair, int]:
        return {pair: n for n, pair in enumerate(zip(self.symbols, self.accounts, strict=True))}

    @cached_property
    def _by_pair(self) -> dict[Pair, Activity]:
        rows = zip(self._positions, self.figures.tolist(), self.minutes, strict=True)
        return {
            pair: Activity._make([*figures, int.from_bytes(bits, "little")]) for pair, figures, bits in rows
        }

    def __getitem__(self, pair: Pair) -> Activity:
        return self._by_pair[pair]

    def __iter__(self) -> Iterator[Pair]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self.symbols)

    def items(self) -> ItemsView[Pair, Activity]:
        return self._by_pair.items()

    def values(self) -> ValuesView[Activity]:
        return self._by_pair.values()
