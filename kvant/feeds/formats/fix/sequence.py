"""Lost messages, as the sequence numbers show them.

Each sender numbers its messages to each target on its own. A *hole* is a jump in those numbers within one
file. Any file may fill it, with the messages themselves or a gap fill, but only in the same *era*: numbers
start again on each date and at each reset.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Flags, Ints
from kvant.common.words import _
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.fix import tags, trace
from kvant.feeds.formats.fix.trace import Files, Kind, MessageRange, Times

_NUMBERED = (Kind.SENT, Kind.RESENT, Kind.LOGON, Kind.RESET)
#: The customary intervals between heartbeats, and the share by which a gate may miss one.
_BEATS_NS, _SLACK = [seconds * clock.SECOND for seconds in (5, 10, 15, 20, 30, 45, 60)], 0.05
#: Fewer missing numbers than this fit some interval by chance.
_LEAST_BEATS = 5


class _Hole(NamedTuple):
    """The numbers missing between two stretches of a file."""

    before: MessageRange
    after: MessageRange

    @property
    def size(self) -> int:
        return self.after.first - self.before.last - 1


def traced(frame: Frame, times: Times, damaged: Flags) -> Iterator[MessageRange]:
    number = tags.lenient(frame, tags.SEQ_NUM, cells.identifier)
    kind = np.where(tags.is_any(frame, tags.POSS_DUP, "Y"), Kind.RESENT, Kind.SENT)
    kind[tags.is_any(frame, tags.MSG_TYPE, "A")] = Kind.LOGON
    last = number
    if (skips := tags.is_any(frame, tags.MSG_TYPE, "4")).any():
        fills = tags.is_any(frame, tags.GAP_FILL, "Y")
        kind = np.where(skips, np.where(fills, Kind.RESENT, Kind.RESET), kind)
        skipped_to = np.maximum(tags.lenient(frame, tags.NEW_SEQ_NO, cells.identifier) - 1, 0)
        last = np.where(skips, np.where(fills, np.maximum(number, skipped_to), skipped_to), number)
    columns = (frame.lines, kind, times.latest, times.earliest, number, last)
    is_other = ~tags.is_any(frame, tags.MSG_TYPE, "8")
    senders, targets = frame.raw(tags.SENDER), frame.raw(tags.TARGET)
    session = senders.codes.astype(np.int64) * len(targets.values) + targets.codes
    rows = np.flatnonzero(number)
    rows = rows[np.argsort(session[rows], kind="stable")]
    for mine in np.split(rows, np.flatnonzero(np.diff(session[rows])) + 1) if len(rows) else ():
        key = trace.key_of(*senders[mine[:1]].rows(), *targets[mine[:1]].rows())
        yield from _stretches(key, [column[mine] for column in columns], is_other[mine], damaged[mine])


def _stretches(key: int, columns: Sequence[Ints], is_other: Flags, damaged: Flags) -> Iterator[MessageRange]:
    """Of one session's messages."""
    line, kind, latest, earliest, first, last = columns
    # The damage may be in the number itself.
    mended = np.flatnonzero(damaged[1:-1] & (first[2:] - last[:-2] == 2)) + 1
    first[mended] = last[mended] = last[mended - 1] + 1
    skipped, silence = first[1:] - last[:-1] - 1, latest[1:] - earliest[:-1]
    skipped[(first[1:] == first[:-1]) & (last[1:] == last[:-1])] = 0  # A line that was written twice.
    breaks = (kind[1:] != kind[:-1]) | (kind[1:] >= Kind.LOGON) | (np.diff(clock.day_number(latest)) != 0)
    jumps = skipped != 0
    if np.count_nonzero(jumps) > trace.MOST_BREAKS and skipped.min() >= 0:
        jumps &= silence >= _BEATS_NS[0] * (1 - _SLACK)
    breaks |= jumps
    starts, ends = trace.bounds(breaks)
    faults = np.add.reduceat(np.append(skipped * ~breaks, 0), starts)
    longest = np.maximum.reduceat(np.append(silence * ~breaks, 0), starts)
    fields = [line[starts], kind[starts], latest[starts], earliest[ends], faults, np.full(len(starts), key)]
    fields += [first[starts], last[ends], longest, np.logical_or.reduceat(is_other, starts)]
    return map(MessageRange._make, np.column_stack(fields).tolist())


def review(files: Files) -> Iterator[Finding]:
    sessions: dict[int, dict[str, list[MessageRange]]] = defaultdict(lambda: defaultdict(list))
    for file, stretches in files:
        for one in stretches:
            if one.kind in _NUMBERED:
                sessions[one.key][file].append(one)
    for by_file in sessions.values():
        walks = {file: _Walk(stretches) for file, stretches in by_file.items()}
        received = _Received(list(walks.values()))
        told = set()  # A copy of a file has the same holes.
        for file, walk in walks.items():
            for before, after in walk.holes:
                for first, last in received.lacks(before, after):
                    if (gap := (first, last, trace.span(before.last_ns, after.first_ns))) not in told:
                        told.add(gap)
                        yield _gap(file, after.line, last - first + 1, *gap)
            for one in walk.stretches:
                if one.faults:
                    span = trace.span(one.first_ns, one.last_ns)
                    yield _gap(file, one.line, one.faults, one.first, one.last, span)


class _Walk:
    """The holes and the resets of one session in one file."""

    def __init__(self, stretches: Sequence[MessageRange]) -> None:
        self.stretches = _timed(stretches)
        self.resets_ns = [one.first_ns for one in self.stretches if one.kind == Kind.LOGON and one.first == 1]
        self.holes: list[_Hole] = []
        has_others = any(one.has_others for one in stretches)
        starts = {(one.first, clock.day_number(one.first_ns)) for one in self.stretches}
        top = self.stretches[0]
        for one in self.stretches[1:]:
            day = clock.day_number(one.first_ns)
            is_new_day = day != clock.day_number(top.last_ns)
            if restarts := _restarts(one, top, is_resumed=(top.last + 1, day) in starts):
                self.resets_ns.append(one.first_ns)
            # Reports alone begin each day at whatever number the heartbeats have reached.
            if one.first > top.last + 1 and one.kind != Kind.RESET and (has_others or not is_new_day):
                self.holes.append(_Hole(top, one))
            if restarts or is_new_day or one.last > top.last:
                top = one
        if not has_others:
            self.holes = _less_heartbeats(self.holes, max(one.silence_ns for one in stretches))


def _restarts(one: MessageRange, top: MessageRange, *, is_resumed: bool) -> bool:
    """A low number begins a new count, unless it is old or the count later goes on from its top."""
    if one.kind == Kind.RESET:
        return one.last < top.last
    is_fresh = one.kind == Kind.SENT and one.first_ns > top.last_ns and not is_resumed
    return one.first <= top.last and (one.kind == Kind.LOGON or is_fresh)


def _timed(stretches: Sequence[MessageRange]) -> list[MessageRange]:
    """A block may have no time at all; its stretches then take the last one known."""
    timed, known_ns = [], next((one.first_ns for one in stretches if one.first_ns), 0)
    for one in stretches:
        timed.append(one if one.first_ns else one._replace(first_ns=known_ns, last_ns=known_ns))
        known_ns = timed[-1].last_ns
    return timed


def _less_heartbeats(holes: list[_Hole], longest_silence_ns: int) -> list[_Hole]:
    """A log that keeps only execution reports lacks a number for each heartbeat, which comes after each
    interval of silence. An interval must explain most holes, and no longer silence may be without one."""

    def fits(hole: _Hole, beat_ns: int) -> bool:
        beats = (hole.after.first_ns - hole.before.last_ns) / beat_ns
        return beats * (1 - _SLACK) - 1 <= hole.size <= beats * (1 + _SLACK)

    beats_ns = [beat_ns for beat_ns in _BEATS_NS if longest_silence_ns < beat_ns * (1 + _SLACK)]
    explained = max(({one for one in holes if fits(one, ns)} for ns in beats_ns), key=len, default=set())
    if 2 * len(explained) <= len(holes) or sum(hole.size for hole in explained) < _LEAST_BEATS:
        return holes
    return [hole for hole in holes if hole not in explained]


class _Received:
    """The numbers of one session that some file holds, by era."""

    def __init__(self, walks: Sequence[_Walk]) -> None:
        self._resets_ns = sorted({moment for walk in walks for moment in walk.resets_ns})
        self._eras: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        for one in (one for walk in walks for one in walk.stretches if one.kind != Kind.RESET):
            self._eras[self._era(one)].append((one.first, one.last))
        for era, ranges in self._eras.items():
            # Each range is stretched to the highest number so far, so that one search finds what is held.
            self._eras[era] = list(accumulate(sorted(ranges), lambda a, b: (b[0], max(a[1], b[1]))))

    def _era(self, stretch: MessageRange) -> tuple[int, int]:
        return clock.day_number(stretch.first_ns), bisect_right(self._resets_ns, stretch.first_ns)

    def lacks(self, before: MessageRange, after: MessageRange) -> Iterator[tuple[int, int]]:
        """The first and the last of each range of numbers that is missing between two stretches."""
        ranges, wanted = self._eras[self._era(after)], before.last + 1
        while wanted < after.first:
            at = bisect_right(ranges, wanted, key=lambda held: held[0])
            if at and ranges[at - 1][1] >= wanted:
                wanted = ranges[at - 1][1] + 1
            else:
                yield wanted, ranges[at][0] - 1
                wanted = ranges[at][0]


def _gap(file: str, line: int, count: int, first: int, last: int, span: tuple[int, int] | None) -> Finding:
    if first == last:
        example = _("message {number} is missing", number=str(first))
    elif count == last - first + 1:
        example = _("messages {first} to {last} are missing", first=str(first), last=str(last))
    else:
        example = _("many messages between {first} and {last} are missing", first=str(first), last=str(last))
    return Finding("sequence_gap", example, count, file=file, line=line, span=span)
