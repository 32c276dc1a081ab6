"""The exchange's running IVs, as marks: Plaza II's ``volat``, and the boards that ``fetch`` keeps."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import BLANK, SCALE, Ints
from kvant.common.words import _
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.formats.plaza_rows import alive, moments, symbols
from kvant.feeds.layout import MARKET, Layout
from kvant.feeds.parts import DERIVED
from kvant.feeds.parts.market import PriceRows, price_rows

_MOMENT_IN_NAME = re.compile(
    r"(?<!\d)(\d{4})-?(\d\d)-?(\d\d)[T_ -]?(\d\d)[-_.]?(\d\d)(?:[-_.]?(\d\d))?(?!\d)"
)


def read_volat(frame: Frame) -> Iterator[PriceRows | Finding]:
    """Reads Plaza II's table. It has no time of its own, so the export must add one, or its name give it."""
    time_ns = _moment_in_name(frame.file)
    if time_ns is None and "moment" not in frame and "moment_ns" not in frame:
        text = _("IVs with no time are left out; add a column moment, or put the date and time in the name")
        yield Finding("inferred_market_data", text, file=frame.file)
        return
    frame = alive(frame)
    # Bachelier's volatility is in units of the price, and the limit's formula has no use for it.
    frame = frame.where(frame.wholes("option_model", 0) == 0)
    frame = frame.where(frame.units("volat", 0).array() > 0)
    times = moments(frame) if time_ns is None or "moment" in frame or "moment_ns" in frame else time_ns
    volat, price = (frame.units(name, 0).array() for name in ("volat", "theor_price"))
    yield _marks(frame, symbols(frame), times, volat, price)


def read_kept(frame: Frame) -> Iterator[PriceRows]:
    """Reads what ``fetch`` wrote, in which the decimal mark is a point whatever kvant.toml says."""
    volat, price = (frame.parse(name, cells.units, 0).array() for name in ("volat", "theor_price"))
    yield _marks(frame, frame.text("secid"), frame.moments("marked"), volat, price)


def _marks(frame: Frame, symbol: Coded[str], time_ns: Ints | int, percent: Ints, price: Ints) -> PriceRows:
    """Returns marks that give way to the desk's own. A price that rounds to 0 must not cancel its IV."""
    return price_rows(
        frame,
        symbol=symbol,
        time_ns=time_ns,
        price=np.where(price > 0, price, BLANK),
        iv=percent / (100 * SCALE),
        is_mark=True,
        trust=DERIVED,
    )


def _moment_in_name(file: str) -> int | None:
    for year, month, day, hour, minute, second in reversed(_MOMENT_IN_NAME.findall(file)):
        with suppress(ValueError):
            return clock.parse_moment(f"{year}-{month}-{day}T{hour}:{minute}:{second or '00'}")
    return None


LAYOUTS = (
    Layout(
        name=_("Plaza II volat"),
        holds=MARKET,
        required="isin_id volat",
        optional="theor_price isin replact option_model moment|time|timestamp moment_ns",
        read=read_volat,
        moments="moment",
        integers="moment_ns",
        uses_name=True,
    ),
    Layout(
        name=_("option boards kept by fetch"),
        holds=MARKET,
        required="marked secid volat theor_price",
        read=read_kept,
        moments="marked",
    ),
)
