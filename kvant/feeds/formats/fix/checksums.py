"""Messages whose checksum is wrong. They are read like the rest, and the time around them is in doubt."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Flags, Ints
from kvant.common.words import _
from kvant.feeds.containers.frame import Frame
from kvant.feeds.containers.messages import CHECKSUM, WRONG, ZEROS
from kvant.feeds.formats.fix import ranges, tags
from kvant.feeds.formats.fix.ranges import MessageRange, RangeKind

_KINDS = (RangeKind.SOUND, RangeKind.DAMAGED, RangeKind.UNSUMMED)


class ChecksumState(NamedTuple):
    """The kind and the time of the last message, and how often damage has begun on its date."""

    kind: int = RangeKind.UNSUMMED
    time_ns: int = -clock.DAY
    breaks: int = 0


def check(frame: Frame, time_ns: Ints, state: ChecksumState) -> tuple[Flags, Ints, ChecksumState]:
    """Returns which messages are damaged, the ranges of sound and damaged ones, and the next state."""
    checks = frame.identifiers(CHECKSUM)
    # A writer that puts 000 for every checksum tells nothing of any one message.
    is_summed = np.logical_or.accumulate(checks & ZEROS == 0) | (state.kind != RangeKind.UNSUMMED)
    is_wrong = checks & WRONG != 0
    is_fault = is_wrong & _may_change_a_book(frame) if is_wrong.any() else is_wrong
    kind = np.where(is_fault, RangeKind.DAMAGED.value, RangeKind.SOUND.value)
    kind[~is_summed] = RangeKind.UNSUMMED
    kind_before = ranges.before_each(state.kind, kind)
    is_new_date = ranges.begins_date(ranges.before_each(state.time_ns, time_ns), time_ns)
    breaks = ranges.daily_count(is_fault & (kind != kind_before), is_new_date, state.breaks)
    continues = ((kind == kind_before) | (breaks > ranges.MOST_BREAKS)) & ~is_new_date
    rows = ranges.merged(
        continues, line=frame.lines, kind=kind, first_ns=time_ns, last_ns=time_ns, faults=is_fault
    )
    return is_wrong & is_summed, rows, ChecksumState(int(kind[-1]), int(time_ns[-1]), int(breaks[-1]))


def _may_change_a_book(frame: Frame) -> Flags:
    """Returns the reports, and the Sequence Resets, which may hide some. The damage may be in the type."""
    has_report_type = tags.is_any(frame, tags.MSG_TYPE, "8", "4", "")
    has_report_tags = ~tags.is_absent(frame, tags.EXEC_TYPE) | ~tags.is_absent(frame, tags.EXEC_ID)
    return has_report_type | has_report_tags


def doubts(file: str, of_file: Sequence[MessageRange]) -> Iterator[Finding]:
    """Yields one for each run of damage, which spans from the sound message before it to the one after."""
    checked = [one for one in of_file if one.kind in _KINDS]
    if all(one.kind == RangeKind.UNSUMMED for one in checked):
        if any(one.faults for one in checked):
            yield Finding("bad_checksum", _("every checksum is 000, so none can be verified"), file=file)
        return
    groups = [list(group) for _is_damaged, group in groupby(checked, lambda one: one.faults > 0)]
    for n, group in enumerate(groups):
        if faults := sum(one.faults for one in group):
            before_ns = groups[n - 1][-1].last_ns if n else 0
            after_ns = groups[n + 1][0].first_ns if n + 1 < len(groups) else 0
            span = ranges.span(before_ns or group[0].first_ns, after_ns or group[-1].last_ns)
            example = _("a message with no time")
            if moment := group[0].first_ns:
                example = _("the message of {time}", time=clock.moment_words(moment))
            yield Finding("bad_checksum", example, faults, file=file, line=group[0].line, span=span)
