"""A compiled reader for large, regular blocks of FIX messages, which also verifies their checksums.

It takes whole messages, from tag 8 to tag 10. At anything unusual, such as a data field, it declines,
and the block goes to its twin in ``messages``, which also words the errors.
"""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from kvant.common.clock import SECOND
from kvant.common.jit import compiled, inlined, lowest_bit, matches_at, word_at
from kvant.common.units import BLANK, Codes, Ints
from kvant.feeds.containers import cells, messages, scanning
from kvant.feeds.containers.frame import Coded, Column, Frame, Typed
from kvant.feeds.containers.messages import FINGERPRINT, MOMENT, PREFIXED, REPEATING, Tag
from kvant.feeds.containers.scanning import COLON, DECLINED, FULL, HIGH_BITS, LF, ONES, digits, up_to_eight

SOH, PIPE, EQUALS, DASH = b"\x01|=-"
_BEGIN, _NONE = (int.from_bytes(text, "little") for text in (b"8=FIX", b"NONE"))
# What a tag is to the loop, if it is not the number of a column.
_UNWANTED, _LAST, _UNUSUAL = -1, -2, -3
_TAGS = 1 << 15


@inlined
def _tag(data: Codes, at: int) -> tuple[int, int]:
    """Returns the tag of a field, or -1 if none begins here; and where its value begins."""
    word = word_at(data, at) ^ EQUALS * ONES
    length = lowest_bit((word - ONES) & ~word & HIGH_BITS) >> 3
    return up_to_eight(data, at, length) if 0 < length < 8 else -1, at + length + 1


@inlined
def _is_digit(byte: int) -> bool:
    return 0x30 <= byte <= 0x39


@inlined
def _number(data: Codes, start: int, end: int, kind: int) -> int:
    """Returns an INTEGER, a PREFIXED one or a FINGERPRINT; or DECLINED."""
    if kind == FINGERPRINT and start < end:
        number = 0
        for byte in data[start:end]:
            number = (number * messages.FINGERPRINT_BASE + byte) & messages.FINGERPRINT_MASK
        return number
    if kind == PREFIXED and end - start > 5 and data[start + 4] == COLON:  # DC:F: and DC:O:
        start += 5
    if start == end or (end - start == 4 and word_at(data, start) & 0xFFFFFFFF == _NONE):
        return BLANK
    return digits(data, start, end)


@inlined
def _checked(data: Codes, start: int, end: int, excess: int, fields: int, separators: int) -> int:
    """Returns the bits of the column CHECKSUM. ``end`` is where the checksum's field begins."""
    total, stated = 0, up_to_eight(data, end + 3, 3)
    for byte in data[start:end]:
        total += byte
    right = stated in ((total - fields * excess) & 255, (total - separators * excess) & 255, total & 255)
    return messages.WRONG * (not right) | messages.ZEROS * (stated == 0)


@compiled
def _scan(
    roles: Codes, kinds: Ints, seen: Ints, data: Codes, out: Ints, table: Codes, texts: Ints, counts: Ints
) -> tuple[int, int]:
    """Fills ``out`` with a row for each message, and returns how many rows and lines there are.

    ``seen`` has where each tag was met in the last message that had it.
    A column is filled with blanks when its tag is first met, and code 0 is kept for a blank text.
    """
    at = row = line = 0
    minute_head = minute_neck = minute = -1
    seen[:] = 0
    while at < len(data) - scanning.PADDING:
        while data[at] != EQUALS and data[at] != LF:
            at += 1
        if data[at] == LF or not at or not _is_digit(data[at - 1]):
            at, line = at + 1, line + (data[at] == LF)
            continue
        first = at = at - 1
        separator = data[first + 9]  # 8=FIX.4.4, or 8=FIXT.1.1
        separator = separator if separator in (SOH, PIPE) else data[first + 10]
        if word_at(data, first) & 0xFFFFFFFFFF != _BEGIN or (first and _is_digit(data[first - 1])):
            return DECLINED, line
        stop = first + 2 + lowest_bit(matches_at(data, first + 2, SOH, PIPE, EQUALS))
        if separator not in (SOH, PIPE) or stop > first + 10 or data[stop] != separator:
            return DECLINED, line
        if row == out.shape[1]:
            return FULL, line
        ends, ends_from = 0, at - 64  # A bit for each end of a field among the next 64 bytes.
        fields = separators = 0
        while True:
            tag, start = _tag(data, at)
            role = roles[tag] if 0 <= tag < _TAGS and at > first else _UNWANTED
            if role == _LAST and start == at + 3:
                break
            while not ends:
                ends_from += 64
                ends = matches_at(data, ends_from, separator, LF, LF)
            end = ends_from + lowest_bit(ends)
            ends &= ends - 1
            if data[end] == LF or role < _UNWANTED:
                return DECLINED, line
            field, at, fields, separators = at, end + 1, fields + (tag >= 0), separators + 1
            if role == _UNWANTED:
                continue
            kind = kinds[role]
            if not seen[role]:
                out[role, :] = 0 if kind <= REPEATING else BLANK
            if seen[role] <= first:
                seen[role] = field
            elif kind != REPEATING:
                continue
            if kind <= REPEATING:
                start = seen[role] - 1 if kind == REPEATING else start
                value = scanning.code_of(data, start, end, role, table, texts, counts)
                value += value != FULL
            elif kind != MOMENT:
                value = _number(data, start, end, kind)
            elif end - start < 17 or data[start + 8] != DASH:
                value = DECLINED
            else:
                if word_at(data, start) != minute_head or word_at(data, start + 6) != minute_neck:
                    minute_head, minute_neck = word_at(data, start), word_at(data, start + 6)
                    minute = scanning.minute_of(data, start, start + 4, start + 6, start + 9)
                rest = scanning.within_minute(data, start + 14, end)
                value = DECLINED if minute < 0 or rest < 0 else minute * SECOND + rest
            if value in (DECLINED, FULL):
                return value, line
            out[role, row] = value
        out[-2, row] = _checked(data, first, at, separator - SOH, fields, separators)
        out[-1, row] = line + 1
        at, row = start, row + 1
    return row, line


def scan(data: bytes | bytearray, tags: Mapping[int, Tag], file: str) -> Frame | None:
    """Returns a row for each message of a block, or None if the scanner declines it."""
    roles = np.full(_TAGS, _UNWANTED, dtype=np.int8)
    roles[list(tags)] = np.arange(len(tags))
    roles[[messages.BEGIN_STRING, *messages.DATA_AFTER]], roles[messages.CHECK_SUM] = _UNUSUAL, _LAST
    kinds, seen = np.array([tag.kind for tag in tags.values()]), np.zeros(len(tags), dtype=np.int64)
    scanned = scanning.run(partial(_scan, roles, kinds, seen), data, len(tags) + 1)
    if scanned is None:
        return None
    columns: dict[str, Column] = {messages.CHECKSUM: Typed(scanned.values[-1])}
    for n in np.flatnonzero(seen).tolist():
        (number, (column, kind)), values, texts = list(tags.items())[n], scanned.values[n], scanned.texts[n]
        texts = [_repeats(text, number) for text in texts] if kind == REPEATING else texts
        columns[column] = Coded(values, ["", *texts]) if kind <= REPEATING else Typed(values, kind == MOMENT)
    return Frame(file=file, lines=scanned.lines, columns=columns)


def _repeats(fields: str, tag: int) -> str:
    """Returns a repeating tag's values, given its fields and those between them, each after a separator."""
    separator = re.escape(fields[0])
    return cells.clean("\x01".join(re.findall(f"{separator}0{{0,4}}{tag}=([^{separator}]*)", fields)))
