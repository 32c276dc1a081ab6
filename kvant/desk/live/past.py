"""The finished days of a month that is followed."""

from collections.abc import Sequence

from kvant.common.units import Ints
from kvant.desk.checks.fills import check_fills
from kvant.desk.month.month import Month, ReplayedDay
from kvant.engine.replay.plan import Duty
from kvant.engine.rewards.doubts import Doubt
from kvant.engine.rewards.scores import Score


class Past:
    """Only a day whose log or obligations have changed is replayed again."""

    def __init__(self) -> None:
        self.scores: list[tuple[str, Score]] = []
        self.days: list[ReplayedDay] = []
        self._keys: dict[int, object] = {}
        self._trades = b""
        self._of_fills: dict[object, list[Doubt]] = {}

    def update(self, month: Month, duties: Sequence[Duty], before_ns: int) -> None:
        spans = {span: [duties[n] for n in mine] for span, mine in month.spans(duties, before_ns).items()}
        keys: dict[int, object] = {span[0]: _day_key(month, span, mine) for span, mine in spans.items()}
        trades = month.trades.every(month.start_ns, before_ns, None).tobytes()
        if (keys, trades) == (self._keys, self._trades):
            return
        changed = {start for start, key in keys.items() if key != self._keys.get(start)}
        touched = {duty for (start, _end), mine in spans.items() if start in changed for duty in mine}
        days = {day.job.start_ns: day for day in self.days}
        for day in month.replay([duty for duty in duties if duty in touched], before_ns)[1]:
            if day.job.start_ns in changed:  # A window that crosses into another day brings that one along.
                days[day.job.start_ns] = day
        tallies: dict[object, Ints] = {}
        for duty, own in (pair for start in keys for pair in days[start].tallies):
            tallies[duty.group, duty.due.window] = tallies.get((duty.group, duty.due.window), 0) + own
        kept = {(group, one.window): one for group, one in self.scores if trades == self._trades}
        scores = []
        for duty in duties:
            name = duty.group, duty.due.window
            stands = name in kept and duty not in touched
            scores.append((duty.group, kept[name] if stands else month.score(duty, tallies[name], before_ns)))
        self.scores, self.days = scores, [days[start] for start in keys]
        self._keys, self._trades, self._of_fills = keys, trades, {}

    def of_fills(self, month: Month) -> list[Doubt]:
        """Today's trades may be exported later than the log, so only earlier days are held against them."""
        if (groups := tuple(month.groups)) not in self._of_fills:
            self._of_fills[groups] = check_fills(month, self.days)
        return self._of_fills[groups]


def _day_key(month: Month, span: tuple[int, int], duties: Sequence[Duty]) -> object:
    """Obligations that stand keep their very rows, and the replayed day holds on to those."""
    runs = [(run.file, run.name, run.lines_before, run.resent) for run in month.log.runs(*span)]
    return span, runs, [(one.group, one.due.window, id(one.due.rows), one.due.findings) for one in duties]
