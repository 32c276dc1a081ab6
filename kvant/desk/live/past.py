"""The finished days of a month that is followed, remembered while nothing before today changes."""

from collections.abc import Sequence

from attrs import field, frozen

from kvant.common.keys import NOT_AN_INPUT, key_of
from kvant.common.memory import Memory
from kvant.desk.checks.fills import check_fills
from kvant.desk.checks.market import check_market
from kvant.desk.month.month import Month
from kvant.desk.month.replay import ReplayedDay
from kvant.desk.month.roster import Group
from kvant.desk.month.scoring import score_month
from kvant.engine.replay.plan import Duty
from kvant.engine.rewards.doubts import Doubt
from kvant.engine.rewards.scores import Scorecard

_DAYS_A_MONTH = 31


@frozen
class FinishedDays:
    """The windows that ended before today, by group, and the days that were replayed for them."""

    #: The key of their month.
    made_from: str
    cards: dict[str, Scorecard]
    duties: list[Duty]
    days: list[ReplayedDay]


@frozen
class _Scoring:
    """A month to score, and the days that have been replayed already."""

    month: Month
    days: Memory = field(metadata=NOT_AN_INPUT)

    def run(self) -> FinishedDays:
        scored = score_month(self.month, days_memory=self.days)
        return FinishedDays(key_of(self.month), scored.cards, scored.duties, scored.days)


class FinishedDaysMemory:
    """Holds the finished days of some months. Each method takes a month that is cut at the start of today."""

    def __init__(self, months: int) -> None:
        self._months = Memory(months)
        self._doubts = Memory(2 * months)
        self._days = Memory(months * _DAYS_A_MONTH // 2)

    def scored(self, past: Month) -> FinishedDays:
        """Scores the month. After a change, only the days that it touches are replayed."""
        return self._months.call(_Scoring(past, self._days).run)

    def fill_doubts(self, past: Month, finished: FinishedDays, groups: Sequence[Group]) -> list[Doubt]:
        """Holds the days' fills against the trades. Today's trades may be exported later than the log."""
        return self._doubts.call(_fill_doubts, past, finished, groups)

    def market_doubts(self, past: Month, finished: FinishedDays, groups: Sequence[Group]) -> list[Doubt]:
        """Holds the days' prices and contracts against the desk's quoting."""
        return self._doubts.call(_market_doubts, past, finished, groups)


def _fill_doubts(past: Month, finished: FinishedDays, groups: Sequence[Group]) -> list[Doubt]:
    return check_fills(past.with_groups(list(groups)), finished.days)


def _market_doubts(past: Month, finished: FinishedDays, groups: Sequence[Group]) -> list[Doubt]:
    cards = [finished.cards[group.name].only(group.instruments) for group in groups]
    return check_market(past.with_groups(list(groups)), cards)
