"""Settlements that used to change every day, and then repeat the last day's throughout."""

from collections.abc import Iterator

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Flags, Ints, distinct
from kvant.common.words import _
from kvant.desk.checks.market.evidence import Evidence
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.history import PricesByExpiry
from kvant.engine.market.outline import outline_key
from kvant.engine.market.prices import Prices
from kvant.engine.rewards.doubts import Doubt
from kvant.strikes.contracts import Listing

#: A price is lively if it changed on this many dates running, or on all of its dates if it has fewer.
_LIVELY_DATES = 3
#: One lively price may stay the same by chance.
_LEAST_LIVELY = 2


def check_repeats(evidence: Evidence) -> Iterator[Doubt]:
    """Doubts each date that rests on a copy of older settlements."""
    market = evidence.market
    settled = market.history.settled
    is_copy = market.memory.call(_copies, settled, market.listing, market.calendar)
    for due in evidence.dates if is_copy.any() else ():
        records = settled.prices.at(settled.ids(due.expiry)[[-1, *due.contracts]], due.window.start_ns)
        if is_copy[records].any() and evidence.uses_settlements(due):
            record = int(records[is_copy[records].argmax()])
            day = clock.date_of(int(settled.prices.time_ns[record]) - 1)
            example = _("{symbol} of {date}", symbol=settled.prices.symbol_of(record), date=day)
            file, line = settled.prices.origin(record)
            finding = Finding("repeated_prices", example, file=file, line=line, span=due.span)
            yield from evidence.doubt_price(finding, due)


def _copies(settled: PricesByExpiry, listing: Listing, calendar: Calendar) -> Flags:
    """Flags the settlements of each date on which a series, or all a file's futures, stayed the same."""
    prices = settled.prices
    is_copy = np.zeros(len(prices.records), dtype=bool)
    # A weekend has no clearing, so its rows may well repeat Friday's.
    times = distinct(prices.time_ns[:-1])
    is_regular = np.array([calendar.session(clock.date_of(one - 1)) == "regular" for one in times.tolist()])
    dates = times.searchsorted(prices.time_ns[:-1])
    records = np.flatnonzero(is_regular[dates].astype(bool) & (prices.price[:-1] != BLANK))
    later, earlier = records[1:], records[:-1]
    follows = prices.symbol[later] == prices.symbol[earlier]
    later, earlier = later[follows], earlier[follows]
    is_same = (prices.price[later] == prices.price[earlier]) & (prices.iv[later] == prices.iv[earlier])
    if is_same.any():
        batches = _sources(prices, listing)[later] * len(times) + dates[later]
        _numbers, batches = np.unique(batches, return_inverse=True)
        changed = np.bincount(batches, ~is_same)
        lively = np.bincount(batches, _was_lively(prices.symbol[later], is_same))
        is_copy[later] = ((changed == 0) & (lively >= _LEAST_LIVELY))[batches]
    return is_copy


def _sources(prices: Prices, listing: Listing) -> Ints:
    """Numbers the records that come together: an option's by its series, and a future's by its file."""
    numbers: dict[str, int] = {}
    of_symbol = np.zeros(len(prices.symbols), dtype=np.int64)
    for n, symbol in enumerate(prices.symbols):
        contract = listing.contracts.get(symbol.upper())
        if contract and contract.kind != "future":
            of_symbol[n] = numbers.setdefault(outline_key(contract), len(numbers) + 1)
    series = of_symbol[prices.symbol[:-1]]
    return np.where(series > 0, -series, prices.records["file"][:-1])


def _was_lively(symbols: Ints, is_same: Flags) -> Flags:
    """For each step from one settlement to the next, whether the price was lively up to its last change."""
    steps = np.arange(len(symbols))
    is_first = np.append(True, symbols[1:] != symbols[:-1])
    first = np.maximum.accumulate(np.where(is_first, steps, 0))
    run_start = np.maximum.accumulate(np.where(is_same, steps + 1, first))
    is_lively = (steps - run_start + 1 >= _LIVELY_DATES) | (run_start == first)
    last_change = np.maximum.accumulate(np.where(is_same, -1, steps))
    was_lively: Flags = (last_change > first) & is_lively[last_change]
    return was_lively
