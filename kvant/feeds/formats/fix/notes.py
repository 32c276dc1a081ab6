"""The lines that Kvant's own recorder writes among the gate's messages.

Numbers alone cannot show what is lost across a change of gate, so the recorder says it. A note spans the
time from its tag 52 to its tag 60.
"""

from collections.abc import Iterator, Sequence
from enum import StrEnum, auto

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.fix import ranges, tags
from kvant.feeds.formats.fix.ranges import MessageRange, RangeKind
from kvant.feeds.parts.own import Heartbeats, Trace

#: The MsgType of a note. Types that begin with U are left to FIX's users.
NOTE_TYPE = "UK"


class RecorderNote(StrEnum):
    #: A message that the recorder sent; the end of a session.
    SENT = auto()
    ENDED = auto()
    #: The gate's next line has the number in tag 36, and the jump to it is no gap.
    NEXT = auto()
    #: Reports may be missing, and are asked for; later ones are written without waiting for them.
    BEHIND = auto()
    SKIPPED = auto()
    #: Reports are missing that no gate will send.
    LOST = auto()
    #: Nothing is missing any more.
    WHOLE = auto()


def read(frame: Frame, sent_ns: Ints) -> Iterator[Trace | Heartbeats]:
    """Yields a range for each note of a loss or a recovery, and signs of life through a recovered break."""
    is_whole = tags.is_any(frame, tags.NOTE, RecorderNote.WHOLE)
    is_verdict = is_whole | tags.is_any(frame, tags.NOTE, RecorderNote.BEHIND, RecorderNote.LOST)
    if not is_verdict.any():
        return
    from_ns, is_whole = sent_ns[is_verdict], is_whole[is_verdict]
    until_ns = tags.moments(frame.where(is_verdict), tags.TRANSACT_TIME)
    yield Trace(
        ranges.merged(
            np.zeros_like(is_whole),
            line=frame.lines[is_verdict],
            kind=np.where(is_whole, RangeKind.WHOLE.value, RangeKind.BEHIND.value),
            key=-RangeKind.WHOLE,
            first_ns=from_ns,
            last_ns=until_ns,
        )
    )
    for start_ns, end_ns in zip(from_ns[is_whole].tolist(), until_ns[is_whole].tolist(), strict=True):
        midnight_ns = end_ns - clock.time_of_day(end_ns)
        if len(minutes := np.arange(max(start_ns, midnight_ns, 1), end_ns, clock.MINUTE)):
            yield Heartbeats(minutes)


def doubts(file: str, of_file: Sequence[MessageRange]) -> Iterator[Finding]:
    """Yields a ``sequence_gap`` for each loss after the last note that the file is whole."""
    losses: dict[int, MessageRange] = {}
    for one in of_file:
        if one.kind == RangeKind.WHOLE:
            losses.clear()
        elif one.kind == RangeKind.BEHIND:
            losses[one.first_ns] = one
    for one in losses.values():
        example = _(
            "the recorder has not got the reports from {start} to {end}",
            start=clock.moment_words(one.first_ns),
            end=clock.moment_words(one.last_ns),
        )
        span = ranges.span(one.first_ns, one.last_ns)
        yield Finding("sequence_gap", example, file=file, line=one.line, span=span)
