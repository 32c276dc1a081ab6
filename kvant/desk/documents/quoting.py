"""What must be quoted, and whether a set of orders does."""

from typing_extensions import TypedDict

from kvant.desk.documents import Date, Moment, Named, Price, WindowKey, WithWarnings


class SpreadRow(WindowKey):
    kind: str
    offset: Price | None
    symbol: str | None
    strike: Price | None
    start: Moment
    end: Moment
    min_size: int
    max_spread: Price | None
    iv: float | None
    vega: float | None
    expiry: Date | None
    central_strike: Price | None
    price: Price | None
    problem: str | None
    safe_spread: Price | None
    central_from: Price | None
    central_to: Price | None
    price_time: Moment | None
    price_source: str | None
    iv_time: Moment | None
    iv_source: str | None


class SpreadsDocument(Named):
    programme: str
    date: Date
    at: Moment | None
    rows: list[SpreadRow]


class ChainRow(TypedDict):
    symbol: str
    kind: str
    strike: Price
    expiry: Date
    series: str | None
    underlying: str
    price: Price | None
    central_strike: Price | None
    iv: float | None
    vega: float | None
    problem: str | None
    price_time: Moment | None
    price_source: str | None
    iv_time: Moment | None
    iv_source: str | None
    underlying_time: Moment | None
    underlying_source: str | None
    delta: float | None
    gamma: float | None
    theta: float | None


class ChainDocument(WithWarnings):
    asset: str
    date: Date
    rows: list[ChainRow]


class OrderChange(TypedDict):
    action: str
    side: str
    price: Price
    quantity: int


class CheckRow(SpreadRow):
    ok: bool
    bid: Price | None
    ask: Price | None
    cause: str | None
    reason: str | None
    fix: str | None
    changes: list[OrderChange]


class CheckDocument(Named):
    programme: str
    at: Moment
    ok: bool
    rows: list[CheckRow]
