"""Searches among rows that are given by column."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from kvant.common.units import Codes, Flags, Ints

#: The position of a row that was not found.
NO_ROW = -1


def latest_before(key: Codes, time_ns: Ints, wanted_key: Codes, before_ns: Ints) -> Ints:
    """Returns, for each wanted key, the latest row that has it and lies before a moment; or ``NO_ROW``."""
    order = np.lexsort([time_ns, key])
    position = count_before(key[order], time_ns[order], wanted_key, before_ns) - 1
    latest = np.append(order, NO_ROW)[position]
    return np.where(np.append(key, 0)[latest] == wanted_key, latest, NO_ROW)


def count_before(key: Codes, time_ns: Ints, wanted_key: Codes, before_ns: Ints) -> Ints:
    """Returns, for each wanted key and moment, how many rows come before it by key and then by time."""
    # The sort is stable, so what is wanted goes before the rows that equal it.
    order = np.lexsort([np.append(before_ns, time_ns), np.append(wanted_key, key)])
    counts = np.empty(len(order), dtype=np.int64)
    counts[order] = np.cumsum(order >= len(wanted_key))
    return counts[: len(wanted_key)]


def first_equal(key: Sequence[Codes]) -> Ints:
    """Returns, for each row, the first row that has the same key, which may be itself."""
    first = _first_of_equal_hash(key)
    again = np.flatnonzero(first != np.arange(len(first)))
    leader = first[again]
    clashes = again[np.any([column[again] != column[leader] for column in key], axis=0)]
    if len(clashes):
        keys = np.column_stack([column[clashes] for column in key])
        leaders, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)[1:]
        first[clashes] = clashes[leaders[group.ravel()]]
    return first


def _first_of_equal_hash(key: Sequence[Codes]) -> Ints:
    """Returns, for each row, the first row whose key has the same hash.

    Each row's position goes into the low bits of its hash, so one plain sort puts equal rows in order.
    """
    position = np.arange(len(key[0]))
    low_bits = (1 << len(position).bit_length()) - 1
    mixed = hashed(key)
    mixed &= ~low_bits
    mixed |= position
    mixed.sort()
    follows = np.flatnonzero((mixed[1:] ^ mixed[:-1]) & ~low_bits == 0) + 1
    mixed &= low_bits
    begins_a_group = np.diff(follows, prepend=-1) > 1
    heads = np.maximum.accumulate(np.where(begins_a_group, follows - 1, 0))
    position[mixed[follows]] = mixed[heads]
    return position


def hashed(key: Sequence[Codes]) -> Ints:
    """Returns a hash of each row's key. Its high bits are the best mixed."""
    mixed = np.zeros(len(key[0]), dtype=np.int64)
    for column in key:
        mixed ^= mixed >> 31
        mixed ^= column
        mixed *= 0x2545F4914F6CDD1D
    return mixed


def last_of_each(*key: Codes) -> Flags:
    """Marks each row whose key differs from the next row's, and the last row."""
    last = np.ones(len(key[0]), dtype=bool)
    last[:-1] = np.logical_or.reduce([column[1:] != column[:-1] for column in key])
    return last


def concatenated(parts: Iterable[NDArray[np.void]], dtype: np.dtype[np.void]) -> NDArray[np.void]:
    """Returns contiguous records as one new array. It copies their bytes, where numpy goes field by field."""
    return np.frombuffer(bytearray().join(part.view(np.uint8).data for part in parts), dtype)
