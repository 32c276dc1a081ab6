"""The sequence numbers of each sender and target, as unbroken ranges. ``gaps`` judges the breaks."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from kvant.common import clock
from kvant.common.units import Flags, Ints
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.fix import ranges, tags
from kvant.feeds.formats.fix.notes import RecorderNote
from kvant.feeds.formats.fix.ranges import RangeKind

#: A shorter silence than this cannot have had a heartbeat in it.
_SHORT_SILENCE_NS = 4 * clock.SECOND


class LastMessage(NamedTuple):
    """A session's last message, and how often the numbers have jumped on its date."""

    kind: int = 0
    first: int = 0
    last: int = 0
    time_ns: int = 0
    jumps: int = 0


class _Numbered(NamedTuple):
    """Messages by column. Each stands for the numbers from ``first`` to ``last``: a gap fill has several."""

    line: Ints
    kind: Ints
    first: Ints
    last: Ints
    time_ns: Ints
    is_report: Flags
    is_damaged: Flags


def number_ranges(
    frame: Frame, time_ns: Ints, damaged: Flags, sessions: Mapping[int, LastMessage]
) -> tuple[list[Ints], dict[int, LastMessage]]:
    """Returns the ranges of each session, and the last message of every session so far."""
    messages = _numbered(frame, time_ns, damaged)
    found, sessions = [], dict(sessions)
    is_recorders_own = tags.is_any(frame, tags.NOTE, RecorderNote.SENT)
    for key, rows in _sessions(frame, (messages.first > 0) & ~is_recorders_own):
        own = _Numbered._make(column[rows] for column in messages)
        of_session, sessions[key] = _of_session(key, own, sessions.get(key, LastMessage()))
        found.append(of_session)
    return found, sessions


def _numbered(frame: Frame, time_ns: Ints, damaged: Flags) -> _Numbered:
    first = last = tags.lenient(frame, tags.SEQ_NUM, cells.identifier)
    kind = np.where(tags.is_any(frame, tags.POSS_DUP, "Y"), RangeKind.RESENT.value, RangeKind.SENT.value)
    kind[tags.is_any(frame, tags.MSG_TYPE, "A")] = RangeKind.LOGON
    if (
        skips := tags.is_any(frame, tags.MSG_TYPE, "4") | tags.is_any(frame, tags.NOTE, RecorderNote.NEXT)
    ).any():
        fills_gap = tags.is_any(frame, tags.GAP_FILL, "Y")
        kind[skips & fills_gap] = RangeKind.RESENT
        kind[skips & ~fills_gap] = RangeKind.RESET
        skipped_to = np.maximum(tags.lenient(frame, tags.NEW_SEQ_NO, cells.identifier) - 1, 0)
        skipped_to = np.where(fills_gap, np.maximum(first, skipped_to), skipped_to)
        last = np.where(skips, skipped_to, first)
    return _Numbered(frame.lines, kind, first, last, time_ns, tags.is_any(frame, tags.MSG_TYPE, "8"), damaged)


def _sessions(frame: Frame, has_number: Flags) -> Iterator[tuple[int, Ints | slice]]:
    """Yields a key for each sender and target, and the rows of their numbered messages."""
    session = tags.hashes(frame, tags.SENDER) // 2 + tags.hashes(frame, tags.TARGET) // 3 + 1
    if has_number.all() and (session == session[0]).all():
        yield int(session[0]), slice(None)
        return
    rows = np.flatnonzero(has_number)
    rows = rows[np.argsort(session[rows], kind="stable")]
    for own in np.split(rows, np.flatnonzero(np.diff(session[rows])) + 1):
        if len(own):
            yield int(session[own[0]]), own


def _of_session(key: int, messages: _Numbered, previous: LastMessage) -> tuple[Ints, LastMessage]:
    line, kind, first, last, time_ns, is_report, is_damaged = messages
    before_ns = ranges.before_each(previous.time_ns, time_ns)
    last_before = ranges.before_each(previous.last, last)
    is_written_twice = (first == ranges.before_each(previous.first, first)) & (last == last_before)
    skipped = np.where(is_written_twice, 0, first - last_before - 1)
    silence_ns = time_ns - before_ns
    is_new_date = ranges.begins_date(before_ns, time_ns)
    jumps = ranges.daily_count(skipped != 0, is_new_date, previous.jumps)
    is_one_of_many = (jumps > ranges.MOST_BREAKS) & (skipped > 0) & (silence_ns < _SHORT_SILENCE_NS)
    is_same_kind = (kind == ranges.before_each(previous.kind, kind)) & (kind <= RangeKind.RESENT.value)
    continues = is_same_kind & ~is_new_date & ((skipped == 0) | is_one_of_many)
    rows = ranges.merged(
        continues,
        line=line,
        kind=kind,
        key=key,
        first_ns=time_ns,
        last_ns=time_ns,
        first=first,
        last=last,
        faults=is_damaged,
        missing=skipped * continues,
        silence_ns=silence_ns * continues,
        last_report_ns=time_ns * is_report,
        has_others=~is_report,
    )
    return rows, LastMessage(*(int(column[-1]) for column in (kind, first, last, time_ns, jumps)))
