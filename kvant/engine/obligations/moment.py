"""Obligations at one moment, which a robot may ask for at every tick."""

from attrs import frozen

from kvant.common.keys import key_of
from kvant.engine.market.history import marks_count_until
from kvant.engine.market.published import Market
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.obligations.rows import holding
from kvant.engine.obligations.spans import Obligations, WindowInputs, obligations_of, with_given
from kvant.engine.obligations.windows import Window


@frozen
class _BetweenMarks:
    """A window's obligations between two marks of its leading contract."""

    start_ns: int
    end_ns: int
    due: Obligations


def obligations_at(window: Window, market: Market, moment: int) -> Obligations:
    """Returns the rows that hold a moment of the window, with the findings of the time around it.

    Only the prices since the leading contract's last mark are read. What they give is remembered, so a mark
    on another series costs little, and a given price of the future costs only the formula.
    """
    steady = _around(window, market, moment)
    due = steady.due
    priced = with_given(due.priced, market)
    if priced is not due.priced:
        leads = priced.prices.symbols[-1].upper() in market.given
        start_ns = max(steady.start_ns, market.given_ns) if leads else steady.start_ns
        due = obligations_of(priced, market.calendar, start_ns, steady.end_ns, in_full=True)
    return Obligations(window, due.expiry, holding(due.rows, moment), due.findings, priced)


def _around(window: Window, market: Market, moment: int) -> _BetweenMarks:
    """Returns the obligations around a moment. Most moments lie in the span that was asked for last."""
    assert window.expiry is not None
    key = key_of(_around, window, market.history, market.calendar)
    steady: _BetweenMarks | None = market.memory.recall(key)
    if steady is None or not steady.start_ns <= moment < steady.end_ns:
        span = window.start_ns, window.end_ns
        if moment < marks_count_until(limit_of(window).source):
            span = market.history.steady(window.expiry, moment, *span)
        steady = market.memory.call(_work_out, WindowInputs.of(window, market, *span), *span)
        market.memory.keep(key, steady)
    return steady


def _work_out(inputs: WindowInputs, start_ns: int, end_ns: int) -> _BetweenMarks:
    due = obligations_of(inputs.priced(start_ns, end_ns), inputs.calendar, start_ns, end_ns, in_full=True)
    return _BetweenMarks(start_ns, end_ns, due)
