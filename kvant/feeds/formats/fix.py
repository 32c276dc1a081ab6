"""FIX drop copy: execution reports, one or more to a line, with SOH, ``|`` or ``^A`` between fields."""

import re
from collections.abc import Iterator

import numpy as np
from attrs import evolve

from kvant.common.errors import InputError, shown
from kvant.common.units import BLANK, Ints
from kvant.engine.replay.events import ADD, BUY, SELL, TRADE
from kvant.engine.rewards.trades import ACTIVE, PASSIVE, UNKNOWN_SIDE
from kvant.feeds.containers.delimited import check_line_lengths, frame_of
from kvant.feeds.containers.frame import Frame
from kvant.feeds.containers.text import decode
from kvant.feeds.formats.common import (
    ACTIONS,
    NEGOTIATED,
    NEVER_RESTS,
    OFF_BOOK,
    fee_units,
    order_rows,
    roles,
    status_mask,
    trade_numbers,
)
from kvant.feeds.layout import ORDERS, Layout
from kvant.feeds.parts import DERIVED
from kvant.feeds.parts.own import Arrivals, OrderRows, TradeRows

_SEPARATOR = r"(?:\x01|\||\^A|␁)"
_MESSAGE = re.compile(rf"(?:^|\W)(?:8=FIXT?\.\d\.\d|35=8){_SEPARATOR}".encode())
_COLUMNS = {
    name: position
    for position, name in enumerate(
        (
            "action",
            "order_id",
            "price",
            "quantity",
            "time",
            "symbol",
            "side",
            "account",
            "trade_id",
            "fee",
            "liquidity",
            "flags",
            "resent",
        )
    )
}
#: Immediate-or-cancel and fill-or-kill, in TimeInForce.
_NEVER_RESTING = ("3", "4")
_FRAME_ROWS = 50_000


def is_fix(head: bytes) -> bool:
    return _MESSAGE.search(head) is not None


def frames(data: bytes | bytearray, file: str) -> Iterator[Frame]:
    """Order events in the columns of our own table, with lines counted from the block's start."""
    check_line_lengths(data, file)
    lines = decode(data).replace("^A", "\x01").replace("␁", "\x01").split("\n")
    rows: list[tuple[str, ...]] = []
    numbers: list[int] = []
    for number, line in enumerate(lines, 1):
        separator = "\x01" if "\x01" in line else "|"
        is_last = number == len(lines)
        messages = line.rstrip().split("8=FIX")
        if is_last and line.strip() and f"{separator}35=" not in line:
            raise InputError("the last line is cut short: it holds no message", file, number)
        for message in messages[1:] or messages:
            fields = dict(field.partition("=")[::2] for field in message.split(separator))
            if "9" in fields and "10" not in fields:
                raise InputError("the message is cut short: it has no checksum (tag 10)", file, number)
            if fields.get("35") == "8":
                found = _events(fields, file, number)
                rows += found
                numbers += [number] * len(found)
        if len(rows) >= _FRAME_ROWS or (is_last and rows):
            yield frame_of(rows, numbers, _COLUMNS, file)
            rows, numbers = [], []


def _events(fields: dict[str, str], file: str, line: int) -> list[tuple[str, ...]]:
    def tag(number: str, meaning: str) -> str:
        if not fields.get(number):
            raise InputError(f"the execution report has no tag {number} ({meaning})", file, line)
        return fields[number]

    def order(number: str) -> str:
        return tag(number, "order number").rpartition(":")[2]

    kind = tag("150", "ExecType")
    if kind in ("G", "H"):
        raise InputError(
            f"150={shown(kind)} corrects or cancels a trade, which Kvant cannot apply", file, line
        )
    if kind not in ("0", "4", "5", "C", "F"):
        return []
    get = fields.get
    resent = "1" if "Y" in (get("43"), get("97")) else "0"
    flags = "2" if get("59") in _NEVER_RESTING and not get("20008") else get("20008", "")
    common = (tag("60", "TransactTime"), tag("55", "Symbol"), get("54", ""), get("1", ""))
    plain = (*common, "", "", "", flags, resent)
    if kind == "F":
        trade = (get("527", ""), get("137", ""), get("851", ""), flags, resent)
        return [("trade", order("37"), tag("31", "LastPx"), tag("32", "LastQty"), *common, *trade)]
    if kind in ("4", "C"):
        return [("cancel", order("37"), "", "", *plain)]
    # What is left is what rests: a multi-day order that is listed anew may be partly filled.
    left = get("151") if get("151", "").strip("0.") or kind == "5" else None
    added = ("add", order("37"), tag("44", "Price"), left or tag("38", "OrderQty"), *plain)
    if kind == "0":
        return [added]
    replaced = ("cancel", order("9945" if get("9945") else "37"), "", "", *plain)
    return [replaced, added] if added[3].strip("0.") else [replaced]


def read_events(frame: Frame) -> Iterator[OrderRows | TradeRows | Arrivals]:
    resent = frame.wholes("resent") > 0
    for again in (False, True):
        rows = frame.where(resent == again)
        if not len(rows):
            continue
        events = order_rows(
            rows,
            time_ns=rows.moments("time", zone_ns=0),
            symbol=rows.text("symbol"),
            action=rows.words("action", ACTIONS).array(np.int8),
            sides={"1": BUY, "2": SELL},
        )
        events, status = evolve(events, resent=again), status_mask(rows, "flags")
        yield events.where(status & NEVER_RESTS == 0)
        added, traded = events.where(events.action == ADD), events.action == TRADE
        last_ns = int(events.time_ns.max())
        yield Arrivals(last_ns, added.order_id[added.time_ns == last_ns].tolist())
        if traded.any():
            yield from _fills(rows.where(traded), events.where(traded), status[traded], added)


def _fills(rows: Frame, events: OrderRows, status: Ints, added: OrderRows) -> Iterator[TradeRows]:
    """Unless a tag says which side was active, it is ours if our order traded at the moment it arrived."""
    liquidity = {"1": PASSIVE, "2": ACTIVE}
    role = rows.parse("liquidity", lambda text: liquidity.get(text, UNKNOWN_SIDE), UNKNOWN_SIDE).array()
    role = np.where(role == UNKNOWN_SIDE, roles(events.order_id, events.order_id, status), role)
    role = np.where((role == UNKNOWN_SIDE) & (status & NEVER_RESTS != 0), ACTIVE, role)
    arrived = set(zip(added.order_id.tolist(), added.time_ns.tolist(), strict=True))
    on_arrival = [
        fill in arrived for fill in zip(events.order_id.tolist(), events.time_ns.tolist(), strict=True)
    ]
    yield TradeRows(
        file=rows.file,
        trust=DERIVED,
        time_ns=events.time_ns,
        symbol=events.symbol,
        account=events.account,
        order_id=events.order_id,
        counter_order_id=np.zeros_like(events.order_id),
        price=events.price.array(),
        quantity=events.quantity,
        fee=fee_units(rows, "fee", BLANK),
        role=np.where(role == UNKNOWN_SIDE, np.where(on_arrival, ACTIVE, PASSIVE), role),
        negotiated=status & (NEGOTIATED | OFF_BOOK) != 0,
        trade_id=trade_numbers(rows, "trade_id"),
        line=events.line,
        inferred_side=role == UNKNOWN_SIDE,
        resent=events.resent,
    )


LAYOUT = Layout(name="FIX drop copy", holds=ORDERS, required="", read=read_events)
