"""ISS replies about days: its three calendars, and the volumes of repo."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from kvant.common.units import Flags
from kvant.common.words import _
from kvant.engine.market.published import Volume
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats.iss import CURSOR, OF_RUNNING_PRICES, OF_SECURITIES, page_of
from kvant.feeds.formats.own import YES_NO
from kvant.feeds.layout import MARKET, Layout
from kvant.feeds.parts import DERIVED, LISTED, UNDATED
from kvant.feeds.parts.market import NO_DATA, OPEN, ContractRows, SessionRows, VolumeRows


def _of_futures(frame: Frame) -> Flags:
    """Tells the rows of the derivatives market. A timetable names its market in a block of its own."""
    is_other = bool({"stock", "currency"} & set(frame.beside.get("name", ())))
    return frame.matches("engine", "futures|") & (not is_other)


def read_calendar(frame: Frame) -> Iterator[SessionRows]:
    """Reads each date's session. Only its trading day tells a regular date from a weekend session."""
    tells_kind = "trade_session_date" in frame

    def session(day: date, is_open: bool | None, belongs_to: date | None, reason: str) -> str:
        if not is_open:
            return NO_DATA if is_open is None else "closed"
        if belongs_to:
            return "regular" if belongs_to == day else "weekend"
        if reason.upper() == "W":
            return "weekend"
        return "regular" if tells_kind else OPEN

    days = frame.dates("date").rows()
    is_open, belongs_to = frame.words("is_work_day", YES_NO, None), frame.dates("trade_session_date", None)
    sessions = map(session, days, is_open.rows(), belongs_to.rows(), frame.raw("reason").rows())
    trust = DERIVED if frame.beside.get("fetched") else LISTED
    if "start_time" in frame:  # A timetable.
        trust = UNDATED
    yield SessionRows(frame.file, list(zip(days, sessions, frame.lines.tolist(), strict=True)), trust)


def _of_repo(frame: Frame) -> Flags:
    """Tells the rows of repo, by board or by ISIN. Bonds have one too, on boards that begin with T or P."""
    is_certificate = frame.matches("secid", r"RU\w{10}") & ~frame.matches("boardid", r"[TP]\w*")
    return frame.matches("boardid", r"G\w*|\w*RP|") | is_certificate


def read_volumes(frame: Frame) -> Iterator[ContractRows | VolumeRows]:
    """Reads each whole day's volume, which is that of session 3."""
    yield ContractRows(file=frame.file, trust=DERIVED, contracts=[], lines=[], page=page_of(frame))
    if "tradingsession" in frame:
        frame = frame.where(frame.wholes("tradingsession", 3) == 3)
    mark = frame.mark_of("value")
    lots = [None if n < 0 else n for n in frame.wholes("volume", -1, most=10**18).tolist()]
    roubles: list[Decimal | None] = frame.parse("value", lambda text: cells.number(text, mark), None).rows()
    volumes = map(Volume, frame.text("secid").rows(), lots, roubles, frame.text("boardid", "").rows())
    rows = zip(frame.dates("tradedate").rows(), volumes, frame.lines.tolist(), strict=True)
    yield VolumeRows(frame.file, list(rows))


CALENDAR = Layout(
    name=_("ISS calendar"),
    holds=MARKET,
    required="date|tradedate is_work_day|is_traded|futures_workday",
    optional="engine trade_session_date|futures_trade_session_date reason|futures_reason start_time",
    beside="name fetched",
    keeps=_of_futures,
    read=read_calendar,
    is_reply=True,
)
LAYOUTS = (
    Layout(
        name=_("ISS repo history"),
        holds=MARKET,
        required="tradedate secid value numtrades",
        optional="volume tradingsession boardid|board",
        never=f"{OF_RUNNING_PRICES} {OF_SECURITIES} market_name",
        beside=CURSOR,
        keeps=_of_repo,
        read=read_volumes,
        is_reply=True,
    ),
    CALENDAR,
)
