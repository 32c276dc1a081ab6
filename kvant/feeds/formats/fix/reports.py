"""What each execution report says of its order, taken on its own. ``orders`` holds it against the earlier."""

from functools import lru_cache
from typing import Any, NamedTuple, NoReturn

import numpy as np
from attrs import frozen
from numpy.typing import NDArray

from kvant.common import clock
from kvant.common.errors import InputError, shown
from kvant.common.units import Flags, Ints
from kvant.common.words import _
from kvant.engine.market.calendar import Calendar, period_of
from kvant.engine.replay.events import ADD, BUY, CANCEL, SELL, TRADE
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.formats.common import IMMEDIATE, NEVER_RESTS, on_boards, status_mask, trade_numbers
from kvant.feeds.formats.fix import replaces, tags
from kvant.feeds.formats.fix.tags import is_any
from kvant.feeds.parts.own import OrderRows
from kvant.strikes import codes

#: The kinds of report. The last four give a state and no event: the order rests, is paused, has ended, or
#: was never taken.
NO_REPORT, NEW, REPLACED, TRADED, CANCELLED, RESTS, PAUSED, ENDED, REJECTED = range(9)
#: The kinds by ExecType. Before FIX 4.4, a fill was 1 or 2.
_EVENTS = {NEW: ("0",), REPLACED: ("5",), TRADED: ("F", "1", "2"), CANCELLED: ("4", "C")}
#: The kinds by OrdStatus, or by ExecType, which has the same letters for them.
_STATES = {PAUSED: ("3", "9"), ENDED: ("2", "4", "C"), REJECTED: ("8",)}
_PENDING = ("6", "A", "E")
#: The ExecTypes that give a state because it has just changed.
_CHANGES = ("0", "D", "3", "8", "9")
_ACTIONS = np.array([CANCEL, ADD, ADD, TRADE, *[CANCEL] * 5], dtype=np.int8)
_SIDES = {"1": BUY, "2": SELL}
_ICEBERG_FLAG = 0x800000000000
#: The bits of an identity. The time starts again after four years, far more than a trading day.
_TIME_BITS, _SERIAL_BITS = 37, 24


class Report(NamedTuple):
    """One report. A number that it does not give is 0, but ``left`` is then -1."""

    kind: int
    time_ns: int
    #: The trading day, as an ordinal.
    day: int
    order_id: int
    #: The order's number is unique only within its symbol and day. Its key is that number plus ``scope``.
    scope: int
    price: int
    #: The lots placed or traded; what is left of the whole order; and the whole order.
    lots: int
    left: int
    whole: int
    identity: int
    old_order_id: int
    client_id: int
    old_client_id: int
    exec_id: int
    sent_ns: int
    #: Whether it says that its order is an iceberg; the size of a part; whether parts vary; the part's id.
    is_iceberg: bool
    part: int
    part_varies: bool
    part_id: int
    never_rests: bool
    #: It announces a change, and does not merely tell a status.
    is_change: bool
    is_resent: bool
    is_damaged: bool


@frozen
class Reports:
    """A block's reports: as the events that they would be on their own, and by the fields of ``Report``."""

    events: OrderRows
    columns: dict[str, NDArray[Any]]
    #: The exchange's flags.
    status: Ints
    #: The log has given a part's id (tag 278) to an order that is no iceberg.
    has_plain_ids: bool

    def __getitem__(self, field: str) -> NDArray[Any]:
        return self.columns[field]

    def rows(self, rows: Ints) -> list[Report]:
        columns = (self.columns[field][rows].tolist() for field in Report._fields)
        return list(map(Report._make, zip(*columns, strict=True)))


def kinds(messages: Frame) -> Ints:
    """Returns each message's kind of report. A pending one changes nothing yet, so it is ``NO_REPORT``."""
    is_report = is_any(messages, tags.MSG_TYPE, "8")
    _require(messages, tags.EXEC_TYPE, is_report)
    _refuse_corrections(messages, is_report)
    kind = np.zeros(len(messages), dtype=np.int64)
    for event, exec_types in _EVENTS.items():
        kind[is_any(messages, tags.EXEC_TYPE, *exec_types)] = event
    is_held = (kind == NEW) & is_any(messages, tags.ORD_STATUS, *_STATES[PAUSED], *_STATES[REJECTED])
    gives_state = is_report & ((kind == NO_REPORT) | is_held | _are_old_statuses(messages))
    if gives_state.any():
        kind[gives_state] = _states(messages.where(gives_state))
    return kind * is_report


def _are_old_statuses(messages: Frame) -> Flags:
    """Returns the replies to a status request before FIX 4.3, which have the ExecType of an event."""
    return is_any(messages, tags.EXEC_TRANS_TYPE, "3")


def _refuse_corrections(messages: Frame, is_report: Flags) -> None:
    for tag, column, values in ((150, tags.EXEC_TYPE, "GH"), (20, tags.EXEC_TRANS_TYPE, "12")):
        if (corrects := is_report & is_any(messages, column, *values)).any():
            value = shown(messages.raw(column)[corrects].rows()[0])
            cause = _(
                "{tag}={kind} corrects or cancels a trade, which Kvant cannot apply", tag=tag, kind=value
            )
            unsupported(messages.file, int(messages.lines[corrects][0]), cause)


def _states(frame: Frame) -> Ints:
    """Returns the kinds of reports that give a state. OrdStatus decides, then ExecType, then what is left."""
    kind = np.where(tags.lenient(frame, tags.LEAVES_QTY, _is_zero), ENDED, RESTS)
    kind[is_any(frame, tags.EXEC_TYPE, *_PENDING) | is_any(frame, tags.ORD_STATUS, *_PENDING)] = NO_REPORT
    for state, letters in _STATES.items():
        kind[is_any(frame, tags.EXEC_TYPE, *letters)] = state
    # A rejected request may give the status of the order that it left as it was.
    kind[(kind == REJECTED) & is_any(frame, tags.ORD_STATUS, "0", "1", "5", *_PENDING)] = NO_REPORT
    for state, letters in _STATES.items():
        kind[is_any(frame, tags.ORD_STATUS, *letters)] = state
    has_no_order = tags.lenient(frame, tags.ORDER_ID, cells.identifier) == 0
    kind[(kind == REJECTED) & (has_no_order | is_any(frame, tags.SYMBOL, ""))] = NO_REPORT
    return kind


def _is_zero(text: str) -> bool:
    return cells.whole(text) == 0


def read(
    frame: Frame, kind: Ints, old_order_id: Ints, sent_ns: Ints, damaged: Flags, *, has_plain_ids: bool
) -> Reports:
    """Reads messages that are all reports. The arrays have a value for each."""
    whole, left = frame.wholes(tags.ORDER_QTY, -1), frame.wholes(tags.LEAVES_QTY, -1)
    lots = _lots(frame, kind, whole, left)
    # In trades-only mode every quantity but the trade's own is 0.
    left = np.where((kind == TRADED) & (whole == 0), -1, left)
    exec_id = tags.lenient(frame, tags.EXEC_ID)
    events = _events(frame, kind, lots, left, sent_ns, exec_id, damaged)
    assert events.identity is not None
    day, status = _trading_days(events.time_ns), _status(frame)
    part = np.maximum(_counts(frame, tags.DISPLAY_QTY), _counts(frame, tags.MAX_FLOOR))
    part_id = tags.lenient(frame, tags.PART_ID)
    is_iceberg = (status & _ICEBERG_FLAG != 0) | (part > 0)
    # The derivatives market gives a part's id to icebergs alone, unless the log shows otherwise.
    if part_id.any():
        has_id = (part_id > 0) & tags.is_absent(frame, tags.MICROSECONDS)
        plain_so_far = np.logical_or.accumulate(has_id & (kind == NEW) & ~is_iceberg) | has_plain_ids
        is_iceberg |= has_id & ~plain_so_far
        has_plain_ids = bool(plain_so_far[-1])
    columns: dict[str, NDArray[Any]] = {
        "kind": kind,
        "time_ns": events.time_ns,
        "day": day,
        "order_id": events.order_id,
        "scope": -tags.hashes(frame, tags.SYMBOL, _in_either_code) - (day << 40),
        "price": events.price.array(),
        "lots": lots,
        "left": left,
        "whole": np.maximum(whole, 0),
        "identity": events.identity,
        "old_order_id": old_order_id,
        "client_id": replaces.client_ids(frame, tags.CL_ORD_ID),
        "old_client_id": replaces.client_ids(frame, tags.ORIG_CL_ORD_ID),
        "exec_id": exec_id,
        "sent_ns": sent_ns,
        "is_iceberg": is_iceberg,
        "part": part,
        "part_varies": _counts(frame, tags.DISPLAY_VARIANCE) > 0,
        "part_id": part_id,
        "never_rests": status & NEVER_RESTS != 0,
        "is_change": is_any(frame, tags.EXEC_TYPE, *_CHANGES) & ~_are_old_statuses(frame),
        "is_resent": is_any(frame, tags.POSS_DUP, "Y") | is_any(frame, tags.POSS_RESEND, "Y"),
        "is_damaged": damaged,
    }
    return Reports(events, columns, status, has_plain_ids)


@lru_cache(maxsize=1 << 14)
def _in_either_code(symbol: str) -> str:
    """Returns what a contract's short and long codes both say. A backup gate goes over to the long ones."""
    if option := codes.short_option(symbol) or codes.long_option(symbol):
        return f"{option.kind} {option.strike.normalize()}"
    return codes.shortened_future(symbol) or symbol


def _lots(frame: Frame, kind: Ints, whole: Ints, left: Ints) -> Ints:
    """Returns the lots that each report places or trades."""
    places, trades = (kind == NEW) | (kind == REPLACED), kind == TRADED
    # What is left is what rests: a multi-day order that is listed anew may be partly filled.
    says_left = (left > 0) | ((kind == REPLACED) & (left == 0))
    _require(frame, tags.ORDER_QTY, places & ~says_left)
    _require(frame, tags.LAST_QTY, trades)
    lots = np.where(trades, _counts(frame, tags.LAST_QTY), np.where(says_left, left, whole) * places)
    frame.refuse_where(trades & (lots == 0), tags.LAST_QTY, _("is not above zero"))
    frame.refuse_where((kind == NEW) & (lots == 0), tags.ORDER_QTY, _("is not above zero"))
    return lots


def _events(
    frame: Frame, kind: Ints, lots: Ints, left: Ints, sent_ns: Ints, exec_id: Ints, damaged: Flags
) -> OrderRows:
    """Returns a row for each report. A replace is the add of its new order, and an iceberg is whole."""
    action = _ACTIONS.take(kind)
    adds, trades = action == ADD, action == TRADE
    _require(frame, tags.TRANSACT_TIME, (kind < RESTS) | (sent_ns == 0))
    _require(frame, tags.SYMBOL)
    _require(frame, tags.ORDER_ID)
    _require(frame, tags.SIDE, adds | (kind == RESTS))
    _require(frame, tags.PRICE, adds & (lots > 0) & ~is_any(frame, tags.ORD_TYPE, "1"))
    _require(frame, tags.LAST_PX, trades)
    limit, last = frame.units(tags.PRICE, 0), frame.units(tags.LAST_PX, 0)
    price_codes = (limit.codes.astype(np.int64) + 1) * (adds | (kind == RESTS))
    price_codes[trades] = last.codes[trades].astype(np.int64) + 1 + len(limit.values)
    time_ns = _times(frame, sent_ns)
    trade_id = trade_numbers(frame, tags.TRADE_ID) * trades
    return OrderRows(
        time_ns=time_ns,
        symbol=on_boards(frame.raw(tags.SYMBOL), frame.raw(tags.TRADING_SESSION)),
        account=frame.raw(tags.ACCOUNT),
        side=frame.words(tags.SIDE, _SIDES, BUY).array(np.int8),
        action=action,
        order_id=frame.identifiers(tags.ORDER_ID),
        price=Coded(price_codes, [0, *limit.values, *last.values]),
        quantity=lots,
        trade_id=trade_id,
        left=np.where(trades, left, -1),
        identity=_identities(exec_id, time_ns, trade_id),
        # A damaged report gives way to a sound copy of it.
        revision=-damaged.astype(np.int64) if damaged.any() else None,
        line=frame.lines,
    )


def _times(frame: Frame, sent_ns: Ints) -> Ints:
    """Returns when each order changed. A report that does not say goes by when it was sent."""
    time_ns = frame.moments(tags.TRANSACT_TIME, 0, zone_ns=0)
    if tags.MICROSECONDS in frame:
        microseconds = frame.identifiers(tags.MICROSECONDS, 0)
        frame.refuse_where(microseconds >= 10**6, tags.MICROSECONDS, _("is not a count of microseconds"))
        is_whole_second = (time_ns > 0) & (time_ns % clock.SECOND == 0)
        time_ns = time_ns + 1000 * microseconds * is_whole_second
    return time_ns if time_ns.all() else np.where(time_ns > 0, time_ns, sent_ns)


def _trading_days(time_ns: Ints) -> Ints:
    """Returns ordinals, by the built-in calendar."""
    days = np.zeros_like(time_ns)
    while not days.all():
        start_ns, end_ns = period_of(int(time_ns[days.argmin()]))
        days[(start_ns <= time_ns) & (time_ns < end_ns)] = Calendar().trading_day(start_ns).toordinal()
    return days


def _identities(exec_id: Ints, time_ns: Ints, trade_id: Ints) -> Ints:
    """Returns an odd number for each report that has an ExecID. The even one below is for its other event.

    ExecID is unique only to the gate that wrote it, so the time goes with it. That also makes identities
    rise through a day, which keeps the search for repeats short.
    """
    serial = (exec_id + trade_id) & ((1 << _SERIAL_BITS) - 1)
    millisecond = time_ns // 10**6 & ((1 << _TIME_BITS) - 1)
    identity: Ints = (2 * (millisecond << _SERIAL_BITS | serial) + 3) * (exec_id != 0)
    return identity


def _status(frame: Frame) -> Ints:
    """Returns the exchange's flags. Without them, other tags tell which orders are immediate."""
    status = status_mask(frame, tags.FLAGS)
    is_immediate = is_any(frame, tags.TIME_IN_FORCE, "3", "4") | is_any(frame, tags.ORD_TYPE, "1")
    status[is_immediate & (status == 0)] = IMMEDIATE
    return status


def _counts(frame: Frame, column: str) -> Ints:
    return frame.wholes(column, 0) if column in frame else np.zeros(len(frame), dtype=np.int64)


def _require(frame: Frame, column: str, rows: Flags | bool = True) -> None:
    absent = rows & tags.is_absent(frame, column)
    if absent.any():
        frame.refuse(int(absent.argmax()), _("the execution report has no tag {tag}", tag=column))


def unsupported(file: str, line: int, cause: str) -> NoReturn:
    raise InputError(cause, file, line, "unsupported_file")
