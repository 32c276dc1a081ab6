"""Exports that overlap: a row repeated across files counts once, but equal rows in one file all count."""

from collections.abc import Sequence

import numpy as np

from kvant.common.units import Codes, Flags, Ints


def first_equal(key: Sequence[Codes]) -> Ints:
    """For each row, the first row that has the same key; itself, if it is that one."""
    mixed = np.zeros(len(key[0]), dtype=np.int64)
    for column in key:
        mixed = (mixed ^ (mixed >> 31) ^ column) * 0x2545F4914F6CDD1D
    first, ordered = np.arange(len(mixed)), np.sort(mixed)
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    if len(starts) >= len(mixed):
        return first
    order = np.argsort(mixed)
    first[order] = np.repeat(np.minimum.reduceat(order, starts), np.diff(starts, append=len(order)))
    clashes = np.flatnonzero(np.any([column != column[first] for column in key], axis=0))
    if len(clashes):  # Rows that share only their hash.
        keys = np.column_stack([column[clashes] for column in key])
        leaders, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)[1:]
        first[clashes] = clashes[leaders[group.ravel()]]
    return first


def originals(file: Codes, key: Sequence[Codes]) -> Ints:
    """For each row, the one that it repeats, or itself. The n-th equal rows of all files are one row."""
    original = np.arange(len(file))
    if not len(file) or file.min() == file.max():
        return original
    first = first_equal(key)
    rows = np.flatnonzero(np.bincount(first)[first] > 1)
    in_file = first_equal([first[rows], file[rows]])
    order, nth = np.argsort(in_file, kind="stable"), np.zeros(len(rows), dtype=np.int64)
    nth[order] = np.arange(len(rows)) - np.searchsorted(in_file[order], in_file[order])
    original[rows] = rows[first_equal([first[rows], nth])]
    return original


def repeated(file: Codes, key: Sequence[Codes]) -> Flags:
    """The rows to drop."""
    drop: Flags = originals(file, key) != np.arange(len(file))
    return drop


def unproven(file: Codes, key: Sequence[Codes], original: Ints) -> Ints:
    """The repeats that a rotation between two equal rows would explain: their files share no other row."""
    again = np.flatnonzero(original != np.arange(len(original)))
    files = first_equal([file[again], file[original[again]]])
    varied = np.zeros(len(again), dtype=bool)
    for column in key:
        varied |= column[again] != column[again[files]]
    lone: Ints = again[~np.isin(files, files[varied])]
    return lone
