"""Statements and rankings, and what is held against them."""

from typing import NotRequired

from typing_extensions import TypedDict

from kvant.desk.documents import (
    Basis,
    Date,
    Moment,
    Money,
    Price,
    WindowKey,
    WithWarnings,
)
from kvant.desk.documents.quoting import SpreadRow


class WindowRow(WindowKey):
    date: Date
    trading_day: Date
    ts: float
    topt: float
    tmm: float
    tmst: float
    i: float
    l: int  # noqa: E741 - the texts call it L
    met: bool
    voided: bool
    fee_active: Money
    unquoted: dict[str, float]
    #: Before the cap.
    pay: Money
    doubts: list[str]


class FixedShareRow(TypedDict):
    terms: Money
    windows: int
    divisor: int


class Shortfall(TypedDict):
    """``best`` less the other four is the pay."""

    best: Money
    not_yet_due: Money
    below_full: Money
    missed: Money
    voided: Money


class InstrumentRow(TypedDict):
    instrument: int
    name: str
    rebate_base: Money
    rebate: Money | None
    fixed: Money | None
    fixed_shares: list[FixedShareRow]
    over_cap: Money
    total: Money
    shortfall: Shortfall


class MissRow(TypedDict):
    instrument: int
    quantum: int
    rank: int | None
    used: int
    allowed: int
    left: int
    dates: list[Date]
    voided: bool
    declared: int


class DayPay(TypedDict):
    """What a trading day added to the month's pay, given what was voided in the end."""

    trading_day: Date
    pay: Money


class OtherReading(TypedDict):
    fixed_pay: str
    total: Money
    meaning: str


class LeftOut(TypedDict):
    """Instruments that have orders and are not settled. ``total`` is the pay with them, if it can be told."""

    instruments: list[int]
    total: Money | None


class TradeRow(TypedDict):
    """``why`` is ``counted``, or the first reason for which its fee does not count."""

    group: str
    time: Moment
    symbol: str
    account: str
    order_id: str
    price: Price
    quantity: int
    fee: Money | None
    instrument: int | None
    quantum: int | None
    why: str
    reason: str
    file: str
    line: int


class Reading(TypedDict):
    settings: dict[str, str]
    total: Money


class GroupStatement(TypedDict):
    group: str
    accounts: list[str] | None
    instruments_inferred: bool
    total: Money
    other_reading: OtherReading | None
    shortfall: Shortfall
    instruments: list[InstrumentRow]
    misses: list[MissRow]
    days: list[DayPay]
    windows: list[WindowRow]
    total_low: Money
    total_high: Money | None
    left_out: LeftOut | None
    accounts_seen: list[str]


class Extras(Basis):
    """What a statement or a ranking has only when it is asked for."""

    readings: NotRequired[list[Reading]]
    trades: NotRequired[list[TradeRow]]


class StatementDocument(Extras):
    groups: list[GroupStatement]


class RatedDay(TypedDict):
    date: Date
    quoted: float
    effective_spread: float | None
    passive_volume: int
    traded_volume: int
    kv: float | None
    kt: float
    ks: float
    rating: float | None
    met: bool
    doubts: list[str]


class MakerShortfall(TypedDict):
    """``best`` is the fees back and the first prize; less the other two, it is the pay."""

    best: Money
    not_fulfilled: Money
    lower_place: Money


class Provisional(TypedDict):
    """In mid-month: the maker among all who can still fulfil the month, on the days so far."""

    rating: float | None
    place: int | None
    rebate: Money
    prize: Money | None
    place_unknown: bool


class MakerRow(TypedDict):
    account: str
    fulfilled: bool
    days_met: int
    days_needed: int
    rating: float | None
    place: int | None
    rebate: Money
    prize: Money | None
    shortfall: MakerShortfall | None
    days: list[RatedDay]
    provisional: Provisional | None
    #: If every doubt went for the maker and against the others, and the reverse; null if not placed.
    place_best: int | None
    place_worst: int | None
    total_low: Money
    total_high: Money | None
    place_unknown: bool


class SymbolRanking(TypedDict):
    symbol: str
    makers: list[MakerRow]


class RankingDocument(Extras):
    symbols: list[SymbolRanking]


class WhatIfRow(TypedDict):
    """An instrument of a group, or a maker's symbol."""

    group: str
    instrument: int
    symbol: str | None
    misses: int
    misses_if: int
    total: Money
    total_if: Money
    change: Money


class WhatIfResult(Basis):
    tighter: int
    larger: int
    total: Money
    total_if: Money
    change: Money
    rows: list[WhatIfRow]


class Difference(TypedDict):
    symbol: str
    account: str
    start: Moment
    end: Moment
    figure: str
    ours: str | None
    theirs: str | None
    not_maintained: list[str]
    file: str
    line: int


class Fit(TypedDict):
    settings: dict[str, str]
    differences: int


class ReconciliationDocument(WithWarnings):
    programme: str
    compared: int
    differences: list[Difference]
    best: dict[str, list[str]]
    fits: list[Fit]


class PaidFit(Reading):
    instruments: list[int]
    #: ``total`` less what was paid.
    difference: Money


class PaidReconciliation(Basis):
    paid: Money
    fits: list[PaidFit]
    #: The lines of kvant.toml for the nearest fit.
    config: str


class PlannedQuantum(TypedDict):
    """What is due in one quantum, in words."""

    instrument: int
    quantum: int
    windows: int
    duty: str


class PlannedInstrument(InstrumentRow):
    #: Its pay if it were the only instrument, and under the other reading of fixed pay.
    alone: Money
    other_total: Money


class PlannedShare(TypedDict):
    """The pay at one share of time."""

    share: float
    met: bool
    total: Money
    other_total: Money


class OpenPoint(TypedDict):
    """A question to put to the exchange, and the effect of the answer that would change most."""

    settings: list[str]
    question: str
    value: str | None
    value_if: str | None
    change: Money | None
    limit_ratio: float | None
    remark: str | None


class PlannedLimit(SpreadRow):
    own_price: Price | None
    share_of_price: float | None
    delta: float | None


class Exposure(WindowKey):
    """What the desk would hold if every bid of a ladder were filled."""

    at: Moment
    expiry: Date
    lots: int
    delta: float | None
    call_delta: float | None
    put_delta: float | None
    vega: float | None


class PlanDocument(Basis):
    share: float
    fees: Money
    due: list[PlannedQuantum]
    instruments: list[PlannedInstrument]
    total: Money
    other_reading: OtherReading | None
    rated: bool
    prizes: list[Money] | None
    shares: list[PlannedShare]
    questions: list[OpenPoint]
    limits: list[PlannedLimit]
    exposures: list[Exposure]
