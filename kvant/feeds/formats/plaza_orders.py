"""Plaza II's log and snapshots of orders, and the clearing reports that share their columns.

Only the ``public_`` columns are read, so of an iceberg the book holds the visible part.
"""

from collections.abc import Callable, Iterator

import numpy as np
from attrs import evolve

from kvant.common.units import Flags, Ints
from kvant.common.words import _
from kvant.engine.replay.events import ADD, BUY, CANCEL, RESTING, SELL, Bytes
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.common import NEVER_RESTS, NUMBERED_ACTIONS, order_rows, record_numbers, status_mask
from kvant.feeds.formats.plaza_rows import MULTILEG, REPLICATION, alive, deletions, moments, symbols
from kvant.feeds.layout import ORDERS, Layout
from kvant.feeds.parts.own import Deletions, OrderRows
from kvant.feeds.parts.part import NextState, Part

_DIRECTIONS = {"1": BUY, "2": SELL}
_REST = "public_amount_rest"
#: The state after an add that left nothing.
_UNFILLED = "unfilled"


def read_log(frame: Frame) -> Iterator[OrderRows | Deletions | NextState]:
    """Yields a log's events, and the records that it takes back."""
    if MULTILEG in frame:
        return
    yield from deletions(frame)
    frame = _in_the_book(frame)
    if not len(frame):
        return
    action = frame.words("public_action", NUMBERED_ACTIONS).array(np.int8)
    rows = _events(frame, action, "public_amount")
    if _REST in frame:
        left, state = _lots_left(frame, action == ADD)
        rows = evolve(rows, left=left, quantity=np.where((action == ADD) & (left > 0), left, rows.quantity))
        yield NextState(state)
    yield rows


def _lots_left(frame: Frame, adds: Flags) -> tuple[Ints, str | None]:
    """Returns what each row leaves of its order, or -1; and the state for the next frame.

    An add always leaves something. After one that says 0, a 0 only shows that the export left the column
    unfilled.
    """
    left = frame.wholes(_REST, -1)
    at_adds = np.append(frame.state == _UNFILLED, left[adds] == 0)
    is_unfilled = at_adds[np.cumsum(adds)]
    return np.where(is_unfilled & (left == 0), -1, left), _UNFILLED if at_adds[-1] else None


def read_snapshot(frame: Frame) -> Iterator[OrderRows | Deletions]:
    """Yields the orders that rest. A row is no event: it says what has rested since its last change."""
    if MULTILEG in frame:
        return
    yield from deletions(frame)
    frame = _in_the_book(frame)
    is_cancelled = frame.words("public_action", NUMBERED_ACTIONS, ADD).array() == CANCEL
    frame = frame.where(~is_cancelled & (frame.wholes(_REST) > 0))
    rows = _events(frame, np.full(len(frame), ADD, dtype=np.int8), _REST)
    yield evolve(rows, action=np.full_like(rows.action, RESTING))


def _in_the_book(frame: Frame) -> Frame:
    frame = alive(frame)
    return frame.where(status_mask(frame, "xstatus") & NEVER_RESTS == 0)


def _events(frame: Frame, action: Bytes, quantity: str) -> OrderRows:
    rows = order_rows(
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
    return evolve(rows, identity=record_numbers(frame, "replid"), revision=record_numbers(frame, "replrev"))


_ORDER = "public_order_id|id_ord price dir"
_OPERATION = "public_amount|xamount|amount public_action|action"
_EXTRAS = f"isin {REPLICATION} sess_id xstatus|status client_code {_REST}|xamount_rest|amount_rest {MULTILEG}"
#: Only a snapshot says how and when an order began.
_BEGINNING = "|".join(
    f"{part}init_{what}"
    for what in ("amount", "xamount", "moment")
    for part in ("public_", "private_", "", "x")
)
_SNAPSHOT = _("Plaza II snapshot of orders")
_LOG, _REPORT = _("Plaza II orders_log"), _("clearing order report (fordlog, oordlog)")


def _layout(name: str, columns: str, read: Callable[[Frame], Iterator[Part]], optional: str) -> Layout:
    """Returns a layout of orders. The last of the columns is the time."""
    return Layout(
        name=name,
        holds=ORDERS,
        required=f"{_ORDER} {columns}",
        optional=f"{_EXTRAS} {optional}",
        read=read,
        has_state=True,
        moments="moment" if columns.endswith("moment") else "",
        integers="public_order_id moment_ns id_deal replid replrev",
    )


LAYOUTS = (
    *(
        _layout(_SNAPSHOT, f"{_BEGINNING} {columns}", read_snapshot, "public_action|action")
        for columns in ("isin_id moment_ns", "isin_id moment")
    ),
    *(
        _layout(name, f"{_OPERATION} {columns}", read_log, "id_deal")
        for name, columns in (
            (_LOG, "isin_id moment_ns"),
            (_REPORT, "isin moment_ns"),
            (_REPORT, "isin moment"),
            (_LOG, "isin_id moment"),
        )
    ),
)
