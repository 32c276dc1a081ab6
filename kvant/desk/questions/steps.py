"""The chains of figures that ``explain`` shows, each figure with how it came about and its clause."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from kvant.common import clock
from kvant.common.units import from_units, kopecks, plain, units_text
from kvant.desk.documents import Step
from kvant.desk.questions.settle import fee_text
from kvant.desk.questions.spreads import price_text
from kvant.engine.market.prices import Prices
from kvant.engine.market.published import Market
from kvant.engine.market.smile import days_left
from kvant.engine.obligations.spans import Obligations, Problem, of_rank, prices_for, volatile_period
from kvant.engine.rewards.rating import Day, terms_of
from kvant.engine.rewards.scores import Score
from kvant.greeks.limit import vega_term

_READING = "our reading"


def _step(name: str, value: object, how: str, clause: str | None = None) -> Step:
    if isinstance(value, float | Fraction):
        value = np.format_float_positional(float(value), precision=10, fractional=False, trim="-")
    text = plain(value) if isinstance(value, Decimal) else None if value is None else str(value)
    return {"name": name, "value": text, "how": how, "clause": clause or None}


def _seconds(duration_ns: int | Fraction) -> Decimal:
    return from_units(round(duration_ns))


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


def window_steps(score: Score) -> Iterator[Step]:
    window, grade = score.window, score.grade
    terms, pay = window.quantum, window.edition.pay.clause
    if score.until_ns < window.end_ns:
        yield _step(
            "until",
            clock.moment_text(score.until_ns),
            "the window is not over: the rest counts as not quoted",
        )
    yield _step("Ts", _seconds(window.length_ns), "seconds in the quantum", terms.clause)
    yield _step(
        "Topt", _seconds(sum(score.due_ns)), f"seconds due, summed over {len(window.slots)} slot(s)", pay
    )
    yield _step("Tmm", _seconds(sum(score.quoted_ns)), "seconds quoted, summed over slots", pay)
    for cause, time in score.unquoted_ns().items():
        yield _step(cause.code, _seconds(time), f"seconds not quoted: {cause.describe()}")
    yield _step("p", Fraction(sum(score.quoted_ns), sum(score.due_ns)), "Tmm / Topt", pay)
    yield _step(
        "I", grade.i, f"1 from {terms.full}%; ((p - m) / (f - m))^5 from {terms.minimum}%; else -1", pay
    )
    if terms.strike_minimum is not None:
        slots = [n for n, due in enumerate(score.due_ns) if due]
        weakest = window.slots[min(slots, key=lambda n: Fraction(score.quoted_ns[n], score.due_ns[n]))]
        yield _step(
            "Tmst", _seconds(score.least_share * window.length_ns), f"the weakest slot, {weakest}", pay
        )
        yield _step("L", grade.gate, f"1 if Tmst / Ts is at least {terms.strike_minimum}%", pay)
    misses = window.edition.misses
    yield _step(
        "met",
        "yes" if grade.met else "no",
        f"{terms.allowed_misses} misses a month are allowed",
        misses.clause if misses else None,
    )
    yield _step("active fee", fee_text(score.fee), "fees of trades in which the own order was the later", pay)
    yield _step(
        "rebate base", str(kopecks(grade.rebate_base)), "fee · (I + 1) · L, unless the month is voided", pay
    )
    position, term = window.instrument.fixed_clause(window.q), grade.fixed_term
    if position is None or term is None:
        yield _step("fixed term", None, "S1 and S2 are not in the text")
        return
    fixed = window.instrument.fixed[position]
    formula = (
        "max(0, I · (S2 - S1) + S1)" if terms.strike_minimum is None else "(max(0, I) · (S2 - S1) + S1) · L"
    )
    how = f"{formula} with S1 = {fixed.s1}, S2 = {fixed.s2}; the statement divides it by the pool's windows"
    yield _step("fixed term", str(kopecks(term)), how, fixed.clause)


def rated_steps(day: Day) -> Iterator[Step]:
    window = day.score.window
    terms, quantum = terms_of(window), window.quantum
    yield _step(
        "T",
        _seconds(day.score.quoted_ns[0]),
        f"seconds quoted at {quantum.size[0]:,} lots within {quantum.spread}",
    )
    for cause, time in day.score.unquoted_ns().items():
        yield _step(cause.code, _seconds(time), f"seconds not quoted: {cause.describe()}")
    yield _step("Kt", day.kt, f"T / {plain(_seconds(quantum.required_time or 0))} seconds", terms.clause)
    yield _step(
        "effective spread", day.effective_spread, "the mean over quoted time", window.edition.quoting.clause
    )
    yield _step("Ks", day.ks, f"{quantum.spread} / the effective spread", terms.clause)
    yield _step("passive volume", day.passive_lots, "lots in trades in which the own order was the earlier")
    yield _step("market volume", day.market_lots, "lots")
    yield _step("Kv", day.kv, "passive volume / market volume", terms.clause)
    yield _step(
        "rating",
        day.rating,
        f"{terms.volume_weight} Kv + {terms.time_weight} Kt + {terms.spread_weight} Ks",
        terms.clause,
    )
    yield _step(
        "met",
        "yes" if day.met else "no",
        f"by Kt of 1 or more, or by {terms.day_volume:,} lots; {day.traded_lots:,} were traded",
    )
    yield _step(
        "rebate",
        fee_text(day.rebate),
        "fees of passive trades, paid back if the month is fulfilled",
        terms.clause,
    )
