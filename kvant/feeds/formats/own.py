"""Kvant's own tables."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from kvant.common import clock
from kvant.common.errors import InputError, shown
from kvant.common.units import BLANK, Ints
from kvant.common.words import _
from kvant.engine.market.published import Volume
from kvant.feeds import capacity
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats import states
from kvant.feeds.formats.common import (
    ACTIONS,
    SIDES,
    fee_units,
    on_boards,
    order_rows,
    roles,
    trade_numbers,
    traded_lots,
)
from kvant.feeds.formats.russian import Bilingual
from kvant.feeds.formats.times import USUAL
from kvant.feeds.layout import MARKET, ORDERS, QUOTES, TRADES, Layout
from kvant.feeds.parts import STATED
from kvant.feeds.parts.market import ContractRows, PriceRows, SessionRows, VolumeRows, price_rows
from kvant.feeds.parts.own import OrderRows, Quote, TradeRows
from kvant.strikes.contracts import Contract

KINDS = {"future": "future", "call": "call", "put": "put", "фьючерс": "future", "колл": "call", "пут": "put"}
SERIES = {"w": "W", "m": "M", "q": "Q", "недельная": "W", "месячная": "M", "квартальная": "Q"}
SESSIONS = {name: name for name in ("regular", "weekend", "closed")}
SESSIONS |= {"обычная": "regular", "выходного дня": "weekend", "нет торгов": "closed"}
YES_NO = states.YES_NO


def ticks(frame: Frame, name: str, *, required: bool) -> list[Decimal | None]:
    tick = frame.decimals(name) if required else frame.decimals(name, None)
    wrong = np.array([value is not None and value <= 0 for value in tick.values])[tick.codes]
    frame.refuse_where(wrong, name, _("is not above zero"))
    return tick.rows()


def read_contracts(frame: Frame) -> Iterator[ContractRows]:
    def time_of_day(text: str) -> int | None:
        if len(text) > 10 and text[:4].isdigit():
            return clock.time_of_day(clock.parse_moment(text))
        return clock.DAY if text == "24:00" else clock.parse_clock(text)

    columns = (
        frame.text("symbol").rows(),
        frame.text("asset").rows(),
        frame.words("kind", KINDS).rows(),
        frame.dates("expiry").rows(),
        ticks(frame, "tick", required=True),
        frame.decimals("strike", None).rows(),
        frame.parse("underlying", str, None).rows(),
        frame.words("series", SERIES, None).rows(),
        frame.parse("name", str, None).rows(),
        frame.parse("expiry_time", time_of_day, None).rows(),
    )
    contracts = list(map(Contract, *columns))
    yield ContractRows(file=frame.file, trust=STATED, contracts=contracts, lines=frame.lines.tolist())


def _prices(frame: Frame, time_ns: Ints, *, is_mark: bool) -> Iterator[PriceRows]:
    mark = frame.mark_of("iv")

    def fraction(text: str) -> float:
        value = cells.number(text.removesuffix("%").rstrip(), mark)
        if text.endswith("%") or value > capacity.IV:
            cause = _(
                "{text} looks like IV in percent, where a fraction is due: 0.35 for 35%", text=shown(text)
            )
            raise ValueError(cause)
        if value < 0:
            raise ValueError(_("{text} is negative", text=text))
        return float(value)

    price, iv = frame.units("price", BLANK).array(), frame.parse("iv", fraction, 0.0).array(np.float64)
    max_spread = frame.units("max_spread", BLANK).array()
    frame.refuse_where((max_spread != BLANK) & (max_spread <= 0), "max_spread", _("is not above zero"))
    frame.refuse_where((price == BLANK) & (iv == 0) & (max_spread == BLANK), "price", _("is empty"))
    yield price_rows(
        frame,
        symbol=frame.text("symbol"),
        time_ns=time_ns,
        price=price,
        is_mark=is_mark,
        iv=iv,
        central_strike=frame.units("central_strike", BLANK).array(),
        max_spread=max_spread,
    )


def read_settlements(frame: Frame) -> Iterator[PriceRows]:
    return _prices(frame, frame.midnights("date") + clock.DAY, is_mark=False)


def read_marks(frame: Frame) -> Iterator[PriceRows]:
    return _prices(frame, frame.moments("time"), is_mark=True)


def read_orders(frame: Frame) -> Iterator[OrderRows]:
    action = frame.words("action", ACTIONS).array(np.int8)
    symbol = on_boards(frame.text("symbol"), frame.raw("board"))
    yield order_rows(frame, time_ns=USUAL.moments(frame), symbol=symbol, action=action)


def read_trades(frame: Frame) -> Iterator[TradeRows]:
    negotiated = frame.words("negotiated", YES_NO, False).array(bool)
    order_id, counter = frame.order_numbers("order_id"), frame.order_numbers("counter_order_id", 0)
    yield TradeRows(
        file=frame.file,
        trust=STATED,
        time_ns=USUAL.moments(frame),
        symbol=on_boards(frame.text("symbol"), frame.raw("board")),
        account=frame.text("account", ""),
        order_id=order_id,
        counter_order_id=counter,
        price=frame.units("price").array(),
        quantity=traded_lots(frame, "quantity"),
        fee=fee_units(frame, "fee"),
        role=roles(order_id, counter),
        negotiated=negotiated,
        trade_id=trade_numbers(frame, "trade_id"),
        line=frame.lines,
    )


def read_volumes(frame: Frame) -> Iterator[VolumeRows]:
    volumes = map(Volume, frame.text("symbol").rows(), frame.wholes("volume", most=10**18).tolist())
    yield VolumeRows(
        frame.file, list(zip(frame.dates("date").rows(), volumes, frame.lines.tolist(), strict=True))
    )


def read_calendar(frame: Frame) -> Iterator[SessionRows]:
    rows = zip(
        frame.dates("date").rows(), frame.words("session", SESSIONS).rows(), frame.lines.tolist(), strict=True
    )
    yield SessionRows(frame.file, list(rows))


def read_quotes(frame: Frame) -> Iterator[Quote]:
    """Reads quotes. Of QUIK's table of orders, only what still rests is one."""
    if "action" in frame:
        raise InputError(_("is an order log; quotes are the orders that rest at one moment"), frame.file)
    frame = states.still_resting(frame)
    lots = traded_lots(frame, "quantity")
    quotes = map(
        Quote,
        states.symbols_of(frame).rows(),
        frame.words("side", SIDES).rows(),
        frame.units("price").rows(),
        (lots - np.maximum(states.filled_lots(frame, lots), 0)).tolist(),
        frame.lines.tolist(),
    )
    yield from (quote for quote in quotes if quote.quantity)


_PRICE_EXTRAS = "iv central_strike max_spread"
_CONTRACT_EXTRAS = "strike underlying series name expiry_time"
ORDERS_TABLE = Bilingual(
    name=_("orders"),
    holds=ORDERS,
    required="time symbol side order_id action price quantity",
    optional="account trade_id date board",
    read=read_orders,
    moments="time",
    integers="order_id trade_id",
    droppable="trade_id",
    is_own=True,
)
TRADES_TABLE = Bilingual(
    name=_("trades"),
    holds=TRADES,
    required="time symbol order_id counter_order_id price quantity fee",
    optional="account negotiated trade_id date board",
    read=read_trades,
    moments="time",
    integers="order_id counter_order_id trade_id",
    droppable="trade_id",
    is_own=True,
)
QUOTES_TABLE = Bilingual(
    name=_("quotes"),
    holds=QUOTES,
    required="symbol side price quantity",
    read=read_quotes,
    is_own=True,
    optional="board",
    russian_only="action state left withdrawn",
)
LAYOUTS: tuple[Layout, ...] = (
    ORDERS_TABLE,
    TRADES_TABLE,
    Bilingual(
        name=_("contracts"),
        holds=MARKET,
        required="symbol asset kind expiry tick",
        optional=_CONTRACT_EXTRAS,
        read=read_contracts,
        droppable=_CONTRACT_EXTRAS,
        is_own=True,
    ),
    QUOTES_TABLE,
    Bilingual(
        name=_("marks"),
        holds=MARKET,
        required="time symbol price",
        optional=_PRICE_EXTRAS,
        read=read_marks,
        moments="time",
        droppable=_PRICE_EXTRAS,
        is_own=True,
    ),
    Bilingual(
        name=_("settlements"),
        holds=MARKET,
        required="date symbol price",
        optional=_PRICE_EXTRAS,
        read=read_settlements,
        droppable=_PRICE_EXTRAS,
        is_own=True,
    ),
    Bilingual(name=_("volumes"), holds=MARKET, required="date symbol volume", read=read_volumes, is_own=True),
    Bilingual(name=_("calendar"), holds=MARKET, required="date session", read=read_calendar, is_own=True),
)
