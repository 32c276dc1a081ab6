"""The little that the checks need to know of a day's marks, so that they never load them all."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from kvant.common.clock import DAY, MINUTE, time_of_day
from kvant.common.units import BLANK, Ints
from kvant.engine.market.prices import Prices
from kvant.strikes.contracts import Contract, Listing


class PlacedPrice(NamedTuple):
    """A price in units, when it takes effect, and where it is written."""

    units: int
    time_ns: int
    file: str | None
    line: int | None

    @classmethod
    def of(cls, prices: Prices, record: int) -> "PlacedPrice":
        return cls(int(prices.price[record]), int(prices.time_ns[record]), *prices.origin(record))


class Outline(NamedTuple):
    """The marks of one future, or of one series of options, within one date."""

    #: Bit n is set if there is a mark in minute n of the date.
    minutes: int
    #: A future's lowest and highest marks.
    extremes: tuple[PlacedPrice, ...]
    file: str | None

    def joined(self, later: "Outline") -> "Outline":
        return Outline(self.minutes | later.minutes, self.extremes + later.extremes, self.file)


def outline_key(contract: Contract) -> str:
    """Returns the name of a contract's outline. A series' options share one, since a ladder moves."""
    return contract.key if contract.kind == "future" else f"{contract.underlying} {contract.expiry}"


def outlines(marks: Prices, listing: Listing) -> dict[str, Outline]:
    """Returns the outlines of some marks of one date. A symbol that is not listed is taken for a future."""
    symbols = defaultdict(list)
    for number, symbol in enumerate(map(str.upper, marks.symbols)):
        contract = listing.contracts.get(symbol)
        symbols[outline_key(contract) if contract else symbol].append(number)
    found = {}
    for key, numbers in symbols.items():
        records = np.concatenate([np.arange(marks.first_of(n), marks.first_of(n + 1)) for n in numbers])
        if len(records):
            extremes = _extremes(marks, records) if key in marks.numbers else ()
            found[key] = Outline(_minutes(marks.time_ns[records]), extremes, marks.origin(records[0])[0])
    return found


def _minutes(times_ns: Ints) -> int:
    has_mark = np.zeros(DAY // MINUTE, dtype=bool)
    has_mark[time_of_day(times_ns) // MINUTE] = True
    return int.from_bytes(np.packbits(has_mark, bitorder="little").tobytes(), "little")


def _extremes(marks: Prices, records: Ints) -> tuple[PlacedPrice, ...]:
    records = records[marks.price[records] != BLANK]
    if not len(records):
        return ()
    prices = marks.price[records]
    return PlacedPrice.of(marks, records[prices.argmin()]), PlacedPrice.of(marks, records[prices.argmax()])
