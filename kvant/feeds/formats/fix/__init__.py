"""Logs of FIX messages: the derivatives market's drop copy and trading gate, and the stock and repo gate."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve

from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.feeds.containers import cells, messages
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.fix import boards, checksums, reports, sequence, tags, trace
from kvant.feeds.layout import ORDERS, Layout
from kvant.feeds.parts.own import Heartbeats, Trace
from kvant.feeds.parts.part import Part

_MESSAGE = re.compile(r"(?:^|\W)(?:8=FIXT?\.\d\.\d|35=8)(?:\x01|\||\^A|␁)".encode())


def is_fix(head: bytes) -> bool:
    return _MESSAGE.search(head) is not None


def frames(data: bytes | bytearray, file: str) -> Iterator[Frame]:
    """A row for each message, with lines counted from the block's start."""
    if len(frame := messages.frame_of(data, tags.WANTED, file)):
        yield frame


def _read(frame: Frame) -> Iterator[Part]:
    frame = evolve(frame, mark=cells.POINT, mark_stated=True)  # Whatever kvant.toml says of tables.
    times, damaged = trace.Times.of(frame), checksums.damaged(frame)
    is_event = reports.are_events(frame)
    yield from reports.read(frame, is_event, damaged)
    if (alive := ~is_event & ~damaged & (times.stated > 0)).any():
        yield Heartbeats(times.stated[alive])
    rows = [
        *checksums.traced(frame, times),
        *sequence.traced(frame, times, damaged),
        *boards.traced(frame, is_event & ~damaged),
    ]
    yield Trace(np.array(rows, dtype=np.int64))


def _review(traces: Sequence[tuple[str, Ints]]) -> Iterator[Finding]:
    files = [(file, [trace.MessageRange(*row) for row in rows.tolist()]) for file, rows in traces]
    boards.review(files)
    for file, stretches in files:
        yield from checksums.review(file, stretches)
    yield from sequence.review(files)


LAYOUT = Layout(name=_("FIX drop copy"), holds=ORDERS, required="", read=_read, review=_review)
