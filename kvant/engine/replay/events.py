"""What the replay takes in and gives out. This module does not load numba."""

from enum import IntEnum

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from kvant.common.units import Ints

Bytes = NDArray[np.int8]

BUY, SELL = 0, 1
CANCEL, ADD, TRADE, AMEND = range(4)


class Cause(IntEnum):
    """The state of a slot. The replay finds the first seven; the last two come from the market data."""

    QUOTED = 0
    NO_ORDERS = 1
    NO_BID = 2
    NO_ASK = 3
    SHORT_SIZE = 4
    TOO_WIDE = 5
    CROSSED = 6
    UNLISTED = 7
    NO_LIMIT = 8

    @property
    def code(self) -> str:
        return self.name.lower()

    def describe(self, detail: int = 0) -> str:
        """``detail`` is the ticks too wide, or the lots short: positive on the bid, negative on the ask."""
        if self is Cause.TOO_WIDE and detail:
            return f"too wide by {count(detail, 'tick')}"
        if self is Cause.SHORT_SIZE and detail:
            return f"short size: the {'bid' if detail > 0 else 'ask'} lacks {count(abs(detail), 'lot')}"
        wording = {
            Cause.NO_ORDERS: "no bid and no ask",
            Cause.CROSSED: "crossed: an own buy is at or above an own sell",
            Cause.UNLISTED: "the strike is not listed",
            Cause.NO_LIMIT: "the limit cannot be worked out",
        }
        return wording.get(self, self.code.replace("_", " "))


#: A tally is a row of nanoseconds by cause, and then the effective spread in ticks x lots x time,
#: as two figures (seconds and nanoseconds) because it would overflow one.
COST_SECONDS, COST_NS, TALLY_WIDTH = len(Cause), len(Cause) + 1, len(Cause) + 2

#: The replay's obligations: rows of these columns, sorted by book and then by start. Rows that
#: share a ``TALLY`` are added up. ``TIGHTER`` (ticks) and ``LARGER`` (lots) are the "what if".
BOOK, START_NS, END_NS, SIZE, LIMIT_TICKS, TALLY, TIGHTER, LARGER = range(8)
OBLIGATION_WIDTH = 8

#: Oddities of a log. Each book has a row for each: how many, the first one's origin, and their times.
FAULTS = ("unknown_order", "duplicate_order", "overfilled_order", "crossed_book")
FAULT_COUNT, FAULT_ORIGIN, FAULT_FIRST_NS, FAULT_LAST_NS, FAULT_WIDTH = range(5)
#: A gap: a stretch of one tally that was not quoted, and the origin of the event that began it.
GAP_TALLY, GAP_START_NS, GAP_END_NS, GAP_CAUSE, GAP_DETAIL, GAP_ORIGIN, GAP_WIDTH = range(7)
NO_ORIGIN = -1


@frozen
class Events:
    """A batch in time order. A negative ``book`` is passed over; ``origin`` is the caller's own mark."""

    time_ns: Ints
    book: Ints
    side: Bytes
    action: Bytes
    order_id: Ints
    price_ticks: Ints
    quantity: Ints
    origin: Ints
    #: What the feed says is left of the order after a trade; negative where it does not say.
    left: Ints | None = None


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
