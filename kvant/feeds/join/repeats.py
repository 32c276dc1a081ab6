"""The one rule for sources that overlap: a row that several of them have counts once.

Equal rows within one source all count. Times are compared at the coarser resolution of two sources.
"""

from collections.abc import Sequence

import numpy as np

from kvant.common.clock import SECOND
from kvant.common.units import Codes, Flags, Ints
from kvant.feeds.join.resolution import earliest_moment
from kvant.feeds.join.rows import count_before, first_equal

#: The source of all the rows that their own numbers have already proved to be distinct.
NUMBERED = -1


def originals(source: Codes, key: Sequence[Codes], time_ns: Ints, resolution_ns: Codes) -> Ints:
    """Returns, for each row, the one that it repeats, or itself.

    Of the copies of a row, the original is the one with the finest time, and then the first.
    """
    if not len(source) or resolution_ns.min() == resolution_ns.max():
        return equal_rows(source, [time_ns, *key])
    position = np.arange(len(source))
    original = position.copy()
    group = first_equal(key)
    for unit_ns in np.unique(resolution_ns).tolist():
        finer = np.flatnonzero((resolution_ns < unit_ns) & (original == position))
        rows = np.flatnonzero(resolution_ns == unit_ns)
        for one in np.unique(source[rows]).tolist() if len(finer) else ():
            coarse = rows[source[rows] == one]
            copies, copied = _paired(coarse, finer[source[finer] != one], group, time_ns, unit_ns)
            original[copies] = copied
        rows = rows[original[rows] == rows]
        original[rows] = rows[equal_rows(source[rows], [time_ns[rows], group[rows]])]
    return original


def _paired(coarse: Ints, finer: Ints, group: Ints, time_ns: Ints, unit_ns: int) -> tuple[Ints, Ints]:
    """Returns the coarse rows that repeat finer ones, and those finer rows.

    Each takes the earliest row of its group that its time may stand for, and that no other has taken.
    """
    coarse = coarse[np.lexsort([time_ns[coarse], group[coarse]])]
    from_ns = earliest_moment(time_ns[coarse], unit_ns)
    until_ns = time_ns[coarse] + unit_ns
    finer = finer[(from_ns.min() <= time_ns[finer]) & (time_ns[finer] < until_ns.max())]
    finer = finer[np.lexsort([time_ns[finer], group[finer]])]
    taken = count_before(group[finer], time_ns[finer], group[coarse], from_ns)
    stop = count_before(group[finer], time_ns[finer], group[coarse], until_ns)
    for n in np.flatnonzero(taken[1:] < stop[:-1]).tolist():  # Rows n and n + 1 may want the same one.
        first_free = min(taken[n] + 1, stop[n])
        taken[n + 1] = max(taken[n + 1], first_free)
    found = taken < stop
    return coarse[found], finer[taken[found]]


def equal_rows(source: Codes, key: Sequence[Codes]) -> Ints:
    """Returns, for each row, the first that it repeats exactly, or itself.

    The n-th of the equal rows in one source is the n-th in any other.
    """
    position = np.arange(len(source))
    if not len(source) or source.min() == source.max():
        return position
    original = first_equal(key)
    # Only where one source has equal rows do they have to be counted off.
    first_in_source = first_equal([original, source])
    rows = np.flatnonzero(np.isin(original, original[first_in_source != position]))
    order = np.argsort(first_in_source[rows], kind="stable")
    ordered = first_in_source[rows[order]]
    nth = np.zeros(len(rows), dtype=np.int64)
    nth[order] = np.arange(len(rows)) - np.searchsorted(ordered, ordered)
    original[rows] = rows[first_equal([original[rows], nth])]
    return original


def unproven(source: Codes, key: Sequence[Codes], original: Ints) -> Ints:
    """Returns the repeats whose two sources share no other row.

    A file that was rotated between two equal rows would look the same.
    """
    again = np.flatnonzero(original != np.arange(len(original)))
    sources = first_equal([source[again], source[original[again]]])
    sample = again[sources]
    varied = np.any([column[again] != column[sample] for column in key], axis=0)
    lone: Ints = again[~np.isin(sources, sources[varied])]
    return lone


def times_disagree(time_ns: Codes, other_ns: Codes) -> Flags:
    """Marks the copies of a numbered record whose times lie further apart than any resolution explains."""
    apart: Flags = abs(time_ns - other_ns) > SECOND
    return apart
