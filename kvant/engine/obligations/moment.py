"""Obligations at one moment, which a robot may ask for at every tick."""

from attrs import evolve, frozen

from kvant.engine.market.history import History
from kvant.engine.market.published import Market
from kvant.engine.obligations.easing import easing_of
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.obligations.priced_window import PricedWindow
from kvant.engine.obligations.rows import holding
from kvant.engine.obligations.spans import Obligations, obligations_of, with_given
from kvant.engine.obligations.windows import Window


@frozen
class _Steady:
    """A window's obligations between two marks of its leading contract, by one reading of the folder."""

    history: History
    sources: object
    start_ns: int
    end_ns: int
    due: Obligations


def obligations_at(window: Window, market: Market, moment: int) -> Obligations:
    """The rows that hold a moment of the window, with the findings of the time around it.

    Only the prices since the leading contract's last mark are read. What they give is remembered, so a mark
    on another series costs little, and a given price of the future costs only the formula.
    """
    last: list[_Steady] = market.remembered(window, list)
    steady = last[0] if last else None
    if not steady or steady.history is not market.history or not steady.start_ns <= moment < steady.end_ns:
        steady = _steady(window, market, moment, steady)
        last[:] = [steady]
    due = steady.due
    priced = with_given(due.priced, market)
    if priced is not due.priced:
        leads = priced.prices.symbols[-1].upper() in market.given
        start_ns = max(steady.start_ns, market.given_ns) if leads else steady.start_ns
        due = obligations_of(priced, market, start_ns, steady.end_ns, in_full=True)
    return Obligations(window, due.expiry, holding(due.rows, moment), due.findings, priced)


def _steady(window: Window, market: Market, moment: int, earlier: _Steady | None) -> _Steady:
    assert window.expiry is not None
    history = market.history
    source = limit_of(window).source
    span = window.start_ns, window.end_ns
    if source != "settlements":
        span = history.steady(window.expiry, moment, *span)
    sources = history.sources(window.expiry, *span)
    if earlier and earlier.sources == sources:
        return evolve(earlier, history=history)
    priced = PricedWindow(
        window, window.expiry, history.during(window.expiry, *span, source), easing_of(window, market)
    )
    return _Steady(history, sources, *span, obligations_of(priced, market, *span, in_full=True))
