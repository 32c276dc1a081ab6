"""A day replayed as it may truly have been, to find how much the lost lines of its log can have changed."""

from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen

from kvant.common.units import Ints
from kvant.desk.jobs.days import DayJob
from kvant.engine.replay.events import ADD, AMEND, BUY, CANCEL, Cause, Events, Records

#: The lots of an order whose size no event tells; and a price, in ticks, that is better than any.
_ANY_LOTS, _ANY_PRICE = 10**12, 10**15


class Differences(NamedTuple):
    """By tally, the most time that was quoted and is not counted, and the reverse."""

    gained_ns: Ints
    lost_ns: Ints
    #: The books that still have unknown orders, so that these figures do not hold for them.
    unexplained: list[int]


@frozen(eq=False)
class Supposition:
    """Replays a day with the orders of ``unknown`` events resting from its start, and without ``stale`` ones.

    The true book lies between the two, and more orders can only improve a quote. A crossed book has an
    order too many, and the rest of it may have been a quote.
    """

    job: DayJob
    unknown: Records
    stale: Records

    def __call__(self) -> Differences:
        from kvant.feeds.log.merge import Merge

        job = self.job
        logged = job.replay()
        best = job.replay() if len(self.unknown) else logged
        worst = job.replay() if len(self.stale) else logged
        if best is not logged:
            best.feed(self._supposed_orders())
        merge = Merge(job.runs, job.routes, job.cache, swapped=job.swapped)
        for events, session in merge.batches(job.start_ns, job.end_ns):
            logged.feed(events, session)
            if best is not logged:
                best.feed(events, session)
            if worst is not logged:
                is_stale = np.isin(events.order_id, self.stale["order_id"])
                worst.feed(evolve(events, book=np.where(is_stale, -1, events.book)), session)
        for replay in (logged, best, worst):
            replay.advance(job.end_ns)
        return Differences(
            gained_ns=_perhaps_quoted(best.tallies) - logged.tallies[:, Cause.QUOTED],
            lost_ns=_perhaps_quoted(logged.tallies) - _perhaps_quoted(worst.tallies),
            unexplained=sorted(set(best.faults(job.end_ns).unknown["book"].tolist())),
        )

    def _supposed_orders(self) -> Events:
        """Returns the events that place each unknown order, at the best price that it can have had."""
        events = self.unknown
        sign = np.where(events["side"] == BUY, 1, -1)
        # An amendment tells where the order went, and not where it had been.
        tells_price = (events["action"] != AMEND) & (events["price"] != 0)
        price = np.where(tells_price, events["price"], sign * _ANY_PRICE)
        best_first = np.lexsort((-sign * price, ~tells_price))
        orders = np.column_stack([events["book"], events["order_id"]])[best_first]
        _orders, firsts, counts = np.unique(orders, axis=0, return_index=True, return_counts=True)
        events, price = events[best_first[firsts]], price[best_first[firsts]]
        tells_lots = (counts == 1) & (events["action"] == CANCEL) & (events["lots"] > 0)
        return Events(
            time_ns=np.full(len(events), self.job.start_ns),
            book=events["book"],
            side=events["side"].astype(np.int8),
            action=np.full(len(events), ADD, dtype=np.int8),
            order_id=events["order_id"],
            price_ticks=price,
            quantity=np.where(tells_lots, events["lots"], _ANY_LOTS),
            origin=events["origin"],
        )


def _perhaps_quoted(tallies: Ints) -> Ints:
    time_ns: Ints = tallies[:, Cause.QUOTED] + tallies[:, Cause.CROSSED]
    return time_ns
