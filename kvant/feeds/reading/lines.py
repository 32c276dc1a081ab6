"""The bytes of a plain text file by their offsets: where its lines end, and where its blocks are cut."""

from io import BufferedReader
from itertools import pairwise

import xxhash

from kvant.common.errors import InputError, os_words
from kvant.common.words import _
from kvant.feeds import capacity
from kvant.feeds.table import Table

_SPARE_BYTES = 128


def opened(table: Table) -> BufferedReader:
    try:
        return table.source.path.open("rb")
    except OSError as error:
        cause = _("cannot be read: {reason}", reason=os_words(error))
        raise InputError(cause, table.name, code="input_output") from None


def changed(file: str) -> InputError:
    return InputError(_("changed while it was being read; try again"), file, code="file_changed")


def checksum_of(data: bytes | bytearray) -> str:
    return xxhash.xxh3_128_hexdigest(data)


def read(table: Table, start: int, end: int) -> bytearray:
    """Returns the bytes between two offsets."""
    # A bytearray keeps its spare room when it shrinks, so the scanner can pad it without a copy.
    data = bytearray(end - start + _SPARE_BYTES)
    with opened(table) as file:
        file.seek(start)
        size = file.readinto(memoryview(data)[:-_SPARE_BYTES])
    if size != end - start:
        raise changed(table.name)
    del data[-_SPARE_BYTES:]
    return data


def first_row(table: Table) -> int:
    """Returns the offset after the header."""
    return min(table.header.end, table.source.stamp.size)


def line_start(table: Table, offset: int) -> int:
    """Returns the offset at which the line around another begins. A line past the limit has no start."""
    first = first_row(table)
    start = max(first, offset - capacity.LINE_BYTES - 1)
    if offset <= start:
        return first
    after_break = read(table, start, offset).rfind(b"\n") + 1
    return start + after_break if after_break or start == first else offset


def spans(table: Table, start: int, end: int, block_bytes: int) -> list[tuple[int, int]]:
    """Cuts lines into blocks at the first line after each multiple of a size, so appending moves no cut."""
    cuts = [start]
    with opened(table) as file:
        for edge in range((start // block_bytes + 1) * block_bytes, end, block_bytes):
            file.seek(edge - 1)
            file.readline(capacity.LINE_BYTES + 2)  # A longer line is refused when its block is parsed.
            if cuts[-1] < file.tell() < end:
                cuts.append(file.tell())
    return [(first, last) for first, last in pairwise([*cuts, end]) if first < last]
