"""Obligations: for each slot of a window, which contract is due when, at what size and limit."""

import numpy as np
from attrs import evolve, field, frozen

from kvant.common.clock import NEVER
from kvant.common.findings import Finding
from kvant.engine.market.published import Market
from kvant.engine.obligations.doubts import findings_of
from kvant.engine.obligations.easing import easing_of
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.obligations.priced_window import PricedWindow
from kvant.engine.obligations.rows import DUE, Rows, SlotProblem, brief, holding, problem_text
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

    def agrees_until(self, other: "Obligations") -> int:
        """The first moment at which two compact obligations of a window differ, or NEVER."""
        rows = np.concatenate([self.rows, other.rows])
        rows = rows[np.lexsort((rows["start_ns"], rows["slot"]))]
        # A row that both have now stands twice in succession, though the two may end apart.
        is_pair = np.ones(max(len(rows) - 1, 0), dtype=bool)
        for name in ("start_ns", *DUE):
            is_pair &= rows[name][1:] == rows[name][:-1]
        firsts = np.flatnonzero(is_pair)
        lone_starts = np.delete(rows["start_ns"], np.append(firsts, firsts + 1))
        ends, other_ends = rows["end_ns"][firsts], rows["end_ns"][firsts + 1]
        early_ends = np.minimum(ends, other_ends)[ends != other_ends]
        return int(np.append(lone_starts, early_ends).min(initial=NEVER))

    def problem(self, row: np.void) -> str | None:
        return problem_text(self.window, self.expiry, row)


def obligations(window: Window, market: Market, since_ns: int = 0) -> Obligations:
    """Works out the obligations of a whole window, or of its part from a moment on.

    Each new price begins a new row. But where there are more than ``MOST_CHANGES``, a row lasts while what
    is due stays the same, and has the price, IV and vega of its start; ``at`` still gives a moment's own.
    """
    assert window.expiry is not None
    span = max(window.start_ns, since_ns), window.end_ns
    prices = market.history.during(window.expiry, *span, limit_of(window).source)
    priced = PricedWindow(window, window.expiry, prices, easing_of(window, market))
    return obligations_of(with_given(priced, market), market, *span)


def with_given(priced: PricedWindow, market: Market) -> PricedWindow:
    """Adds to a window's prices those of the marks given with the question that concern it."""
    stored, given = priced.prices, market.given
    if not given or priced.limit.source == "settlements":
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
    priced: PricedWindow, market: Market, start_ns: int, end_ns: int, *, in_full: bool = False
) -> Obligations:
    """Works out the obligations of a span. With ``in_full``, every new price begins a row."""
    rows, used = spans(priced, start_ns, end_ns, in_full=in_full)
    findings = tuple(findings_of(priced, rows, used, market.calendar))
    return Obligations(priced.window, priced.expiry, _due(priced, rows), findings, priced)


def _due(priced: PricedWindow, rows: Rows) -> Rows:
    return rows[rows["problem"] != SlotProblem.UNLISTED] if priced.limit.quoting.unlisted == "skip" else rows
