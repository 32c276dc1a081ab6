"""Obligations: for each slot of a window, which contract is due when, at what size and limit."""

import numpy as np
from attrs import evolve, field, frozen

from kvant.common.clock import NEVER
from kvant.common.findings import Finding
from kvant.engine.market.published import Market
from kvant.engine.obligations.doubts import findings_of
from kvant.engine.obligations.limits.limit import limit_of
from kvant.engine.obligations.relief import relief_of
from kvant.engine.obligations.rows import DUE, Rows, SlotProblem, brief, holding, problem_text
from kvant.engine.obligations.sheet import Sheet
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
    _sheet: Sheet | None = field(default=None, repr=False)

    @property
    def sheet(self) -> Sheet:
        """It has the prices that the rows' records are positions in. Compact obligations have none."""
        assert self._sheet is not None
        return self._sheet

    def contract(self, row: np.void) -> Contract | None:
        return self.expiry.contracts[row["contract"]] if row["contract"] >= 0 else None

    def at(self, moment: int) -> Rows:
        """With the price of that very moment, even where rows last through many."""
        rows = self.rows
        if self._sheet and len(self._sheet.prices.records) > MOST_CHANGES and self.window.holds(moment):
            rows = _due(self._sheet, spans(self._sheet, *self._sheet.steady(moment), in_full=True)[0])
        return holding(rows, moment)

    def compact(self) -> "Obligations":
        """Joined wherever what is due stays the same, and without its reasons. Enough to replay against."""
        return evolve(self, rows=brief(self.rows), sheet=None)

    def agrees_until(self, other: "Obligations") -> int:
        """The first moment at which two compact obligations of a window differ, or NEVER."""
        rows = np.concatenate([self.rows, other.rows])
        rows = rows[np.lexsort((rows["start_ns"], rows["slot"]))]
        pairs = np.ones(max(len(rows) - 1, 0), dtype=bool)
        for name in ("start_ns", *DUE):
            pairs &= rows[name][1:] == rows[name][:-1]
        alone = ~(np.append(pairs, False) | np.append(False, pairs))[: len(rows)]
        ends = rows["end_ns"][:-1][pairs], rows["end_ns"][1:][pairs]
        return int(
            np.append(rows["start_ns"][alone], np.minimum(*ends)[ends[0] != ends[1]]).min(initial=NEVER)
        )

    def problem(self, row: np.void) -> str | None:
        return problem_text(self.window, self.expiry, row)


def obligations(window: Window, market: Market, since_ns: int = 0) -> Obligations:
    """Of the whole window, or of its part from a moment on.

    Each new price begins a new row. But where there are more than ``MOST_CHANGES``, a row lasts while what
    is due stays the same, and has the price, IV and vega of its start; ``at`` still gives a moment's own.
    """
    assert window.expiry is not None
    span = max(window.start_ns, since_ns), window.end_ns
    prices = market.history.during(window.expiry, *span, limit_of(window).source)
    sheet = Sheet(window, window.expiry, prices, relief_of(window, market))
    return from_sheet(with_given(sheet, market), market, *span)


def with_given(sheet: Sheet, market: Market) -> Sheet:
    """With those of the marks given with the question that concern it."""
    stored, given = sheet.prices, market.given
    if not given or sheet.limit.source == "settlements":
        return sheet
    marks = {stored.numbers[key]: mark for key, mark in given.items() if key in stored.numbers}
    if not marks:
        return sheet
    prices = stored.with_marks(marks, market.given_ns)
    keeps_ivs = sheet.vols and marks.keys() == {sheet.lead_id} and sheet.vols.last_ns < market.given_ns
    vols = sheet.vols.with_later_future(prices) if sheet.vols and keeps_ivs else None
    return Sheet(sheet.window, sheet.expiry, prices, sheet.relief, vols)


def from_sheet(
    sheet: Sheet, market: Market, start_ns: int, end_ns: int, *, in_full: bool = False
) -> Obligations:
    rows, used = spans(sheet, start_ns, end_ns, in_full=in_full)
    findings = tuple(findings_of(sheet, rows, used, market.calendar))
    return Obligations(sheet.window, sheet.expiry, _due(sheet, rows), findings, sheet)


def _due(sheet: Sheet, rows: Rows) -> Rows:
    return rows[rows["problem"] != SlotProblem.UNLISTED] if sheet.limit.quoting.unlisted == "skip" else rows
