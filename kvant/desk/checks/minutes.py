"""Sets of the minutes of a date, numbered from 0 at midnight.

The log's index holds such a set as an integer with a bit for each minute. Only this module knows that.
"""

from collections.abc import Iterator
from datetime import date

import numpy as np
from attrs import frozen

from kvant.common import clock
from kvant.common.units import Ints

DAY_MINUTES = clock.DAY // clock.MINUTE


@frozen
class Minutes:
    """Some minutes of one date. ``|``, ``&``, ``-`` and ``len`` work as they do on sets."""

    bits: int = 0

    @classmethod
    def within(cls, day: date, start_ns: int, end_ns: int) -> "Minutes":
        """Returns the minutes of a date that lie wholly within a span."""
        midnight = clock.midnight(day)
        first = max(0, (start_ns - midnight + clock.MINUTE - 1) // clock.MINUTE)
        stop = min(DAY_MINUTES, (end_ns - midnight) // clock.MINUTE)
        return cls((1 << stop) - (1 << first)) if first < stop else cls()

    def __or__(self, other: "Minutes") -> "Minutes":
        return Minutes(self.bits | other.bits)

    def __and__(self, other: "Minutes") -> "Minutes":
        return Minutes(self.bits & other.bits)

    def __sub__(self, other: "Minutes") -> "Minutes":
        return Minutes(self.bits & ~other.bits)

    def __len__(self) -> int:
        return self.bits.bit_count()

    @property
    def first(self) -> int:
        """The earliest minute, or -1 if there is none."""
        lowest_bit = self.bits & -self.bits
        return lowest_bit.bit_length() - 1

    @property
    def last(self) -> int:
        """The latest minute, or -1 if there is none."""
        return self.bits.bit_length() - 1

    def since_midnight(self) -> "Minutes":
        """Returns all the minutes up to its last."""
        return Minutes((1 << self.bits.bit_length()) - 1)

    def numbers(self) -> Ints:
        """Returns the minutes in order."""
        packed = np.frombuffer(self.bits.to_bytes(DAY_MINUTES // 8, "little"), dtype=np.uint8)
        return np.flatnonzero(np.unpackbits(packed, bitorder="little"))

    def last_before(self, day: date, moment: int) -> int:
        """Returns the start of the last minute that began before a moment, or midnight if none did."""
        earlier = self & Minutes.within(day, 0, moment + clock.MINUTE - 1)
        return start_of(day, max(earlier.last, 0))


class MinutesByDate:
    """Minutes on any number of dates. Iterating gives the dates that were added; any other has none."""

    def __init__(self) -> None:
        self._bits: dict[date, int] = {}

    def add(self, day: date, bits: int) -> None:
        """Adds minutes, in the form in which the log's index holds them."""
        self._bits[day] = self._bits.get(day, 0) | bits

    def __getitem__(self, day: date) -> Minutes:
        return Minutes(self._bits.get(day, 0))

    def __iter__(self) -> Iterator[date]:
        return iter(self._bits)

    def shifted(self, day: date, hours: int) -> Minutes:
        """Returns the minutes that a date would have if some hours were added to every time."""
        before, after = self[day - clock.ONE_DAY], self[day + clock.ONE_DAY]
        three_days = before.bits | self[day].bits << DAY_MINUTES | after.bits << 2 * DAY_MINUTES
        whole_day = (1 << DAY_MINUTES) - 1
        return Minutes(three_days >> (DAY_MINUTES - 60 * hours) & whole_day)


def start_of(day: date, minute: int) -> int:
    """Returns the moment at which a minute of a date begins."""
    return clock.midnight(day) + minute * clock.MINUTE
