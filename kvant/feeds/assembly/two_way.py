"""Prices that read two ways. 25.207 is a decimal where its tick allows that, and is otherwise refused."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from kvant.common.errors import InputError, shown
from kvant.common.words import _, joined
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.parts import DERIVED
from kvant.feeds.parts.market import ContractRows, TwoWayPrice
from kvant.strikes.contracts import Listing

_PRICES = ("price", "settleprice", "prevsettleprice")


def two_way_prices(frame: Frame) -> Iterator[ContractRows]:
    """Those of a table of the market. An order or trade off its tick is refused whatever it looks like."""
    name = next((name for name in _PRICES if name in frame), "")
    column = frame.columns.get(name)
    if not isinstance(column, Coded) or frame.mark_stated or cells.decimal_mark(column.values):
        return
    unsure = frame.where(np.array(list(map(cells.reads_two_ways, column.values)))[column.codes])
    symbols, texts = unsure.raw("symbol" if "symbol" in frame else "secid"), unsure.raw(name)
    firsts = np.unique(symbols.codes.astype(np.int64) << 32 | texts.codes, return_index=True)[1]
    rows = zip(symbols[firsts].rows(), texts[firsts].rows(), unsure.lines[firsts].tolist(), strict=True)
    prices = [
        TwoWayPrice(symbol, text, line, frame.mark == cells.COMMA and cells.POINT in text)
        for symbol, text, line in rows
    ]
    if prices:
        yield ContractRows(file=frame.file, trust=DERIVED, contracts=[], lines=[], two_way=prices)


def check_two_way(parts: Sequence[ContractRows], listing: Listing) -> None:
    """A mark may lie between two small ticks, so that alone is held only against an unusual mark."""
    for part in parts:
        for price in sorted(part.two_way, key=lambda price: price.line):
            contract, value = listing.find(price.symbol), Decimal(price.text.replace(",", "."))
            if not contract or not (tick := contract.tick) or not (tick >= 1 or price.is_unusual):
                continue
            if value % tick and not value * 1000 % tick:
                cause = _(
                    "{text} is off the tick of {symbol}, which is {tick}, unless it stands for {whole}. "
                    "Save the file without separators between thousands",
                    text=shown(price.text),
                    symbol=contract.symbol,
                    tick=tick,
                    whole=int(value * 1000),
                )
                raise InputError(joined(": ", ["price", cause]), part.file, price.line)
