"""What readers yield of the market."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

import numpy as np
from attrs import frozen

from kvant.common.units import BLANK, Floats, Ints
from kvant.engine.market.prices import RECORD, Records
from kvant.engine.market.published import Volume
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.parts import STATED
from kvant.strikes import codes
from kvant.strikes.contracts import Contract

#: What a calendar may say of a date instead of its session.
OPEN, NO_DATA = "open", ""


@frozen
class Page:
    """The rows of a reply of history. By its cursor they start at ``index`` of ``total``; 0 with none."""

    index: int
    total: int
    days: Coded[date]
    symbols: Coded[str]


@frozen
class TwoWayPrice:
    """A price such as 25.207, in a column that does not prove its decimal mark."""

    symbol: str
    text: str
    line: int
    #: Its mark is not the one that the file's delimiter suggests.
    is_unusual: bool


@frozen(kw_only=True)
class ContractRows:
    """``as_of`` orders listings, since a later one may correct an earlier.

    ``page`` and ``two_way`` are what a table leaves to be checked once all contracts are known.
    """

    file: str
    trust: int
    contracts: list[Contract]
    lines: list[int]
    as_of: int = 0
    page: Page | None = None
    two_way: Sequence[TwoWayPrice] = ()


@frozen(kw_only=True)
class PriceRows:
    """With ``listed_ns``, these are the settlements before the trading day of that moment."""

    file: str
    trust: int
    symbol: Coded[str]
    records: Records
    listed_ns: int | None = None


@frozen
class AliasRows:
    """For each other name of a contract, the codes that it may go by, and the line that says so."""

    file: str
    aliases: list[tuple[str, tuple[str, ...], int]]


@frozen
class SessionRows:
    file: str
    sessions: list[tuple[date, str, int]]
    trust: int = STATED


@frozen
class VolumeRows:
    file: str
    volumes: list[tuple[date, Volume, int]]


@frozen
class Series:
    asset: str
    future: str
    kind: str
    expiry: date
    central_strike: int
    updated_ns: int

    def lists(self, code: codes.ShortOption) -> bool:
        asset = codes.asset_of_prefix(code.prefix) or code.prefix
        same_asset = asset.upper() == self.asset.upper() or self.future.upper().startswith(
            code.prefix.upper()
        )
        ending = code.month, code.year_digit, code.week
        return same_asset and ending == codes.code_ending(self.kind, self.expiry)


@frozen
class ChainRows:
    """The calculator's option chain. Rows in the money give the future's price, by their intrinsic value."""

    frame: Frame
    symbols: list[str]
    strikes: list[Decimal | None]
    price: list[int]
    iv: list[float]
    intrinsic: list[int]


def price_rows(
    frame: Frame,
    *,
    symbol: Coded[str],
    time_ns: Ints | int,
    price: Ints,
    trust: int = STATED,
    is_mark: bool = False,
    iv: Floats | float = 0.0,
    central_strike: Ints | int = BLANK,
    max_spread: Ints | int = BLANK,
    listed_ns: int | None = None,
) -> PriceRows:
    """Rows that say nothing at all are dropped."""
    records = np.zeros(len(frame), dtype=RECORD)
    records["time_ns"], records["price"], records["iv"], records["is_mark"] = time_ns, price, iv, is_mark
    records["central_strike"], records["max_spread"], records["line"] = (
        central_strike,
        max_spread,
        frame.lines,
    )
    keep = (records["price"] != BLANK) | (records["iv"] > 0) | (records["max_spread"] != BLANK)
    return PriceRows(
        file=frame.file, trust=trust, symbol=symbol[keep], records=records.compress(keep), listed_ns=listed_ns
    )
