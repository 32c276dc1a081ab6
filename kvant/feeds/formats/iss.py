"""ISS replies: listings, history, the calendar and repo volumes."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal

import numpy as np

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Flags, Ints
from kvant.engine.market.published import Volume
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.formats.common import date_in_name
from kvant.feeds.formats.own import SERIES, YES_NO, ticks
from kvant.feeds.layout import MARKET, Layout
from kvant.feeds.parts import DERIVED, LISTED, UNDATED
from kvant.feeds.parts.market import ContractRows, PriceRows, SessionRows, VolumeRows, price_rows
from kvant.strikes import codes
from kvant.strikes.contracts import Contract

OPTION_TYPES = {"c": "call", "p": "put", "call": "call", "put": "put"}
_NOON = 12 * clock.HOUR
#: Where a listing says which trading day it is of, best first. ``fetched`` is written by kvant fetch.
STAMPS = ("trade_session_date", "systime", "imtime", "trade_date", "fetched")


def _contracts(frame: Frame, trust: int, as_of: int) -> ContractRows:
    """What the columns lack is derived from the codes when the listing is put together."""
    columns = (
        frame.text("secid").rows(),
        frame.text("assetcode", "").rows(),
        frame.words("optiontype", OPTION_TYPES, "").rows(),
        frame.dates("lasttradedate", None).rows(),
        ticks(frame, "minstep", required=False),
        frame.decimals("strike", None).rows(),
        frame.parse("underlyingasset", str, None).rows(),
        frame.words("series_type", SERIES, None).rows(),
        frame.parse("shortname", str, None).rows(),
    )
    contracts, lines = [], []
    for contract, line in zip(map(Contract, *columns), frame.lines.tolist(), strict=True):
        if _identified(contract):
            contracts.append(contract)
            lines.append(line)
    return ContractRows(file=frame.file, trust=trust, contracts=contracts, lines=lines, as_of=as_of)


def _identified(contract: Contract) -> bool:
    """Settle the kind and expiry. False for a row that has no expiry, or is an option on shares."""
    name = contract.name or contract.symbol
    if contract.kind and contract.expiry:
        return "-" in name or not codes.is_premium_option(name)
    if long := codes.long_option(name):
        contract.kind, contract.expiry = long.kind, contract.expiry or long.expiry
    elif short := codes.short_option(contract.symbol):
        contract.kind = short.kind if short.margined else ""
    elif not contract.kind and not codes.is_premium_option(name):
        contract.kind = "future"
    return bool(contract.kind and contract.expiry)


def _settlement_prices(frame: Frame, name: str) -> Ints:
    """ISS writes 0 for a future that has not settled yet; an option can really settle at 0."""
    price: Ints = frame.units(name, BLANK).array()
    zeros = np.flatnonzero(price == 0)
    symbols = frame.text("secid")[zeros].rows()
    price[zeros[[not (codes.short_option(s) or codes.long_option(s)) for s in symbols]]] = BLANK
    return price


def _listed_at(frame: Frame) -> int | None:
    """A moment of the trading day that the listing is of."""
    for name in STAMPS:
        moments = []
        for text in frame.beside.get(name) or frame.raw(name).values:
            with suppress(ValueError):
                is_date = "date" in name
                moments.append(
                    clock.midnight(clock.parse_day(text)) + _NOON if is_date else clock.parse_moment(text)
                )
        if moments:
            return max(moments)
    named = date_in_name(frame.file)
    return None if named is None else clock.midnight(named) + _NOON


def read_listing(frame: Frame) -> Iterator[ContractRows | PriceRows | Finding]:
    listed_ns, trust = _listed_at(frame), LISTED
    if listed_ns is None and "prevdate" not in frame:
        listed_ns, trust = frame.saved_ns, UNDATED
    yield _contracts(frame, LISTED, (listed_ns or 0) if trust == LISTED else 0)
    if "prevdate" in frame:
        frame = frame.where(
            np.array([day is not None for day in frame.dates("prevdate", None).rows()], dtype=bool)
        )
    time_ns = frame.midnights("prevdate") + clock.DAY if "prevdate" in frame else 0
    listed_ns = None if "prevdate" in frame else listed_ns
    central = frame.units("centralstrike", BLANK).array()
    yield price_rows(
        frame,
        symbol=frame.text("secid"),
        time_ns=time_ns,
        price=_settlement_prices(frame, "prevsettleprice"),
        central_strike=np.where(central == 0, BLANK, central),
        trust=trust,
        listed_ns=listed_ns,
    )
    if "underlyingasset" in frame and "underlyingsettleprice" in frame:
        futures = frame.where(_first_of_each(frame.text("underlyingasset", "")))
        price = futures.units("underlyingsettleprice", BLANK).array()
        yield price_rows(
            futures,
            symbol=futures.text("underlyingasset"),
            time_ns=futures.midnights("prevdate") + clock.DAY if listed_ns is None else 0,
            price=np.where(price == 0, BLANK, price),
            trust=max(trust, DERIVED),
            listed_ns=listed_ns,
        )


def _first_of_each(column: Coded[str]) -> Flags:
    first = np.zeros(len(column.codes), dtype=bool)
    values, rows = np.unique(column.codes, return_index=True)
    first[rows[[bool(column.values[code]) for code in values.tolist()]]] = True
    return first


def read_history(frame: Frame) -> Iterator[ContractRows | PriceRows]:
    # A contract's own name or expiry is the same on every date, so one row of each is enough.
    yield _contracts(frame.where(_first_of_each(frame.text("secid"))), DERIVED, 0)
    time_ns = frame.midnights("tradedate") + clock.DAY
    yield price_rows(
        frame, symbol=frame.text("secid"), time_ns=time_ns, price=_settlement_prices(frame, "settleprice")
    )


def read_daily_history(frame: Frame) -> Iterator[PriceRows | Finding]:
    """The exchange's site exports one contract a file, named after it."""
    stem = frame.file.rpartition("/")[2]
    symbol = next((s for n in (2, 1) if codes.asset_of_future(s := ".".join(stem.split(".")[:n]))), None)
    if symbol is None:
        raise InputError("a contract's daily history must be named after it, as in Si-12.21.csv", frame.file)
    yield price_rows(
        frame,
        symbol=Coded(np.zeros(len(frame), dtype=np.int8), [symbol]),
        time_ns=frame.midnights("date") + clock.DAY,
        price=frame.units("adjp", BLANK).array(),
        trust=LISTED,
    )
    yield Finding("inferred_market_data", f"{frame.file}: adjp is taken for the settlement price of {symbol}")


def read_calendar(frame: Frame) -> Iterator[SessionRows]:
    if "engine" in frame:
        frame = frame.where(
            np.array([name.lower() in ("futures", "") for name in frame.raw("engine").rows()], dtype=bool)
        )
    rows = zip(
        frame.dates("date").rows(),
        frame.words("is_work_day", YES_NO).rows(),
        frame.dates("trade_session_date", None).rows(),
        frame.lines.tolist(),
        strict=True,
    )

    def session(day: date, is_open: bool, belongs_to: date | None) -> str:
        return "closed" if not is_open else "regular" if belongs_to in (None, day) else "weekend"

    yield SessionRows(frame.file, [(day, session(day, is_open, to), line) for day, is_open, to, line in rows])


def read_volumes(frame: Frame) -> Iterator[VolumeRows]:
    """Rows of one session within a day are passed over; session 3 is the whole day."""
    if "tradingsession" in frame:
        frame = frame.where(frame.wholes("tradingsession", 3) == 3)
    mark = frame.mark_of("value")
    lots = [None if n < 0 else n for n in frame.wholes("volume", -1, most=10**18).tolist()]
    roubles: list[Decimal | None] = frame.parse("value", lambda text: cells.number(text, mark), None).rows()
    volumes = map(Volume, frame.text("secid").rows(), lots, roubles, frame.text("boardid", "").rows())
    yield VolumeRows(
        frame.file, list(zip(frame.dates("tradedate").rows(), volumes, frame.lines.tolist(), strict=True))
    )


_CONTRACT = (
    "assetcode optiontype lasttradedate|lsttrade|lstdeldate|lastdeldate minstep strike "
    "underlyingasset|described_future series_type shortname"
)
LAYOUTS = (
    Layout(
        name="ISS listing",
        holds=MARKET,
        required="secid prevsettleprice",
        optional=f"{_CONTRACT} centralstrike underlyingsettleprice prevdate {' '.join(STAMPS)}",
        beside=" ".join(STAMPS),
        read=read_listing,
        is_reply=True,
    ),
    Layout(
        name="ISS history",
        holds=MARKET,
        required="tradedate secid settleprice",
        optional=_CONTRACT,
        read=read_history,
        is_reply=True,
    ),
    Layout(
        name="ISS listing",
        holds=MARKET,
        required="secid lasttradedate minstep",
        optional=_CONTRACT,
        read=read_listing,
        is_reply=True,
    ),
    Layout(
        name="ISS repo history",
        holds=MARKET,
        required="tradedate secid value numtrades",
        optional="volume tradingsession boardid",
        read=read_volumes,
        is_reply=True,
    ),
    Layout(
        name="ISS calendar",
        holds=MARKET,
        required="date|tradedate is_work_day|is_traded",
        optional="engine trade_session_date",
        read=read_calendar,
        is_reply=True,
    ),
    Layout(name="daily history of one contract", holds=MARKET, required="date adjp", read=read_daily_history),
)
