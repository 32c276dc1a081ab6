"""The futures' running prices: a reply's ``marketdata``, and the table in which ``fetch`` keeps them.

An option's last trade may be hours older than its future's price, and would give a false IV. So only
futures are read.
"""

from collections.abc import Iterator
from datetime import date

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
_TIME_OF_DAY = r"\d\d?:.*"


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
    lacks_systime = frame.matches("systime", "") & frame.matches("updatetime", _TIME_OF_DAY)
    if lacks_systime.any() and not date_in_name(frame.file):
        text = _(
            "running prices are dated by their last trade; put the date of the download in the file's name"
        )
        yield Finding("inferred_market_data", text, file=frame.file)
    symbol, price = frame.text("secid"), _prices(frame)
    yield price_rows(
        frame, symbol=symbol, time_ns=time_ns[~undated], price=price, is_mark=True, trust=DERIVED
    )


def _prices(frame: Frame) -> Ints:
    """Returns the last trade; before one, the running settlement price, or the book's middle; or else 0."""
    last, settle, bid, offer = (
        frame.units(name, 0).array() for name in ("last", "settleprice", "bid", "offer")
    )
    middle = np.where((bid != 0) & (offer != 0), (bid + offer) // 2, 0)
    return np.where(last != 0, last, np.where(settle != 0, settle, middle))


def _updated(frame: Frame) -> Ints:
    """Dates UPDATETIME by when the reply was made: by SYSTIME, or the file's name. BLANK if nothing tells.

    TRADEDATE is the date of the last trade, which may be days earlier, so it is the last resort.
    """
    if frame.matches("updatetime", _TIME_OF_DAY).sum() < len(frame):
        return frame.moments("updatetime")
    named = date_in_name(frame.file)
    rows = zip(
        frame.parse("updatetime", clock.parse_clock).rows(),
        frame.moments("systime", BLANK).tolist(),
        frame.dates("tradedate", None).rows(),
        frame.parse("time", clock.parse_clock, 0).rows(),
        strict=True,
    )
    moments = []
    for updated, made_ns, trade_date, trade_time in rows:
        if made_ns != BLANK:
            day: date | None = clock.date_of(made_ns + clock.MINUTE - updated)
        elif named or updated < trade_time:  # An update before the last trade's time is of a later date.
            day = named
        else:
            day = trade_date
        moments.append(clock.midnight(day) + updated if day else BLANK)
    return np.array(moments, dtype=np.int64)


def is_old(frame: Frame) -> Flags:
    """Tells the kept marks that an earlier release dated by the last trade, and so perhaps too early."""
    return frame.matches("dated_by", "")


def read_kept(frame: Frame) -> Iterator[PriceRows | Finding]:
    """Reads what ``fetch`` wrote, in which the decimal mark is a point whatever kvant.toml says."""
    price = frame.parse("running_price", cells.units).array()
    symbol, time_ns = frame.text("secid"), frame.moments("marked")
    yield price_rows(frame, symbol=symbol, time_ns=time_ns, price=price, is_mark=True, trust=DERIVED)
    for day in sorted(set(map(clock.date_of, time_ns[is_old(frame)].tolist()))):
        text = _("those of {date}; kvant fetch --drop-old-marks sets them aside", date=day)
        yield Finding("old_marks", text, file=frame.file, span=clock.day_span(day))


RUNNING = Layout(
    name=_("ISS running prices"),
    holds=MARKET,
    required="secid|ticker updatetime last|settleprice",
    optional="settleprice bid offer boardid|board systime tradedate time",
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
    optional="dated_by",
    read=read_kept,
    moments="marked",
)
LAYOUTS = (RUNNING, KEPT)
