"""A window's score: Tmm, Topt, Tmst, I and L, all exact."""

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

import numpy as np
from attrs import frozen

from kvant.common.clock import NEVER
from kvant.common.units import Ints, percent
from kvant.engine.obligations.spans import Obligations, Problem, Rows
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.events import Cause


@frozen
class Grade:
    """All that pay needs to know of a window. ``fee`` is the active fee in roubles."""

    window: Window
    i: Fraction
    gate: int
    met: bool
    fee: Fraction

    @classmethod
    def perfect(cls, window: Window, fee: Fraction = Fraction(0)) -> "Grade":
        return cls(window, Fraction(1), 1, True, fee)

    @classmethod
    def missed(cls, window: Window, fee: Fraction = Fraction(0)) -> "Grade":
        return cls(window, Fraction(-1), int(window.quantum.strike_minimum is None), False, fee)

    @cached_property
    def rebate_base(self) -> Fraction:
        return self.fee * (self.i + 1) * self.gate

    @cached_property
    def fixed_term(self) -> Fraction | None:
        """None where S1 and S2 are not known."""
        position = self.window.instrument.fixed_clause(self.window.q)
        if position is None:
            return None
        clause = self.window.instrument.fixed[position]
        s1, s2 = Fraction(clause.s1 or 0), Fraction(clause.s2 or 0)
        if self.window.quantum.strike_minimum is None:
            return max(Fraction(0), self.i * (s2 - s1) + s1)
        return (max(Fraction(0), self.i) * (s2 - s1) + s1) * self.gate


def indicator(share: Fraction, *, minimum: Fraction, full: Fraction) -> Fraction:
    if share >= full:
        return Fraction(1)
    return ((share - minimum) / (full - minimum)) ** 5 if share >= minimum else Fraction(-1)


@frozen(eq=False)
class Score:
    """``tallies`` has a row for each slot, from the window's start up to ``until_ns``."""

    due: Obligations
    tallies: Ints
    fee: Fraction
    until_ns: int = NEVER

    @property
    def window(self) -> Window:
        return self.due.window

    @cached_property
    def due_ns(self) -> list[int]:
        return self._by_slot(self.due.rows, 0, NEVER)

    @cached_property
    def quoted_ns(self) -> list[int]:
        quoted: list[int] = self.tallies[:, Cause.QUOTED].tolist()
        return quoted

    @cached_property
    def left_ns(self) -> list[int]:
        """Each slot's due time that is still to come."""
        return self._by_slot(self.due.rows, self.until_ns, NEVER)

    @cached_property
    def least_share(self) -> Fraction:
        return self._least_share(self.quoted_ns)

    @cached_property
    def grade(self) -> Grade:
        return self._grade(self.quoted_ns)

    @cached_property
    def best(self) -> Grade:
        """The grade if every listed slot is quoted from now on."""
        listed = self.due.rows[self.due.rows["problem"] != Problem.UNLISTED]
        ahead = self._by_slot(listed, self.until_ns, NEVER)
        return self._grade([quoted + left for quoted, left in zip(self.quoted_ns, ahead, strict=True)])

    def slack_ns(self, slot: int) -> Fraction:
        """How much longer the slot may stay unquoted; negative means lost."""
        return self.quoted_ns[slot] + self.left_ns[slot] - self.window.slot_minimum * self.due_ns[slot]

    def unquoted_ns(self) -> dict[Cause, int]:
        """Time so far by cause, summed over slots."""
        spent = dict(zip(Cause, self.tallies.sum(axis=0).tolist(), strict=False))
        rows = self.due.rows[self.due.rows["problem"] != Problem.NONE]
        if len(rows):
            unlisted = rows["problem"] == Problem.UNLISTED
            spent[Cause.UNLISTED] = sum(self._by_slot(rows[unlisted], 0, self.until_ns))
            spent[Cause.NO_LIMIT] = sum(self._by_slot(rows[~unlisted], 0, self.until_ns))
        return {cause: time for cause, time in spent.items() if time and cause is not Cause.QUOTED}

    def _by_slot(self, rows: Rows, start_ns: int, end_ns: int) -> list[int]:
        lengths = np.maximum(np.minimum(rows["end_ns"], end_ns) - np.maximum(rows["start_ns"], start_ns), 0)
        total = np.zeros(len(self.window.slots), dtype=np.int64)
        np.add.at(total, rows["slot"], lengths)
        found: list[int] = total.tolist()
        return found

    def _least_share(self, quoted_ns: Sequence[int]) -> Fraction:
        shares = (Fraction(quoted, due) for quoted, due in zip(quoted_ns, self.due_ns, strict=True) if due)
        return min(shares, default=Fraction(0))

    def _grade(self, quoted_ns: Sequence[int]) -> Grade:
        terms = self.window.quantum
        share = Fraction(sum(quoted_ns), sum(self.due_ns) or 1)
        minimum, full = percent(terms.minimum or Decimal(0)), percent(terms.full or Decimal(0))
        i = indicator(share, minimum=minimum, full=full)
        if terms.strike_minimum is None:
            return Grade(self.window, i, 1, share >= self.window.slot_minimum, self.fee)
        met = self._least_share(quoted_ns) >= self.window.slot_minimum
        return Grade(self.window, i, int(met), met, self.fee)
