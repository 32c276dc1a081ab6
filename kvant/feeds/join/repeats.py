"""Exports that overlap: a row repeated across files counts once, but equal rows in one file all count."""

from collections.abc import Sequence

import numpy as np

from kvant.common.units import Codes, Flags, Ints


def first_equal(key: Sequence[Codes]) -> Ints:
    """For each row, the first row that has the same key; itself, if it is that one."""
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
    """Each row's position goes into the low bits of its hash, so one plain sort puts equal rows in order."""
    position = np.arange(len(key[0]))
    mixed, low_bits = np.zeros_like(position), (1 << len(position).bit_length()) - 1
    for column in key:
        mixed ^= mixed >> 31
        mixed ^= column
        mixed *= 0x2545F4914F6CDD1D
    mixed &= ~low_bits
    mixed |= position
    mixed.sort()
    follows = np.flatnonzero((mixed[1:] ^ mixed[:-1]) & ~low_bits == 0) + 1
    mixed &= low_bits
    heads = np.maximum.accumulate(np.where(np.diff(follows, prepend=-1) > 1, follows - 1, 0))
    position[mixed[follows]] = mixed[heads]
    return position


def originals(file: Codes, key: Sequence[Codes]) -> Ints:
    """For each row, the one that it repeats, or itself. The n-th equal rows of all files are one row."""
    if not len(file) or file.min() == file.max():
        return np.arange(len(file))
    original = first_equal(key)
    # Only where one file has equal rows do they have to be counted off.
    in_file = first_equal([original, file])
    rows = np.flatnonzero(np.isin(original, original[in_file != np.arange(len(file))]))
    order, nth = np.argsort(in_file[rows], kind="stable"), np.zeros(len(rows), dtype=np.int64)
    ordered = in_file[rows[order]]
    nth[order] = np.arange(len(rows)) - np.searchsorted(ordered, ordered)
    original[rows] = rows[first_equal([original[rows], nth])]
    return original


def repeated(file: Codes, key: Sequence[Codes]) -> Flags:
    """The rows to drop."""
    drop: Flags = originals(file, key) != np.arange(len(file))
    return drop


def unproven(file: Codes, key: Sequence[Codes], original: Ints) -> Ints:
    """The repeats that a rotation between two equal rows would explain: their files share no other row."""
    again = np.flatnonzero(original != np.arange(len(original)))
    files = first_equal([file[again], file[original[again]]])
    sample = again[files]
    varied = np.any([column[again] != column[sample] for column in key], axis=0)
    lone: Ints = again[~np.isin(files, files[varied])]
    return lone
