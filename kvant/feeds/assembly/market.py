"""The market from all the folder's parts: one listing, one table of prices, one calendar."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import accumulate
from typing import Any

import numpy as np

from kvant.common import clock
from kvant.common.errors import InputError, place
from kvant.common.findings import Notes
from kvant.common.units import BLANK, Flags, Ints, units_text
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.prices import NO_RECORD, Prices, Records
from kvant.engine.market.published import Market, Volume
from kvant.feeds.assembly.listing import build_listing
from kvant.feeds.config import Config
from kvant.feeds.formats import option_calc
from kvant.feeds.parts import (
    LISTED,
    STATED,
    UNDATED,
    AliasRows,
    ContractRows,
    PriceRows,
    Remark,
    SessionRows,
    VolumeRows,
)
from kvant.strikes.contracts import Listing


def by_type(parts: Iterable[object]) -> dict[type, list[Any]]:
    found: dict[type, list[Any]] = defaultdict(list)
    for part in parts:
        found[type(part)].append(part)
    return found


def build_market(parts: Sequence[object], config: Config, notes: Notes) -> Market:
    found = by_type(parts)
    found = by_type([*parts, *option_calc.join(found[option_calc.Board], found[option_calc.Series])])
    for remark in found[Remark]:
        notes.add(remark.code, remark.example)
    calendar = _calendar(found[SessionRows])
    listing = build_listing(found[ContractRows], found[AliasRows], config.option_ticks, notes)
    return Market(
        listing, _prices(found[PriceRows], listing, calendar, notes), calendar, _volumes(found[VolumeRows])
    )


def _calendar(parts: Sequence[SessionRows]) -> Calendar:
    sessions: dict[date, tuple[str, str]] = {}
    for part in parts:
        for day, session, line in part.sessions:
            first, where = sessions.setdefault(day, (session, place(part.file, line)))
            if first != session:
                raise InputError(f"{day} is {session} here, but {first} in {where}", part.file, line)
    return Calendar({day: session for day, (session, _) in sessions.items()})


def _volumes(parts: Sequence[VolumeRows]) -> dict[tuple[str, date], Volume]:
    """A volume in lots wins over one in roubles."""
    found: dict[tuple[str, date], tuple[Volume, str]] = {}
    rows = [(day, volume, part.file, line) for part in parts for day, volume, line in part.volumes]
    for day, volume, file, line in sorted(rows, key=lambda row: row[1].lots is None):
        first, where = found.setdefault((volume.symbol.upper(), day), (volume, place(file, line)))
        if first.roubles != volume.roubles if first.lots is None else volume.lots not in (None, first.lots):
            raise InputError(
                f"two different volumes for {volume.symbol} on {day}: here and in {where}", file, line
            )
    return {key: volume for key, (volume, _) in found.items()}


def _prices(parts: Sequence[PriceRows], listing: Listing, calendar: Calendar, notes: Notes) -> Prices:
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
    return prices


def _without_needless_undated(records: Records, trust: Ints, files: Sequence[str], notes: Notes) -> Flags:
    """A listing that does not say its date prices only the symbols that nothing else prices."""
    undated = trust == UNDATED
    if not undated.any():
        result: Flags = ~undated
        return result
    keep: Flags = ~undated | ~np.isin(records["symbol"], records["symbol"][~undated])
    for number in sorted(set(records["file"][keep & undated].tolist())):
        day = clock.date_of(int(records["time_ns"][records["file"] == number][0]) - 1)
        notes.add(
            "inferred_market_data",
            f"{files[number]} does not say its date, so by the time it was saved its prices are taken for "
            f"those of {day}; put the date of the download in its name to be sure",
        )
    return keep


def _one_for_each_moment(
    records: Records, trust: Ints, symbols: Sequence[str], files: Sequence[str], notes: Notes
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
            notes.add("price_overruled", f"{place(files[one['file']], one['line'])}: {both}", int(rows.sum()))
    return merged


def _check_symbols(
    prices: Prices, keys: Sequence[str], listing: Listing, stated_files: set[int], notes: Notes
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
        notes.add(
            "unknown_symbol", f"{prices.symbol_of(strays[0])} ({prices.source(strays[0])})", len(strays)
        )
