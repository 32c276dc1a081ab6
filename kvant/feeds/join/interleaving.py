"""The order of the events of several logs, whose times may have different resolutions."""

import numpy as np

from kvant.common.units import Codes, Ints
from kvant.engine.replay.events import ADD, CANCEL
from kvant.feeds.join.rows import NO_ROW, first_equal, latest_before


def interleaved(order: Codes, action: Codes, time_ns: Ints, resolution_ns: Codes) -> tuple[Ints, Ints]:
    """Returns the positions of distinct events in the sequence in which they apply, and each one's time.

    A cancel at 10:00:00 in a log of whole seconds must not go before its order's add at 10:00:00.4 in a finer
    log. So within what its time stands for, a coarse event follows the finer events of its ``order``, unless
    the coarse log itself begins that order's life there. The finest events never move.
    """
    moved_ns = time_ns.copy()
    follows = np.zeros(len(time_ns), dtype=np.int64)
    for unit_ns in np.unique(resolution_ns)[1:].tolist():
        coarse = np.flatnonzero(resolution_ns == unit_ns)
        first_of_moment = coarse[first_equal([order[coarse], time_ns[coarse]])]
        coarse = coarse[action[first_of_moment] != ADD]
        finer = np.flatnonzero((resolution_ns < unit_ns) & (action != CANCEL))
        finer = finer[np.isin(order[finer], order[coarse])]
        latest = latest_before(order[finer], moved_ns[finer], order[coarse], time_ns[coarse] + unit_ns)
        coarse, leader = coarse[latest != NO_ROW], finer[latest[latest != NO_ROW]]
        is_early = time_ns[coarse] <= moved_ns[leader]
        moved_ns[coarse[is_early]] = moved_ns[leader[is_early]]
        follows[coarse[is_early]] = unit_ns
    return np.lexsort([follows, moved_ns]), moved_ns
