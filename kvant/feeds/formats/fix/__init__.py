"""Logs of FIX messages: the derivatives market's drop copy and trading gate, and the stock and repo gate."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import evolve, field, frozen

from kvant.common.findings import Finding
from kvant.common.units import Flags, Ints
from kvant.common.words import _
from kvant.feeds.containers import cells, messages
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.fix import (
    checksums,
    events,
    fills,
    gaps,
    notes,
    numbering,
    ranges,
    replaces,
    reports,
    tags,
)
from kvant.feeds.formats.fix.orders import OrdersState
from kvant.feeds.layout import ORDERS, Layout
from kvant.feeds.parts.own import Heartbeats, Trace
from kvant.feeds.parts.part import NextState, Part

_MESSAGE = re.compile(r"(?:^|\W)(?:8=FIXT?\.\d\.\d|35=8)(?:\x01|\||\^A|␁)".encode())


@frozen(kw_only=True)
class FixState:
    """All that the reading of a block needs from the lines before it."""

    checksum: checksums.ChecksumState = field(factory=checksums.ChecksumState)
    sessions: dict[int, numbering.LastMessage] = field(factory=dict)
    #: The old order of each replace that is asked for and not yet answered.
    pending: dict[int, int] = field(factory=dict)
    orders: OrdersState = field(factory=OrdersState)
    has_plain_ids: bool = False
    #: The time of the last message that had one, and the latest time of any report.
    sent_ns: int = 0
    latest_ns: int = 0


def is_fix(head: bytes) -> bool:
    return _MESSAGE.search(head) is not None


def frames(data: bytes | bytearray, file: str) -> Iterator[Frame]:
    """Yields a row for each message, with lines counted from the block's start."""
    if len(frame := messages.frame_of(data, tags.WANTED, file)):
        yield frame


def _read(frame: Frame) -> Iterator[Part]:
    state: FixState = frame.state or FixState()
    frame = evolve(frame, mark=cells.POINT, mark_stated=True)  # Whatever kvant.toml says of tables.
    stated_ns = _stated_times(frame)
    sent_ns = _filled_forward(stated_ns, state.sent_ns)
    damaged, of_checksums, checksum = checksums.check(frame, sent_ns, state.checksum)
    of_numbers, sessions = numbering.number_ranges(frame, sent_ns, damaged, state.sessions)
    yield Trace(np.concatenate([of_checksums, *of_numbers]))
    yield from notes.read(frame, sent_ns)

    kind = reports.kinds(frame)
    is_event = (kind != reports.NO_REPORT) & (kind < reports.RESTS)
    is_heard = tags.is_absent(frame, tags.NOTE)
    if (shows_life := is_heard & ~is_event & ~damaged & (stated_ns > 0)).any():
        yield Heartbeats(stated_ns[shows_life])

    old_order_id, pending = replaces.old_orders(frame, state.pending)
    state = evolve(state, checksum=checksum, sessions=sessions, pending=pending, sent_ns=int(sent_ns[-1]))
    if (is_report := kind != reports.NO_REPORT).any():
        frame, rows = frame.where(is_report), slice(None) if is_report.all() else is_report
        read = reports.read(
            frame,
            kind[rows],
            old_order_id[rows],
            sent_ns[rows],
            damaged[rows],
            has_plain_ids=state.has_plain_ids,
        )
        followed = events.follow(read, state.orders, state.latest_ns, frame.file)
        yield from _events_and_trades(frame, read, followed)
        latest_ns = max(state.latest_ns, int(read["time_ns"].max()))
        state = evolve(state, orders=followed.state, has_plain_ids=read.has_plain_ids, latest_ns=latest_ns)
    yield NextState(state)


def _stated_times(frame: Frame) -> Ints:
    """Returns when each message says that it was sent, or 0."""
    sent_ns = tags.moments(frame, tags.SENDING_TIME)
    if sent_ns.all():
        return sent_ns
    return np.where(sent_ns > 0, sent_ns, tags.moments(frame, tags.TRANSACT_TIME))


def _filled_forward(time_ns: Ints, before_ns: int) -> Ints:
    """Returns the times, with the last known one in place of each 0."""
    if time_ns.all():
        return time_ns
    time_ns = np.append(before_ns, time_ns)
    last_known = np.maximum.accumulate(np.arange(len(time_ns)) * (time_ns > 0))
    return time_ns[last_known[1:]]


def _events_and_trades(frame: Frame, read: reports.Reports, followed: events.Followed) -> Iterator[Part]:
    """Yields those that are sent for the first time, and then those that are sent again."""
    if len(doubtful := events.doubtful_ranges(read, followed)):
        yield Trace(doubtful)
    rows, report_of = events.order_events(read, followed)
    never_rests = np.zeros(len(frame), dtype=bool)
    never_rests[followed.rows] = [outcome.never_rests for outcome in followed.outcomes]
    is_resent = _kept_with_resent(read)
    for resent in (False, True):
        if (kept := is_resent[report_of] == resent).any():
            yield evolve(rows if kept.all() else rows.where(kept), resent=resent)
        if (traded := (read["is_resent"] == resent) & (read["kind"] == reports.TRADED)).any():
            of_trades = (
                frame.where(traded),
                read.events.where(traded),
                read.status[traded],
                never_rests[traded],
            )
            yield fills.trades(*of_trades, resent=resent)


def _kept_with_resent(read: reports.Reports) -> Flags:
    """Returns the resent reports, and those that must stay behind one: of the same order and moment."""
    is_resent = read["is_resent"].astype(bool)
    if not is_resent.any():
        return is_resent
    moment = read["order_id"] ^ read["time_ns"]
    follows = np.logical_or.accumulate(is_resent) & np.isin(moment, moment[is_resent])
    kept: Flags = is_resent | (follows & (read["identity"] != 0))
    return kept


def _review(traces: Sequence[tuple[str, Ints]]) -> Iterator[Finding]:
    files = [(file, ranges.of_file(rows)) for file, rows in traces]
    for file, of_file in files:
        yield from checksums.doubts(file, of_file)
        yield from events.doubts(file, of_file)
        yield from notes.doubts(file, of_file)
    yield from gaps.doubts(files)


LAYOUT = Layout(
    name=_("FIX drop copy"),
    holds=ORDERS,
    required="",
    read=_read,
    has_state=True,
    has_trades=True,
    review=_review,
)
