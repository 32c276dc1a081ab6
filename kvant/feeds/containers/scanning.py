"""What the compiled scanners share: reading digits and times, and numbering distinct texts.

They read up to 64 bytes at a time, so the data must end in a line break and then PADDING more bytes.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kvant.common.jit import inlined, word_at
from kvant.common.units import Codes, Ints
from kvant.feeds.containers import cells
from kvant.feeds.containers.text import decode

PADDING = 64
DECLINED, FULL = -1, -2
LF, CR, DOT, COLON = b"\n\r.:"
ONES = 0x0101010101010101
HIGH_BITS = -0x7F7F7F7F7F7F7F80
_TENS = np.array([10**n for n in range(10)])
_MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
# Columns of ``texts``: a text's first sixteen bytes, its length and column, its number, and where it is.
_HEAD, _NECK, _SHAPE, _CODE, _WHERE, _WIDTH = range(6)

#: Given the data, fills ``out``, ``table``, ``texts`` and ``counts``, and counts the rows and the lines.
Loop = Callable[[Codes, Ints, Codes, Ints, Ints], tuple[int, int]]


class Scanned(NamedTuple):
    """``values`` has a row for each column; ``texts`` has each column's distinct texts, by their codes."""

    values: Ints
    texts: list[list[str]]
    lines: Ints
    line_count: int


@inlined
def up_to_eight(data: Codes, start: int, count: int) -> int:
    """Returns the value of one to eight digits, or -1."""
    word = (word_at(data, start) ^ 0x30 * ONES) << 8 * (8 - count)
    if (word | ((word & 0x7F * ONES) + 0x76 * ONES)) & HIGH_BITS:
        return -1
    word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FF
    word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFF
    return (word * 10000 + (word >> 32)) & 0xFFFFFFFF


@inlined
def digits(data: Codes, start: int, end: int) -> int:
    """Returns the value of one to nineteen digits that surely fit 63 bits, or -1."""
    if not 0 < end - start <= 19:
        return -1
    count = ((end - start - 1) & 7) + 1
    value = up_to_eight(data, start, count)
    for at in range(start + count, end, 8):
        more = up_to_eight(data, at, 8)
        if value < 0 or more < 0 or value >= 92233720368:
            return -1
        value = value * 10**8 + more
    return value


@inlined
def minute_of(data: Codes, year_at: int, month_at: int, day_at: int, hour_at: int) -> int:
    """Reads a date and HH:MM as seconds since 1970, or -1."""
    year, month = up_to_eight(data, year_at, 4), up_to_eight(data, month_at, 2)
    day, hour = up_to_eight(data, day_at, 2), up_to_eight(data, hour_at, 2)
    minute = up_to_eight(data, hour_at + 3, 2)
    if not (1990 <= year <= 2099 and 1 <= month <= 12 and 0 <= hour < 24 and 0 <= minute < 60):
        return -1
    leap = year % 4 == 0
    length: int = _MONTH_STARTS[month] - _MONTH_STARTS[month - 1] + (leap and month == 2)
    if not (1 <= day <= length and data[hour_at + 2] == COLON):
        return -1
    before: int = 365 * (year - 1970) + (year - 1969) // 4 + _MONTH_STARTS[month - 1] + (leap and month > 2)
    return ((before + day - 1) * 24 + hour) * 3600 + minute * 60


@inlined
def within_minute(data: Codes, start: int, end: int) -> int:
    """Reads :SS and any fraction as nanoseconds, or -1."""
    second, places, fraction = up_to_eight(data, start + 1, 2), end - start - 4, 0
    if places != -1:
        if not 0 < places <= 9 or data[start + 3] != DOT:
            return -1
        fraction = digits(data, start + 4, end) * _TENS[9 - places]
    if data[start] != COLON or not 0 <= second < 60 or fraction < 0:
        return -1
    return second * 10**9 + fraction


@inlined
def _first_bytes(word: int, count: int) -> int:
    return word if count >= 8 else word & ((1 << 8 * max(count, 0)) - 1)


@inlined
def code_of(data: Codes, start: int, end: int, column: int, table: Codes, texts: Ints, counts: Ints) -> int:
    """Returns the number of a text among its column's distinct ones, or FULL."""
    length = end - start
    head = _first_bytes(word_at(data, start), length)
    neck = _first_bytes(word_at(data, start + 8), length - 8)
    shape = length << 16 | column
    mixed = (head ^ (head >> 29)) * 0x2545F4914F6CDD1D
    mixed ^= (neck ^ (neck >> 31) ^ shape << 8) * 0x5851F42D4C957F2D
    for offset in range(16, length, 8):
        word = _first_bytes(word_at(data, start + offset), length - offset)
        mixed = (mixed ^ (mixed >> 32) ^ word) * 0x2545F4914F6CDD1D
    at = (mixed >> 38) & (len(table) - 1)
    while table[at]:
        n = table[at]
        same = texts[n, _HEAD] == head and texts[n, _NECK] == neck and texts[n, _SHAPE] == shape
        offset = 16
        while same and offset < length:
            same = data[start + offset] == data[texts[n, _WHERE] + offset]
            offset += 1
        if same:
            return int(texts[n, _CODE])
        at = (at + 1) & (len(table) - 1)
    n = counts[-1] + 1
    if n == len(texts):
        return FULL
    table[at], counts[-1] = n, n
    texts[n, _HEAD], texts[n, _NECK], texts[n, _SHAPE], texts[n, _WHERE] = head, neck, shape, start
    texts[n, _CODE] = counts[column]
    counts[column] += 1
    return int(texts[n, _CODE])


@lru_cache(maxsize=1 << 14)
def _text(cell: bytes) -> str:
    return cells.clean(decode(cell))


def run(loop: Loop, data: bytes | bytearray, width: int) -> Scanned | None:
    """Run a scanner's loop, with more room if it needs it. The last row of ``out`` takes the line numbers."""
    padded, size = data if isinstance(data, bytearray) else bytearray(data), len(data)
    sample = min(size, 1 << 15)
    rows, room = int(1.2 * size * (padded.count(b"\n", 0, sample) + 1) / sample), 1 << 15
    padded += bytes(PADDING)
    for _ in range(4):
        out = np.empty((width + 1, rows), dtype=np.int64)
        texts, counts = np.empty((room, _WIDTH), dtype=np.int64), np.zeros(width + 1, dtype=np.int64)
        table = np.zeros(2 * room, dtype=np.int32)
        filled, lines = loop(np.frombuffer(padded, dtype=np.uint8), out, table, texts, counts)
        if filled != FULL:
            break
        if counts[-1] + 1 == room:
            room *= 4
        else:
            rows = max(padded.count(b"\n"), 2 * rows)  # A line of FIX may hold several messages.
    del padded[size:]
    if filled < 0:
        return None
    distinct: list[list[str]] = [[] for _ in range(width)]
    for shape, start in texts[1 : counts[-1] + 1, [_SHAPE, _WHERE]].tolist():
        distinct[shape & 0xFFFF].append(_text(bytes(padded[start : start + (shape >> 16)])))
    return Scanned(out[:-1, :filled], distinct, out[-1, :filled], lines)
