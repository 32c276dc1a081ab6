"""Execution reports as order events and fills."""

from collections.abc import Iterator
from typing import NoReturn

import numpy as np
from attrs import evolve

from kvant.common import clock
from kvant.common.errors import InputError, shown
from kvant.common.units import BLANK, LARGEST, SCALE, Flags, Ints
from kvant.common.words import _
from kvant.engine.replay.events import ADD, AMEND, BUY, CANCEL, SELL, TRADE
from kvant.engine.rewards.trades import ACTIVE, PASSIVE, UNKNOWN_SIDE
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame, Typed
from kvant.feeds.formats.common import (
    IMMEDIATE,
    NEGOTIATED,
    NEVER_RESTS,
    OFF_BOOK,
    roles,
    status_mask,
    trade_numbers,
)
from kvant.feeds.formats.fix import icebergs, tags
from kvant.feeds.formats.fix.tags import is_any
from kvant.feeds.parts import DERIVED
from kvant.feeds.parts.own import OrderRows, TradeRows
from kvant.feeds.parts.part import Part

_REPLACED, _PENDING_REPLACE = "5", "E"
#: By ExecType. Before FIX 4.4, a fill was 1 or 2.
_ACTIONS = {"0": ADD, _REPLACED: ADD, "4": CANCEL, "C": CANCEL, "F": TRADE, "1": TRADE, "2": TRADE}
_SIDES = {"1": BUY, "2": SELL}
_ROLES = {"1": PASSIVE, "2": ACTIVE}
#: The bits of an identity. The time starts again after four years, far more than a trading day.
_TIME_BITS, _SERIAL_BITS = 37, 24


def are_events(frame: Frame) -> Flags:
    """The messages that change a book."""
    is_report = is_any(frame, tags.MSG_TYPE, "8")
    _require(frame, tags.EXEC_TYPE, is_report)
    if (revises := is_report & is_any(frame, tags.EXEC_TYPE, "G", "H")).any():
        kind = shown(frame.raw(tags.EXEC_TYPE)[revises].rows()[0])
        cause = _("150={kind} corrects or cancels a trade, which Kvant cannot apply", kind=kind)
        _unsupported(frame, int(revises.argmax()), cause)
    return is_report & is_any(frame, tags.EXEC_TYPE, *_ACTIONS)


def read(messages: Frame, is_event: Flags, damaged: Flags) -> Iterator[Part]:
    if damaged.any():
        exec_id = tags.lenient(messages, tags.EXEC_ID)
        sent_again = is_event & ~damaged & (exec_id > 0) & _are_resent(messages)
        is_event = is_event & ~(damaged & np.isin(exec_id, exec_id[sent_again]))
    if not is_event.any():
        return
    frame = messages.where(is_event)
    reports, status, resent = _reports(frame), _status(frame), _are_resent(frame)
    replaced = _replaced_orders(messages, is_event, frame, reports.order_id)
    passing = _never_rest(reports, status)
    visible, refills, doubts = icebergs.visible(frame, reports, replaced, status)
    events, report_of = _events(visible, replaced, refills)
    yield from doubts
    for again in (False, True):
        if (kept := ((resent == again) & ~passing)[report_of]).any():
            yield evolve(events if kept.all() else events.where(kept), resent=again)
        if (traded := (resent == again) & (reports.action == TRADE)).any():
            fills = _fills(frame.where(traded), reports.where(traded), status[traded], passing[traded])
            yield evolve(fills, resent=again)


def _are_resent(frame: Frame) -> Flags:
    return is_any(frame, tags.POSS_DUP, "Y") | is_any(frame, tags.POSS_RESEND, "Y")


def _reports(frame: Frame) -> OrderRows:
    """A row for each report. A replace is the add of its new order, and an iceberg is whole."""
    action = frame.words(tags.EXEC_TYPE, {kind.lower(): one for kind, one in _ACTIONS.items()}).array(np.int8)
    adds, trades, is_replace = action == ADD, action == TRADE, is_any(frame, tags.EXEC_TYPE, _REPLACED)
    for column in (tags.TRANSACT_TIME, tags.SYMBOL, tags.ORDER_ID):
        _require(frame, column)
    whole, left = frame.wholes(tags.ORDER_QTY, -1), frame.wholes(tags.LEAVES_QTY, -1)
    # What is left is what rests: a multi-day order that is listed anew may be partly filled.
    says_left = (left > 0) | (is_replace & (left == 0))
    _require(frame, tags.ORDER_QTY, adds & ~says_left)
    _require(frame, tags.LAST_QTY, trades)
    lots = np.where(trades, frame.wholes(tags.LAST_QTY, 0), np.where(says_left, left, whole) * adds)
    frame.refuse_where(trades & (lots == 0), tags.LAST_QTY, _("is not above zero"))
    frame.refuse_where(adds & ~is_replace & (lots == 0), tags.ORDER_QTY, _("is not above zero"))
    _require(frame, tags.SIDE, adds)
    _require(frame, tags.PRICE, (lots > 0) & adds & ~is_any(frame, tags.ORD_TYPE, "1"))
    _require(frame, tags.LAST_PX, trades)
    limit, last = frame.units(tags.PRICE, 0), frame.units(tags.LAST_PX, 0)
    price_codes = (limit.codes.astype(np.int64) + 1) * adds
    price_codes[trades] = last.codes[trades].astype(np.int64) + 1 + len(limit.values)
    time_ns, trade_id = _times(frame), trade_numbers(frame, tags.TRADE_ID) * trades
    return OrderRows(
        time_ns=time_ns,
        symbol=frame.raw(tags.SYMBOL),
        account=frame.raw(tags.ACCOUNT),
        side=frame.words(tags.SIDE, _SIDES, BUY).array(np.int8),
        action=action,
        order_id=frame.order_numbers(tags.ORDER_ID),
        price=Coded(price_codes, [0, *limit.values, *last.values]),
        quantity=lots,
        trade_id=trade_id,
        # In trades-only mode every quantity but the trade's own is 0.
        left=np.where(trades & (whole != 0), left, -1),
        identity=_identities(tags.lenient(frame, tags.EXEC_ID), time_ns, trade_id),
        line=frame.lines,
    )


def _times(frame: Frame) -> Ints:
    time_ns = frame.moments(tags.TRANSACT_TIME, zone_ns=0)
    if tags.MICROSECONDS not in frame:
        return time_ns
    microseconds = frame.identifiers(tags.MICROSECONDS, 0)
    frame.refuse_where(microseconds >= 10**6, tags.MICROSECONDS, _("is not a count of microseconds"))
    return np.where(time_ns % clock.SECOND, time_ns, time_ns + 1000 * microseconds)


def _identities(exec_id: Ints, time_ns: Ints, trade_id: Ints) -> Ints:
    """ExecID is unique only to the gate that wrote it, so the time goes with it. That also makes identities
    rise through a day, which keeps the search for repeats short. They are odd: see ``_events``."""
    serial = (exec_id + trade_id) & ((1 << _SERIAL_BITS) - 1)
    millisecond = time_ns // 10**6 & ((1 << _TIME_BITS) - 1)
    identity: Ints = (2 * (millisecond << _SERIAL_BITS | serial) + 3) * (exec_id != 0)
    return identity


def _status(frame: Frame) -> Ints:
    """The exchange's flags. Without them, immediate-or-cancel, fill-or-kill and market orders have tags."""
    status = status_mask(frame, tags.FLAGS)
    is_immediate = is_any(frame, tags.TIME_IN_FORCE, "3", "4") | is_any(frame, tags.ORD_TYPE, "1")
    status[is_immediate & (status == 0)] = IMMEDIATE
    return status


def _never_rest(reports: OrderRows, status: Ints) -> Flags:
    """The trading gate flags only the fills of such an order, so one report speaks for all of its own."""
    flagged: Flags = status & NEVER_RESTS != 0
    if not flagged.any():
        return flagged
    key = icebergs.order_keys(reports, reports.order_id) + (reports.time_ns // clock.DAY << 48)
    return np.isin(key, key[flagged])


def _replaced_orders(messages: Frame, is_event: Flags, frame: Frame, order_id: Ints) -> Ints:
    """For each report, the order that it replaces, or -1. With nothing to name another, that is its own."""
    is_replace, named = is_any(frame, tags.EXEC_TYPE, _REPLACED), frame.identifiers(tags.ORIG_ORDER_ID, 0)
    replaced = np.where(is_replace, np.where(named > 0, named, order_id), -1)
    by_client_id = is_replace & (named == 0) & (tags.lenient(frame, tags.ORIG_CL_ORD_ID) > 0)
    if by_client_id.any():
        replaced[by_client_id] = list(_by_client_ids(messages, set(np.flatnonzero(is_event)[by_client_id])))
    return replaced


def _by_client_ids(messages: Frame, replaces: set[int]) -> Iterator[int]:
    """The trading gate names a replaced order only by the client's id for it, in tag 41."""
    numbers = (tags.lenient(messages, one, cells.identifier) for one in (tags.ORDER_ID, tags.CL_ORD_ID))
    texts = (messages.raw(one).rows() for one in (tags.MSG_TYPE, tags.EXEC_TYPE, tags.TARGET))
    earlier_ids = tags.lenient(messages, tags.ORIG_CL_ORD_ID).tolist()
    orders: dict[tuple[str, int], int] = {}
    rows = zip(*texts, *(column.tolist() for column in numbers), earlier_ids, strict=True)
    for row, (message_type, kind, client, order_id, client_id, earlier_id) in enumerate(rows):
        if row in replaces:
            if (client, earlier_id) not in orders:
                cause = _(
                    "this replace of the trading gate names its old order only in tag 41, and no report "
                    "near it has that order's number. Use the drop copy, which gives it in tag 9945"
                )
                _unsupported(messages, row, cause)
            yield orders[client, earlier_id]
        if message_type == "8" and order_id and kind == _PENDING_REPLACE:
            orders.setdefault((client, earlier_id), order_id)
        elif message_type == "8" and order_id and _ACTIONS.get(kind, CANCEL) != CANCEL:
            orders[client, client_id] = order_id


def _events(reports: OrderRows, replaced: Ints, refills: icebergs.Refills) -> tuple[OrderRows, Ints]:
    """The events, and the report of each. Before a replace comes the cancel of its old order, and before a
    fill that uses up an iceberg's part comes an amendment that adds the next part."""
    is_emptied = (replaced >= 0) & (reports.quantity == 0)
    has_two = (replaced >= 0) & ~is_emptied
    has_two[refills.rows] = True
    report_of = np.repeat(np.arange(len(replaced)), 1 + has_two)
    if not (has_two | is_emptied).any():
        return reports, report_of
    events, start = reports.where(report_of), np.arange(len(replaced)) + np.cumsum(has_two) - has_two
    assert events.identity is not None and events.trade_id is not None
    cancels, amends = start[replaced >= 0], start[refills.rows]
    events.action[cancels], events.order_id[cancels] = CANCEL, replaced[replaced >= 0]
    events.quantity[cancels] = events.price.codes[cancels] = 0
    events.action[amends], events.trade_id[amends] = AMEND, 0
    events.quantity[amends], events.price.codes[amends] = refills.lots, refills.price_codes
    events.identity[start[has_two]] &= ~1
    return events, report_of


def _fills(rows: Frame, reports: OrderRows, status: Ints, never_rests: Flags) -> TradeRows:
    """The other order's number is hidden, so the active side is what the exchange's flags say."""
    assert reports.identity is not None and reports.trade_id is not None
    hidden = np.zeros_like(reports.order_id)
    role = roles(reports.order_id, hidden, status)
    stated = rows.parse(tags.LIQUIDITY, lambda text: _ROLES.get(text, UNKNOWN_SIDE), UNKNOWN_SIDE).array()
    role = np.where(role == UNKNOWN_SIDE, stated, role)
    return TradeRows(
        file=rows.file,
        trust=DERIVED,
        time_ns=reports.time_ns,
        symbol=reports.symbol,
        account=reports.account,
        order_id=reports.order_id,
        counter_order_id=hidden,
        price=reports.price.array(),
        quantity=reports.quantity,
        fee=rows.parse(tags.FEES, _total_fee, BLANK).array(),
        role=np.where((role == UNKNOWN_SIDE) & never_rests, ACTIVE, role),
        negotiated=status & (NEGOTIATED | OFF_BOOK) != 0,
        trade_id=np.where(reports.trade_id > 0, reports.trade_id, reports.identity),
        line=reports.line,
    )


def _total_fee(text: str) -> int:
    total = sum(cells.units(fee.strip()) for fee in text.split("\x01"))
    if total < 0:
        raise ValueError(_("{fee} is negative; give a fee as the amount paid", fee=shown(text)))
    if total >= LARGEST * SCALE:
        raise ValueError(_("{fee} is too large", fee=shown(text)))
    return total


def _require(frame: Frame, column: str, rows: Flags | bool = True) -> None:
    typed = frame.columns.get(column)
    absent = rows & (typed.values == BLANK if isinstance(typed, Typed) else is_any(frame, column, ""))
    if absent.any():
        frame.refuse(int(absent.argmax()), _("the execution report has no tag {tag}", tag=column))


def _unsupported(frame: Frame, row: int, cause: str) -> NoReturn:
    raise InputError(cause, frame.file, int(frame.lines[row]), "unsupported_file")
