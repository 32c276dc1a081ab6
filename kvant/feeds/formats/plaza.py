"""Exports of Plaza II's tables, and the clearing reports that share their columns."""

from collections.abc import Iterator

import numpy as np

from kvant.common import clock
from kvant.common.units import BLANK, Ints
from kvant.engine.replay.events import BUY, SELL
from kvant.feeds.containers import cells
from kvant.feeds.containers.frame import Coded, Frame
from kvant.feeds.formats.common import (
    NEGOTIATED,
    NEVER_RESTS,
    NUMBERED_ACTIONS,
    OFF_BOOK,
    fee_units,
    order_rows,
    roles,
    status_mask,
    trade_numbers,
    traded_lots,
)
from kvant.feeds.layout import MARKET, ORDERS, TRADES, VERDICTS, Layout
from kvant.feeds.parts import LISTED, STATED
from kvant.feeds.parts.market import AliasRows
from kvant.feeds.parts.own import FeeRows, OrderRows, TradeRows, Verdict

_DIRECTIONS = {"1": BUY, "2": SELL}
_SIGNS = {"spread_sign": "spread", "amount_sign": "size", "active_sign": "active"}


def _alive(frame: Frame) -> Frame:
    """Rows with a replAct are deleted rows."""
    return frame.where(status_mask(frame, "replact") == 0) if "replact" in frame else frame


def _symbols(frame: Frame) -> Coded[str]:
    """An isin_id goes by the name ``#id`` until the session's contents say what it is."""
    if "isin" in frame:
        return frame.text("isin")
    return _isin_ids(frame)


def _isin_ids(frame: Frame) -> Coded[str]:
    return frame.parse("isin_id", lambda text: f"#{cells.identifier(text)}")


def _moments(frame: Frame) -> Ints:
    """moment_ns is UTC; moment is Moscow time."""
    return frame.epoch_moments("moment_ns") if "moment_ns" in frame else frame.moments("moment")


def read_orders(frame: Frame) -> Iterator[OrderRows]:
    frame = _alive(frame)
    frame = frame.where(status_mask(frame, "xstatus") & NEVER_RESTS == 0)
    yield order_rows(
        frame,
        time_ns=_moments(frame),
        symbol=_symbols(frame),
        action=frame.words("public_action", NUMBERED_ACTIONS).array(np.int8),
        sides=_DIRECTIONS,
        side="dir",
        order_id="public_order_id",
        quantity="public_amount",
        trade_id="id_deal",
        account="client_code",
        session=frame.wholes("sess_id", 0) if "sess_id" in frame else None,
    )


def _own_sides(frame: Frame, code: str) -> Iterator[tuple[int, str, str, Frame]]:
    """A trade's own side is the one with an account; in a trade with oneself both are."""
    has = {}
    for side in ("buy", "sell"):
        accounts = frame.raw(f"{code}_{side}")
        has[side] = np.array([bool(account) for account in accounts.values])[accounts.codes]
    frame.refuse_where(~has["buy"] & ~has["sell"], f"{code}_buy", f"and {code}_sell are both empty")
    yield BUY, "buy", "sell", frame.where(has["buy"])
    yield SELL, "sell", "buy", frame.where(has["sell"])


def read_user_deals(frame: Frame) -> Iterator[TradeRows]:
    for side, own, other, rows in _own_sides(_alive(frame), "code"):
        status = status_mask(rows, f"xstatus_{own}")
        order_id = rows.order_numbers(f"public_order_id_{own}")
        counter = rows.order_numbers(f"public_order_id_{other}", 0)
        yield TradeRows(
            file=rows.file,
            trust=LISTED,
            time_ns=_moments(rows),
            symbol=_symbols(rows),
            account=rows.text(f"code_{own}"),
            order_id=order_id,
            counter_order_id=counter,
            price=rows.units("price").array(),
            quantity=traded_lots(rows, "xamount"),
            fee=fee_units(rows, f"fee_{own}", 0),
            role=roles(order_id, counter, status),
            negotiated=(status & (NEGOTIATED | OFF_BOOK) != 0) | (status_mask(rows, "nosystem") != 0),
            trade_id=rows.identifiers("id_deal"),
            line=rows.lines,
            estimated_side=side,
        )


def read_adjusted_fees(frame: Frame) -> Iterator[FeeRows]:
    frame = _alive(frame)
    buyer, seller = (fee_units(frame, f"adjusted_fee_{side}", 0).tolist() for side in ("buy", "sell"))
    columns = (frame.identifiers("id_deal").tolist(), frame.identifiers("replrev", 0).tolist(), buyer, seller)
    yield FeeRows(frame.file, list(zip(*columns, frame.lines.tolist(), strict=True)))


def read_trade_report(frame: Frame) -> Iterator[TradeRows]:
    for _, own, other, rows in _own_sides(frame, "kod"):
        status = status_mask(rows, f"signs_{own}")
        order_id, counter = rows.order_numbers(f"no_{own}"), rows.order_numbers(f"no_{other}", 0)
        yield TradeRows(
            file=rows.file,
            trust=STATED,
            time_ns=rows.midnights("date") + rows.parse("time", clock.parse_clock).array(),
            symbol=rows.text("isin"),
            account=rows.text(f"kod_{own}"),
            order_id=order_id,
            counter_order_id=counter,
            price=rows.units("price").array(),
            quantity=traded_lots(rows, "vol"),
            fee=fee_units(rows, f"fee_ex_{own[0]}") + fee_units(rows, f"fee_cc_{own[0]}"),
            role=roles(order_id, counter, status),
            negotiated=status & (NEGOTIATED | OFF_BOOK) != 0,
            trade_id=trade_numbers(rows, "id_deal"),
            line=rows.lines,
            coarse=True,
        )


def read_session_contents(frame: Frame) -> Iterator[AliasRows]:
    frame = _alive(frame)
    columns = (_isin_ids(frame), frame.text("short_isin", ""), frame.text("isin", ""))
    rows = zip(*(column.rows() for column in columns), frame.lines.tolist(), strict=True)
    yield AliasRows(
        frame.file, [(n, tuple(filter(None, codes)), line) for n, *codes, line in rows if any(codes)]
    )


def read_verdicts(frame: Frame) -> Iterator[Verdict]:
    frame = _alive(frame)
    symbols, accounts = _symbols(frame).rows(), frame.text("client_code", "").rows()
    start, end = frame.moments("period_start").tolist(), frame.moments("period_end").tolist()
    limits, offsets = frame.units("mm_spread", BLANK).rows(), frame.units("cstrike_offset", BLANK).rows()
    sizes, percents = frame.wholes("xmm_amount", -1).tolist(), frame.decimals("percent_time", None).rows()
    revisions = frame.identifiers("replrev", 0).tolist()
    signs = {meaning: frame.wholes(name, 0).tolist() for name, meaning in _SIGNS.items()}
    for n, line in enumerate(frame.lines.tolist()):
        if end[n] <= start[n]:
            frame.refuse(n, "period_end is not after period_start")
        yield Verdict(
            file=frame.file,
            line=line,
            revision=revisions[n],
            account=accounts[n],
            symbol=symbols[n],
            start_ns=start[n],
            end_ns=end[n],
            limit=None if limits[n] == BLANK else limits[n],
            size=None if sizes[n] < 0 else sizes[n],
            percent=percents[n],
            offset=None if offsets[n] == BLANK else offsets[n],
            not_maintained=tuple(meaning for meaning, values in signs.items() if values[n] == 1),
        )


def _both(*columns: str) -> str:
    return " ".join(column.format(side) for column in columns for side in ("buy", "sell"))


_ORDER_EXTRAS = "replact sess_id xstatus|status id_deal client_code"
_ORDER_COLUMNS = "public_order_id|id_ord public_amount|xamount|amount price dir public_action|action"
_DEAL_COLUMNS = (
    f"id_deal price xamount|amount|public_amount {_both('public_order_id_{0}|id_ord_{0}', 'code_{}')}"
)
_DEAL_EXTRAS = f"replact nosystem isin isin_id {_both('xstatus_{0}|status_{0}', 'fee_{}')}"
LAYOUTS = (
    Layout(
        name="Plaza II orders_log",
        holds=ORDERS,
        required=f"{_ORDER_COLUMNS} isin_id moment_ns",
        optional=f"{_ORDER_EXTRAS} isin",
        read=read_orders,
        integers="public_order_id moment_ns id_deal",
    ),
    Layout(
        name="clearing order report (fordlog, oordlog)",
        holds=ORDERS,
        required=f"{_ORDER_COLUMNS} isin moment",
        optional=f"{_ORDER_EXTRAS} moment_ns",
        read=read_orders,
        moments="moment",
        integers="public_order_id moment_ns id_deal",
    ),
    Layout(
        name="Plaza II orders_log",
        holds=ORDERS,
        required=f"{_ORDER_COLUMNS} isin_id moment",
        optional=_ORDER_EXTRAS,
        read=read_orders,
        moments="moment",
        integers="public_order_id id_deal",
    ),
    Layout(
        name="Plaza II user_deal",
        holds=TRADES,
        required=f"{_DEAL_COLUMNS} moment_ns",
        optional=_DEAL_EXTRAS,
        read=read_user_deals,
    ),
    Layout(
        name="Plaza II user_deal",
        holds=TRADES,
        required=f"{_DEAL_COLUMNS} moment",
        optional=_DEAL_EXTRAS,
        read=read_user_deals,
    ),
    Layout(
        name="Plaza II adjusted_fee",
        holds=TRADES,
        required=f"id_deal {_both('adjusted_fee_{}')}",
        optional="replact replrev",
        read=read_adjusted_fees,
    ),
    Layout(
        name="trade report (f04, o04)",
        holds=TRADES,
        required=(
            f"id_deal isin price vol date time fee_ex_b fee_cc_b fee_ex_s fee_cc_s {_both('kod_{}', 'no_{}')}"
        ),
        optional=_both("signs_{}|signs"),
        read=read_trade_report,
    ),
    Layout(
        name="Plaza II MM_info",
        holds=VERDICTS,
        required="mm_spread period_start period_end",
        optional=(
            "isin isin_id client_code xmm_amount|mm_amount percent_time cstrike_offset replact replrev "
            f"{' '.join(_SIGNS)}"
        ),
        read=read_verdicts,
    ),
    Layout(
        name="Plaza II session contents",
        holds=MARKET,
        required="isin_id isin",
        optional="short_isin replact",
        read=read_session_contents,
    ),
    Layout(
        name="Plaza II session contents",
        holds=MARKET,
        required="isin_id short_isin",
        optional="replact",
        read=read_session_contents,
    ),
)
