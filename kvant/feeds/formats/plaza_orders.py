"""Plaza II's log and snapshots of orders, and the clearing reports that share their columns.

Only the ``public_`` columns are read, so of an iceberg the book holds the visible part.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from attrs import evolve

from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.common.words import _
from kvant.engine.replay.events import ADD, BUY, CANCEL, RESTING, SELL, Bytes
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.common import NEVER_RESTS, NUMBERED_ACTIONS, order_rows, record_numbers, status_mask
from kvant.feeds.formats.plaza_rows import MULTILEG, alive, deletions, moments, symbols
from kvant.feeds.layout import ORDERS, Layout
from kvant.feeds.parts.own import OrderRows, Trace
from kvant.feeds.parts.part import Part

_DIRECTIONS = {"1": BUY, "2": SELL}
_REST = "public_amount_rest"
#: A trace is a line, one of these, and the lowest and highest identity that it speaks of.
_DELIVERED, _DELETED = range(2)


def read_log(frame: Frame) -> Iterator[OrderRows | Trace]:
    if MULTILEG in frame:
        return
    deleted, frame = deletions(frame), _in_the_book(frame)
    identity, revision = record_numbers(frame, "replid"), record_numbers(frame, "replrev")
    action = frame.words("public_action", NUMBERED_ACTIONS).array(np.int8)
    rows = evolve(_events(frame, action, "public_amount"), identity=identity, revision=revision)
    if _REST in frame:
        left, adds = frame.wholes(_REST, -1), action == ADD
        # An add always leaves something, so a zero there shows that the export never filled the column in.
        if left[adds].all():
            rows = evolve(rows, left=left, quantity=np.where(adds & (left > 0), left, rows.quantity))
    if identity is None or revision is None:
        yield rows
        return
    yield rows.where(~deleted.cover(identity, revision)) if len(deleted.line) else rows
    elsewhere = ~np.isin(deleted.identity, identity)
    lines, numbers = deleted.line[elsewhere], deleted.identity[elsewhere]
    yield Trace(np.column_stack([lines, np.full_like(lines, _DELETED), numbers, numbers]))
    if len(frame):
        yield Trace(np.array([[frame.lines[-1], _DELIVERED, identity.min(), identity.max()]]))


def review_deletions(traces: Sequence[tuple[str, Ints]]) -> Iterator[Finding]:
    """A block is read on its own, so it cannot take back a record of an earlier one."""
    for file, rows in traces:
        delivered = rows[:, 1] == _DELIVERED
        reached = np.maximum.accumulate(np.where(delivered, rows[:, 3], 0))
        lowest = np.minimum.accumulate(np.where(delivered, rows[:, 2], np.iinfo(np.int64).max))
        late = rows[~delivered & (lowest <= rows[:, 2]) & (rows[:, 2] <= reached)].tolist()
        for line, _kind, number, _same in late[:1]:
            example = _(
                "replID {number} is deleted long after it came, and still counts", number=str(number - 1)
            )
            yield Finding("repeated_rows", example, len(late), file=file, line=line)


def read_snapshot(frame: Frame) -> Iterator[OrderRows]:
    """A row is no event: it says what has rested since the order last changed."""
    if MULTILEG in frame:
        return
    frame = _in_the_book(frame)
    is_cancelled = frame.words("public_action", NUMBERED_ACTIONS, ADD).array() == CANCEL
    frame = frame.where(~is_cancelled & (frame.wholes(_REST) > 0))
    rows = _events(frame, np.full(len(frame), ADD, dtype=np.int8), _REST)
    yield evolve(rows, action=np.full_like(rows.action, RESTING))


def _in_the_book(frame: Frame) -> Frame:
    frame = alive(frame)
    return frame.where(status_mask(frame, "xstatus") & NEVER_RESTS == 0)


def _events(frame: Frame, action: Bytes, quantity: str) -> OrderRows:
    return order_rows(
        frame,
        time_ns=moments(frame),
        symbol=symbols(frame),
        action=action,
        sides=_DIRECTIONS,
        side="dir",
        order_id="public_order_id",
        quantity=quantity,
        trade_id="id_deal",
        account="client_code",
        session=frame.wholes("sess_id", 0) if "sess_id" in frame else None,
    )


_ORDER = "public_order_id|id_ord price dir"
_OPERATION = "public_amount|xamount|amount public_action|action"
_EXTRAS = f"isin replact sess_id xstatus|status client_code {_REST}|xamount_rest|amount_rest {MULTILEG}"
#: Only a snapshot says how and when an order began.
_BEGINNING = "|".join(
    f"{part}init_{what}"
    for what in ("amount", "xamount", "moment")
    for part in ("public_", "private_", "", "x")
)
_SNAPSHOT = _("Plaza II snapshot of orders")
_LOG, _REPORT = _("Plaza II orders_log"), _("clearing order report (fordlog, oordlog)")


def _layout(name: str, columns: str, read: Callable[[Frame], Iterator[Part]], optional: str) -> Layout:
    """The last of the columns is the time."""
    return Layout(
        name=name,
        holds=ORDERS,
        required=f"{_ORDER} {columns}",
        optional=f"{_EXTRAS} {optional}",
        read=read,
        review=review_deletions,
        moments="moment" if columns.endswith("moment") else "",
        integers="public_order_id moment_ns id_deal replid replrev",
    )


LAYOUTS = (
    *(
        _layout(_SNAPSHOT, f"{_BEGINNING} {columns}", read_snapshot, "public_action|action")
        for columns in ("isin_id moment_ns", "isin_id moment")
    ),
    *(
        _layout(name, f"{_OPERATION} {columns}", read_log, "id_deal replid replrev")
        for name, columns in (
            (_LOG, "isin_id moment_ns"),
            (_REPORT, "isin moment_ns"),
            (_REPORT, "isin moment"),
            (_LOG, "isin_id moment"),
        )
    ),
)
