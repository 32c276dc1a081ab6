"""The resolution of a source's times, and when the times of two sources may be one moment.

A source either cuts its times short or rounds them, and does not say which. So a time that is written to the
second stands for any moment from half a second before it until a second after it.
"""

import numpy as np

from kvant.common.clock import SECOND
from kvant.common.units import Ints

#: Nanoseconds, microseconds, milliseconds and seconds.
RESOLUTIONS: tuple[int, ...] = (1, 10**3, 10**6, SECOND)
_SAMPLE_ROWS = 64


def resolution_of(time_ns: Ints) -> int:
    """Returns the coarsest unit, in nanoseconds, in which all these times are whole.

    A few times say little, so a file's resolution is the finest of those of its blocks.
    """
    for unit_ns in reversed(RESOLUTIONS[1:]):
        if _are_whole(time_ns[:_SAMPLE_ROWS], unit_ns) and _are_whole(time_ns, unit_ns):
            return unit_ns
    return 1


def _are_whole(time_ns: Ints, unit_ns: int) -> bool:
    return np.array_equal(time_ns // unit_ns * unit_ns, time_ns)  # numpy divides far faster than it takes %.


def earliest_moment(time_ns: Ints, resolution_ns: Ints | int) -> Ints:
    """Returns the first moment that each time may stand for."""
    return time_ns - resolution_ns // 2
