"""A window's quoted time and trading, all exact. What they earn is for its kind of reward to say."""

from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from attrs import evolve, field, frozen

from kvant.common.clock import NEVER
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.engine.formulas import Term
from kvant.engine.obligations.spans import Obligations, Rows, SlotProblem
from kvant.engine.obligations.windows import Window
from kvant.engine.replay.events import Cause
from kvant.engine.rewards.earnings import NOTHING_BEFORE, Before, Earnings, Grade

if TYPE_CHECKING:
    from kvant.engine.rewards.reward import Reward


@frozen
class Trading:
    """What a window's trades bring: the fees that count, in roubles, and in repo the day's lots."""

    fee: Fraction = Fraction(0)
    passive_lots: int = 0
    traded_lots: int = 0
    market_lots: Fraction | None = None


@frozen(eq=False)
class Score:
    """A window as one group quoted and traded it.

    ``tallies`` has a row for each slot, from the window's start up to ``until_ns``.
    """

    due: Obligations
    tallies: Ints
    trading: Trading
    reward: "Reward"
    until_ns: int = NEVER
    #: Of a running window, the slots that are not quoted at ``until_ns``.
    failing: frozenset[int] = frozenset()

    @property
    def window(self) -> Window:
        return self.due.window

    @property
    def is_over(self) -> bool:
        return self.window.end_ns <= self.until_ns

    @cached_property
    def due_ns(self) -> list[int]:
        return self.by_slot(self.due.rows, 0, NEVER)

    @cached_property
    def quoted_ns(self) -> list[int]:
        quoted: list[int] = self.tallies[:, Cause.QUOTED].tolist()
        return quoted

    @cached_property
    def left_ns(self) -> list[int]:
        """Each slot's due time that is still to come."""
        return self.by_slot(self.due.rows, self.until_ns, NEVER)

    @cached_property
    def grade(self) -> Grade:
        return self.reward.grade(self)

    def slack_ns(self, slot: int, share: Fraction) -> Fraction:
        """How much longer the slot may stay unquoted and still reach a share; negative means lost."""
        return self.quoted_ns[slot] + self.left_ns[slot] - share * self.due_ns[slot]

    def finished(self, unquoted: Collection[int] = ()) -> "Score":
        """The window at its end, if every listed slot but these is quoted from now on."""
        listed = self.due.rows[self.due.rows["problem"] != SlotProblem.UNLISTED]
        ahead = self.by_slot(listed[~np.isin(listed["slot"], list(unquoted))], self.until_ns, NEVER)
        tallies = self.tallies.copy()
        tallies[:, Cause.QUOTED] += ahead
        return evolve(self, tallies=tallies, until_ns=NEVER)

    def unquoted_ns(self) -> dict[Cause, int]:
        """Time so far by cause, summed over slots."""
        spent = dict(zip(Cause, self.tallies.sum(axis=0).tolist(), strict=False))
        rows = self.due.rows[self.due.rows["problem"] != SlotProblem.NONE]
        if len(rows):
            unlisted = rows["problem"] == SlotProblem.UNLISTED
            spent[Cause.UNLISTED] = sum(self.by_slot(rows[unlisted], 0, self.until_ns))
            spent[Cause.NO_LIMIT] = sum(self.by_slot(rows[~unlisted], 0, self.until_ns))
        return {cause: time for cause, time in spent.items() if time and cause is not Cause.QUOTED}

    def unquoted_terms(self) -> Iterator[Term[int]]:
        for cause, time in self.unquoted_ns().items():
            yield Term(
                cause.code, time, _("seconds not quoted: {cause}", cause=cause.describe()), unit="duration"
            )

    def by_slot(self, rows: Rows, start_ns: int, end_ns: int) -> list[int]:
        """The length of some spans between two moments, for each slot."""
        lengths = np.maximum(np.minimum(rows["end_ns"], end_ns) - np.maximum(rows["start_ns"], start_ns), 0)
        total = np.zeros(len(self.window.slots), dtype=np.int64)
        np.add.at(total, rows["slot"], lengths)
        by_slot: list[int] = total.tolist()
        return by_slot


@frozen(eq=False)
class Scorecard:
    """A group's month: the windows that are scored, and those ``pending`` or ``before`` the log."""

    group: str
    scores: list[Score]
    pending: list[Window] = field(factory=list)
    before: Before = NOTHING_BEFORE

    @cached_property
    def earnings(self) -> Earnings:
        return Earnings((score.grade for score in self.scores), self.pending, self.before)

    def only(self, instruments: Collection[int]) -> "Scorecard":
        scores = [score for score in self.scores if score.window.k in instruments]
        pending = [window for window in self.pending if window.k in instruments]
        earlier = [window for window in self.before.windows if window.k in instruments]
        return Scorecard(self.group, scores, pending, evolve(self.before, windows=earlier))

    def replacing(self, changed: Mapping[Score, Score]) -> "Scorecard":
        return evolve(self, scores=[changed.get(score, score) for score in self.scores])
