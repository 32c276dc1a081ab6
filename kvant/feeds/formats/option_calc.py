"""Replies of the exchange's option calculator.

A board carries neither a date nor an expiry. Both come from the list of series, so the two are
joined once the whole folder has been read.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal

import numpy as np
from attrs import frozen

from kvant.common.units import BLANK, to_units
from kvant.feeds.formats.iss import OPTION_TYPES
from kvant.feeds.formats.own import SERIES
from kvant.feeds.frame import Frame, coded
from kvant.feeds.layout import MARKET, Layout
from kvant.feeds.parts import DERIVED, ContractRows, PriceRows, Remark, price_rows
from kvant.strikes import codes
from kvant.strikes.contracts import Contract


@frozen
class Series:
    asset: str
    future: str
    kind: str
    expiry: date
    central_strike: int
    updated_ns: int

    def lists(self, code: codes.ShortOption) -> bool:
        asset = codes.asset_of_prefix(code.prefix) or code.prefix
        same_asset = asset.upper() == self.asset.upper() or self.future.upper().startswith(
            code.prefix.upper()
        )
        same_month = (code.month, code.year_digit) == (self.expiry.month, self.expiry.year % 10)
        week = "ABCDE"[(self.expiry.day - 1) // 7] if self.kind == "W" else ""
        return same_asset and same_month and code.week == week


@frozen
class Board:
    """A board's rows, checked, with the future's price that each implies where it is in the money."""

    frame: Frame
    symbols: list[str]
    strikes: list[Decimal | None]
    price: list[int]
    iv: list[float]
    intrinsic: list[int]


def _on_futures(frame: Frame) -> Frame:
    return frame.where(
        np.array([kind.lower() in ("futures", "") for kind in frame.raw("asset_type").rows()], dtype=bool)
    )


def read_futures(frame: Frame) -> Iterator[ContractRows]:
    frame = _on_futures(frame)
    rows = zip(
        frame.text("futures_code").rows(),
        frame.text("asset_code").rows(),
        frame.dates("expiration_date").rows(),
        strict=True,
    )
    contracts = [Contract(symbol, asset, "future", expiry) for symbol, asset, expiry in rows]
    yield ContractRows(
        file=frame.file, trust=DERIVED, contracts=contracts, lines=frame.lines.tolist(), as_of=-1
    )


def read_options(frame: Frame) -> Iterator[ContractRows]:
    frame = _on_futures(frame)
    columns = (
        frame.text("secid").rows(),
        frame.text("asset_code").rows(),
        frame.words("option_type", OPTION_TYPES).rows(),
        frame.dates("expiration_date").rows(),
        [None] * len(frame),
        frame.decimals("strike").rows(),
        frame.parse("futures_code", str, None).rows(),
        frame.words("series_type", SERIES, None).rows(),
    )
    contracts = list(map(Contract, *columns))
    yield ContractRows(
        file=frame.file, trust=DERIVED, contracts=contracts, lines=frame.lines.tolist(), as_of=-1
    )


def read_series(frame: Frame) -> Iterator[Series]:
    frame = _on_futures(frame)
    yield from map(
        Series,
        frame.text("asset_code").rows(),
        frame.text("futures_code").rows(),
        frame.words("series_type", SERIES).rows(),
        frame.dates("expiration_date").rows(),
        frame.units("central_strike", BLANK).rows(),
        frame.moments("updatetime", 0).tolist(),
    )


def read_board(frame: Frame) -> Iterator[Board]:
    percent = frame.decimals("volatility", None).rows()
    yield Board(
        frame,
        frame.text("secid").rows(),
        frame.decimals("strike").rows(),
        frame.units("theorprice", BLANK).rows(),
        [float(max(value or Decimal(0), Decimal(0)) / 100) for value in percent],
        frame.units("intrinsic_value", 0).rows(),
    )


def read_nothing(frame: Frame) -> Sequence[object]:
    return ()


def join(boards: Sequence[Board], series: Sequence[Series]) -> Iterator[ContractRows | PriceRows | Remark]:
    """A board's prices are marks at its series' time of update."""
    for board in boards:
        frame, shorts = board.frame, [codes.short_option(symbol) for symbol in board.symbols]
        found = [{one for one in series if code and one.updated_ns and one.lists(code)} for code in shorts]
        if any(len(matches) != 1 for matches in found):
            yield Remark(
                "unknown_series", f"{frame.file}: a board needs exactly one reply of /optionseries beside it"
            )
            continue
        contracts, forwards = [], []
        homes = [matches.pop() for matches in found]
        for symbol, strike, intrinsic, code, home in zip(
            board.symbols, board.strikes, board.intrinsic, shorts, homes, strict=True
        ):
            kind = code.kind if code else ""
            contracts.append(
                Contract(symbol, home.asset, kind, home.expiry, None, strike, home.future, home.kind)
            )
            forward = to_units(strike or Decimal(0)) + (intrinsic if kind == "call" else -intrinsic)
            forwards.append(forward if intrinsic > 0 else BLANK)
        yield ContractRows(
            file=frame.file, trust=DERIVED, contracts=contracts, lines=frame.lines.tolist(), as_of=-1
        )
        times = np.array([home.updated_ns for home in homes], dtype=np.int64)
        yield price_rows(
            frame,
            symbol=coded(board.symbols),
            time_ns=times,
            price=np.array(board.price, dtype=np.int64),
            iv=np.array(board.iv),
            central_strike=np.array([home.central_strike for home in homes], dtype=np.int64),
            is_mark=True,
            trust=DERIVED,
        )
        futures = coded([home.future for home in homes])
        yield price_rows(
            frame,
            symbol=futures,
            time_ns=times,
            price=np.array(forwards, dtype=np.int64),
            is_mark=True,
            trust=DERIVED,
        )


_LISTED = "asset_code futures_code expiration_date"
LAYOUTS = (
    Layout(
        name="option calculator: series",
        holds=MARKET,
        required=f"{_LISTED} optionseries_code series_type",
        optional="asset_type central_strike updatetime",
        read=read_series,
    ),
    Layout(
        name="option calculator: options",
        holds=MARKET,
        required="asset_code expiration_date secid strike option_type",
        optional="asset_type futures_code series_type",
        read=read_options,
    ),
    Layout(
        name="option calculator: futures",
        holds=MARKET,
        required=_LISTED,
        optional="asset_type",
        read=read_futures,
    ),
    Layout(
        name="option calculator: board",
        holds=MARKET,
        required="secid strike theorprice volatility",
        optional="intrinsic_value",
        read=read_board,
    ),
    Layout(
        name="option calculator: assets",
        holds=MARKET,
        required="asset_code title asset_type",
        read=read_nothing,
    ),
)
