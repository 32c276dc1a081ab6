"""Obligations: for each slot of a window, which contract is due when, at what size and limit."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction
from typing import TypeVar

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from kvant.common.clock import date_of, day_span, midnight
from kvant.common.findings import Finding
from kvant.common.units import BLANK, LARGEST, SCALE, Ints, distinct, percent, to_units, units_text
from kvant.engine.market.prices import Prices
from kvant.engine.market.published import Market
from kvant.engine.market.smile import Smile, days_left
from kvant.engine.market.volatility import Period, periods
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.events import Cause
from kvant.greeks.limit import limit_ticks, vega_term
from kvant.strikes.contracts import Contract, Expiry
from kvant.strikes.ladder import locate

T = TypeVar("T")
Rows = NDArray[np.void]


class Problem(IntEnum):
    NONE = 0
    UNLISTED = 1
    NO_FORWARD = 2
    NO_PRICE = 3
    NO_TICK = 4

    @property
    def cause(self) -> Cause:
        return Cause.UNLISTED if self is Problem.UNLISTED else Cause.NO_LIMIT


#: ``contract`` is a position in the window's expiry, or -1. Prices are in units. The records are
#: positions in the prices, or -1: ``price_record`` is the future's, ``own_record`` the one that
#: published the limit. ``iv`` is 0 where there is none, and ``vega`` -1 where it is unknown.
_DUE = ("slot", "contract", "size", "limit", "problem")
_WHY = ("strike", "central_strike", "price_record", "central_record", "iv_record", "own_record")
SPAN = np.dtype(
    [(name, "i8") for name in ("start_ns", "end_ns", *_DUE, *_WHY)] + [("iv", "f8"), ("vega", "f8")]
)


@frozen(eq=False)
class Obligations:
    """A window's spans, by slot and then by time. A slot that is not due for a time has no span there."""

    window: Window
    expiry: Expiry
    rows: Rows
    findings: tuple[Finding, ...] = ()

    def contract(self, row: np.void) -> Contract | None:
        return self.expiry.contracts[row["contract"]] if row["contract"] >= 0 else None

    def at(self, moment: int) -> Rows:
        return self.rows[(self.rows["start_ns"] <= moment) & (moment < self.rows["end_ns"])]

    def compact(self) -> "Obligations":
        """Joined wherever what is due stays the same, whatever its reasons. Enough to replay against."""
        return evolve(self, rows=_joined(self.rows, _DUE))

    def problem(self, row: np.void) -> str | None:
        contract = self.contract(row)
        symbol = contract.symbol if contract else ""
        match Problem(row["problem"]):
            case Problem.UNLISTED:
                kind, strike = self.window.slots[row["slot"]].kind, units_text(row["strike"])
                return f"the {kind} at strike {strike} expiring {self.expiry.date} is not listed"
            case Problem.NO_FORWARD:
                return no_forward_text(self.expiry)
            case Problem.NO_PRICE if self.window.instrument.is_option:
                return no_iv_text(symbol)
            case Problem.NO_PRICE:
                kind = "mark" if self.window.edition.quoting.spread_price == "marks" else "price"
                return f"missing price: {symbol} has no {kind} in force"
            case Problem.NO_TICK:
                asset = self.window.instrument.asset
                return f"the tick of {symbol} is unknown: in kvant.toml, add {asset} = TICK to [option_ticks]"
        return None


def no_forward_text(series: Expiry) -> str:
    return f"missing price: the future {series.underlying} has no price above zero in force"


def no_iv_text(symbol: str) -> str:
    return f"missing price: neither {symbol} nor its pair has a price in force that gives an IV"


def obligations(window: Window, market: Market) -> Obligations:
    assert window.expiry is not None
    build = _option_rows if window.instrument.is_option else _single_rows
    rows = build(window, window.expiry, market)
    rows = _joined(rows, (*_DUE, *_WHY, "iv", "vega"))
    found = Obligations(window, window.expiry, rows)
    found = evolve(found, findings=tuple(_doubts(found, market)))
    if window.edition.quoting.unlisted == "skip":
        return evolve(found, rows=rows[rows["problem"] != Problem.UNLISTED])
    return found


def prices_for(window: Window, market: Market) -> Prices:
    by_marks = not window.instrument.is_option and window.edition.quoting.spread_price == "marks"
    return market.marks if by_marks else market.prices


def volatile_period(window: Window, market: Market) -> Period | None:
    terms = window.instrument.volatility
    if terms is None or window.q not in terms.quanta or window.expiry is None:
        return None
    history = tuple(market.prices.settlements(window.expiry.contracts[0].key))
    return next((period for period in periods(history, terms) if period.holds(window.trading_day)), None)


def of_rank(values: Sequence[T], rank: int) -> T:
    return values[0] if len(values) == 1 else values[rank - 1]


def _grid(moments: Ints, slots: int, end_ns: int) -> Rows:
    rows = np.zeros((len(moments), slots), dtype=SPAN)
    rows["start_ns"] = moments[:, None]
    rows["end_ns"] = np.append(moments[1:], end_ns)[:, None]
    rows["slot"] = np.arange(slots)
    return rows


def _option_rows(window: Window, series: Expiry, market: Market) -> Rows:
    instrument, prices = window.instrument, market.prices
    moments, smile = Smile.over(market, series, window.start_ns, window.end_ns)
    has_centre = (smile.central_strike != BLANK)[:, None]
    offsets = np.array([slot.offset_units for slot in window.slots])
    strike = np.where(has_centre, smile.central_strike[:, None], 0) + offsets
    is_put = np.array([slot.kind == "put" for slot in window.slots], dtype=np.int64)
    position, contract = locate(series, strike=strike, is_put=is_put)
    contract = np.where(has_centre, contract, -1)
    greeks = smile.greeks(position)
    tick = series.ticks[contract]
    a, b = instrument.a or Decimal(0), instrument.b or Decimal(0)
    absolute = window.edition.quoting.floor == "absolute"
    ticks = limit_ticks(
        term=vega_term(a=float(a), iv=greeks.iv, vega=greeks.vega, years=days_left(series, moments)[0] / 365),
        floor_share=Fraction(b) if absolute else percent(b),
        floor_base_units=np.array([[SCALE]]) if absolute else np.maximum(smile.forward, 0)[:, None],
        tick_units=np.maximum(tick, 1),
    )
    own = prices.at(market.price_ids(series)[contract], moments[:, None])
    published = prices.max_spread[own] != BLANK
    no_forward = np.broadcast_to(~smile.has_forward[:, None], contract.shape)
    problem = np.select(
        [published, no_forward, contract < 0, greeks.missing, tick == 0],
        [Problem.NONE, Problem.NO_FORWARD, Problem.UNLISTED, Problem.NO_PRICE, Problem.NO_TICK],
    )
    known = (contract >= 0) & ~no_forward & ~greeks.missing
    rows = _grid(moments, len(offsets), window.end_ns)
    rows["contract"], rows["problem"] = contract, problem
    rows["size"] = [rung.size for _, rung in instrument.ladder()]
    rows["limit"] = np.where(
        problem == Problem.NONE, np.where(published, prices.max_spread[own], ticks * tick), 0
    )
    rows["strike"] = np.where(has_centre, strike, BLANK)
    rows["central_strike"] = smile.central_strike[:, None]
    rows["price_record"] = smile.forward_record[:, None]
    rows["central_record"] = smile.central_record[:, None]
    rows["iv_record"] = np.where(known, greeks.record, -1)
    rows["own_record"] = np.where(published, own, -1)
    rows["iv"] = np.where(known, greeks.iv, 0)
    rows["vega"] = np.where(known, greeks.vega, -1)
    return rows.T.ravel()


def _single_rows(window: Window, expiry: Expiry, market: Market) -> Rows:
    """A future or a repo symbol. Rounding a limit down to a unit changes no comparison with a price."""
    terms, prices = window.quantum, prices_for(window, market)
    own = prices.ids([expiry.contracts[0].key])
    changes = prices.time_ns[prices.between(own, window.start_ns, window.end_ns)]
    moments = distinct(np.append(changes, window.start_ns))
    record = prices.at(own, moments)
    size, factor = Fraction(of_rank(terms.size, window.rank)), Fraction(1)
    if (volatility := window.instrument.volatility) and volatile_period(window, market):
        size, factor = size * Fraction(volatility.size_factor), Fraction(volatility.spread_factor or 1)
    priced = prices.price[record] != BLANK
    if terms.spread is not None:
        share, base = factor, np.full(len(moments), to_units(terms.spread))
    else:
        share = factor * percent(of_rank(terms.spread_percent, window.rank))
        base = np.abs(np.where(priced, prices.price[record], 0))
    limit = np.minimum(base.astype(object) * share.numerator // share.denominator, 2 * LARGEST * SCALE)
    published = prices.max_spread[record] != BLANK
    rows = _grid(moments, 1, window.end_ns)[:, 0]
    rows["size"] = math.ceil(size)
    rows["limit"] = np.where(published, prices.max_spread[record], limit.astype(np.int64))
    rows["problem"] = np.where(
        priced | published | (terms.spread is not None), Problem.NONE, Problem.NO_PRICE
    )
    rows["strike"] = rows["central_strike"] = BLANK
    rows["price_record"] = record if terms.spread is None else -1
    rows["own_record"] = np.where(published, record, -1)
    rows["central_record"] = rows["iv_record"] = rows["vega"] = -1
    return rows


def _joined(rows: Rows, by: Sequence[str]) -> Rows:
    if len(rows) < 2:
        return rows
    differs = rows["start_ns"][1:] != rows["end_ns"][:-1]
    for name in by:
        differs |= rows[name][1:] != rows[name][:-1]
    joined = rows[np.append(True, differs)]
    joined["end_ns"] = rows["end_ns"][np.append(differs, True)]
    result: Rows = joined
    return result


def _doubts(due: Obligations, market: Market) -> Iterator[Finding]:
    window, rows, prices = due.window, due.rows, prices_for(due.window, market)
    unlisted, span = rows["problem"] == Problem.UNLISTED, (window.start_ns, window.end_ns)
    for code, found in (
        ("unlisted_strike", rows[unlisted]),
        ("missing_price", rows[~unlisted & (rows["problem"] > 0)]),
    ):
        if len(found):
            yield Finding(
                code, f"{window}: {due.problem(found[0])}", len(set(found["slot"].tolist())), span=span
            )
    used = np.concatenate([rows[name] for name in ("price_record", "iv_record", "own_record")])
    yield from stale_prices(used, prices, market, window.date, str(window))


def stale_prices(records: Ints, prices: Prices, market: Market, day: date, user: str) -> Iterator[Finding]:
    """A price is stale if it is older than the previous regular date's settlement would be."""
    fresh_from = midnight(market.calendar.previous_regular(day))
    stale = records[(records >= 0) & (prices.dated_ns(records) < fresh_from)]
    if len(stale):
        dated, (file, line) = date_of(int(prices.dated_ns(stale[:1])[0])), prices.origin(stale[0])
        example = f"{user} uses {prices.symbol_of(stale[0])} of {dated}"
        yield Finding(
            "stale_price", example, len(set(stale.tolist())), file=file, line=line, span=day_span(day)
        )
