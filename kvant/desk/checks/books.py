"""The faults that the replay met in the books, and how much each can have changed.

A book is emptied when the trading day ends, so no doubt about it reaches further.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from attrs import evolve, frozen

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.memory import Memory
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.desk.checks.activity import ActiveMinutes
from kvant.desk.checks.expired import without_expired
from kvant.desk.jobs.suppositions import Differences, Supposition
from kvant.desk.month.month import Month
from kvant.desk.month.replay import ReplayedDay
from kvant.engine.replay.events import (
    BOOK,
    BUY,
    END_NS,
    MOST_CASES,
    START_NS,
    TALLY,
    TRADE,
    Records,
)
from kvant.engine.replay.plan import BookNumbers, ReplayPlan
from kvant.engine.rewards.doubts import Doubt, Effect

#: A crossing that lasts longer than this is no late cancel: a line is lost, and so others may be.
_SHORT_CROSSING_NS = clock.MINUTE


@frozen(eq=False)
class BookFault:
    """A finding about one book on one trading day."""

    finding: Finding
    day: ReplayedDay
    book: int

    @property
    def span(self) -> tuple[int, int]:
        """The time from its first case to its last."""
        return self.finding.span or (self.day.job.start_ns, self.day.job.end_ns)

    @property
    def has_cases(self) -> bool:
        """Whether the log lacks only the start or the end of some orders, and each case of it is kept."""
        return self.finding.code in ("unknown_order", "crossed_book") and self.finding.count <= MOST_CASES

    @property
    def unknown(self) -> Records:
        """The events of the orders that were never placed."""
        events = self._own(self.day.result.unknown)
        return events if self.finding.code == "unknown_order" else events[:0]

    @property
    def stale(self) -> Records:
        """The orders that are never ended, and whose cancels may be among the lost lines."""
        left = self._own(self.day.result.left)
        left = left[left["heard_ns"] <= self.span[1]]
        if self.finding.code != "crossed_book" or not self.has_cases:
            return left
        cases = self._own(self.day.result.crossings)
        if (cases["end_ns"] - cases["start_ns"]).max() > _SHORT_CROSSING_NS:
            return left
        # Only an order that a later one met can have been gone.
        price = left["price"][:, None]
        was_met = np.where(left["side"][:, None] == BUY, price >= cases["ask"], price <= cases["bid"])
        stale: Records = left[(was_met & (left["heard_ns"][:, None] < cases["start_ns"])).any(axis=1)]
        return stale

    def widest(self) -> Iterator[Doubt]:
        """Yields its doubts, as far as they reach without a look at prices."""
        code, start_ns, end_ns = self.finding.code, self.day.job.start_ns, self.day.job.end_ns
        first_ns, last_ns = self.span
        if code == "self_match":
            yield self.doubt(first_ns, last_ns, Effect.NONE)
        elif code == "repeated_rows":
            yield self.doubt(first_ns, end_ns, Effect.TIME)
        elif code == "crossed_book":
            yield self.doubt(first_ns, last_ns, Effect.MORE_TIME)
        elif code == "unknown_order":
            # What a trade has left of an unknown order may rest to the close, where other orders do.
            was_traded = not self.has_cases or TRADE in self.unknown["action"]
            may_rest = was_traded and len(self._own(self.day.result.left))
            yield self.doubt(start_ns, end_ns if may_rest else last_ns, Effect.MORE_TIME)
        else:
            yield self.doubt(start_ns, end_ns, Effect.TIME)
        if code in ("crossed_book", "unknown_order") and len(stale := self.stale):
            yield self.doubt(int(stale["heard_ns"].min()), end_ns, Effect.LESS_TIME)

    def doubt(self, start_ns: int, end_ns: int, effect: Effect) -> Doubt:
        group, key = self.day.books[self.book]
        return Doubt(self.finding, group, frozenset([key]), start_ns, end_ns, effect)

    def _own(self, rows: Records) -> Records:
        own: Records = rows[rows["book"] == self.book]
        return own


#: Each fault with its doubts.
Reaches = dict[BookFault, list[Doubt]]


def book_faults(month: Month, days: Sequence[ReplayedDay]) -> Iterator[BookFault]:
    """Yields the faults of the groups' books, less those that are explained."""
    replayed = {(group, month.roster.key(symbol)) for (symbol, _account), group in month.routes.items()}
    jobs, results = [day.job for day in days], [day.result for day in days]
    explained = without_expired(month.log, month.setup.calendar, jobs, results, month.runner)
    for day, result in zip(days, explained, strict=True):
        for book, finding in result.faults:
            if day.books[book] in replayed:
                yield BookFault(finding, day._replace(result=result), book)


def bounded(month: Month, reaches: Reaches, activity: ActiveMinutes) -> Iterator[Doubt]:
    """Yields the doubts, each with the most time that it can change, if a second replay of its day tells.

    It tells nothing of a day that still runs, or of pay that depends on how narrow a quote is.
    """
    by_day: dict[int, Reaches] = defaultdict(dict)
    for fault, doubts in reaches.items():
        if fault.has_cases and fault.day.tallies and not month.reward.weighs_spread:
            by_day[fault.day.job.start_ns][fault] = doubts
        else:
            yield from doubts
    retrials = list(map(_Retrial, by_day.values()))
    suppositions = [retrial.supposition for retrial in retrials]
    run = partial(month.runner.map, _("Replaying trading days"))
    results = Memory(0, month.runner.cache).map(run, suppositions) if suppositions else []
    for retrial, differences in zip(retrials, results, strict=True):
        yield from retrial.doubts(differences, activity)


class _Retrial:
    """The second replay of one day's faulty books. It has a tally for each slot, book and effect."""

    def __init__(self, reaches: Reaches) -> None:
        self._reaches = reaches
        day = next(iter(reaches)).day
        numbers = BookNumbers({book: n for n, book in enumerate(day.books)})
        plan = ReplayPlan([duty for duty, _tallies in day.tallies], day.job.start_ns, day.job.end_ns, numbers)
        #: By book and effect, the number and the span of each tally.
        self._tallies: dict[tuple[int, Effect], list[tuple[int, int, int]]] = defaultdict(list)
        pieces: list[Ints] = []
        for (book, effect), (start_ns, end_ns) in _spans_by_book(reaches).items():
            rows = plan.obligations[plan.obligations[:, BOOK] == book]
            rows[:, [START_NS, END_NS]] = rows[:, [START_NS, END_NS]].clip(start_ns, end_ns)
            rows = rows[rows[:, START_NS] < rows[:, END_NS]]
            for slot in np.unique(rows[:, TALLY]):
                own = rows[rows[:, TALLY] == slot]
                own[:, TALLY] = len(pieces)
                span = int(own[:, START_NS].min()), int(own[:, END_NS].max())
                self._tallies[book, effect].append((len(pieces), *span))
                pieces.append(own)
        rows = np.concatenate([plan.obligations[:0], *pieces])
        books = {book for book, _effect in self._tallies}
        job = evolve(
            day.job,
            routes={pair: route for pair, route in day.job.routes.items() if route[0] in books},
            obligations=rows[np.lexsort((rows[:, START_NS], rows[:, BOOK]))],
            tally_count=len(pieces),
            end_ns=int(rows[:, END_NS].max(initial=day.job.start_ns)),
        )
        unknown = np.concatenate([fault.unknown for fault in reaches])
        self.supposition = Supposition(job, unknown, np.concatenate([fault.stale for fault in reaches]))

    def doubts(self, differences: Differences, activity: ActiveMinutes) -> Iterator[Doubt]:
        for fault, doubts in self._reaches.items():
            for doubt in doubts:
                tallies = self._tallies[fault.book, doubt.effect]
                is_gain = doubt.effect is Effect.MORE_TIME
                if not tallies or (is_gain and fault.book in differences.unexplained):
                    yield doubt
                    continue
                most_ns = (differences.gained_ns if is_gain else differences.lost_ns).tolist()
                for tally, start_ns, end_ns in tallies:
                    if most_ns[tally]:
                        yield evolve(doubt, start_ns=start_ns, end_ns=end_ns, most_ns=most_ns[tally])
            yield from _holes(fault, activity)


def _spans_by_book(reaches: Reaches) -> dict[tuple[int, Effect], tuple[int, int]]:
    """Returns the span that holds all the doubts of each book and effect."""
    spans: dict[tuple[int, Effect], tuple[int, int]] = {}
    for fault, doubts in reaches.items():
        for doubt in doubts:
            start_ns, end_ns = spans.get((fault.book, doubt.effect), (doubt.start_ns, doubt.end_ns))
            spans[fault.book, doubt.effect] = min(start_ns, doubt.start_ns), max(end_ns, doubt.end_ns)
    return spans


def _holes(fault: BookFault, activity: ActiveMinutes) -> Iterator[Doubt]:
    """Doubts the pause before each unknown order: whole orders may be lost in it, and leave no trace."""
    group, key = fault.day.books[fault.book]
    quoters = [quoter for quoter, keys in activity.keys.items() if quoter.group == group and key in keys]
    holes: list[list[int]] = []
    for moment in fault.unknown["time_ns"].tolist() if quoters else ():
        day, minute_ns = clock.date_of(moment), moment - moment % clock.MINUTE
        start_ns = min(activity.of_quoter[quoter][day].last_before(day, minute_ns) for quoter in quoters)
        if not holes or holes[-1][1] < start_ns:
            holes.append([start_ns, moment])
        holes[-1][1] = moment
    for start_ns, end_ns in holes:
        yield fault.doubt(start_ns, end_ns, Effect.MORE_TIME)
