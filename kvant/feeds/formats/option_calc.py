"""Replies of the exchange's option calculator.

A board carries neither a date nor an expiry. Both come from the list of series, so the two are
joined once the whole folder has been read.
"""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from kvant.common.clock import date_of
from kvant.common.findings import Finding
from kvant.common.units import BLANK, SCALE, Floats, Ints, to_units
from kvant.common.words import _
from kvant.feeds.containers.frame import Frame, coded
from kvant.feeds.formats.iss import OPTION_TYPES
from kvant.feeds.formats.own import SERIES
from kvant.feeds.layout import MARKET, Layout
from kvant.feeds.parts import DERIVED
from kvant.feeds.parts.market import ChainRows, ContractRows, PriceRows, Series, price_rows
from kvant.feeds.parts.part import Part
from kvant.greeks import implied_volatility
from kvant.strikes import codes
from kvant.strikes.contracts import Contract


def _on_futures(frame: Frame) -> Frame:
    return frame.where(frame.matches("asset_type", "futures|"))


def _listed(frame: Frame, contracts: list[Contract]) -> ContractRows:
    """Returns a frame's contracts as the least trusted source of their terms."""
    lines = frame.lines.tolist()
    return ContractRows(file=frame.file, trust=DERIVED, contracts=contracts, lines=lines, as_of=-1)


def read_futures(frame: Frame) -> Iterator[ContractRows]:
    frame = _on_futures(frame)
    rows = zip(
        frame.text("futures_code").rows(),
        frame.text("asset_code").rows(),
        frame.dates("expiration_date").rows(),
        strict=True,
    )
    contracts = [Contract(symbol, asset, "future", expiry) for symbol, asset, expiry in rows]
    yield _listed(frame, contracts)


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
    yield _listed(frame, contracts)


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


def read_board(frame: Frame) -> Iterator[ChainRows]:
    percent = frame.decimals("volatility", None).rows()
    yield ChainRows(
        frame,
        frame.text("secid").rows(),
        frame.decimals("strike").rows(),
        frame.units("theorprice", BLANK).rows(),
        [float(max(value or Decimal(0), Decimal(0)) / 100) for value in percent],
        frame.units("intrinsic_value", 0).rows(),
    )


def read_nothing(frame: Frame) -> Sequence[Part]:
    return ()


def join(
    boards: Sequence[ChainRows], series: Sequence[Series]
) -> Iterator[ContractRows | PriceRows | Finding]:
    """Gives each board its series, and yields its prices as marks at the series' time of update."""
    placed: list[tuple[ChainRows, list[tuple[Contract, Series]]]] = []
    forwards: dict[Series, int] = {}
    for board in boards:
        rows = []
        for symbol, strike, intrinsic in zip(board.symbols, board.strikes, board.intrinsic, strict=True):
            code = codes.short_option(symbol)
            homes = {one for one in series if code and one.updated_ns and one.lists(code)}
            if code is None or len(homes) != 1:
                cause = _("a board needs one list of series beside it")
                yield Finding("unknown_series", cause, file=board.frame.file)
                break
            home = homes.pop()
            option = Contract(
                symbol, home.asset, code.kind, home.expiry, None, strike, home.future, home.kind
            )
            rows.append((option, home))
            if intrinsic > 0:
                forwards[home] = to_units(strike or Decimal(0)) + (
                    intrinsic if code.kind == "call" else -intrinsic
                )
        else:
            placed.append((board, rows))
    for board, rows in placed:
        frame, homes_of = board.frame, [home for _option, home in rows]
        contracts = [contract for contract, _home in rows]
        yield _listed(frame, contracts)
        times, centres, forward = np.array(
            [(h.updated_ns, h.central_strike, forwards.get(h, BLANK)) for h in homes_of]
        ).T
        yield price_rows(
            frame,
            symbol=coded(board.symbols),
            time_ns=times,
            price=np.array(board.price),
            iv=_unrounded(board, rows, forward),
            central_strike=centres,
            is_mark=True,
            trust=DERIVED,
        )
        futures = coded([home.future for home in homes_of])
        yield price_rows(frame, symbol=futures, time_ns=times, price=forward, is_mark=True, trust=DERIVED)


def _unrounded(board: ChainRows, rows: Sequence[tuple[Contract, Series]], forward: Ints) -> Floats:
    """Returns a board's IVs, solved from its prices where that rounds to the stated figure.

    A volatility has two decimals, and a price six. The price is valued on the day of the update or the next.
    """
    iv = np.array(board.iv)
    days = np.array([(home.expiry - date_of(home.updated_ns)).days for _option, home in rows])
    for left in (days, days - 1):
        solved = implied_volatility(
            price=np.array(board.price) / SCALE,
            forward=forward / SCALE,
            strike=[float(c.strike or 0) for c, _home in rows],
            years=left / 365,
            is_call=[contract.kind == "call" for contract, _home in rows],
        )
        iv = np.where(np.abs(solved - board.iv) <= 0.00005, solved, iv)
    return iv


_LISTED = "asset_code futures_code expiration_date"
LAYOUTS = (
    Layout(
        name=_("option calculator: series"),
        holds=MARKET,
        required=f"{_LISTED} optionseries_code series_type",
        optional="asset_type central_strike updatetime",
        read=read_series,
    ),
    Layout(
        name=_("option calculator: options"),
        holds=MARKET,
        required="asset_code expiration_date secid strike option_type",
        optional="asset_type futures_code series_type",
        read=read_options,
    ),
    Layout(
        name=_("option calculator: futures"),
        holds=MARKET,
        required=_LISTED,
        optional="asset_type",
        read=read_futures,
    ),
    Layout(
        name=_("option calculator: board"),
        holds=MARKET,
        required="secid strike theorprice volatility",
        optional="intrinsic_value",
        read=read_board,
    ),
    Layout(
        name=_("option calculator: assets"),
        holds=MARKET,
        required="asset_code title asset_type",
        read=read_nothing,
    ),
)
