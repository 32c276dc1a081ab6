"""The exchange's historical order logs: Type A for derivatives, OrderLog for stocks and repo."""

from collections.abc import Iterator

import numpy as np
from attrs import evolve

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.units import BLANK, Ints
from kvant.common.words import _
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.common import NUMBERED_ACTIONS, date_in_name, order_rows, record_numbers
from kvant.feeds.layout import ORDERS, Layout
from kvant.feeds.parts.own import OrderRows

_MILLISECOND = 10**6


def _time_of_day(frame: Frame, name: str, digits: Ints, fraction_ns: Ints, shape: str) -> Ints:
    """Returns nanoseconds since midnight. ``digits`` are HHMMSS."""
    hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
    frame.refuse_where(
        (hours > 23) | (minutes > 59) | (seconds > 59), name, _("is not a time as {shape}", shape=shape)
    )
    result: Ints = (hours * 3600 + minutes * 60 + seconds) * clock.SECOND + fraction_ns
    return result


def read_type_a(frame: Frame) -> Iterator[OrderRows]:
    shape = "YYYYMMDDHHMMSSmmm"
    moment = frame.identifiers("moment")
    day = moment // 10**9
    time_ns = _time_of_day(frame, "moment", moment // 1000 % 10**6, moment % 1000 * _MILLISECOND, shape)
    for digits in np.unique(day[np.append(True, day[1:] != day[:-1])]).tolist():
        try:
            time_ns[day == digits] += clock.midnight(clock.parse_date(str(digits)))
        except ValueError:
            frame.refuse_where(day == digits, "moment", _("is not a time as {shape}", shape=shape))
    yield order_rows(
        frame,
        time_ns=time_ns,
        symbol=frame.text("symbol"),
        action=frame.words("action", NUMBERED_ACTIONS).array(np.int8),
        side="type",
        order_id="id",
        quantity="volume",
        trade_id="id_deal",
    )


def read_stock_log(frame: Frame) -> Iterator[OrderRows]:
    """Yields the events, less market orders, whose price is 0. A time of nine digits is in milliseconds."""
    day = date_in_name(frame.file)
    if day is None:
        raise InputError(
            _("an OrderLog has its date only in its name: rename it, as in OrderLog20260401.csv"), frame.file
        )
    frame = frame.where(frame.units("price", BLANK).array() != 0)
    time = frame.identifiers("time")
    per_second = np.where(time < 24 * 10**7, 10**3, 10**6)
    fraction = time % per_second * (clock.SECOND // per_second)
    time_of_day = _time_of_day(frame, "time", time // per_second, fraction, "HHMMSSffffff")
    rows = order_rows(
        frame,
        time_ns=clock.midnight(day) + time_of_day,
        symbol=frame.text("seccode"),
        action=frame.words("action", NUMBERED_ACTIONS).array(np.int8),
        side="buysell",
        order_id="orderno",
        quantity="volume",
        trade_id="tradeno",
    )
    yield evolve(rows, identity=record_numbers(frame, "no"))


STOCK_LOG = Layout(
    name=_("stock and repo OrderLog"),
    holds=ORDERS,
    required="seccode buysell time orderno action price volume",
    optional="no tradeno account",
    read=read_stock_log,
    integers="no time orderno tradeno",
    droppable="tradeno tradeprice",
    uses_name=True,
)
LAYOUTS = (
    Layout(
        name=_("Type A order log"),
        holds=ORDERS,
        required="symbol type moment id action price volume",
        optional="id_deal account",
        read=read_type_a,
        integers="moment id id_deal",
        droppable="id_deal price_deal",
    ),
    STOCK_LOG,
)
