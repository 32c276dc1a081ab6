"""Checks and conversions that several readers share."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date

import numpy as np
import xxhash

from kvant.common.clock import parse_date
from kvant.common.units import BLANK, Flags, Ints
from kvant.common.words import _
from kvant.engine.replay.events import ADD, AMEND, BUY, CANCEL, SELL, TRADE, Bytes
from kvant.engine.rewards.trades import ACTIVE, PASSIVE, UNKNOWN_SIDE
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame, Typed
from kvant.feeds.parts.own import OrderRows
from kvant.strikes.boards import with_board


def _meaning(spellings: Mapping[int, str]) -> dict[str, int]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


SIDES = _meaning({BUY: "buy b купля покупка купить к", SELL: "sell s продажа продать"})
ACTIONS = _meaning(
    {
        ADD: "add выставление постановка добавление выставлена",
        CANCEL: "cancel снятие отмена удаление снята",
        TRADE: "trade сделка исполнение",
        AMEND: "amend изменение изменена",
    }
)
NUMBERED_ACTIONS = {"0": CANCEL, "1": ADD, "2": TRADE}

# Bits of the exchange's xstatus mask.
IMMEDIATE, OFF_BOOK, FILL_OR_KILL, NEGOTIATED = 0x2, 0x4, 0x80000, 0x4000000
ACTIVE_SIDE, PASSIVE_SIDE = 0x20000000000, 0x40000000000
NEVER_RESTS = IMMEDIATE | OFF_BOOK | FILL_OR_KILL | NEGOTIATED


def order_rows(
    frame: Frame,
    *,
    time_ns: Ints,
    symbol: Coded[str],
    action: Bytes,
    sides: Mapping[str, int] = SIDES,
    side: str = "side",
    order_id: str = "order_id",
    quantity: str = "quantity",
    trade_id: str = "trade_id",
    account: str = "account",
    session: Ints | None = None,
) -> OrderRows:
    """Reads order events. The string arguments name the columns.

    A cancel needs no side, price or quantity. An amendment to no lots is a cancel.
    """
    adds = (action == ADD) | (action == AMEND)
    side_codes = frame.words(side, sides, -1)
    price = frame.units("price", BLANK)
    lots = frame.wholes(quantity, 0)
    sided = side_codes.array(np.int8)
    if -1 in side_codes.values:
        frame.refuse_where(adds & (sided < 0), side, _("is empty"))
    if BLANK in price.values:
        frame.refuse_where(adds & (price.array() == BLANK), "price", _("is empty"))
    if not lots.all():
        if (amends := action == AMEND).any():
            stated = frame.wholes(quantity, -1)
            frame.refuse_where(amends & (stated < 0), quantity, _("is empty"))
            action = np.where(amends & (stated == 0), CANCEL, action).astype(np.int8)
        frame.refuse_where(
            (action != CANCEL) & (lots == 0), quantity, _("is empty or zero, in an add or a trade")
        )
    return OrderRows(
        time_ns=time_ns,
        symbol=symbol,
        account=frame.text(account, ""),
        side=np.maximum(sided, 0),
        action=action,
        order_id=frame.order_numbers(order_id),
        price=Coded(price.codes, [0 if units == BLANK else units for units in price.values]),
        quantity=lots,
        trade_id=trade_numbers(frame, trade_id) if trade_id in frame else None,
        session=session,
        line=frame.lines,
    )


def on_boards(symbols: Coded[str], boards: Coded[str]) -> Coded[str]:
    """Returns each row's symbol with its board, where it names one."""
    if not any(with_board("", board) for board in boards.values):
        return symbols
    pairs, codes = np.unique(
        symbols.codes.astype(np.int64) * len(boards.values) + boards.codes, return_inverse=True
    )
    positions = (divmod(pair, len(boards.values)) for pair in pairs.tolist())
    return Coded(codes, [with_board(symbols.values[s], boards.values[b]) for s, b in positions])


def record_numbers(frame: Frame, name: str) -> Ints | None:
    """Returns one more than a column's numbers, which may start at 0, and 0 for an empty cell."""
    return frame.identifiers(name, -1) + 1 if name in frame else None


def trade_numbers(frame: Frame, name: str) -> Ints:
    """Reads trade numbers, with 0 for none. They only tell trades apart, so a desk's own text is hashed."""
    if isinstance(frame.columns.get(name), Typed):
        return frame.identifiers(name, 0)
    return frame.parse(name, trade_number, 0).array()


def trade_number(text: str) -> int:
    try:
        return cells.identifier(text)
    except ValueError as error:
        if isinstance(error, cells.Rounded) and "+" in text:
            raise
        return xxhash.xxh3_64_intdigest(text.encode(errors="replace")) >> 1


def status_mask(frame: Frame, name: str) -> Ints:
    """Reads xstatus, in decimal or hexadecimal. The top bit, which means nothing here, is dropped."""
    return frame.parse(name, parse_mask, 0).array()


def parse_mask(text: str) -> int:
    if text[:2].lower() == "0x" and len(text) <= 18:
        return int(text, 16) & (2**63 - 1)
    if "e" in text.lower():
        return cells.identifier(text)
    return cells.whole(text) & (2**63 - 1)


def fee_units(frame: Frame, name: str, blank: int | None = None) -> Ints:
    fee: Ints = (frame.units(name) if blank is None else frame.units(name, blank)).array()
    frame.refuse_where((fee < 0) & (fee != BLANK), name, _("is negative; give a fee as the amount paid"))
    return fee


def traded_lots(frame: Frame, name: str) -> Ints:
    lots = frame.wholes(name)
    frame.refuse_where(lots == 0, name, _("is not above zero"))
    return lots


def roles(order_id: Ints, counter_order_id: Ints, status: Ints | int = 0) -> Ints:
    """Tells each trade's side: the higher order number is active. If one is hidden, xstatus may tell."""
    known: Flags = (order_id > 0) & (counter_order_id > 0) & (order_id != counter_order_id)
    by_number = np.where(order_id > counter_order_id, ACTIVE, PASSIVE)
    by_status = np.where(status & ACTIVE_SIDE, ACTIVE, np.where(status & PASSIVE_SIDE, PASSIVE, UNKNOWN_SIDE))
    return np.where(known, by_number, by_status)


def date_in_name(file: str) -> date | None:
    """Returns the date nearest the end of a file's path."""
    pattern = r"(?<!\d)(\d{8}|\d{4}[-_.]\d\d[-_.]\d\d|\d\d\.\d\d\.\d{4})(?!\d)"
    for text in reversed(re.findall(pattern, file)):
        with suppress(ValueError):
            return parse_date(text.replace("_", "-"))
    return None
