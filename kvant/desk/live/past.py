"""The finished days of a month that is followed, remembered while nothing before today changes."""

from collections.abc import Sequence

from attrs import frozen

from kvant.common.keys import key_of
from kvant.common.memory import Memory
from kvant.desk.checks.fills import check_fills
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

    key: str
    cards: dict[str, Scorecard]
    duties: list[Duty]
    days: list[ReplayedDay]


class FinishedDaysMemory:
    """Holds the finished days of some months. Each method takes a month that is cut at the start of today."""

    def __init__(self, months: int) -> None:
        self._months = Memory(months)
        self._fill_doubts = Memory(months)
        self._days = Memory(months * _DAYS_A_MONTH // 2)

    def scored(self, past: Month) -> FinishedDays:
        """Scores the month. After a change, only the days that it touches are replayed."""
        runs = past.log.runs(0, past.until_ns)
        key = key_of(past.setup, past.first, past.until_ns, past.groups, runs, vars(past.trades))
        finished: FinishedDays | None = self._months.recall(key)
        if finished is None:
            scored = score_month(past, days_memory=self._days)
            finished = FinishedDays(key, scored.cards, scored.duties, scored.days)
            self._months.keep(key, finished)
        return finished

    def fill_doubts(self, past: Month, finished: FinishedDays, groups: Sequence[Group]) -> list[Doubt]:
        """Holds the days' fills against the trades. Today's trades may be exported later than the log."""
        key = key_of(finished.key, groups)
        doubts: list[Doubt] | None = self._fill_doubts.recall(key)
        if doubts is None:
            doubts = check_fills(past.with_groups(list(groups)), finished.days)
            self._fill_doubts.keep(key, doubts)
        return doubts
