"""Execution reports of trades, as the desk's trades with their fees."""

import numpy as np

from kvant.common.errors import shown
from kvant.common.units import BLANK, LARGEST, SCALE, Flags, Ints
from kvant.common.words import _
from kvant.engine.rewards.trades import ACTIVE, PASSIVE, UNKNOWN_SIDE
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.common import NEGOTIATED, OFF_BOOK, roles
from kvant.feeds.formats.fix import tags
from kvant.feeds.parts import DERIVED
from kvant.feeds.parts.own import OrderRows, TradeRows

_ROLES = {"1": PASSIVE, "2": ACTIVE}


def trades(frame: Frame, fills: OrderRows, status: Ints, never_rests: Flags, *, resent: bool) -> TradeRows:
    """Returns the trades of these reports. The other order is hidden, so flags tell the active side."""
    assert fills.identity is not None and fills.trade_id is not None
    hidden = np.zeros_like(fills.order_id)
    role = roles(fills.order_id, hidden, status)
    stated = frame.parse(tags.LIQUIDITY, lambda text: _ROLES.get(text, UNKNOWN_SIDE), UNKNOWN_SIDE).array()
    role = np.where(role == UNKNOWN_SIDE, stated, role)
    role = np.where((role == UNKNOWN_SIDE) & never_rests, ACTIVE, role)
    return TradeRows(
        file=frame.file,
        trust=DERIVED,
        time_ns=fills.time_ns,
        symbol=fills.symbol,
        account=fills.account,
        order_id=fills.order_id,
        counter_order_id=hidden,
        price=fills.price.array(),
        quantity=fills.quantity,
        fee=frame.parse(tags.FEES, _total_fee, BLANK).array(),
        role=role,
        negotiated=status & (NEGOTIATED | OFF_BOOK) != 0,
        trade_id=np.where(fills.trade_id > 0, fills.trade_id, fills.identity),
        line=fills.line,
        revision=fills.revision,
        resent=resent,
    )


def _total_fee(text: str) -> int:
    total = sum(cells.units(fee.strip()) for fee in text.split("\x01"))
    if total < 0:
        raise ValueError(_("{fee} is negative; give a fee as the amount paid", fee=shown(text)))
    if total >= LARGEST * SCALE:
        raise ValueError(_("{fee} is too large", fee=shown(text)))
    return total
