"""Exports that overlap: a row repeated across files counts once, but equal rows in one file all count."""

from collections.abc import Sequence

import numpy as np

from kvant.common.units import Codes, Flags, Ints


def repeated(file: Codes, key: Sequence[Codes]) -> Flags:
    """The rows to drop. The n-th equal row of a file is a repeat if an earlier row is some file's n-th."""
    drop = np.zeros(len(file), dtype=bool)
    rows = _suspects(file, key)
    if not len(rows):
        return drop
    rows = rows[np.lexsort([file[rows], *(column[rows] for column in key)])]
    new_key = _changes(rows, key)
    new_file = new_key | _changes(rows, [file])
    position = np.arange(len(rows))
    nth = position - np.maximum.accumulate(np.where(new_file, position, 0))
    copy = np.maximum.accumulate(np.where(new_key, position, 0)) + nth
    first = np.full(len(rows), len(file))
    np.minimum.at(first, copy, rows)
    drop[rows[first[copy] != rows]] = True
    return drop


def _suspects(file: Codes, key: Sequence[Codes]) -> Ints:
    """The rows whose hash another row shares. Most have none, and need no exact comparison."""
    if not len(file) or file.min() == file.max():
        return np.zeros(0, dtype=np.int64)
    mixed = np.zeros(len(file), dtype=np.int64)
    for column in key:
        mixed = (mixed ^ (mixed >> 31) ^ column) * 0x2545F4914F6CDD1D
    ordered = np.sort(mixed)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(shared):
        return np.zeros(0, dtype=np.int64)
    return np.flatnonzero(shared[np.minimum(np.searchsorted(shared, mixed), len(shared) - 1)] == mixed)


def _changes(rows: Ints, columns: Sequence[Codes]) -> Flags:
    changed = np.zeros(len(rows), dtype=bool)
    changed[0] = True
    for column in columns:
        values = column[rows]
        changed[1:] |= values[1:] != values[:-1]
    return changed
