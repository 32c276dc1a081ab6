"""Prices that read two ways. 25.207 is a decimal where its tick allows that, and is otherwise refused."""

from collections.abc import Iterator, Sequence

import numpy as np

from kvant.common.errors import InputError, shown
from kvant.common.words import _, joined
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.parts import DERIVED, STATED
from kvant.feeds.parts.market import ContractRows, TwoWayPrice
from kvant.strikes import codes
from kvant.strikes.contracts import Listing

_PRICES = ("price", "settleprice", "prevsettleprice")


def two_way_prices(frame: Frame) -> Iterator[ContractRows]:
    """Yields the prices of a table of the market that read two ways, to be checked against their ticks."""
    name = next((name for name in _PRICES if name in frame), "")
    column = frame.columns.get(name)
    if not isinstance(column, Coded) or frame.mark_stated:
        return
    if frame.proved_mark(name):
        return
    # One price of each symbol will do: the one with the most decimals that count, as the least likely tick.
    fineness = [len(text[-3:].rstrip("0")) if cells.reads_two_ways(text) else 0 for text in column.values]
    ranks = np.array(fineness, dtype=np.int8)[column.codes]
    symbols = frame.raw("symbol" if "symbol" in frame else "secid")
    chosen = np.full(len(symbols.values), -1)
    for rank in (1, 2, 3):
        backwards = np.flatnonzero(ranks == rank)[::-1]
        chosen[symbols.codes[backwards]] = backwards
    firsts = np.sort(chosen[chosen >= 0])
    rows = zip(symbols[firsts].rows(), column[firsts].rows(), frame.lines[firsts].tolist(), strict=True)
    prices = [
        TwoWayPrice(symbol, text, line, frame.mark == cells.COMMA and cells.POINT in text)
        for symbol, text, line in rows
    ]
    if prices:
        yield ContractRows(file=frame.file, trust=DERIVED, contracts=[], lines=[], two_way=prices)


def check_two_way(parts: Sequence[ContractRows], listing: Listing) -> None:
    """Refuses the prices that are on their tick only if the mark in them parts thousands.

    A mark may lie between ticks. But no future with a tick of 1 is worth under 1,000, to three places.
    """
    for part in parts:
        if part.trust == STATED:
            _check_strikes(part)
        for price in part.two_way:
            contract, value = listing.find(price.symbol), cells.number(price.text.replace(",", "."))
            if not contract or not (tick := contract.tick):
                continue
            is_suspect = price.is_unusual or (tick >= 1 and contract.kind == "future")
            if is_suspect and value % tick and not value * 1000 % tick:
                cause = _(
                    "{text} is off the tick of {symbol}, which is {tick}, unless it stands for {whole}. "
                    "Save the file without separators between thousands",
                    text=shown(price.text),
                    symbol=contract.symbol,
                    tick=tick,
                    whole=int(value * 1000),
                )
                raise InputError(joined(": ", ["price", cause]), part.file, price.line)


def _check_strikes(part: ContractRows) -> None:
    """Refuses a strike such as 80.000 where the option's code has it in full."""
    for option, line in zip(part.contracts, part.lines, strict=True):
        if option.strike and option.strike < 1000:
            code = codes.short_option(option.symbol) or codes.long_option(option.symbol)
            if code and code.strike == option.strike * 1000:
                cause = _(
                    "strike: is {strike}, but the code of {symbol} says {whole}. "
                    "Save the file without separators between thousands",
                    strike=option.strike,
                    symbol=option.symbol,
                    whole=code.strike,
                )
                raise InputError(cause, part.file, line)
