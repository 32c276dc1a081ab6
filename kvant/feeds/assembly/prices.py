"""One table of prices from several parts, which may repeat or contradict each other."""

import threading
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate

import numpy as np

from kvant.common import clock
from kvant.common.errors import InputError, place
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Codes, Flags, units_text
from kvant.common.words import _, joined
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.prices import NO_RECORD, Prices, Records, opens_moment, stacked
from kvant.feeds.parts import LISTED, STATED, UNDATED
from kvant.feeds.parts.market import PriceRows
from kvant.strikes.contracts import Listing

_FIGURES = (("price", BLANK), ("iv", 0), ("central_strike", BLANK), ("max_spread", BLANK))


class PriceBuilder:
    """Builds tables of prices from parts. They all share ``files``, which only grows."""

    def __init__(self, listing: Listing, calendar: Calendar) -> None:
        self.listing, self._calendar = listing, calendar
        self.files: list[str] = []
        self._file_numbers: dict[str, int] = {}
        self._lock = threading.Lock()

    def number_of(self, file: str) -> int:
        with self._lock:
            if file not in self._file_numbers:
                self._file_numbers[file] = len(self.files)
                self.files.append(file)
        return self._file_numbers[file]

    def is_unknown(self, key: str) -> bool:
        return key not in self.listing.contracts and key not in self._underlyings

    @cached_property
    def _underlyings(self) -> set[str]:
        return {(contract.underlying or "").upper() for contract in self.listing.contracts.values()}

    def build(self, parts: Sequence[PriceRows]) -> tuple[Prices, list[Finding]]:
        # Of two equally good sources the later in the folder wins, as a later listing does.
        parts = parts[::-1]
        records, symbols = self._numbered(parts)
        sizes = [len(part.records) for part in parts]
        trust: Codes = np.repeat(np.array([part.trust for part in parts], dtype=np.int8), sizes)
        # A narrow key is sorted by radix.
        symbol = records["symbol"][:-1].astype(np.min_scalar_type(len(symbols)))
        order = np.lexsort((trust, records["time_ns"][:-1], symbol))
        findings: list[Finding] = []
        if (undated := trust == UNDATED).any():
            # A listing that does not say its date prices only the symbols that nothing else prices.
            keep = ~undated | ~np.isin(symbol, symbol[~undated])
            order = order[keep[order]]
            findings += self._undated(records[:-1][keep & undated])
        records, trust = records.take(np.append(order, -1)), np.append(trust[order], np.int8(UNDATED))
        if not (opens := opens_moment(records)).all():
            records, trust = self._one_for_each_moment(records, trust, opens, symbols, findings)
        prices = Prices(records, symbols, self.files)
        return prices, [*findings, *self._check_symbols(prices, trust)]

    def _numbered(self, parts: Sequence[PriceRows]) -> tuple[Records, list[str]]:
        numbers: dict[str, int] = {}
        symbols: list[str] = []
        records = stacked([*(np.ascontiguousarray(part.records) for part in parts), NO_RECORD])
        for part, end in zip(parts, accumulate(len(part.records) for part in parts), strict=True):
            ids = []
            for symbol in part.symbol.values:
                if (key := self.listing.key(symbol)) not in numbers:
                    numbers[key] = len(symbols)
                    symbols.append(symbol if symbol.upper() == key else key)
                ids.append(numbers[key])
            own = records[end - len(part.records) : end]
            own["symbol"], own["file"] = np.array(ids, np.int64)[part.symbol.codes], self.number_of(part.file)
            if part.trust != STATED:
                own["is_snapshot"] = True
            if part.listed_ns is not None:
                settled = self._calendar.previous_regular(self._calendar.trading_day(part.listed_ns))
                own["time_ns"] = clock.midnight(settled) + clock.DAY
        return records, symbols

    def _undated(self, records: Records) -> Iterator[Finding]:
        time_of_file = dict(records[["file", "time_ns"]].tolist())
        for number, time_ns in time_of_file.items():
            example = _(
                "{file} does not say its date, so by the time it was saved its prices are taken for those of "
                "{date}; put the date of the download in its name",
                file=self.files[number],
                date=clock.date_of(time_ns - 1),
            )
            yield Finding("inferred_market_data", example)

    def _one_for_each_moment(
        self, records: Records, trust: Codes, opens: Flags, symbols: Sequence[str], findings: list[Finding]
    ) -> tuple[Records, Codes]:
        """Merges the records of one moment, taking each figure from the best. Equals must agree."""
        starts, group = np.flatnonzero(np.append(True, opens)), np.append(0, np.cumsum(opens))
        merged = records.take(starts)
        for name, blank in _FIGURES:
            values = records[name]
            if not (given := values != blank).any():
                continue
            best = np.minimum.reduceat(np.where(given, np.arange(len(records)), len(records)), starts)
            best = np.where(best < len(records), best, starts)
            merged[name], rival = values[best], best[group]
            if name == "central_strike":
                merged["is_snapshot"] = records["is_snapshot"][best]
            differs = given & (values != values[rival])
            strict = differs & (trust == trust[rival]) & (trust <= (LISTED if name == "price" else STATED))
            if strict.any():
                first = strict.argmax()
                both, file, line = self._clash(name, records[[first, rival[first]]], symbols)
                cause = _("two different {column} values for one moment, {both}", column=name, both=both)
                if name == "price":
                    cause = _("two different prices for one moment, {both}", both=both)
                raise InputError(cause, file, line, "contradiction")
            if name == "price" and (overruled := differs & (trust <= LISTED)).any():
                first = overruled.argmax()
                both, file, line = self._clash(name, records[[first, rival[first]]], symbols)
                findings.append(
                    Finding("price_overruled", joined(": ", [place(file, line), both]), overruled.sum())
                )
        return merged, trust[starts]

    def _clash(self, name: str, pair: Records, symbols: Sequence[str]) -> tuple[str, str, int]:
        """Returns two records' figures in words, and the place of the first."""
        (one, other), moment = pair, int(pair["time_ns"][0])
        spell = str if name == "iv" else units_text
        both = _(
            "{symbol} at {time}: {here} here, but {there} in {place}",
            symbol=symbols[one["symbol"]],
            time=clock.moment_words(moment) if one["is_mark"] else clock.date_of(moment - 1),
            here=spell(one[name]),
            there=spell(other[name]),
            place=place(self.files[other["file"]], other["line"]),
        )
        return both, self.files[one["file"]], int(one["line"])

    def _check_symbols(self, prices: Prices, trust: Codes) -> Iterator[Finding]:
        keys, price = list(map(str.upper, prices.symbols)), prices.price
        for record in np.flatnonzero((price < 0) & (price != BLANK)).tolist():
            contract = self.listing.contracts.get(keys[prices.symbol[record]])
            if contract and contract.kind != "future":
                raise InputError(
                    negative_option(prices.symbol_of(record), price[record]), *prices.origin(record)
                )
        if any(unknown := list(map(self.is_unknown, keys))):
            strays = np.flatnonzero(np.array(unknown)[prices.symbol[:-1]] & (trust[:-1] == STATED))
            for record in strays[:1].tolist():
                file, line = prices.origin(record)
                yield Finding("unknown_symbol", prices.symbol_of(record), len(strays), file=file, line=line)


def negative_option(symbol: str, units: int) -> str:
    about = {"price": units_text(units), "symbol": symbol}
    return _("price: {price} is negative, which the option {symbol} cannot be", **about)
