"""What is kept of each block for the review of the whole log."""

from collections.abc import Sequence
from enum import IntEnum, auto
from functools import partial
from typing import NamedTuple

import numpy as np
import xxhash

from kvant.common import clock
from kvant.common.units import Flags, Ints
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.fix import tags

#: Past this many breaks of one kind in a block, they are told as one, so that a trace stays small.
MOST_BREAKS = 1000


class Kind(IntEnum):
    SOUND = auto()
    DAMAGED = auto()
    #: Every checksum of the block is 000.
    UNSUMMED = auto()
    BOARD = auto()
    #: Messages as first sent; copies and gap fills; a Logon; a Sequence Reset that fills no gap.
    SENT = auto()
    RESENT = auto()
    LOGON = auto()
    RESET = auto()


class MessageRange(NamedTuple):
    """Messages of one kind that follow each other, from a line on. A time that is not known is 0."""

    line: int
    kind: int
    first_ns: int = 0
    last_ns: int = 0
    #: How many of them are damaged, or how many numbers are missing among them.
    faults: int = 0
    #: A hash of their sender and target, or of their symbol.
    key: int = 0
    #: Their first and last sequence numbers. A board's name is spelt in ``first``.
    first: int = 0
    last: int = 0
    #: The longest time between two of them, and whether any is not an execution report.
    silence_ns: int = 0
    has_others: int = 0


Files = Sequence[tuple[str, Sequence[MessageRange]]]


class Times(NamedTuple):
    """When each message was sent. For one that does not say, its neighbours give the bounds."""

    stated: Ints
    earliest: Ints
    latest: Ints

    @classmethod
    def of(cls, frame: Frame) -> "Times":
        in_utc = partial(clock.parse_moment, zone_ns=0)
        stated = tags.lenient(frame, tags.SENDING_TIME, in_utc)
        if not stated.all():
            stated = np.where(stated > 0, stated, tags.lenient(frame, tags.TRANSACT_TIME, in_utc))
        if stated.all() or not stated.any():
            return cls(stated, stated, stated)
        timed, every = np.flatnonzero(stated), np.arange(len(stated))
        before = np.maximum(np.searchsorted(timed, every, side="right") - 1, 0)
        after = np.minimum(np.searchsorted(timed, every), len(timed) - 1)
        return cls(stated, stated[timed[before]], stated[timed[after]])


def key_of(*names: str) -> int:
    return xxhash.xxh3_64_intdigest("\x01".join(names).encode(errors="replace")) >> 1


def bounds(breaks: Flags) -> tuple[Ints, Ints]:
    """The first and the last row of each stretch, given whether one ends between each row and the next."""
    ends = np.flatnonzero(breaks)
    return np.append(0, ends + 1), np.append(ends, len(breaks))


def span(before_ns: int, after_ns: int) -> tuple[int, int] | None:
    """From one message to another, both included."""
    known = [moment for moment in (before_ns, after_ns) if moment]
    return (min(known), max(known) + 1) if known else None
