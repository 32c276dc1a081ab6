"""A row of obligations as a chain of terms, from its prices to its limit and size."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from kvant.common.units import BLANK, SCALE, from_units, to_price
from kvant.common.words import _
from kvant.engine.formulas import READING, Term
from kvant.engine.market.smile import ImpliedVols
from kvant.engine.obligations.priced_window import PricedWindow
from kvant.engine.obligations.rows import SlotProblem
from kvant.engine.obligations.spans import Obligations
from kvant.greeks.black import DAYS_A_YEAR
from kvant.greeks.reference import vollib_iv, vollib_vega

_FORMULAS: WeakKeyDictionary[PricedWindow, dict[object, list[Term[Any]]]] = WeakKeyDictionary()


def terms_of(due: Obligations, row: np.void) -> Iterator[Term[Any]]:
    window, prices, vols = due.window, due.priced.prices, due.priced.vols
    if (lead := int(row["price_record"])) >= 0:
        yield Term("F" if vols else "SP", _price(prices.price[lead]), prices.describe(lead))
    if vols and row["problem"] != SlotProblem.NO_FORWARD:
        how = _("the listed strike nearest F")
        if row["central_record"] >= 0:
            how = _("supplied with {record}", record=prices.describe(row["central_record"]))
        yield Term("CS", _price(row["central_strike"]), how, READING)
        yield Term(
            _("strike"), _price(row["strike"]), str(window.slots[row["slot"]]), window.instrument.clause
        )
    own = int(row["own_record"])
    if problem := due.problem(row):
        yield Term(_("limit"), None, problem)
    elif prices.max_spread[own] != BLANK:
        how = _("published with {record}", record=prices.describe(own))
        yield Term(_("limit"), _price(row["limit"]), how)
    else:
        # A price that comes back brings the same terms, and a day of marks has few distinct prices.
        known = _FORMULAS.setdefault(due.priced, {})
        state = (prices.price[lead], row["contract"], row["slot"], row["iv_record"], row["iv"], own)
        if state not in known:
            known[state] = list(_formula(due, row))
        yield from known[state]
    clause = window.instrument.clause if vols else window.quantum.clause
    yield Term(_("size"), int(row["size"]), _("lots on each side"), clause)


def _formula(due: Obligations, row: np.void) -> Iterator[Term[Any]]:
    priced = due.priced
    if priced.vols and "iv" in priced.limit.needs:
        yield from _volatility(priced.vols, row)
    if (own := int(row["own_record"])) >= 0:
        yield Term(_("own price"), _price(priced.prices.price[own]), priced.prices.describe(own))
    for term in priced.terms(row):
        yield term
        if term.name == "vega" and row["iv"]:
            forward = int(priced.prices.price[row["price_record"]]) / SCALE
            strike = int(row["strike"]) / SCALE
            years = due.window.days_left / DAYS_A_YEAR
            theirs = vollib_vega(forward=forward, strike=strike, years=years, iv=float(row["iv"]))
            yield Term(_("py_vollib vega"), theirs, _("black.greeks.analytical.vega, with r = 0"))


def _volatility(vols: ImpliedVols, row: np.void) -> Iterator[Term[Any]]:
    prices = vols.prices
    record = int(row["iv_record"])
    iv = float(row["iv"])
    if record < 0 and iv:
        yield Term("IV", iv, _("interpolated from the other strikes (missing_iv=interpolate)"), READING)
        return
    if record < 0:
        yield Term("IV", None, _("neither the call nor the put has time value"), READING)
        return
    yield Term(_("option price"), _price(prices.price[record]), prices.describe(record))
    if prices.iv[record]:
        yield Term("IV", iv, _("given with that price"))
        return
    future, days, is_call = vols.solved_with(record)
    about = {"future": to_price(future), "days": days}
    yield Term(
        "IV",
        iv,
        _("Black-76 from that price, with the future then at {future} and t = {days}/365", **about),
        READING,
    )
    price = int(prices.price[record]) / SCALE
    strike = int(row["strike"]) / SCALE
    theirs = vollib_iv(
        price=price, forward=future / SCALE, strike=strike, years=days / DAYS_A_YEAR, is_call=is_call
    )
    yield Term(_("py_vollib IV"), theirs, _("black.implied_volatility, with r = 0"))


def _price(units: int) -> Decimal | None:
    return None if units == BLANK else from_units(units)
