"""Text of FIX's tag=value messages into a frame with a row for each. It knows framing, and no tag's meaning.

A line may hold any number of messages, with a logger's words around them. This reader is the slow, obvious
twin of ``message_scanner``, and takes small blocks and those that the scanner declines.
"""

import re
import sys
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from kvant.common.errors import InputError
from kvant.common.units import BLANK
from kvant.common.words import _
from kvant.feeds.containers import delimited
from kvant.feeds.containers.frame import Column, Frame, Typed, coded
from kvant.feeds.containers.text import decode

#: How a tag's value is kept. PREFIXED is a number after any colon. Of a FINGERPRINT only a hash is kept.
#: REPEATING keeps every value that a message has, parted by SOH; any other kind keeps the first.
TEXT, REPEATING, INTEGER, PREFIXED, MOMENT, FINGERPRINT = range(6)
#: A column of every frame, and its bits: the checksum is wrong; it is written as 000.
CHECKSUM, WRONG, ZEROS = "checksum", 1, 2
BEGIN_STRING, BODY_LENGTH, CHECK_SUM, MSG_TYPE = 8, 9, 10, 35
#: The tags that give the length of the next, whose data may hold any byte.
DATA_AFTER = {93: 89} | {n: n + 1 for n in (90, 95, 212, *range(348, 366, 2), 445, 618, 621)}
#: Their product fits 63 bits, since compiled code may assume that nothing overflows.
FINGERPRINT_BASE, FINGERPRINT_MASK = 131, 2**55 - 1
SOH, PIPE = b"\x01", b"|"
_SPELT_SOH = (b"^A", "␁".encode())
_FIRST_FIELD = re.compile(rb"(?<!\d)\d{1,7}=[^=\n\x01|]*([\x01|])")
#: A value runs to the next tag, since free text may hold a pipe.
_FIELD = {
    separator: re.compile(rb"(\d{1,7})=(.*?)(?:[%b](?=\d{1,7}=)|$)" % separator, re.MULTILINE)
    for separator in (SOH, PIPE)
}


class Tag(NamedTuple):
    column: str
    kind: int


class _Message(NamedTuple):
    values: dict[int, list[bytes]]
    checksum: int
    end: int


def frame_of(data: bytes | bytearray, tags: Mapping[int, Tag], file: str) -> Frame:
    """Returns a row for each message of a block. A tag that no message has may lack its column."""
    delimited.check_line_lengths(data, file)
    data = _with_soh(data)
    if len(data) >= delimited.SCAN_FROM_BYTES and data.endswith(b"\n") and sys.byteorder == "little":
        from kvant.feeds.containers import message_scanner

        if (frame := message_scanner.scan(data, tags, file)) is not None:
            return frame
    return plain(bytes(data), tags, file)


def _with_soh(data: bytes | bytearray) -> bytes | bytearray:
    """Returns the block with SOH in place of its longer spellings, in the lines whose fields they part."""
    for spelt in _SPELT_SOH:
        if spelt[:1] in data and spelt in data:
            data = b"\n".join(
                line if SOH in line or line.count(PIPE) > line.count(spelt) else line.replace(spelt, SOH)
                for line in bytes(data).split(b"\n")
            )
    return data


def plain(data: bytes, tags: Mapping[int, Tag], file: str) -> Frame:
    numbered = list(_messages(data, file))
    last_line = data[data.rfind(b"\n") + 1 :]
    if last_line.strip() and b"35=" not in last_line:
        cause = _("the last line is cut short: {cause}", cause=_("it holds no message"))
        raise InputError(cause, file, data.count(b"\n") + 1, "damaged_file")
    lines, messages = [line for line, _one in numbered], [one for _line, one in numbered]
    present = {number for message in messages for number in message.values}
    columns = {
        tag.column: _column([message.values.get(number, [b""]) for message in messages], tag.kind)
        for number, tag in tags.items()
        if number in present
    }
    columns[CHECKSUM] = Typed(np.array([message.checksum for message in messages], dtype=np.int64))
    return Frame(file=file, lines=np.array(lines, dtype=np.int64), columns=columns)


def _messages(data: bytes, file: str) -> Iterator[tuple[int, _Message]]:
    line, counted, at = 1, 0, 0
    while first := _FIRST_FIELD.search(data, at):
        line, counted = line + data.count(b"\n", counted, first.start()), first.start()
        message = _message(data, first.start(), first[1])
        if BODY_LENGTH in message.values and CHECK_SUM not in message.values:
            cause = _("the message is cut short: it has no checksum (tag 10)")
            raise InputError(cause, file, line, "damaged_file")
        if BEGIN_STRING in message.values or MSG_TYPE in message.values:
            yield line, message
        at = message.end


def _message(data: bytes, start: int, separator: bytes) -> _Message:
    """Reads one message. It ends with its checksum, with its line, or where another begins."""
    values: dict[int, list[bytes]] = {}
    at, fields, data_tag, data_length = start, 0, None, 0
    while field := _FIELD[separator].match(data, at):
        tag, value, end = int(field[1]), field[2].partition(separator)[0], field.end()
        if tag == BEGIN_STRING and values:
            break
        if tag == data_tag and data.startswith(separator, field.start(2) + data_length):
            end = field.start(2) + data_length + 1
            value = data[field.start(2) : end - 1]
        values.setdefault(tag, []).append(value)
        if tag == CHECK_SUM:
            checksum = _checked(data[start:at], separator, fields, value) if BEGIN_STRING in values else 0
            return _Message(values, checksum, field.start(2))
        if tag in DATA_AFTER and value.isdigit() and len(value) < 7:
            data_tag, data_length = DATA_AFTER[tag], int(value)
        at, fields = end, fields + 1
    return _Message(values, 0, at)


def _checked(summed: bytes, separator: bytes, fields: int, value: bytes) -> int:
    """Returns the bits of the column CHECKSUM.

    Pipes may stand for SOH between the fields alone, or everywhere; or they were summed as they stand.
    """
    total, excess = sum(summed), separator[0] - SOH[0]
    right = [b"%03d" % ((total - n * excess) % 256) for n in (fields, summed.count(separator), 0)]
    return WRONG * (value[:3] not in right) | ZEROS * (value[:3] == b"000")


def _column(values: list[list[bytes]], kind: int) -> Column:
    if kind == FINGERPRINT:
        return Typed(np.array([_fingerprint(each[0]) for each in values], dtype=np.int64))
    if kind == REPEATING:
        return coded([decode(SOH.join(each)) for each in values])
    return coded([decode(each[0].rpartition(b":")[2] if kind == PREFIXED else each[0]) for each in values])


def _fingerprint(value: bytes) -> int:
    """Returns a hash of an id. A counter's next value mostly has the next fingerprint."""
    number = 0
    for byte in value:
        number = (number * FINGERPRINT_BASE + byte) & FINGERPRINT_MASK
    return number if value else BLANK
