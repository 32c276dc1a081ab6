"""The chains of figures that ``explain`` shows, each figure with how it came about and its clause."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import numpy as np

from kvant.common import clock
from kvant.common.units import from_units, plain, units_text
from kvant.desk.documents.explanation import Step
from kvant.desk.questions.spreads import price_text
from kvant.desk.questions.steps import step_of
from kvant.engine.formulas import Term
from kvant.engine.market.prices import Prices
from kvant.engine.market.published import Market
from kvant.engine.market.smile import days_left
from kvant.engine.obligations.spans import Obligations, Problem, of_rank, prices_for, volatile_period
from kvant.greeks.limit import vega_term

_READING = "our reading"


def _step(name: str, value: object, how: str, clause: str = "") -> Step:
    return step_of(Term(name, value, how, clause))


def _record(prices: Prices, record: int) -> str:
    moment = int(prices.time_ns[record])
    what = (
        f"mark at {clock.moment_text(moment)}"
        if prices.is_mark[record]
        else f"settlement of {clock.date_of(moment - 1)}"
    )
    return f"{prices.symbol_of(record)}, {what} ({prices.source(record)})"


def limit_steps(due: Obligations, row: Any, market: Market) -> Iterator[Step]:
    window, prices = due.window, prices_for(due.window, market)
    if row["price_record"] >= 0:
        name = "F" if window.instrument.is_option else "SP"
        yield _step(name, price_text(prices.price[row["price_record"]]), _record(prices, row["price_record"]))
    if window.instrument.is_option and row["problem"] != Problem.NO_FORWARD:
        supplied = row["central_record"] >= 0
        how = (
            f"supplied with {_record(prices, row['central_record'])}"
            if supplied
            else "the listed strike nearest F"
        )
        yield _step("CS", price_text(row["central_strike"]), how, _READING)
        yield _step(
            "strike", price_text(row["strike"]), str(window.slots[row["slot"]]), window.instrument.clause
        )
    if row["problem"] != Problem.NONE:
        yield _step("limit", None, due.problem(row) or "")
    elif row["own_record"] >= 0:
        yield _step("limit", units_text(row["limit"]), f"published with {_record(prices, row['own_record'])}")
    elif window.instrument.is_option:
        yield from _option_formula(due, row, prices)
    else:
        yield from _share_formula(due, row, market)
    clause = window.instrument.clause if window.instrument.is_option else window.quantum.clause
    yield _step("size", int(row["size"]), "lots on each side", clause)


def _option_formula(due: Obligations, row: Any, prices: Prices) -> Iterator[Step]:
    instrument, quoting, series = due.window.instrument, due.window.edition.quoting, due.expiry
    a, b, record = instrument.a or Decimal(0), instrument.b or Decimal(0), int(row["iv_record"])
    if record >= 0:
        yield _step("option price", price_text(prices.price[record]), _record(prices, record))
    if record < 0:
        yield _step("IV", None, "neither the call nor the put has time value", _READING)
    elif prices.iv[record]:
        yield _step("IV", float(row["iv"]), "given with that price")
    else:
        then = prices.at(prices.ids([series.underlying.upper()]), int(prices.time_ns[record]))[0]
        days_then = days_left(series, prices.dated_ns(np.array([record])))[0]
        how = (
            f"Black-76 from that price, with the future then at {units_text(prices.price[then])} and t = "
            f"{days_then}/365"
        )
        yield _step("IV", float(row["iv"]), how, _READING)
    days = int(days_left(series, np.array([row["start_ns"]]))[0])
    yield _step("t", days / 365, f"{days}/365: calendar days to {series.date}, at least 1", quoting.clause)
    yield _step("vega", float(row["vega"]), "F · pdf(d1) · sqrt(t) / 100", _READING)
    yield _step("a", a, "", instrument.clause)
    term = vega_term(a=float(a), iv=row["iv"], vega=row["vega"], years=days / 365)
    yield _step("formula", float(term), "a · IV · vega · 100 / sqrt(t)", quoting.clause)
    floor, how = (
        (b, "b")
        if quoting.floor == "absolute"
        else (b * from_units(prices.price[row["price_record"]]) / 100, f"{plain(b)}% of F")
    )
    yield _step("floor", floor, f"{how} (floor={quoting.floor})", instrument.clause)
    tick = units_text(series.ticks[row["contract"]])
    yield _step(
        "limit",
        units_text(row["limit"]),
        f"the larger of the two, half-up to the tick of {tick}, at least one tick",
        quoting.clause,
    )


def _share_formula(due: Obligations, row: Any, market: Market) -> Iterator[Step]:
    window, terms = due.window, due.window.quantum
    how = "as set" if terms.spread is not None else "|a · SP|, not rounded"
    if terms.spread is None:
        yield _step(
            "a", of_rank(terms.spread_percent, window.rank), f"percent, for rank {window.rank}", terms.clause
        )
    if (volatility := window.instrument.volatility) and (period := volatile_period(window, market)):
        yield _step(
            "sigma",
            period.sigma,
            f"on {period.trigger}, at least {volatility.threshold}: the period runs to "
            f"{period.last or 'a day not yet known'}",
            volatility.clause,
        )
        yield _step(
            "factor",
            volatility.spread_factor,
            f"on the limit; the size takes {volatility.size_factor}, rounded up",
            volatility.clause,
        )
        how += ", times the factor"
    yield _step("limit", units_text(row["limit"]), how, window.edition.quoting.clause)
