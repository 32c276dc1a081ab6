"""Obligations: for each slot of a window, which contract is due when, at what size and limit."""

import numpy as np
from attrs import evolve, field, frozen

from kvant.common.findings import Finding
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.history import PriceSources, marks_count_until
from kvant.engine.market.published import Market
from kvant.engine.obligations.doubts import findings_of
from kvant.engine.obligations.easing import Easing, easing_of
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.obligations.priced_window import PricedWindow
from kvant.engine.obligations.rows import Rows, SlotProblem, brief, holding, problem_text
from kvant.engine.obligations.timeline import MOST_CHANGES, spans
from kvant.engine.obligations.windows import Window
from kvant.strikes.contracts import Contract, Expiry

__all__ = ["Obligations", "Rows", "SlotProblem", "obligations"]


@frozen(eq=False)
class Obligations:
    """A window's spans, by slot and then by time. A slot that is not due for a time has no span there."""

    window: Window
    expiry: Expiry
    rows: Rows
    findings: tuple[Finding, ...] = ()
    _priced: PricedWindow | None = field(default=None, repr=False)

    @property
    def priced(self) -> PricedWindow:
        """The window with the prices that the rows' records are positions in. Compact ones have none."""
        assert self._priced is not None
        return self._priced

    def contract(self, row: np.void) -> Contract | None:
        return self.expiry.contracts[row["contract"]] if row["contract"] >= 0 else None

    def at(self, moment: int) -> Rows:
        """Returns the rows that hold a moment, with that moment's price even where rows last through many."""
        rows = self.rows
        if self._priced and len(self._priced.prices.records) > MOST_CHANGES and self.window.holds(moment):
            rows = _due(self._priced, spans(self._priced, *self._priced.steady(moment), in_full=True)[0])
        return holding(rows, moment)

    def compact(self) -> "Obligations":
        """Returns just enough to replay against: no reasons, and one row while what is due stays the same."""
        return evolve(self, rows=brief(self.rows), priced=None)

    def problem(self, row: np.void) -> str | None:
        """Says why a row has no limit, or returns None if it has one."""
        if self._priced:
            return self._priced.problem(row)
        if row["problem"] == SlotProblem.BAD_LIMIT:  # A compact row has lost its values.
            return next(finding.example for finding in self.findings if finding.code == "bad_limit")
        return problem_text(self.window, self.expiry, row)


@frozen(eq=False)
class WindowInputs:
    """All that a window's obligations in a span are worked out from."""

    window: Window
    sources: PriceSources
    easing: Easing | None
    calendar: Calendar

    @classmethod
    def of(cls, window: Window, market: Market, start_ns: int, end_ns: int) -> "WindowInputs":
        assert window.expiry is not None
        sources = market.history.sources(window.expiry, start_ns, end_ns, limit_of(window).source)
        return cls(window, sources, easing_of(window, market), market.calendar)

    def priced(self, start_ns: int, end_ns: int) -> PricedWindow:
        """Loads the prices of the span, or of a later part of it."""
        prices = self.sources.during(start_ns, end_ns)
        return PricedWindow(self.window, self.sources.expiry, prices, self.easing)


def obligations(window: Window, market: Market) -> Obligations:
    """Works out the obligations of a window.

    Each new price begins a new row. But where there are more than ``MOST_CHANGES``, a row lasts while what
    is due stays the same, and has the price, IV and vega of its start; ``at`` still gives a moment's own.
    """
    span = window.start_ns, window.end_ns
    priced = WindowInputs.of(window, market, *span).priced(*span)
    return obligations_of(with_given(priced, market), market.calendar, *span)


def with_given(priced: PricedWindow, market: Market) -> PricedWindow:
    """Adds to a window's prices those of the marks given with the question that concern it."""
    stored, given = priced.prices, market.given
    if not given or market.given_ns >= marks_count_until(priced.limit.source):
        return priced
    marks = {stored.numbers[key]: mark for key, mark in given.items() if key in stored.numbers}
    if not marks:
        return priced
    prices = stored.with_marks(marks, market.given_ns)
    vols = None
    if priced.vols and marks.keys() == {priced.lead_id} and priced.vols.last_ns < market.given_ns:
        vols = priced.vols.with_later_future(prices)
    return PricedWindow(priced.window, priced.expiry, prices, priced.easing, vols)


def obligations_of(
    priced: PricedWindow, calendar: Calendar, start_ns: int, end_ns: int, *, in_full: bool = False
) -> Obligations:
    """Works out the obligations of a span. With ``in_full``, every new price begins a row."""
    rows, used = spans(priced, start_ns, end_ns, in_full=in_full)
    findings = tuple(findings_of(priced, rows, used, calendar))
    return Obligations(priced.window, priced.expiry, _due(priced, rows), findings, priced)


def _due(priced: PricedWindow, rows: Rows) -> Rows:
    return rows[rows["problem"] != SlotProblem.UNLISTED] if priced.limit.quoting.unlisted == "skip" else rows
