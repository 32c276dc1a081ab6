"""From a window's prices to its spans of time.

A price moves on a grid of ticks, so however many marks a window has, they bring few distinct states, and
each state is worked out once.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from kvant.common.units import BLANK, Flags, Ints, distinct
from kvant.engine.obligations.priced_window import PricedWindow
from kvant.engine.obligations.rows import DUE, GREEKS, RECORDS, SHOWN, Rows, in_one

#: Past this many changes of price, a new price alone does not begin a new row.
MOST_CHANGES = 1000
#: The most moments, and changes of the options' prices, that are worked out at once. This bounds memory.
_BATCH_MOMENTS = 1 << 16
_BATCH_ERAS = 1 << 12
_SHORT_GRID = 1 << 16
_EVERYTHING = (*DUE, *SHOWN, *RECORDS, *GREEKS)


def spans(priced: PricedWindow, start_ns: int, end_ns: int, *, in_full: bool = False) -> tuple[Rows, Flags]:
    """The rows by slot and time, and which records of the prices they used."""
    times = priced.prices.time_ns
    moments = np.concatenate([[start_ns], times[(times > start_ns) & (times < end_ns)]])
    if (moments[1:] <= moments[:-1]).any():
        moments = distinct(moments)
    ends = np.concatenate([moments[1:], [end_ns]])
    in_full = in_full or len(moments) <= MOST_CHANGES
    lead, era = (moments, np.arange(len(moments))) if in_full else _eras(priced, moments)
    cuts = {*range(0, len(moments), _BATCH_MOMENTS), len(moments)}
    cuts.update(int(era.searchsorted(n)) for n in range(_BATCH_ERAS, int(era[-1]), _BATCH_ERAS))
    pieces = []
    used = np.zeros(len(times), dtype=bool)
    for batch in (slice(*edges) for edges in pairwise(sorted(cuts))):
        if in_full:
            table, needed = priced.table(moments[batch])
            table["start_ns"], table["end_ns"] = moments[batch, None], ends[batch, None]
            pieces.append(table.T.ravel())
        else:
            rows, needed = _by_states(priced, moments[batch], int(ends[batch][-1]), lead[batch], era[batch])
            pieces.append(rows)
        used |= needed
    return in_one(pieces, _EVERYTHING if in_full else (*DUE, *SHOWN)), used


def _eras(priced: PricedWindow, moments: Ints) -> tuple[Ints, Ints]:
    """Each moment's leading record, and its era: a time within which only the leading price changes."""
    prices = priced.prices
    first, last = prices.at(priced.lead_id, moments[[0, -1]]).tolist()
    is_alone = first >= 0 and last - first == len(moments) - 1
    lead = np.arange(first, last + 1) if is_alone else prices.at(priced.lead_id, moments)
    begins = np.zeros(len(moments), dtype=bool)
    others = prices.time_ns[: prices.first_of(priced.lead_id)]
    begins[0] = True
    begins[moments.searchsorted(others[others <= moments[-1]])] = True
    for figures in (prices.central_strike, prices.max_spread):
        if (figures != BLANK).any():
            begins[1:] |= figures[lead[1:]] != figures[lead[:-1]]
    # Its first moment stands alone: only there can the leading record be older than the others.
    begins[1:] |= begins[:-1].copy()
    return lead, np.cumsum(begins)


def _by_states(priced: PricedWindow, moments: Ints, end_ns: int, lead: Ints, era: Ints) -> tuple[Rows, Flags]:
    """Returns what ``spans`` does, working out only one moment of each state: an era and a leading price."""
    level = _ranks(priced.prices.price[lead])
    state = _ranks((era - era[0]) * (level.max() + 1) + level)
    sample = np.zeros(state.max() + 1, dtype=np.int64)
    sample[state] = np.arange(len(state))
    table, used = priced.table(moments[sample])
    grades = _grades(table, (*DUE, *SHOWN))
    # The moments at which any slot's grade changes, and among those each slot's own.
    overall = grades.sum(axis=0)[state]
    changes = np.flatnonzero(np.append(True, overall[1:] != overall[:-1]))
    grade = grades.take(state[changes], axis=1)
    begins = np.ones(grade.shape, dtype=bool)
    begins[:, 1:] = grade[:, 1:] != grade[:, :-1]
    slot, step = np.divmod(np.flatnonzero(begins), len(changes))
    start = changes[step]
    own_state = state[start]
    rows = table.take(own_state * table.shape[1] + slot)
    rows["start_ns"] = moments[start]
    rows["end_ns"] = np.append(np.where(step[1:] > 0, moments[start[1:]], end_ns), end_ns)
    for name in ("price_record", "central_record", "own_record"):
        if (is_leading := table[name] == lead[sample, None]).any():
            own = is_leading[own_state, slot]
            rows[name] = np.where(own, lead[start], rows[name])
    return rows, used


def _ranks(values: Ints) -> Ints:
    """Returns each value's place among the distinct ones. Those on a short grid need no sorting."""
    low, high = int(values.min()), int(values.max())
    if high - low < 2**62:
        offset = values - low
        step = int(np.gcd.reduce(offset[:: len(values) // 256 + 1])) or 1
        cell = offset // step
        if (high - low) // step < _SHORT_GRID and (cell * step == offset).all():
            ranks: Ints = (np.cumsum(np.bincount(cell) > 0) - 1)[cell]
            return ranks
    return distinct(values).searchsorted(values)


def _grades(table: Rows, by: Sequence[str]) -> Ints:
    """By slot and state: a number that neighbouring states share while they agree in these fields."""
    differs = np.zeros(table.shape, dtype=bool)
    for name in by:
        differs[1:] |= table[name][1:] != table[name][:-1]
    grades: Ints = np.cumsum(differs.T, axis=1, dtype=np.int32)
    return grades
