"""All the prices of a folder, from which a window takes only those that bear on it.

Settlements are one table. Marks are cut into stretches of time, and a stretch is loaded only for a window
that it overlaps; later windows need no more than the few marks with which it closes.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np
from attrs import field, frozen

from kvant.common.clock import NEVER, date_of, midnight
from kvant.common.keys import NOT_AN_INPUT, unique_key
from kvant.common.units import BLANK, Ints
from kvant.engine.market.calendar import one_clearing_from_ns
from kvant.engine.market.outline import Outline
from kvant.engine.market.prices import NO_FILE, NO_RECORD, Prices, Records, in_order, stacked
from kvant.strikes.contracts import Expiry

#: Which records count. ``clearing`` is settlements, the marks of the time when there was an intermediate
#: clearing, and later marks that publish a limit.
Source = Literal["clearing", "latest", "marks", "settlements"]


def marks_count_until(source: Source) -> int:
    """Returns the moment from which a mark's price counts no longer."""
    if source == "clearing":
        return one_clearing_from_ns()
    return 0 if source == "settlements" else NEVER


def symbols_of(expiry: Expiry) -> list[str]:
    """Returns the symbols of its contracts, and after options their future. The last one's price leads."""
    own = [contract.symbol for contract in expiry.contracts]
    return [*own, expiry.underlying] if expiry.contracts[0].kind in ("call", "put") else own


class PricesByExpiry:
    """Takes an expiry's records out of a larger table, and numbers their symbols as ``symbols_of`` does."""

    def __init__(self, prices: Prices) -> None:
        self.prices = prices
        self.made_from = unique_key()
        self._ids: WeakKeyDictionary[Expiry, tuple[Ints, Ints]] = WeakKeyDictionary()
        self._openings: WeakKeyDictionary[Expiry, tuple[int, Records]] = WeakKeyDictionary()

    def ids(self, expiry: Expiry) -> Ints:
        return self._numbers(expiry)[0]

    def take(self, expiry: Expiry, positions: Ints, prices: Prices | None = None) -> Records:
        """``prices`` is another table with the same symbols."""
        ids, order = self._numbers(expiry)
        records = (prices or self.prices).records.take(positions)
        records["symbol"] = order[ids[order].searchsorted(records["symbol"])]
        return records

    def opening(self, expiry: Expiry, moment: int) -> Records:
        """Returns each contract's last record by a moment, and all those of the leading contract."""
        last_asked = self._openings.get(expiry)
        if last_asked is None or last_asked[0] != moment:
            ids = self.ids(expiry)
            last = self.prices.at(ids[:-1], moment)
            leading = self.prices.between(ids[-1:], 0, moment + 1)
            last_asked = self._openings[expiry] = (
                moment,
                self.take(expiry, np.append(last[last >= 0], leading)),
            )
        return last_asked[1]

    def _numbers(self, expiry: Expiry) -> tuple[Ints, Ints]:
        if (numbers := self._ids.get(expiry)) is None:
            ids = self.prices.ids(map(str.upper, symbols_of(expiry)))
            numbers = self._ids[expiry] = ids, np.argsort(ids)
        return numbers


class Stretch:
    """Every mark from ``first_ns`` to ``last_ns``, within one date. ``name`` stands for their content.

    ``closing`` holds those that are ``needed_from`` its end on, and each symbol's last published limit, with
    the symbols of the loaded table. ``outlines`` are what the checks need of it, by ``outline_key``.
    """

    def __init__(
        self,
        name: str,
        first_ns: int,
        last_ns: int,
        count: int,
        closing: Prices,
        outlines: Mapping[str, Outline],
        load: Callable[[], Prices],
    ) -> None:
        self.made_from, self.outlines = name, outlines
        self.first_ns, self.last_ns, self.count, self.load = first_ns, last_ns, count, load
        self.by_expiry = PricesByExpiry(closing)
        self._has_limits = bool((closing.max_spread != BLANK).any())
        self._closings: WeakKeyDictionary[Expiry, Records] = WeakKeyDictionary()

    def closing(self, expiry: Expiry) -> Records:
        if (records := self._closings.get(expiry)) is None:
            ids, records = self.by_expiry.ids(expiry), NO_RECORD[:0]
            if ids.max() >= 0:
                records = self.by_expiry.take(expiry, self.by_expiry.prices.between(ids, 0, NEVER))
            self._closings[expiry] = records
        return records

    def closing_limits(self, expiry: Expiry) -> Records:
        """Returns the closing marks of an expiry that publish a limit."""
        records = self.closing(expiry)
        return records.compress(records["max_spread"] != BLANK) if self._has_limits else NO_RECORD[:0]

    def runs_past(self, expiry: Expiry, moment: int) -> bool:
        return self.last_ns > moment and bool((self.closing(expiry)["time_ns"] > moment).any())


def needed_from(marks: Prices, ids: Ints, future_ids: Ints | int, moment: int) -> Ints:
    """Returns a date's marks that are in force at a moment, and those at midnight, when settlements begin."""
    at_midnight = marks.in_force(ids, -1, midnight(date_of(moment)))
    return np.append(marks.in_force(ids, future_ids, moment), at_midnight)


@frozen(eq=False)
class PriceSources:
    """All that an expiry's prices in a span come from. It has a key before any stretch is loaded.

    ``earlier`` are the records from before the span, and ``stretches`` those that reach into it.
    """

    expiry: Expiry
    earlier: Records
    stretches: Sequence[Stretch]
    #: The files that ``earlier`` can name. A stretch's key has its own.
    earlier_files: Sequence[str]
    files: Sequence[str] = field(metadata=NOT_AN_INPUT)
    #: Whether only those marks of the stretches count that publish a limit.
    only_limits: bool

    def during(self, start_ns: int, end_ns: int) -> Prices:
        """Returns the prices of the span or of a later part of it, with the symbols of ``symbols_of``."""
        before, within = [self.earlier], []
        for stretch in self.stretches:
            if stretch.first_ns <= start_ns and not stretch.runs_past(self.expiry, start_ns):
                closing = stretch.closing_limits if self.only_limits else stretch.closing
                before.append(closing(self.expiry))
                continue
            marks = stretch.load().with_limits if self.only_limits else stretch.load()
            ids, take = stretch.by_expiry.ids(self.expiry), stretch.by_expiry.take
            before.append(take(self.expiry, needed_from(marks, ids, ids[-1], start_ns), marks))
            within.append(take(self.expiry, marks.between(ids, start_ns, end_ns), marks))
        records = self._opening(before, start_ns)
        if within:
            records = stacked([records[:-1], *within, NO_RECORD])
            symbol = records["symbol"][:-1]
            if (symbol[1:] < symbol[:-1]).any():
                records = records.take(np.append(np.argsort(symbol, kind="stable"), -1))
        return Prices(records, symbols_of(self.expiry), self.files)

    def _opening(self, pieces: Sequence[Records], moment: int) -> Records:
        """Returns the pieces in order, less the marks that have ceased to matter by a moment."""
        records = in_order(stacked(pieces))
        if not records["is_mark"].any():
            return records
        symbols = symbols_of(self.expiry)
        prices = Prices(records, symbols, self.files)
        needed = ~records["is_mark"]
        needed[prices.in_force(np.arange(len(symbols)), len(symbols) - 1, moment)] = True
        return records.compress(needed)


@frozen(eq=False)
class History:
    """The settlements and the marks. ``stretches`` are in time order, and never overlap."""

    settled: PricesByExpiry
    stretches: Sequence[Stretch]
    #: The names behind the records' file numbers. The list only grows.
    files: Sequence[str] = field(metadata=NOT_AN_INPUT)

    def during(self, expiry: Expiry, start_ns: int, end_ns: int, source: Source = "latest") -> Prices:
        """Returns an expiry's prices for a span within one date."""
        return self.sources(expiry, start_ns, end_ns, source).during(start_ns, end_ns)

    def sources(self, expiry: Expiry, start_ns: int, end_ns: int, source: Source) -> PriceSources:
        """Picks out the records and the stretches that bear on an expiry in a span within one date."""
        pieces = [] if source == "marks" else [self.settled.opening(expiry, start_ns)]
        reaching = []
        prices_until_ns = marks_count_until(source)
        for stretch in self.stretches if source != "settlements" else ():
            if stretch.first_ns >= end_ns:
                break
            has_prices = stretch.first_ns < prices_until_ns
            closing = stretch.closing(expiry) if has_prices else stretch.closing_limits(expiry)
            if len(closing) and stretch.runs_past(expiry, start_ns):
                reaching.append(stretch)
            elif len(closing) and stretch.first_ns <= start_ns:
                pieces.append(closing)
        earlier = stacked(pieces)
        file_count = earlier["file"].max(initial=NO_FILE) + 1
        only_limits = source == "clearing" and start_ns >= prices_until_ns
        return PriceSources(expiry, earlier, reaching, self.files[:file_count], self.files, only_limits)

    def steady(self, expiry: Expiry, moment: int, start_ns: int, end_ns: int) -> tuple[int, int]:
        """Returns the part of a span, around a moment, within which the leading price has no new mark."""
        for stretch in self.stretches:
            if stretch.first_ns >= end_ns or stretch.last_ns <= start_ns:
                continue
            if (lead := int(stretch.by_expiry.ids(expiry)[-1])) < 0:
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

    def whole(self) -> Prices:
        """Returns every record in one table, however large."""
        numbers: dict[str, tuple[int, str]] = {}
        pieces = []
        for prices in [self.settled.prices, *(stretch.load() for stretch in self.stretches)]:
            ids = [numbers.setdefault(symbol.upper(), (len(numbers), symbol))[0] for symbol in prices.symbols]
            pieces.append(prices.records[:-1].copy())
            pieces[-1]["symbol"] = np.array(ids, dtype=np.int64)[prices.symbol[:-1]]
        return Prices(in_order(stacked(pieces)), [symbol for _, symbol in numbers.values()], self.files)
