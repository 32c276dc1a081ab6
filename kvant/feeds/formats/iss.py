"""ISS replies: listings and history of derivatives."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from attrs import evolve

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Flags, Ints
from kvant.common.words import _
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.formats.common import date_in_name
from kvant.feeds.formats.own import SERIES, ticks
from kvant.feeds.layout import MARKET, Layout
from kvant.feeds.parts import DERIVED, LISTED, UNDATED
from kvant.feeds.parts.market import ContractRows, Page, PriceRows, price_rows
from kvant.strikes import codes
from kvant.strikes.contracts import Contract

OPTION_TYPES = {"c": "call", "p": "put", "call": "call", "put": "put"}
_NOON = 12 * clock.HOUR
#: Where a listing says which trading day it is of, best first. ``fetched`` is written by kvant fetch.
STAMPS = ("trade_session_date", "systime", "imtime", "trade_date", "fetched")
CURSOR = "index total"
#: Columns that history never has, and those that only shares and bonds have.
OF_RUNNING_PRICES = "updatetime systime bid offer"
OF_SECURITIES = "legalcloseprice marketprice marketprice2 issuecapitalization facevalue yieldclose"


def _contracts(frame: Frame, trust: int, as_of: int) -> ContractRows:
    """Reads the contracts. What the columns lack is derived from the codes later."""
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
    """Fills in the kind and expiry. False for a row that has no expiry, or is an option on shares."""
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
    """Reads settlements. 0 means that a future has not settled yet, but an option can settle at 0."""
    price: Ints = frame.units(name, BLANK).array()
    zeros = np.flatnonzero(price == 0)
    symbols = frame.text("secid")[zeros].rows()
    is_future = [not (codes.short_option(symbol) or codes.long_option(symbol)) for symbol in symbols]
    price[zeros[is_future]] = BLANK
    return price


def _listed_at(frame: Frame) -> int | None:
    """Returns a moment of the trading day that the listing is of, if anything tells."""
    for name in STAMPS:
        moments = []
        for text in frame.beside.get(name) or frame.raw(name).values:
            with suppress(ValueError):
                if "date" in name:
                    moments.append(clock.midnight(clock.parse_day(text)) + _NOON)
                else:
                    moments.append(clock.parse_moment(text))
        if moments:
            return max(moments)
    named = date_in_name(frame.file)
    return None if named is None else clock.midnight(named) + _NOON


def read_listing(frame: Frame) -> Iterator[ContractRows | PriceRows | Finding]:
    listed_ns, trust = _listed_at(frame), LISTED
    if listed_ns is None and "prevdate" not in frame:
        listed_ns, trust = frame.saved_ns, UNDATED
    yield _contracts(frame, LISTED, (listed_ns or 0) if trust == LISTED else 0)
    time_ns: Ints | int = 0
    if "prevdate" in frame:
        frame = frame.where(~frame.matches("prevdate", "|0000-00-00"))
        time_ns, listed_ns = frame.midnights("prevdate") + clock.DAY, None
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


def page_of(frame: Frame) -> Page:
    index, total = (next(iter(frame.beside.get(name, ())), "") for name in CURSOR.split())
    counts = (
        (int(index), int(total)) if re.fullmatch("[0-9]{1,18} [0-9]{1,18}", f"{index} {total}") else (0, 0)
    )
    return Page(*counts, frame.dates("tradedate"), frame.text("secid"))


def read_history(frame: Frame) -> Iterator[ContractRows | PriceRows]:
    # A contract's own name or expiry is the same on every date, so one row of each is enough.
    contracts = _contracts(frame.where(_first_of_each(frame.text("secid"))), DERIVED, 0)
    yield evolve(contracts, page=page_of(frame))
    time_ns = frame.midnights("tradedate") + clock.DAY
    yield price_rows(
        frame, symbol=frame.text("secid"), time_ns=time_ns, price=_settlement_prices(frame, "settleprice")
    )


def _code_in_name(file: str) -> str | None:
    """Returns the longest code that a file's name begins with, as in NG-11.23M271123PA2.35.csv."""
    pieces = re.sub(r" \(\d+\)|\[.*\]$", "", file.rpartition("/")[2]).split(".")
    starts = (".".join(pieces[:count]) for count in (3, 2, 1))
    return next(
        (s for s in starts if codes.is_future(s) or codes.long_option(s) or codes.short_option(s)), None
    )


def read_daily_history(frame: Frame) -> Iterator[PriceRows | Finding]:
    """Reads what the exchange's site exports: one contract in a file that is named after it."""
    if (symbol := _code_in_name(frame.file)) is None:
        cause = _("a contract's daily history must be named after it, as in Si-12.21.csv")
        raise InputError(cause, frame.file)
    yield price_rows(
        frame,
        symbol=Coded(np.zeros(len(frame), dtype=np.int8), [symbol]),
        time_ns=frame.midnights("date") + clock.DAY,
        price=frame.units("adjp", BLANK).array(),
        trust=LISTED,
    )
    text = _("{file}: adjp is taken for the settlement price of {symbol}", file=frame.file, symbol=symbol)
    yield Finding("inferred_market_data", text)


_CONTRACT = (
    "assetcode optiontype lasttradedate|lsttrade|lstdeldate|lastdeldate minstep strike "
    "underlyingasset|described_future series_type shortname"
)
LAYOUTS = (
    Layout(
        name=_("ISS listing"),
        holds=MARKET,
        required="secid|ticker prevsettleprice",
        optional=f"{_CONTRACT} centralstrike underlyingsettleprice prevdate {' '.join(STAMPS)}",
        beside=" ".join(STAMPS),
        read=read_listing,
        is_reply=True,
    ),
    Layout(
        name=_("ISS history"),
        holds=MARKET,
        required="tradedate secid|ticker settleprice",
        optional=_CONTRACT,
        never=OF_RUNNING_PRICES,
        beside=CURSOR,
        read=read_history,
        is_reply=True,
    ),
    Layout(
        name=_("ISS listing"),
        holds=MARKET,
        required="secid|ticker lasttradedate minstep",
        optional=_CONTRACT,
        never=OF_SECURITIES,
        read=read_listing,
        is_reply=True,
    ),
    Layout(
        name=_("daily history of one contract"), holds=MARKET, required="date adjp", read=read_daily_history
    ),
)
