"""The futures' running prices: a reply's ``marketdata``, and the table in which ``fetch`` keeps them.

An option's last trade may be hours older than its future's price, and would give a false IV. So only
futures are read.
"""

from collections.abc import Iterator

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Flags, Ints
from kvant.common.words import _
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.common import date_in_name
from kvant.feeds.formats.iss import OF_SECURITIES
from kvant.feeds.layout import MARKET, Layout
from kvant.feeds.parts import DERIVED
from kvant.feeds.parts.market import PriceRows, price_rows
from kvant.strikes import codes

BLOCK = "marketdata"


def _of_derivatives(frame: Frame) -> Flags:
    return frame.matches("boardid", "RFUD|ROPD|")


def read_running_prices(frame: Frame) -> Iterator[PriceRows | Finding]:
    frame = frame.where(~frame.matches("boardid", "ROPD"))
    if not frame.matches("boardid", "RFUD").all():
        frame = frame.where(frame.parse("secid", codes.is_future, False).array(bool))
    frame = frame.where((_prices(frame) != 0) & ~frame.matches("updatetime", "|00:00:00"))
    time_ns = _updated(frame)
    if (undated := time_ns == BLANK).any():
        text = _("running prices with no date are left out; put the date of the download in the file's name")
        yield Finding("inferred_market_data", text, file=frame.file)
    frame = frame.where(~undated)
    symbol, price = frame.text("secid"), _prices(frame)
    yield price_rows(
        frame, symbol=symbol, time_ns=time_ns[~undated], price=price, is_mark=True, trust=DERIVED
    )


def _prices(frame: Frame) -> Ints:
    """The last trade; before one, the running settlement price, or the middle of the book; or else 0."""
    last, settle, bid, offer = (
        frame.units(name, 0).array() for name in ("last", "settleprice", "bid", "offer")
    )
    middle = np.where((bid != 0) & (offer != 0), (bid + offer) // 2, 0)
    return np.where(last != 0, last, np.where(settle != 0, settle, middle))


def _updated(frame: Frame) -> Ints:
    """UPDATETIME is a time of day: the last such before the reply was made. BLANK if no date is known."""
    if frame.matches("updatetime", r"\d\d?:.*").sum() < len(frame):
        return frame.moments("updatetime")
    named = date_in_name(frame.file)
    rows = zip(
        frame.parse("updatetime", clock.parse_clock).rows(),
        frame.moments("systime", BLANK).tolist(),
        frame.dates("tradedate", None).rows(),
        strict=True,
    )
    moments = []
    for time_of_day, made_ns, traded in rows:
        if made_ns == BLANK:
            moments.append(clock.midnight(day) + time_of_day if (day := traded or named) else BLANK)
            continue
        day = clock.date_of(made_ns + clock.MINUTE - time_of_day)
        moments.append(clock.midnight(min(day, traded or day)) + time_of_day)
    return np.array(moments, dtype=np.int64)


def read_kept(frame: Frame) -> Iterator[PriceRows]:
    """Kvant wrote the table, so its decimal mark is a point whatever kvant.toml says."""
    price = frame.parse("running_price", cells.units).array()
    symbol, time_ns = frame.text("secid"), frame.moments("marked")
    yield price_rows(frame, symbol=symbol, time_ns=time_ns, price=price, is_mark=True, trust=DERIVED)


RUNNING = Layout(
    name=_("ISS running prices"),
    holds=MARKET,
    required="secid|ticker updatetime last|settleprice",
    optional="settleprice bid offer boardid|board systime tradedate",
    never=OF_SECURITIES,
    keeps=_of_derivatives,
    read=read_running_prices,
    is_reply=True,
)
#: Not our table of marks, so that a desk's own mark of the same second wins and is no contradiction.
KEPT = Layout(
    name=_("running prices kept by fetch"),
    holds=MARKET,
    required="marked secid running_price",
    read=read_kept,
    moments="marked",
)
LAYOUTS = (RUNNING, KEPT)
