"""A compiled reader for large, regular blocks of CSV.

pyarrow's reader, given our column types, alone takes longer than a whole settlement should
(see ``docs/performance.md``). This one is fast because it is narrow: it only splits cells, reads plain
integers and times, and numbers the distinct texts. At anything unusual it declines, and the block
goes to the standard library's reader, which also words the errors. Tests hold the two together.
"""

from functools import partial

import numpy as np

from kvant.common.clock import SECOND, from_local
from kvant.common.jit import compiled, inlined, lowest_bit, matches_at, word_at
from kvant.common.units import BLANK, Codes, Ints
from kvant.feeds.capacity import LINE_BYTES
from kvant.feeds.containers import scanning
from kvant.feeds.containers.frame import Coded, Column, Typed
from kvant.feeds.containers.scanning import COLON, CR, DECLINED, DOT, FULL, LF, code_of, digits, up_to_eight

SKIP, TEXT, INTEGER, MOMENT = range(4)
SPACE, QUOTE, HASH, PLUS, DASH, SLASH, LETTER_T, LETTER_Z = b' "#+-/TZ'
_USUAL_ZONE_SECONDS = -from_local(0) // SECOND


@compiled
def _minute(data: Codes, at: int) -> int:
    """Reads YYYY-MM-DD HH:MM, YYYY/MM/DD HH:MM or DD.MM.YYYY HH:MM as seconds since 1970, or -1."""
    if data[at + 4] == data[at + 7] and data[at + 4] in (DASH, SLASH):
        year_at, month_at, day_at = at, at + 5, at + 8
    elif data[at + 2] == data[at + 5] == DOT:
        year_at, month_at, day_at = at + 6, at + 3, at
    else:
        return -1
    if data[at + 10] not in (SPACE, LETTER_T):
        return -1
    return scanning.minute_of(data, year_at, month_at, day_at, at + 11)


@inlined
def _moment(data: Codes, start: int, end: int, minute: int) -> int:
    """Add to a minute what follows it: the seconds, any fraction and any zone. Or -1."""
    zone = _USUAL_ZONE_SECONDS
    if data[end - 1] == LETTER_Z:
        zone, end = 0, end - 1
    for length in (3, 5, 6):  # +05, +0500, +05:00
        sign = end - length
        if sign - start >= 19 and data[sign] in (PLUS, DASH) and data[end] != LETTER_Z:
            hours = up_to_eight(data, sign + 1, 2)
            minutes = up_to_eight(data, end - 2, 2) if length > 3 else 0
            if not (0 <= hours <= 14 and 0 <= minutes < 60) or (length == 6 and data[end - 3] != COLON):
                return -1
            zone, end = (hours * 3600 + minutes * 60) * (1 if data[sign] == PLUS else -1), sign
            break
    rest = scanning.within_minute(data, start + 16, end)
    return -1 if minute < 0 or rest < 0 else (minute - zone) * SECOND + rest


@compiled
def _scan(
    delimiter: int, kinds: Ints, places: Ints, data: Codes, out: Ints, table: Codes, texts: Ints, counts: Ints
) -> tuple[int, int]:
    at = row = line = 0
    last = len(kinds) - 1
    minute_head = minute_neck = minute = -1
    while at < len(data) - scanning.PADDING:
        line, line_start = line + 1, at
        while data[at] == SPACE:
            at += 1
        first = data[at]
        if first == LF or (first == CR and data[at + 1] == LF):
            at += 1 if first == LF else 2
            continue
        if first in (HASH, delimiter):
            return DECLINED, line
        if row == out.shape[1]:
            return FULL, line
        ends, ends_from = 0, at - 64  # A bit for each end of a cell among the next 64 bytes.
        for column in range(last + 1):
            while data[at] == SPACE:
                at += 1
            start = at
            if data[at] == QUOTE:
                start = end = at + 1
                while data[end] != QUOTE and data[end] != LF:
                    end += 1
                at = end + 1 + (data[end + 1] == CR and data[end + 2] == LF)
                ends, ends_from = 0, at + 1 - 64
                if data[end] == LF or (not column and (end == start or data[start] == HASH)):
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
            while kind != TEXT and end > start and data[end - 1] == SPACE:
                end -= 1
            if kind == TEXT:
                value = code_of(data, start, end, places[column], table, texts, counts)
            elif kind == INTEGER:
                value = BLANK if start == end else digits(data, start, end)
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


def scan(
    data: bytes | bytearray, delimiter: str, kinds: list[int]
) -> tuple[dict[int, Column], Ints, int] | None:
    """Returns the wanted columns by position, each row's line, and the count of lines; or None."""
    wanted = [position for position, kind in enumerate(kinds) if kind != SKIP]
    places = np.cumsum(np.array(kinds) != SKIP) - 1
    scanned = scanning.run(partial(_scan, ord(delimiter), np.array(kinds), places), data, len(wanted))
    if scanned is None:
        return None
    columns: dict[int, Column] = {
        position: Coded(values, texts)
        if kinds[position] == TEXT
        else Typed(values, kinds[position] == MOMENT)
        for position, values, texts in zip(wanted, scanned.values, scanned.texts, strict=True)
    }
    return columns, scanned.lines, scanned.line_count
