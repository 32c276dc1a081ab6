"""Obligations at one moment, which a robot may ask for at every tick."""

from functools import partial

from attrs import evolve

from kvant.engine.market.published import Market
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.obligations.rows import holding
from kvant.engine.obligations.spans import Obligations, from_sheet, stored_sheet, with_given
from kvant.engine.obligations.windows import Window


def obligations_at(window: Window, market: Market, moment: int) -> Obligations:
    """The rows that hold a moment of the window, with the findings of the time around it.

    Only the prices since the leading contract's last mark are read, and the IVs solved from them are
    remembered, so another price for the future costs only the formula.
    """
    assert window.expiry is not None
    start_ns, end_ns, has_marks = window.start_ns, window.end_ns, limit_of(window).source != "settlements"
    if has_marks:
        start_ns, end_ns = market.history.steady(window.expiry, moment, start_ns, end_ns)
    stored = market.remembered(
        (window, start_ns, end_ns), partial(stored_sheet, window, market, start_ns, end_ns)
    )
    sheet = with_given(stored, market)
    if has_marks and sheet.prices.symbols[-1].upper() in market.given:
        start_ns = max(start_ns, market.given_ns)
    due = from_sheet(sheet, market, start_ns, end_ns, in_full=True)
    return evolve(due, rows=holding(due.rows, moment))
