"""What the replay takes in and gives out. This module does not load numba."""

from enum import IntEnum

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from kvant.common.units import Ints
from kvant.common.words import _, ngettext

Bytes = NDArray[np.int8]
Records = NDArray[np.void]

BUY, SELL = 0, 1
#: ``RESTING`` is a row of a snapshot: the order rests so, whether or not the log has placed it.
CANCEL, ADD, TRADE, AMEND, RESTING = range(5)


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
        """Words the cause.

        ``detail`` is the ticks too wide, or the lots short: positive on the bid, negative on the ask.
        """
        if self is Cause.TOO_WIDE and detail:
            return ngettext("too wide by {n:,} tick", "too wide by {n:,} ticks", detail)
        if self is Cause.SHORT_SIZE and detail > 0:
            return ngettext(
                "short size: the bid lacks {n:,} lot", "short size: the bid lacks {n:,} lots", detail
            )
        if self is Cause.SHORT_SIZE and detail < 0:
            return ngettext(
                "short size: the ask lacks {n:,} lot", "short size: the ask lacks {n:,} lots", -detail
            )
        return _WORDING[self]


_WORDING = {
    Cause.QUOTED: _("quoted"),
    Cause.NO_ORDERS: _("no bid and no ask"),
    Cause.NO_BID: _("no bid"),
    Cause.NO_ASK: _("no ask"),
    Cause.SHORT_SIZE: _("short size"),
    Cause.TOO_WIDE: _("too wide"),
    Cause.CROSSED: _("crossed: an own buy is at or above an own sell"),
    Cause.UNLISTED: _("the strike is not listed"),
    Cause.NO_LIMIT: _("the limit cannot be worked out"),
}


#: A tally is a row of nanoseconds by cause, and then the effective spread in ticks x lots x time,
#: as two figures (seconds and nanoseconds) because it would overflow one.
COST_SECONDS, COST_NS, TALLY_WIDTH = len(Cause), len(Cause) + 1, len(Cause) + 2

#: The replay's obligations: rows of these columns, sorted by book and then by start. Rows that
#: share a ``TALLY`` are added up. ``TIGHTER`` (ticks) and ``LARGER`` (lots) are the "what if".
BOOK, START_NS, END_NS, SIZE, LIMIT_TICKS, TALLY, TIGHTER, LARGER = range(8)
OBLIGATION_WIDTH = 8

#: Oddities of a log. Each book has a row for each: how many, the first one's origin, their times, and
#: how long they lasted in all. A self-match is a crossed book that is over at once.
FAULTS = ("unknown_order", "duplicate_order", "overfilled_order", "crossed_book", "self_match")
UNKNOWN_ORDER, DUPLICATE_ORDER, OVERFILLED_ORDER, CROSSED_BOOK, SELF_MATCH = range(5)
FAULT_COUNT, FAULT_ORIGIN, FAULT_FIRST_NS, FAULT_LAST_NS, FAULT_LENGTH_NS, FAULT_WIDTH = range(6)
#: An event of an order that its book lacks, or a time for which a book was crossed. The first
#: ``MOST_CASES`` of each in a book are kept. A crossing has the best prices at its start.
UNKNOWN_EVENT = np.dtype(
    [(name, "i8") for name in ("book", "origin", "time_ns", "side", "action", "order_id", "price", "lots")]
)
CROSSING = np.dtype([(name, "i8") for name in ("book", "origin", "start_ns", "end_ns", "bid", "ask")])
MOST_CASES = 1000
#: An order that rests, with the time of its last event. Prices here are in ticks.
RESTING_ORDER = np.dtype([(name, "i8") for name in ("book", "side", "order_id", "price", "lots", "heard_ns")])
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
