"""A month scored: each group's windows with their times and trades, and the doubts that touch them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property

from attrs import evolve, frozen

from kvant.common.errors import InputError
from kvant.common.memory import Memory
from kvant.desk.checks.costs import Weighed, weighed
from kvant.desk.checks.examine import examine
from kvant.desk.checks.fills import check_fills
from kvant.desk.checks.market import check_market, without_marks
from kvant.desk.documents import Basis
from kvant.desk.documents.month import LeftOut
from kvant.desk.month.agreement import choice_notes, narrowed, outside
from kvant.desk.month.basis import basis_of, month_findings
from kvant.desk.month.month import Month
from kvant.desk.month.replay import ReplayedDay
from kvant.desk.month.roster import Group
from kvant.engine.obligations.windows import Window, unlisted
from kvant.engine.replay.plan import Duty, QuoteChange
from kvant.engine.rewards.doubts import Doubts
from kvant.engine.rewards.earnings import total
from kvant.engine.rewards.scores import Scorecard


@frozen(eq=False)
class Scored:
    """A scored month. ``cards`` are by group, and have every instrument that the group may owe."""

    month: Month
    cards: dict[str, Scorecard]
    duties: list[Duty]
    days: list[ReplayedDay]
    #: By group, the windows that are left out for want of a contract.
    unlisted: dict[str, list[Window]]

    @cached_property
    def groups(self) -> list[Group]:
        """The groups with the instruments of their agreements. An unknown limit in those is refused."""
        month = self.month
        groups = [narrowed(month, one, self.cards[one.name].scores, month.until_ns) for one in month.groups]
        for group in groups:
            for error in month.unscorable(group, (duty.due for duty in self._duties_of([group]))):
                raise error
        return groups

    @cached_property
    def agreed(self) -> list[Scorecard]:
        """Each group's card, with only the instruments of its agreement."""
        return [self.cards[group.name].only(group.instruments) for group in self.groups]

    @property
    def doubts(self) -> Doubts:
        return self._weighed.doubts

    def basis(self) -> Basis:
        findings = list(self._weighed.findings)
        for group in self.groups:
            findings += choice_notes(self.month, group, self.left_out[group.name])
        return basis_of(self.month, findings)

    @cached_property
    def _weighed(self) -> Weighed:
        month, market = self.month.with_groups(self.groups), self.month.setup.market
        checked = examine(month, self._duties_of(self.groups), self.days, check_fills(month, self.days))
        checked += check_market(month, self.agreed)
        windows = (w for group in self.groups for w in self.unlisted[group.name] if w.k in group.instruments)
        others = [
            *unlisted(windows, market),
            *without_marks(month, self.agreed),
            *month.reward.findings(self.agreed, market),
            *month_findings(self.month, self.groups),
        ]
        return weighed(month, self.agreed, checked, others)

    @cached_property
    def left_out(self) -> dict[str, LeftOut | None]:
        """By group, the instruments that have orders and are not settled."""
        return {group.name: self._left_out(group) for group in self.groups}

    def with_running(self) -> list[Scorecard]:
        """Returns the agreed cards as ``status`` has them: a window that still runs is scored so far."""
        month, at = self.month, self.month.until_ns
        duties = []
        for card in self.agreed:
            duties += month.duties(month.group(card.group), (w for w in card.pending if w.start_ns <= at))
        tallies, _days = month.replay(duties, at)
        cards = []
        for card in self.agreed:
            own = (pair for pair in zip(duties, tallies, strict=True) if pair[0].group == card.group)
            running = [month.score(duty, of_duty, at) for duty, of_duty in own]
            ahead = [window for window in card.pending if window.start_ns > at]
            cards.append(evolve(card, scores=card.scores + running, pending=ahead))
        return cards

    def _left_out(self, group: Group) -> LeftOut | None:
        if not (others := outside(self.month, group)):
            return None
        card, pay = self.cards[group.name], None
        with suppress(InputError):
            if not group.inferred:
                of_others = self.month.with_groups([evolve(group, instruments=tuple(others))])
                (more,) = score_month(of_others).agreed
                before = evolve(card.before, windows=[*card.before.windows, *more.before.windows])
                card = Scorecard(group.name, card.scores + more.scores, card.pending + more.pending, before)
            if not any(self.month.unscorable(group, (score.due for score in card.scores))):
                pay = total(card.earnings.pay())
        return {"instruments": others, "total": pay}

    def _duties_of(self, groups: Sequence[Group]) -> list[Duty]:
        agreed = {(group.name, k) for group in groups for k in group.instruments}
        return [duty for duty in self.duties if (duty.group, duty.due.window.k) in agreed]


def score_month(
    month: Month, what_if: Mapping[str, QuoteChange] | None = None, days_memory: Memory | None = None
) -> Scored:
    """Scores the windows that are over. All groups share one replay of each day."""
    duties, cards, left_out = [], {}, {}
    for group in month.groups:
        over, pending = month.over_and_pending(group)
        duties += month.duties(group, over, (what_if or {}).get(group.name))
        cards[group.name] = Scorecard(group.name, [], pending, month.before(group))
        left_out[group.name] = month.windows(group).unlisted
    tallies, days = month.replay(duties, month.until_ns, memory=days_memory)
    for duty, own in zip(duties, tallies, strict=True):
        if len(duty.due.rows):
            cards[duty.group].scores.append(month.score(duty, own, month.until_ns))
    return Scored(month, cards, duties, days, left_out)
