"""All the prices of a folder, from which a window takes only those that bear on it.

Settlements are one table. Marks are cut into stretches of time, and a stretch is loaded only for a window
that it overlaps; later windows need no more than the few marks with which it closes.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np
import xxhash

from kvant.common.clock import NEVER, date_of, midnight
from kvant.common.units import Ints
from kvant.engine.market.prices import NO_RECORD, Prices, Records, in_order, stacked
from kvant.strikes.contracts import Expiry

#: Which records count.
Source = Literal["latest", "marks", "settlements"]


def symbols_of(expiry: Expiry) -> list[str]:
    """Its contracts, and after options their future. So the last is the one whose price leads."""
    own = [contract.symbol for contract in expiry.contracts]
    return [*own, expiry.underlying] if expiry.contracts[0].kind in ("call", "put") else own


class Excerpts:
    """Takes an expiry's records out of a larger table, and numbers their symbols as ``symbols_of`` does."""

    def __init__(self, prices: Prices) -> None:
        self.prices = prices
        self._ids: WeakKeyDictionary[Expiry, tuple[Ints, Ints]] = WeakKeyDictionary()

    def ids(self, expiry: Expiry) -> Ints:
        return self._numbers(expiry)[0]

    def take(self, expiry: Expiry, positions: Ints, prices: Prices | None = None) -> Records:
        """``prices`` is another table with the same symbols."""
        ids, order = self._numbers(expiry)
        records = (prices or self.prices).records.take(positions)
        records["symbol"] = order[ids[order].searchsorted(records["symbol"])]
        return records

    def _numbers(self, expiry: Expiry) -> tuple[Ints, Ints]:
        if (numbers := self._ids.get(expiry)) is None:
            ids = self.prices.ids(map(str.upper, symbols_of(expiry)))
            numbers = self._ids[expiry] = ids, np.argsort(ids)
        return numbers


class Stretch:
    """Every mark from ``first_ns`` to ``last_ns``, within one date. ``name`` stands for their content.

    ``closing`` holds those that are ``needed_from`` its end on, with the symbols of the loaded table.
    """

    def __init__(
        self, name: str, first_ns: int, last_ns: int, count: int, closing: Prices, load: Callable[[], Prices]
    ) -> None:
        self.name, self.first_ns, self.last_ns, self.count, self.load = name, first_ns, last_ns, count, load
        self.excerpts = Excerpts(closing)
        self._closings: WeakKeyDictionary[Expiry, Records] = WeakKeyDictionary()

    def closing(self, expiry: Expiry) -> Records:
        if (records := self._closings.get(expiry)) is None:
            positions = self.excerpts.prices.between(self.excerpts.ids(expiry), 0, NEVER)
            records = self._closings[expiry] = self.excerpts.take(expiry, positions)
        return records

    def runs_past(self, expiry: Expiry, moment: int) -> bool:
        return self.last_ns > moment and bool((self.closing(expiry)["time_ns"] > moment).any())


def needed_from(marks: Prices, ids: Ints, future_ids: Ints | int, moment: int) -> Ints:
    """Of a date's marks up to a moment, those in force; and any at midnight, when settlements take effect."""
    at_midnight = marks.in_force(ids, -1, midnight(date_of(moment)))
    return np.append(marks.in_force(ids, future_ids, moment), at_midnight)


class History:
    """``stretches`` are in time order, and never overlap. ``files`` names the files of all the records."""

    def __init__(self, settled: Excerpts, stretches: Sequence[Stretch], files: Sequence[str]) -> None:
        self.settled, self.stretches, self.files = settled, stretches, files

    def during(self, expiry: Expiry, start_ns: int, end_ns: int, source: Source = "latest") -> Prices:
        """An expiry's prices for a span within one date, with the symbols of ``symbols_of``."""
        before, within = list(self._before(expiry, start_ns, source)), []
        for stretch in self.overlapping(expiry, start_ns, end_ns) if source != "settlements" else ():
            marks, ids, take = stretch.load(), stretch.excerpts.ids(expiry), stretch.excerpts.take
            before.append(take(expiry, needed_from(marks, ids, ids[-1], start_ns), marks))
            within.append(take(expiry, marks.between(ids, start_ns, end_ns), marks))
        records = self._opening(expiry, before, start_ns)
        if within:
            records = stacked([records[:-1], *within, NO_RECORD])
            if ((symbol := records["symbol"][:-1])[1:] < symbol[:-1]).any():
                records = records.take(np.append(np.argsort(symbol, kind="stable"), -1))
        return Prices(records, symbols_of(expiry), self.files)

    def overlapping(self, expiry: Expiry, start_ns: int, end_ns: int) -> list[Stretch]:
        """The stretches that ``during`` loads."""
        return [one for one in self.stretches if one.first_ns < end_ns and one.runs_past(expiry, start_ns)]

    def steady(self, expiry: Expiry, moment: int, start_ns: int, end_ns: int) -> tuple[int, int]:
        """The part of a span, around a moment, within which the leading price has no new mark."""
        for stretch in self.stretches:
            if stretch.first_ns >= end_ns or stretch.last_ns <= start_ns:
                continue
            if (lead := int(stretch.excerpts.ids(expiry)[-1])) < 0:
                continue
            # The leading contract's last mark closes the expiry's records.
            if (last_ns := int(stretch.closing(expiry)["time_ns"][-1])) <= moment:
                start_ns = max(start_ns, last_ns)
                continue
            marks = stretch.load()
            following = marks.between(np.array([lead]), moment, NEVER)[0]
            start_ns = max(start_ns, int(marks.time_ns[marks.at(lead, moment)]))
            return start_ns, min(end_ns, int(marks.time_ns[following]))
        return start_ns, end_ns

    def sources(self, expiry: Expiry, start_ns: int, end_ns: int) -> object:
        """All that ``during`` reads. It is quicker than ``version``, but means nothing to another process."""
        marks = [
            one.name if one.runs_past(expiry, start_ns) else one.closing(expiry).tobytes()
            for one in self.stretches
            if one.first_ns < end_ns and len(one.closing(expiry))
        ]
        return self.settled, start_ns, end_ns, marks

    def version(self, expiry: Expiry, start_ns: int, end_ns: int) -> str:
        """Stands for what ``during`` would give, in any process. No stretch is loaded for it."""
        records = self._opening(expiry, list(self._before(expiry, start_ns, "latest")), start_ns)
        overlapping = [one.name for one in self.overlapping(expiry, start_ns, end_ns)]
        files = [self.files[number] for number in sorted(set(records["file"][:-1].tolist()))]
        return xxhash.xxh3_128_hexdigest(records.tobytes() + ascii((files, overlapping)).encode())

    def whole(self) -> Prices:
        """Everything in one table, however large."""
        numbers: dict[str, tuple[int, str]] = {}
        pieces = []
        for prices in [self.settled.prices, *(stretch.load() for stretch in self.stretches)]:
            ids = [numbers.setdefault(symbol.upper(), (len(numbers), symbol))[0] for symbol in prices.symbols]
            pieces.append(prices.records[:-1].copy())
            pieces[-1]["symbol"] = np.array(ids, dtype=np.int64)[prices.symbol[:-1]]
        return Prices(in_order(stacked(pieces)), [symbol for _, symbol in numbers.values()], self.files)

    def _opening(self, expiry: Expiry, pieces: Sequence[Records], moment: int) -> Records:
        """The pieces in order, less the marks that have ceased to matter by that moment."""
        records = in_order(stacked(pieces))
        if not records["is_mark"].any():
            return records
        prices, needed = Prices(records, symbols := symbols_of(expiry), self.files), ~records["is_mark"]
        needed[prices.in_force(np.arange(len(symbols)), len(symbols) - 1, moment)] = True
        return records.compress(needed)

    def _before(self, expiry: Expiry, moment: int, source: Source) -> Iterator[Records]:
        """The last settlements, all those of the leading contract, and the stretches that have closed."""
        if source != "marks":
            prices, ids = self.settled.prices, self.settled.ids(expiry)
            last = prices.at(ids[:-1], moment)
            leading = prices.between(ids[-1:], 0, moment + 1)
            yield self.settled.take(expiry, np.append(last[last >= 0], leading))
        for stretch in self.stretches if source != "settlements" else ():
            if stretch.first_ns <= moment and not stretch.runs_past(expiry, moment):
                yield stretch.closing(expiry)
