"""A *run*: events of one block of a log, in time order and within one trading day, packed by column.

Each column is stored less its smallest value, in the narrowest type that then holds it, and a
constant column not at all. That makes an event about 20 bytes, and writing them is most of the cost.
"""

import json
from collections.abc import Iterator
from functools import cached_property
from mmap import mmap
from typing import Any

import numpy as np

from kvant.common import clock, packing
from kvant.common.jit import compiled
from kvant.common.units import Codes, Ints
from kvant.engine.market.calendar import period_of
from kvant.engine.replay.events import BUY, CANCEL, TRADE, Bytes
from kvant.feeds.log.activity import (
    BEST_ASK,
    BEST_BID,
    EVENTS,
    FIRST_ADD_NS,
    FIRST_LINE,
    LAST_ADD_NS,
    NO_ASK,
    NO_BID,
    PRICE_GCD,
    TRADES,
    WIDTH,
    ActivityTable,
)
from kvant.feeds.parts.own import OrderRows

NEVER, _MINUTE = clock.NEVER, clock.MINUTE
_DENSE_PAIRS = 1 << 20
#: The columns that give a record a number of its own. 0 is none.
NUMBERS = ("identity", "trade_id")


def cut_into_runs(rows: OrderRows) -> Iterator[OrderRows]:
    if (rows.time_ns[1:] < rows.time_ns[:-1]).any():
        rows = rows.where(np.argsort(rows.time_ns, kind="stable"))
    start = 0
    while start < len(rows.time_ns):
        stop = int(np.searchsorted(rows.time_ns, period_of(int(rows.time_ns[start]))[1]))
        yield rows.where(slice(start, stop))
        start = stop


@compiled
def _sum_up(
    pair: Ints, action: Bytes, side: Bytes, time_ns: Ints, line: Ints, price: Ints, prices: Ints, out: Ints
) -> None:
    for n in range(len(pair)):
        row = pair[n]
        if not out[row, EVENTS]:
            out[row, FIRST_LINE], out[row, FIRST_ADD_NS] = line[n], NEVER
            out[row, BEST_BID], out[row, BEST_ASK] = NO_BID, NO_ASK
        out[row, EVENTS] += 1
        out[row, TRADES] += action[n] == TRADE
        if action[n] not in (CANCEL, TRADE):
            out[row, FIRST_ADD_NS] = min(out[row, FIRST_ADD_NS], time_ns[n])
            out[row, LAST_ADD_NS] = time_ns[n]
            # An order at the market has the price 0.
            if prices[price[n]] and side[n] == BUY:
                out[row, BEST_BID] = max(out[row, BEST_BID], prices[price[n]])
            elif prices[price[n]]:
                out[row, BEST_ASK] = min(out[row, BEST_ASK], prices[price[n]])
        divisor, rest = abs(prices[price[n]]), out[row, PRICE_GCD]
        while rest:
            divisor, rest = rest, divisor % rest
        out[row, PRICE_GCD] = divisor


@compiled
def _mark_minutes(pair: Ints, position: Ints, time_ns: Ints, midnight_ns: int, out: Bytes) -> None:
    for n in range(len(pair)):
        out[position[pair[n]], (time_ns[n] - midnight_ns) // _MINUTE] = 1


def effect(kind: Codes, price: Ints, quantity: Ints) -> list[Codes]:
    """Returns what events do to their orders. Formats differ in what else a cancel or a trade repeats."""
    action = kind >> 1
    level = np.where((action == CANCEL) | (action == TRADE), 0, 2 * price + (kind & 1))
    return [action, level, np.where(action == CANCEL, 0, quantity)]


def _numbers(rows: OrderRows) -> dict[str, Ints | None]:
    trade_id = None if rows.trade_id is None else rows.trade_id * (rows.action == TRADE)
    return {"identity": rows.identity, "trade_id": trade_id, "session": rows.session}


def number_spans(rows: OrderRows) -> dict[str, list[int]]:
    """Returns the lowest and the highest of each kind of number that the rows have, and of their orders."""
    given = {name: column[column != 0] for name, column in _numbers(rows).items() if column is not None}
    given["order_id"] = rows.order_id
    return {name: [int(column.min()), int(column.max())] for name, column in given.items() if len(column)}


def pack(rows: OrderRows) -> tuple[bytes, ActivityTable]:
    """Returns a run's bytes, and what each symbol and account did in it."""
    accounts = len(rows.account.values)
    pair = rows.symbol.codes.astype(np.int64, copy=False)
    pair = pair * accounts + rows.account.codes if accounts > 1 else pair
    numbers = np.arange(min(len(rows.symbol.values) * accounts, _DENSE_PAIRS))
    if len(numbers) == _DENSE_PAIRS:
        numbers, pair = np.unique(pair, return_inverse=True)
    price, prices = rows.price.codes, np.array(rows.price.values, dtype=np.int64)
    # Only its own prices, so that a run stays the same when the next day is appended to its block.
    if not (used := np.bincount(price, minlength=len(prices)) > 0).all():
        price, prices = (np.cumsum(used) - 1)[price], prices[used]
    summary = np.zeros((len(numbers), WIDTH), dtype=np.int64)
    wide = [np.require(column, np.int64, ("C", "W")) for column in (pair, rows.time_ns, rows.line, price)]
    action, side = (np.require(column, np.int8, ("C", "W")) for column in (rows.action, rows.side))
    _sum_up(wide[0], action, side, wide[1], wide[2], wide[3], prices, summary)
    present = np.flatnonzero(summary[:, EVENTS])
    renumbered = np.zeros(len(numbers), dtype=np.min_scalar_type(len(present)))
    renumbered[present] = np.arange(len(present))
    active = np.zeros((len(present), clock.DAY // _MINUTE), dtype=np.int8)
    midnight_ns = clock.midnight(clock.date_of(int(rows.time_ns[0])))
    _mark_minutes(wide[0], renumbered.astype(np.int64), wide[1], midnight_ns, active)
    minutes = np.packbits(active, axis=1, bitorder="little")
    names = [
        [rows.symbol.values[n // accounts], rows.account.values[n % accounts]]
        for n in numbers[present].tolist()
    ]
    columns = {
        "time_ns": rows.time_ns,
        "pair": renumbered.take(pair),
        "kind": rows.action * 2 + rows.side,
        "order_id": rows.order_id,
        "price": price,
        "quantity": rows.quantity,
        "line": rows.line - np.arange(len(pair)),
        **_numbers(rows),
        "revision": rows.revision,
        "left": None if rows.left is None else (rows.left + 1) * (rows.action == TRADE),
    }
    given = {name: column for name, column in columns.items() if column is not None}
    activity = ActivityTable(
        [name[0] for name in names], [name[1] for name in names], summary[present], minutes
    )
    return _packed(given, names, prices), activity.without_repeats()


def _packed(columns: dict[str, Codes], pairs: list[list[str]], prices: Ints) -> bytes:
    bases, narrow = {}, {}
    for name, column in columns.items():
        low, high = int(column.min()), int(column.max())
        bases[name] = low
        if high > low or name == "time_ns":
            dtype = np.min_scalar_type(high - low) if high - low < 2**32 else np.dtype(np.int64)
            narrow[name] = np.subtract(column, low, out=np.empty(len(column), dtype), casting="unsafe")
    # The pairs are bytes, so that they are parsed only where they are needed.
    return packing.pack([bases, narrow, prices, json.dumps(pairs).encode()])


class Unpacked:
    """A run's columns, over bytes that may be a mapped file."""

    def __init__(self, data: bytes | mmap) -> None:
        self._bases, self._narrow, self.prices, self._pairs = packing.unpack(data)

    def __len__(self) -> int:
        return len(self._narrow["time_ns"])

    @property
    def names(self) -> list[str]:
        """The columns that it has."""
        return list(self._bases)

    def __contains__(self, name: str) -> bool:
        return name in self._bases

    @cached_property
    def pairs(self) -> list[tuple[str, str]]:
        return [(symbol, account) for symbol, account in json.loads(self._pairs)]

    def column(self, name: str, rows: slice | Ints = slice(None), dtype: Any = np.int64) -> Any:
        """Returns a column, all zeros if the log lacks it. ``left`` is one more than what is left."""
        stored = self._narrow.get(name)
        if stored is None:
            return np.full(len(self._narrow["time_ns"][rows]), self._bases.get(name, 0), dtype=dtype)
        return np.add(stored[rows], self._bases[name], dtype=dtype, casting="unsafe")

    def price_units(self, rows: slice | Ints = slice(None)) -> Ints:
        units: Ints = self.prices.take(self.column("price", rows))
        return units

    def positions(self, rows: slice | Ints) -> Ints:
        return np.arange(*rows.indices(len(self))) if isinstance(rows, slice) else rows

    def lines(self, rows: slice | Ints = slice(None)) -> Ints:
        lines: Ints = self.column("line", rows) + self.positions(rows)
        return lines

    def position(self, moment: int) -> int:
        """Returns how many events lie before a moment."""
        times, offset = self._narrow["time_ns"], moment - self._bases["time_ns"]
        if offset <= 0 or offset > int(times[-1]):
            return 0 if offset <= 0 else len(self)
        return int(np.searchsorted(times, times.dtype.type(offset)))
