"""Writing FIX for the tests, and the fuzzer's target: ``fix_messages``, with ``seeds``."""

from contextlib import suppress
from datetime import datetime, timedelta
from itertools import chain

import numpy as np
import simplefix
from attrs import evolve

from kvant.common.errors import InputError
from kvant.feeds.containers import message_scanner, messages
from kvant.feeds.formats import fix
from kvant.feeds.formats.fix import tags
from kvant.feeds.log import spool
from kvant.feeds.parts.own import OrderRows, Trace

#: 10:00 in Moscow.
START = datetime(2026, 11, 2, 7)


def stamp(seconds):
    return f"{START + timedelta(seconds=seconds):%Y%m%d-%H:%M:%S.%f}"


def message(fields, *more):
    """A line, with its length and checksum worked out by simplefix. A tag set to None is left out."""
    built = simplefix.FixMessage()
    for tag, value in [*{8: "FIX.4.4", 35: 8, 49: "FG", 56: "DESK", **fields}.items(), *more]:
        if value is not None:
            built.append_pair(tag, value)
    return built.encode() + b"\n"


def report(kind, order, seconds, fields=(), *more):
    common = {
        52: stamp(seconds),
        150: kind,
        37: f"DC:F:{order}",
        1: "A1",
        60: stamp(seconds),
        55: "SFZ6",
        54: 1,
    }
    return message(common | dict(fields), *more)


def _cells(frame):
    def column(tag):
        if tag.kind in (messages.TEXT, messages.REPEATING):
            return frame.raw(tag.column).rows()
        if tag.kind == messages.MOMENT:
            return frame.moments(tag.column, -1, zone_ns=0).tolist()
        return frame.identifiers(tag.column, -1).tolist()

    return [
        frame.lines.tolist(),
        frame.identifiers(messages.CHECKSUM).tolist(),
        *map(column, tags.WANTED.values()),
    ]


def assert_scanner_agrees(data):
    """What the scanner takes, its twin must read the same. False if the scanner declined."""
    scanned = message_scanner.scan(data, tags.WANTED, "f")
    if scanned is None:
        return False
    try:
        expected = _cells(messages.plain(data, tags.WANTED, "f"))
    except InputError as error:
        raise AssertionError(f"only the scanner takes {data!r}: {error}") from None
    assert _cells(scanned) == expected, data
    return True


def read_blocks(blocks):
    """All the parts of a file's blocks, with the state handed on and lines counted from the file's start."""
    parts, state, lines = [], None, 0
    for block in blocks:
        for frame in fix.frames(block, "f"):
            *more, handed = fix.LAYOUT.read(evolve(frame, lines=frame.lines + lines, state=state))
            parts, state = parts + more, handed.state
        lines += block.count(b"\n")
    return [*parts, state]


def findings(*files):
    """What the parts of files a, b and c show together."""
    traces = [[part.rows for part in parts if isinstance(part, Trace)] for parts in files]
    named = zip("abc", traces, strict=False)
    return list(fix.LAYOUT.review([(name, np.concatenate(rows)) for name, rows in named if rows]))


def fix_messages(data, root=None):
    """Form feeds part the data into files. They may be refused only with an InputError."""
    assert_scanner_agrees(data + b"\n")
    with suppress(InputError):
        files = [read_blocks([piece]) for piece in data.split(b"\f")[:3]]
        for part in chain(*files):
            if isinstance(part, OrderRows):
                list(map(spool.pack, spool.cut_into_runs(part)))
        findings(*files)


def seeds():
    new, fill = {44: "699.8", 38: 30, 151: 30}, {31: "699.8", 32: 10, 151: 20, 527: 9, 137: "1.5"}
    logs = [
        [report(0, 1, 0, new | {34: 2, 17: 2}), report("F", 1, 1, fill | {34: 5, 17: 5}, (137, 2))],
        [report(0, 1, 0, new | {1138: 10, 20036: 1, 278: 1}), report("F", 1, 1, fill | {278: 1, 851: 1})],
        [report(0, 1, 0, new | {11: "a", 59: 3}), report(5, 2, 1, new | {11: "b", 41: "a"})],
        [report(5, 2, 0, new | {9945: 1, 20008: 2**47}), report(4, 2, 1, {336: "GCRP", 9412: 5, 43: "Y"})],
        [report(0, 1, 0, new), report("D", 1, 1, new | {44: 699}), report("I", 1, 2, {39: 4, 151: 0})],
        [
            message({35: "A", 34: 1, 95: 3, 96: "a\x01b"}),
            message({35: 4, 34: 3, 36: 9, 123: "Y", 52: stamp(9)}),
        ],
    ]
    joined = [b"".join(log) for log in logs]
    return [*joined, b"\f".join(joined[::4]), *(joined[0].replace(b"\x01", one) for one in (b"|", b"^A"))]
