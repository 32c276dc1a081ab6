"""A compiled reader for large, regular blocks of CSV.

pyarrow's reader, given our column types, alone takes longer than a whole settlement should
(see ``docs/performance.md``). This one is fast because it is narrow: it only splits cells, reads plain
integers and times, and numbers the distinct texts. At anything unusual it declines, and the block
goes to the standard library's reader, which also words the errors. Tests hold the two together.

It reads up to 64 bytes at a time, so the data must end in a line break and then PADDING more bytes.
"""

from functools import lru_cache

import numpy as np

from kvant.common.jit import compiled, inlined, lowest_bit, matches_at, word_at
from kvant.common.units import Codes, Ints
from kvant.feeds import capacity
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Column, Typed
from kvant.feeds.containers.text import decode

PADDING = 64
SKIP, TEXT, INTEGER, MOMENT = range(4)
DECLINED, FULL = -1, -2
BLANK = -(2**63)
BILLION = 10**9
LF, CR, SPACE, QUOTE, HASH, PLUS, DASH, DOT, SLASH, COLON, LETTER_T, LETTER_Z = b'\n\r "#+-./:TZ'
ONES = 0x0101010101010101
HIGH_BITS = -0x7F7F7F7F7F7F7F80
TENS = np.array([10**n for n in range(10)])
MONTH_STARTS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
LINE_BYTES = capacity.LINE_BYTES
# Columns of ``texts``: a text's first sixteen bytes, its length and column, its number, and where it is.
HEAD, NECK, SHAPE, CODE, WHERE = range(5)


@inlined
def _up_to_eight(data: Codes, start: int, count: int) -> int:
    """The value of one to eight digits, or -1."""
    digits = (word_at(data, start) ^ 0x30 * ONES) << 8 * (8 - count)
    if (digits | ((digits & 0x7F * ONES) + 0x76 * ONES)) & HIGH_BITS:
        return -1
    digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FF
    digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFF
    return (digits * 10000 + (digits >> 32)) & 0xFFFFFFFF


@inlined
def _digits(data: Codes, start: int, end: int) -> int:
    """The value of one to nineteen digits that surely fit 63 bits, or -1."""
    if not 0 < end - start <= 19:
        return -1
    count = ((end - start - 1) & 7) + 1
    value = _up_to_eight(data, start, count)
    for at in range(start + count, end, 8):
        more = _up_to_eight(data, at, 8)
        if value < 0 or more < 0 or value >= 92233720368:
            return -1
        value = value * 10**8 + more
    return value


@compiled
def _minute(data: Codes, at: int) -> int:
    """YYYY-MM-DD HH:MM, YYYY/MM/DD HH:MM or DD.MM.YYYY HH:MM in seconds since 1970, or -1."""
    if data[at + 4] == data[at + 7] and data[at + 4] in (DASH, SLASH):
        year_at, month_at, day_at = at, at + 5, at + 8
    elif data[at + 2] == data[at + 5] == DOT:
        year_at, month_at, day_at = at + 6, at + 3, at
    else:
        return -1
    year, month, day = (
        _up_to_eight(data, year_at, 4),
        _up_to_eight(data, month_at, 2),
        _up_to_eight(data, day_at, 2),
    )
    hour, minute = _up_to_eight(data, at + 11, 2), _up_to_eight(data, at + 14, 2)
    if not (1990 <= year <= 2099 and 1 <= month <= 12 and 0 <= hour < 24 and 0 <= minute < 60):
        return -1
    leap = year % 4 == 0
    length: int = MONTH_STARTS[month] - MONTH_STARTS[month - 1] + (leap and month == 2)
    if not (1 <= day <= length and data[at + 10] in (SPACE, LETTER_T) and data[at + 13] == COLON):
        return -1
    days: int = (
        365 * (year - 1970) + (year - 1969) // 4 + MONTH_STARTS[month - 1] + (leap and month > 2) + day - 1
    )
    return (days * 24 + hour) * 3600 + minute * 60


@inlined
def _moment(data: Codes, start: int, end: int, minute: int) -> int:
    """Add to a minute what follows it: the seconds, any fraction and any zone. Or -1."""
    zone = 3 * 3600
    if data[end - 1] == LETTER_Z:
        zone, end = 0, end - 1
    for length in (3, 5, 6):  # +03, +0300, +03:00
        sign = end - length
        if sign - start >= 19 and data[sign] in (PLUS, DASH) and data[end] != LETTER_Z:
            hours = _up_to_eight(data, sign + 1, 2)
            minutes = _up_to_eight(data, end - 2, 2) if length > 3 else 0
            if not (0 <= hours <= 14 and 0 <= minutes < 60) or (length == 6 and data[end - 3] != COLON):
                return -1
            zone, end = (hours * 3600 + minutes * 60) * (1 if data[sign] == PLUS else -1), sign
            break
    second, places, fraction = _up_to_eight(data, start + 17, 2), end - start - 20, 0
    if places != -1:
        if not 0 < places <= 9 or data[start + 19] != DOT:
            return -1
        fraction = _digits(data, start + 20, end) * TENS[9 - places]
    if minute < 0 or data[start + 16] != COLON or not 0 <= second < 60 or fraction < 0:
        return -1
    return (minute + second - zone) * BILLION + fraction


@inlined
def _first_bytes(word: int, count: int) -> int:
    return word if count >= 8 else word & ((1 << 8 * max(count, 0)) - 1)


@inlined
def _code(data: Codes, start: int, end: int, column: int, table: Codes, texts: Ints, counts: Ints) -> int:
    """The number of a text among its column's distinct ones, or FULL."""
    length = end - start
    head, neck = (
        _first_bytes(word_at(data, start), length),
        _first_bytes(word_at(data, start + 8), length - 8),
    )
    shape = length << 16 | column
    mixed = (head ^ (head >> 29)) * 0x2545F4914F6CDD1D ^ (
        neck ^ (neck >> 31) ^ shape << 8
    ) * 0x5851F42D4C957F2D
    for offset in range(16, length, 8):
        mixed = (
            mixed ^ (mixed >> 32) ^ _first_bytes(word_at(data, start + offset), length - offset)
        ) * 0x2545F4914F6CDD1D
    at = (mixed >> 38) & (len(table) - 1)
    while table[at]:
        n = table[at]
        same = texts[n, HEAD] == head and texts[n, NECK] == neck and texts[n, SHAPE] == shape
        offset = 16
        while same and offset < length:
            same = data[start + offset] == data[texts[n, WHERE] + offset]
            offset += 1
        if same:
            return int(texts[n, CODE])
        at = (at + 1) & (len(table) - 1)
    n = counts[-1] + 1
    if n == len(texts):
        return FULL
    table[at], counts[-1] = n, n
    texts[n, HEAD], texts[n, NECK], texts[n, SHAPE], texts[n, WHERE] = head, neck, shape, start
    texts[n, CODE] = counts[column]
    counts[column] += 1
    return int(texts[n, CODE])


@compiled
def _scan(
    data: Codes,
    size: int,
    delimiter: int,
    kinds: Ints,
    places: Ints,
    out: Ints,
    table: Codes,
    texts: Ints,
    counts: Ints,
) -> tuple[int, int]:
    """Fill ``out``, whose last row takes the line numbers. Returns the counts of rows and of lines."""
    at = row = line = 0
    last = len(kinds) - 1
    minute_head = minute_neck = minute = -1
    while at < size:
        line += 1
        first, line_start = data[at], at
        if first == LF or (first == CR and data[at + 1] == LF):
            at += 1 if first == LF else 2
            continue
        if first in (SPACE, HASH) or first == delimiter:
            return DECLINED, line
        if row == out.shape[1]:
            return FULL, line
        ends, ends_from = 0, at - 64  # A bit for each end of a cell among the next 64 bytes.
        for column in range(last + 1):
            start = at
            if data[at] == QUOTE:
                start = end = at + 1
                while data[end] != QUOTE and data[end] != LF:
                    end += 1
                at = end + 1 + (data[end + 1] == CR and data[end + 2] == LF)
                ends, ends_from = 0, at + 1 - 64
                if data[end] == LF or (end == start and not column):
                    return DECLINED, line
            elif data[at] == SPACE and data[at + 1] in (SPACE, QUOTE):
                return DECLINED, line
            else:
                while not ends:
                    ends_from += 64
                    ends = matches_at(data, ends_from, delimiter, LF, CR)
                at = ends_from + lowest_bit(ends)
                ends &= ~(1 << lowest_bit(ends))
                end = at
                at += data[at] == CR and data[at + 1] == LF
            if data[at] != (LF if column == last else delimiter):
                return DECLINED, line
            at += 1
            kind = kinds[column]
            if kind == SKIP:
                continue
            if kind == TEXT:
                value = _code(data, start, end, column, table, texts, counts)
            elif kind == INTEGER:
                value = BLANK if start == end else _digits(data, start, end)
            elif end - start < 19:
                value = DECLINED
            else:
                if word_at(data, start) != minute_head or word_at(data, start + 8) != minute_neck:
                    minute_head, minute_neck = word_at(data, start), word_at(data, start + 8)
                    minute = _minute(data, start)
                value = _moment(data, start, end, minute)
            if value in (DECLINED, FULL):
                return value, line
            out[places[column], row] = value
        if at - line_start > LINE_BYTES:
            return DECLINED, line
        out[-1, row] = line
        row += 1
    return row, line


@lru_cache(maxsize=1 << 14)
def _text(cell: bytes) -> str:
    return cells.clean(decode(cell))


def scan(
    padded: bytearray, size: int, delimiter: str, kinds: list[int]
) -> tuple[dict[int, Column], Ints, int] | None:
    """The wanted columns by position, each row's line, and the count of lines; None if declined."""
    data = np.frombuffer(padded, dtype=np.uint8)
    wanted = [position for position, kind in enumerate(kinds) if kind != SKIP]
    places = np.cumsum(np.array(kinds) != SKIP) - 1
    sample = min(size, 1 << 15)
    rows, room = int(1.2 * size * (padded.count(b"\n", 0, sample) + 1) / sample), 1 << 15
    for _ in range(4):
        out = np.empty((len(wanted) + 1, rows), dtype=np.int64)
        texts, counts = np.empty((room, 5), dtype=np.int64), np.zeros(len(kinds) + 1, dtype=np.int64)
        table = np.zeros(2 * room, dtype=np.int32)
        found, lines = _scan(data, size, ord(delimiter), np.array(kinds), places, out, table, texts, counts)
        if found != FULL:
            break
        rows, room = (rows, 4 * room) if counts[-1] + 1 == room else (padded.count(b"\n"), room)
    if found < 0:
        return None
    values: dict[int, list[str]] = {position: [] for position in wanted}
    for shape, start in texts[1 : counts[-1] + 1, [SHAPE, WHERE]].tolist():
        values[shape & 0xFFFF].append(_text(bytes(padded[start : start + (shape >> 16)])))
    columns: dict[int, Column] = {
        position: Coded(row[:found], values[position])
        if kinds[position] == TEXT
        else Typed(row[:found], kinds[position] == MOMENT)
        for position, row in zip(wanted, out, strict=False)
    }
    return columns, out[-1, :found], lines
