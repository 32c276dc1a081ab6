"""Exports of Plaza II's tables, and the clearing reports of trades."""

from collections.abc import Iterator

import numpy as np

from kvant.common import clock
from kvant.common.units import BLANK, Flags, Ints
from kvant.common.words import _
from kvant.engine.replay.events import BUY, SELL
from kvant.engine.rewards.trades import UNKNOWN_SIDE
from kvant.feeds.containers.frame import Frame
from kvant.feeds.formats import plaza_orders
from kvant.feeds.formats.common import (
    NEGOTIATED,
    OFF_BOOK,
    fee_units,
    record_numbers,
    roles,
    status_mask,
    trade_numbers,
    traded_lots,
)
from kvant.feeds.formats.plaza_rows import (
    MULTILEG,
    REPLICATION,
    alive,
    deletions,
    isin_ids,
    moments,
    records_and_deletions,
    symbols,
)
from kvant.feeds.layout import MARKET, TRADES, VERDICTS, Layout
from kvant.feeds.parts import LISTED, STATED
from kvant.feeds.parts.market import AliasRows
from kvant.feeds.parts.own import Deletions, FeeRows, TradeRows, Verdict
from kvant.feeds.parts.part import Part

_SIGNS = {"spread_sign": "spread", "amount_sign": "size", "active_sign": "active"}
_SIDES = ((BUY, "buy", "sell"), (SELL, "sell", "buy"))


def _is_filled(frame: Frame, name: str) -> Flags:
    column = frame.raw(name)
    filled: Flags = np.array([bool(text) for text in column.values], dtype=bool)[column.codes]
    return filled


def _own_sides(frame: Frame, code: str) -> Iterator[tuple[int, str, str, Frame]]:
    """Yields each side, its name, the other's, and the trades in which it has an account and so is ours."""
    has = [_is_filled(frame, f"{code}_{side}") for side in ("buy", "sell")]
    frame.refuse_where(
        ~has[BUY] & ~has[SELL], f"{code}_buy", _("and {name} are both empty", name=f"{code}_sell")
    )
    yield from ((side, own, other, frame.where(has[side])) for side, own, other in _SIDES)


def _flagged_roles(order_id: Ints, counter: Ints, status: Ints, *, are_whole: Flags | bool = False) -> Ints:
    """Returns who is active, by the flag unless the numbers are of whole orders.

    A late part of an iceberg has a high number, though it rested.
    """
    flagged = roles(order_id, np.zeros_like(counter), status)
    return np.where(are_whole | (flagged == UNKNOWN_SIDE), roles(order_id, counter, status), flagged)


def read_user_deals(frame: Frame) -> Iterator[TradeRows | Deletions]:
    if MULTILEG in frame:
        return
    yield from deletions(frame)
    for side, own, other, rows in _own_sides(alive(frame), "code"):
        status = status_mask(rows, f"xstatus_{own}")
        whole, whole_counter = (rows.order_numbers(f"private_order_id_{name}", 0) for name in (own, other))
        order_id = np.where(whole > 0, whole, rows.order_numbers(f"public_order_id_{own}"))
        counter = np.where(
            whole_counter > 0, whole_counter, rows.order_numbers(f"public_order_id_{other}", 0)
        )
        yield TradeRows(
            file=rows.file,
            trust=LISTED,
            time_ns=moments(rows),
            symbol=symbols(rows),
            account=rows.text(f"code_{own}"),
            order_id=order_id,
            counter_order_id=counter,
            price=rows.units("price").array(),
            quantity=traded_lots(rows, "xamount"),
            fee=fee_units(rows, f"fee_{own}", 0),
            role=_flagged_roles(order_id, counter, status, are_whole=(whole > 0) & (whole_counter > 0)),
            negotiated=(status & (NEGOTIATED | OFF_BOOK) != 0) | (status_mask(rows, "nosystem") != 0),
            trade_id=rows.identifiers("id_deal"),
            line=rows.lines,
            identity=record_numbers(rows, "replid"),
            revision=record_numbers(rows, "replrev"),
            estimated_side=side,
        )


def read_adjusted_fees(frame: Frame) -> Iterator[Part]:
    yield from records_and_deletions(frame)
    frame = alive(frame)
    columns = [frame.identifiers("id_deal"), frame.identifiers("replrev", 0), frame.lines]
    for _side, own, other in _SIDES:
        # A row that names only the other side's account says nothing of this side's fee.
        is_ours = _is_filled(frame, f"code_{own}") | ~_is_filled(frame, f"code_{other}")
        columns.append(np.where(is_ours, fee_units(frame, f"adjusted_fee_{own}", 0), BLANK))
    yield FeeRows(frame.file, np.column_stack(columns))


def read_trade_report(frame: Frame) -> Iterator[TradeRows]:
    for _side, own, other, rows in _own_sides(frame, "kod"):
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
            role=_flagged_roles(order_id, counter, status),
            negotiated=status & (NEGOTIATED | OFF_BOOK) != 0,
            trade_id=trade_numbers(rows, "id_deal"),
            line=rows.lines,
            resolution_ns=clock.SECOND,
        )


def read_session_contents(frame: Frame) -> Iterator[Part]:
    yield from records_and_deletions(frame)
    frame = alive(frame)
    columns = (isin_ids(frame), frame.text("short_isin", ""), frame.text("isin", ""))
    rows = zip(*(column.rows() for column in columns), frame.lines.tolist(), strict=True)
    yield AliasRows(
        frame.file, [(n, tuple(filter(None, codes)), line) for n, *codes, line in rows if any(codes)]
    )


def read_verdicts(frame: Frame) -> Iterator[Part]:
    yield from records_and_deletions(frame)
    frame = alive(frame)
    names, accounts = symbols(frame).rows(), frame.text("client_code", "").rows()
    start, end = frame.moments("period_start").tolist(), frame.moments("period_end").tolist()
    limits, offsets = frame.units("mm_spread", BLANK).rows(), frame.units("cstrike_offset", BLANK).rows()
    sizes, percents = frame.wholes("xmm_amount", -1).tolist(), frame.decimals("percent_time", None).rows()
    revisions, agreements = frame.identifiers("replrev", 0).tolist(), frame.text("agmt_id", "").rows()
    signs = {meaning: frame.wholes(name, 0).tolist() for name, meaning in _SIGNS.items()}
    for n, line in enumerate(frame.lines.tolist()):
        if end[n] <= start[n]:
            frame.refuse(n, _("period_end is not after period_start"))
        yield Verdict(
            file=frame.file,
            line=line,
            revision=revisions[n],
            account=accounts[n],
            symbol=names[n],
            start_ns=start[n],
            end_ns=end[n],
            limit=None if limits[n] == BLANK else limits[n],
            size=None if sizes[n] < 0 else sizes[n],
            percent=percents[n],
            offset=None if offsets[n] == BLANK else offsets[n],
            not_maintained=tuple(meaning for meaning, values in signs.items() if values[n] == 1),
            agreement=agreements[n],
        )


def _both(*columns: str) -> str:
    return " ".join(column.format(side) for column in columns for side in ("buy", "sell"))


_DEAL_COLUMNS = (
    f"id_deal price xamount|amount|public_amount {_both('public_order_id_{0}|id_ord_{0}', 'code_{}')}"
)
_DEAL_EXTRAS = f"{REPLICATION} nosystem isin isin_id {MULTILEG} " + _both(
    "xstatus_{0}|status_{0}", "fee_{}", "private_order_id_{}"
)
_DEAL_INTEGERS = f"replid replrev id_deal moment_ns {_both('public_order_id_{}', 'private_order_id_{}')}"
LAYOUTS = (
    *plaza_orders.LAYOUTS,
    *(
        Layout(
            name=_("Plaza II user_deal"),
            holds=TRADES,
            required=f"{_DEAL_COLUMNS} {moment}",
            optional=_DEAL_EXTRAS,
            read=read_user_deals,
            moments="moment",
            integers=_DEAL_INTEGERS,
        )
        for moment in ("moment_ns", "moment")
    ),
    Layout(
        name=_("Plaza II adjusted_fee"),
        holds=TRADES,
        required=f"id_deal {_both('adjusted_fee_{}')}",
        optional=f"{REPLICATION} {_both('code_{}')}",
        read=read_adjusted_fees,
        integers="id_deal replid replrev",
    ),
    Layout(
        name=_("trade report (f04, o04)"),
        holds=TRADES,
        required=(
            f"id_deal isin price vol date time fee_ex_b fee_cc_b fee_ex_s fee_cc_s {_both('kod_{}', 'no_{}')}"
        ),
        optional=_both("signs_{}|signs"),
        read=read_trade_report,
    ),
    Layout(
        name=_("Plaza II MM_info"),
        holds=VERDICTS,
        required="mm_spread period_start period_end",
        optional=(
            f"isin isin_id client_code xmm_amount|mm_amount percent_time cstrike_offset {REPLICATION} "
            f"agmt_id {' '.join(_SIGNS)}"
        ),
        read=read_verdicts,
    ),
    Layout(
        name=_("Plaza II session contents"),
        holds=MARKET,
        required="isin_id isin",
        optional=f"short_isin {REPLICATION}",
        read=read_session_contents,
    ),
    Layout(
        name=_("Plaza II session contents"),
        holds=MARKET,
        required="isin_id short_isin",
        optional=REPLICATION,
        read=read_session_contents,
    ),
)
