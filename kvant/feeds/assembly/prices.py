"""One table of prices from all the settlements and marks in a folder."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from kvant.common import clock
from kvant.common.errors import InputError, place
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Flags, Ints, units_text
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.prices import NO_RECORD, Prices, Records
from kvant.feeds.parts import LISTED, STATED, UNDATED
from kvant.feeds.parts.market import PriceRows
from kvant.strikes.contracts import Listing


def build_prices(
    parts: Sequence[PriceRows], listing: Listing, calendar: Calendar
) -> tuple[Prices, list[Finding]]:
    notes: list[Finding] = []
    # Of two equally good sources the later in the folder wins, as a later listing does.
    parts = parts[::-1]
    numbers: dict[str, int] = {}
    symbols: list[str] = []
    records, sizes = (
        np.concatenate([*(part.records for part in parts), NO_RECORD]),
        [len(p.records) for p in parts],
    )
    for number, (part, end) in enumerate(zip(parts, accumulate(sizes), strict=True)):
        ids = []
        for symbol in part.symbol.values:
            if (key := listing.key(symbol)) not in numbers:
                numbers[key] = len(symbols)
                symbols.append(symbol if symbol.upper() == key else key)
            ids.append(numbers[key])
        own = slice(end - len(part.records), end)
        records["symbol"][own], records["file"][own] = (
            np.array(ids, dtype=np.int64)[part.symbol.codes],
            number,
        )
        if part.listed_ns is not None:
            settled = calendar.previous_regular(calendar.trading_day(part.listed_ns))
            records["time_ns"][own] = clock.midnight(settled) + clock.DAY
    trust, files = (
        np.repeat([part.trust for part in parts], sizes).astype(np.int64),
        [part.file for part in parts],
    )
    keep = _without_needless_undated(records[:-1], trust, files, notes)
    order = np.lexsort((trust, *(records[name][:-1] for name in ("is_mark", "time_ns", "symbol"))))
    order = order[keep[order]]
    records = records.take(np.append(order, -1))
    prices = Prices(
        _one_for_each_moment(records, np.append(trust[order], 0), symbols, files, notes), symbols, files
    )
    _check_symbols(
        prices, list(numbers), listing, {n for n, part in enumerate(parts) if part.trust == STATED}, notes
    )
    return prices, notes


def _without_needless_undated(
    records: Records, trust: Ints, files: Sequence[str], notes: list[Finding]
) -> Flags:
    """A listing that does not say its date prices only the symbols that nothing else prices."""
    undated = trust == UNDATED
    if not undated.any():
        result: Flags = ~undated
        return result
    keep: Flags = ~undated | ~np.isin(records["symbol"], records["symbol"][~undated])
    for number in sorted(set(records["file"][keep & undated].tolist())):
        day = clock.date_of(int(records["time_ns"][records["file"] == number][0]) - 1)
        notes.append(
            Finding(
                "inferred_market_data",
                f"{files[number]} does not say its date, so by the time it was saved its prices are "
                f"taken for those of {day}; put the date of the download in its name",
            )
        )
    return keep


def _one_for_each_moment(
    records: Records, trust: Ints, symbols: Sequence[str], files: Sequence[str], notes: list[Finding]
) -> Records:
    """Each figure comes from the best record that has it. Equally good ones must agree."""
    new = np.zeros(len(records) - 1, dtype=bool)
    for name in ("symbol", "time_ns", "is_mark"):
        new |= records[name][1:] != records[name][:-1]
    if new.all():
        return records
    starts, group = np.flatnonzero(np.append(True, new)), np.append(0, np.cumsum(new))
    merged = records[starts]
    for name, blank in (("price", BLANK), ("iv", 0), ("central_strike", BLANK), ("max_spread", BLANK)):
        values = records[name]
        given = values != blank
        best = np.minimum.reduceat(np.where(given, np.arange(len(records)), len(records)), starts)
        best = np.where(best < len(records), best, starts)
        merged[name] = values[best]
        rival = best[group]
        differs = given & (values != values[rival])
        strict = (trust == trust[rival]) & (trust <= (LISTED if name == "price" else STATED))
        for rows, is_error in ((differs & strict, True), (differs & (trust <= LISTED), False)):
            if not rows.any() or not (is_error or name == "price"):
                continue
            one, other = records[rows.argmax()], records[rival[rows.argmax()]]
            when = (
                clock.moment_text(int(one["time_ns"]))
                if one["is_mark"]
                else clock.date_of(int(one["time_ns"]) - 1)
            )
            spell = str if name == "iv" else units_text
            both = (
                f"{symbols[one['symbol']]} at {when}: {spell(one[name])} here, but {spell(other[name])} in "
                f"{place(files[other['file']], other['line'])}"
            )
            if is_error:
                raise InputError(
                    f"two different {name} values for one moment, {both}".replace("price values", "prices"),
                    files[one["file"]],
                    int(one["line"]),
                )
            notes.append(
                Finding(
                    "price_overruled", f"{place(files[one['file']], one['line'])}: {both}", int(rows.sum())
                )
            )
    return merged


def _check_symbols(
    prices: Prices, keys: Sequence[str], listing: Listing, stated_files: set[int], notes: list[Finding]
) -> None:
    contracts = [listing.contracts.get(key) for key in keys]
    is_option = np.array([c is not None and c.kind != "future" for c in contracts], dtype=bool)
    symbol, price = prices.symbol[:-1], prices.price[:-1]
    for record in np.flatnonzero(is_option[symbol] & (price < 0) & (price != BLANK))[:1].tolist():
        cause = (
            f"price: {units_text(price[record])} is negative, which the option {prices.symbol_of(record)} "
            "cannot be"
        )
        raise InputError(cause, *prices.origin(record))
    underlyings = {(c.underlying or "").upper() for c in listing.contracts.values()}
    unknown = np.array(
        [c is None and key not in underlyings for key, c in zip(keys, contracts, strict=True)], dtype=bool
    )
    strays = np.flatnonzero(unknown[symbol] & np.isin(prices.file[:-1], list(stated_files)))
    if len(strays):
        notes.append(
            Finding(
                "unknown_symbol", f"{prices.symbol_of(strays[0])} ({prices.source(strays[0])})", len(strays)
            )
        )
