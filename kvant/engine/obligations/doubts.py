"""What is doubtful or assumed in a window's obligations."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np

from kvant.common.clock import DAY, date_of, midnight
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Flags, Ints, distinct
from kvant.common.words import _, joined
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.history import marks_count_until, symbols_of
from kvant.engine.market.prices import Prices
from kvant.engine.market.published import Market
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.obligations.priced_window import PricedWindow
from kvant.engine.obligations.rows import Rows, SlotProblem
from kvant.engine.obligations.windows import Window

_CODES = {SlotProblem.UNLISTED: "unlisted_strike", SlotProblem.BAD_LIMIT: "bad_limit"}


def findings_of(priced: PricedWindow, rows: Rows, used: Flags, calendar: Calendar) -> Iterator[Finding]:
    """Yields the unlisted strikes, and the missing, interpolated or stale prices, with the window's span."""
    window, span = priced.window, (priced.window.start_ns, priced.window.end_ns)
    for problem in distinct(rows["problem"][rows["problem"] != SlotProblem.NONE]).tolist():
        own = rows[rows["problem"] == problem]
        example = joined(": ", [window, priced.problem(own[0])])
        yield Finding(
            _CODES.get(problem, "missing_price"), example, len(set(own["slot"].tolist())), span=span
        )
    if priced.limit.quoting.missing_iv == "interpolate":
        guessed = rows[(rows["iv"] > 0) & (rows["iv_record"] < 0)]
        if len(guessed):
            example = joined(": ", [window, priced.expiry.contracts[guessed["contract"][0]].symbol])
            yield Finding("interpolated_iv", example, len(set(guessed["strike"].tolist())), span=span)
    yield from stale_prices(np.flatnonzero(used[:-1]), priced.prices, calendar, window.date, window, span)


def stale_prices(
    used: Ints, prices: Prices, calendar: Calendar, day: date, user: object, span: tuple[int, int]
) -> Iterator[Finding]:
    """Yields a finding if the previous regular date's settlement should have replaced a price in use.

    ``prices`` are those of one expiry. A mark of that date will do for a contract that has never settled.
    """
    settled_ns = midnight(calendar.previous_regular(day)) + DAY
    if prices.time_ns[:-1].min(initial=settled_ns) >= settled_ns:
        return
    # An IV that is solved from a fresh price is no better than the future's price behind it.
    solved = used[(prices.time_ns[used] >= settled_ns) & (prices.iv[used] == 0)]
    records = np.concatenate([used, prices.at(len(prices.symbols) - 1, prices.time_ns[solved])])
    old = records[(prices.time_ns[records] < settled_ns) & (records >= 0)]
    if not len(old):
        return
    has_settled = np.bincount(prices.symbol[:-1][~prices.is_mark[:-1]], minlength=len(prices.symbols)) > 0
    stale = old[has_settled[prices.symbol[old]] | (prices.time_ns[old] < settled_ns - DAY)]
    if len(stale):
        first = int(stale.max())  # The future, if it is among them.
        dated = date_of(int(prices.dated_ns(np.array(first))))
        file, line = prices.origin(first)
        about = {"user": user, "symbol": prices.symbol_of(first), "date": dated}
        example = _("{user} uses {symbol} of {date}", **about)
        if prices.is_mark[first]:
            example = _("{user} uses a mark of {symbol} of {date}", **about)
        yield Finding("stale_price", example, len(set(stale.tolist())), file=file, line=line, span=span)


def unused_marks(windows: Iterable[Window], market: Market) -> Iterator[Finding]:
    """Yields one note if the readings pass over a mark of some window's date, stored or given."""
    stretches = defaultdict(list)
    for stretch in market.history.stretches:
        stretches[date_of(stretch.first_ns)].append(stretch)
    for window in windows if stretches or market.given else ():
        if not window.expiry or not (market.given or window.date in stretches):
            continue
        limit = limit_of(window)
        if not limit.follows_prices or window.start_ns < marks_count_until(limit.source):
            continue
        is_given = any(symbol.upper() in market.given for symbol in symbols_of(window.expiry))
        stored = (stretch.closing(window.expiry) for stretch in stretches.get(window.date, ()))
        if is_given or any((marks["max_spread"] == BLANK).any() for marks in stored):
            setting = "sampling=latest" if window.instrument.is_option else "spread_price=latest"
            example = _("in {window}; {setting} would follow them", window=window, setting=setting)
            yield Finding("unused_mark", example)
            return
