"""The interface of a kind of reward: all that the desk has to know of how a programme pays."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import ClassVar, NamedTuple

from attrs import field, frozen

from kvant.common.findings import Finding
from kvant.common.units import NO_MONEY
from kvant.engine.market.published import Market
from kvant.engine.obligations.spans import Obligations
from kvant.engine.obligations.windows import Window
from kvant.engine.rewards.earnings import CounterKey, Grade, MissCount
from kvant.engine.rewards.scores import Score, Scorecard, Trading
from kvant.engine.rewards.trades import Trades


class MonthPay(NamedTuple):
    """A month of one instrument of a group, or of one symbol of a maker."""

    group: str
    k: int
    symbol: str | None
    pay: Decimal
    misses: int


@frozen
class Allowance:
    """The misses that one counter has used, and what the next would cost."""

    misses: MissCount
    voided: bool
    #: What losing the next window that can still be lost takes from the best pay within reach.
    next_miss_cost: Decimal | None


class WindowLoss(NamedTuple):
    """What a running window has taken from the month's best pay, and will if its failing slots stay so."""

    lost: Decimal
    at_risk: Decimal


@frozen
class Outlook:
    """Where a month stands. Fees that are yet to be paid are not guessed."""

    symbol: str | None
    pay_so_far: Decimal
    best: Decimal
    allowances: dict[CounterKey, Allowance]
    losses: dict[Window, WindowLoss] = field(factory=dict)


class Reward(ABC):
    #: The command that gives its month.
    question: ClassVar[str]
    #: The side of a trade whose fee it pays back.
    paid_role: ClassVar[int]
    #: Whether each account is a maker of its own, whose pay depends on the others.
    makers_compete: ClassVar[bool] = False
    #: Whether the replay has to tally the effective spread.
    weighs_spread: ClassVar[bool] = False

    @abstractmethod
    def slot_minimum(self, window: Window) -> Fraction:
        """The share of its time for which each slot must be quoted, or the window is missed."""

    @abstractmethod
    def full_share(self, window: Window) -> Fraction:
        """The share of time past which a window earns no more."""

    def trading_span(self, due: Obligations) -> Obligations:
        """The contracts and the time whose trades belong to a window."""
        return due

    @abstractmethod
    def trading(
        self,
        due: Obligations,
        accounts: Collection[str] | None,
        trades: Trades,
        market: Market,
        until_ns: int,
    ) -> Trading: ...

    @abstractmethod
    def grade(self, score: Score) -> Grade: ...

    @abstractmethod
    def outcomes(self, cards: Sequence[Scorecard]) -> list[MonthPay]:
        """Returns the pay and the misses of every group."""

    def totals(
        self, cards: Sequence[Scorecard], group: str, agreements: Sequence[Collection[int]]
    ) -> list[Decimal]:
        """Returns a group's pay under each of some agreements, which are sets of instruments."""
        pay = sum((one.pay for one in self.outcomes(cards) if one.group == group), NO_MONEY)
        return [pay] * len(agreements)

    @abstractmethod
    def fates(self, card: Scorecard) -> list[str]:
        """For each score, ``counted``, or why its fees earn nothing."""

    def findings(self, cards: Sequence[Scorecard], market: Market) -> Iterable[Finding]:
        """What only this kind of reward would find amiss in a month."""
        return ()

    @abstractmethod
    def outlooks(self, card: Scorecard) -> list[Outlook]:
        """Returns where a group's month stands. Some of its windows may still run."""
