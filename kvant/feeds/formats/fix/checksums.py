"""Messages whose checksum is wrong. They are read like the rest, and the time around them is in doubt."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Flags
from kvant.common.words import _
from kvant.feeds.containers.frame import Frame
from kvant.feeds.containers.messages import CHECKSUM, WRONG, ZEROS
from kvant.feeds.formats.fix import trace
from kvant.feeds.formats.fix.trace import Kind, MessageRange, Times


def damaged(frame: Frame) -> Flags:
    """A writer that puts 000 for every checksum tells nothing of any one message."""
    checks = frame.identifiers(CHECKSUM)
    wrong: Flags = (checks & WRONG > 0) & (not (checks & ZEROS).all())
    return wrong


def traced(frame: Frame, times: Times) -> Iterator[MessageRange]:
    checks = frame.identifiers(CHECKSUM)
    wrong, is_unsummed = checks & WRONG > 0, (checks & ZEROS).all()
    breaks = (wrong[1:] != wrong[:-1]) & ~is_unsummed
    if len(edges := np.flatnonzero(breaks)) > trace.MOST_BREAKS:
        breaks[edges[1:-1]] = False
    for first, last in zip(*trace.bounds(breaks), strict=True):
        faults = np.count_nonzero(wrong[first : last + 1])
        kind = Kind.UNSUMMED if is_unsummed else Kind.DAMAGED if faults else Kind.SOUND
        yield MessageRange(frame.lines[first], kind, times.latest[first], times.earliest[last], int(faults))


def review(file: str, stretches: Sequence[MessageRange]) -> Iterator[Finding]:
    mine = [one for one in stretches if one.kind in (Kind.SOUND, Kind.DAMAGED, Kind.UNSUMMED)]
    if all(one.kind == Kind.UNSUMMED for one in mine):
        if any(one.faults for one in mine):
            yield Finding("bad_checksum", _("every checksum is 000, so none can be verified"), file=file)
        return
    groups = [list(group) for _faulty, group in groupby(mine, lambda one: one.faults > 0)]
    for n, group in enumerate(groups):
        if faults := sum(one.faults for one in group):
            before_ns = groups[n - 1][-1].last_ns if n else 0
            after_ns = groups[n + 1][0].first_ns if n + 1 < len(groups) else 0
            span = trace.span(before_ns or group[0].first_ns, after_ns or group[-1].last_ns)
            example = _("a message with no time")
            if moment := group[0].first_ns:
                example = _("the message of {time}", time=clock.moment_words(moment))
            yield Finding("bad_checksum", example, faults, file=file, line=group[0].line, span=span)
