"""Ranges of messages: the few rows that are kept of a FIX log for the checks that need all of it."""

from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from kvant.common import clock
from kvant.common.units import Flags, Ints

#: Past this many breaks in a day, a range goes on through them, so that the ranges of a log stay few.
MOST_BREAKS = 1000


class RangeKind(IntEnum):
    #: By checksum: right; wrong; or 000, in a file that has had no other so far.
    SOUND = auto()
    DAMAGED = auto()
    UNSUMMED = auto()
    #: By sequence number: as first sent; copies and gap fills; a Logon; a Sequence Reset that fills no gap.
    SENT = auto()
    RESENT = auto()
    LOGON = auto()
    RESET = auto()
    #: Reports of an iceberg whose visible part is not known; reports that contradict what is known.
    UNSIZED = auto()
    DIFFERING = auto()
    #: The recorder's notes that reports are missing, and that none is.
    BEHIND = auto()
    WHOLE = auto()


class MessageRange(NamedTuple):
    """Messages of one kind that follow each other, from a line on. A time that is not known is 0."""

    line: int
    kind: int
    #: Ranges with one key form a series: those of a sender and a target, say.
    key: int = 0
    #: It goes on from the last range of its series, which an earlier block has.
    continues: int = 0
    first_ns: int = 0
    last_ns: int = 0
    #: The first and the last sequence number. For a doubtful report, its order's number.
    first: int = 0
    last: int = 0
    #: How many of the messages are damaged or doubtful, and how many numbers are missing among them.
    faults: int = 0
    missing: int = 0
    #: The longest time between two of them.
    silence_ns: int = 0
    #: The time of the last execution report, and whether any message is of another type.
    last_report_ns: int = 0
    has_others: int = 0


RangesByFile = Sequence[tuple[str, Sequence[MessageRange]]]
_FROM_LAST = ("last_ns", "last")
_COMBINED: dict[str, np.ufunc] = {
    "faults": np.add,
    "missing": np.add,
    "silence_ns": np.maximum,
    "last_report_ns": np.maximum,
    "has_others": np.maximum,
}


def merged(continues: Flags, **columns: Ints | Flags | int) -> Ints:
    """Returns rows of ``MessageRange``, given its fields for each message or shorter range.

    One that ``continues`` is merged into the one before it.
    """
    starts = np.flatnonzero(np.append(True, ~continues[1:]))
    ends = np.append(starts[1:], len(continues)) - 1
    rows = np.zeros((len(starts), len(MessageRange._fields)), dtype=np.int64)
    for name, column in {**columns, "continues": continues}.items():
        values = np.broadcast_to(column, continues.shape)
        if name in _COMBINED:
            values = _COMBINED[name].reduceat(values, starts, dtype=np.int64)
        else:
            values = values[ends if name in _FROM_LAST else starts]
        rows[:, MessageRange._fields.index(name)] = values
    return rows


def of_file(rows: Ints) -> list[MessageRange]:
    """Returns a file's ranges, series by series, given the rows of all its blocks."""
    order = np.argsort(rows[:, MessageRange._fields.index("key")], kind="stable")
    columns = dict(zip(MessageRange._fields, rows[order].T, strict=True))
    continues = columns.pop("continues") != 0
    return [MessageRange(*row) for row in merged(continues, **columns).tolist()]


def before_each(first: int, column: Ints) -> Ints:
    """Returns the value in the row before each row. ``first`` comes from the last block."""
    return np.append(first, column[:-1])


def begins_date(before_ns: Ints, time_ns: Ints) -> Flags:
    begins: Flags = clock.day_number(before_ns) != clock.day_number(time_ns)
    return begins


def daily_count(counted: Flags, is_new_date: Flags, so_far: int) -> Ints:
    """Returns how many rows of its date are counted, up to and including each row."""
    total = so_far + np.cumsum(counted)
    if is_new_date.any():
        total -= np.maximum.accumulate(np.where(is_new_date, total - counted, 0))
    return total


def span(before_ns: int, after_ns: int) -> tuple[int, int] | None:
    """Returns the time from one message to another, both included."""
    known = [moment for moment in (before_ns, after_ns) if moment]
    return (min(known), max(known) + 1) if known else None
