"""Joining one piece: its rows of states and its trades become events."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen

from kvant.common.units import Codes, Ints
from kvant.common.words import _
from kvant.engine.replay.events import CANCEL
from kvant.feeds.containers.frame import Coded
from kvant.feeds.formats.states import ORDER, OWN_DATE, Rows
from kvant.feeds.join.corrections import DROPPED, corrections_to
from kvant.feeds.join.doubted import DoubtedRows, DoubtList, TableId
from kvant.feeds.join.events import doubt_fills, events_of
from kvant.feeds.join.pieces import BatchRows, Piece, PieceOfTable
from kvant.feeds.join.rows import NO_ROW, concatenated
from kvant.feeds.join.snapshots import FILL, are_superseded, latest_states, orders_of, without_copies
from kvant.feeds.parts.own import OrderRows, OrderStates


@frozen
class FillNotes:
    """What a piece found about the trades of one table."""

    corrections: Rows
    #: The fills that need an order to date them, and whose orders are in no table of states.
    undated: Rows


class JoinedPiece(NamedTuple):
    """A piece's events and its notes on trades, both by their table; and its doubts."""

    events: dict[TableId, OrderRows]
    notes: dict[TableId, FillNotes]
    doubted: list[DoubtedRows]


def joined(piece: Piece, shares: Sequence[BatchRows]) -> JoinedPiece:
    """Joins a piece. ``shares`` are its rows in each of ``piece.batches``."""
    dating, state_tables = piece.dating, [table.name for table in piece.states]
    order_doubts = DoubtList(state_tables)
    rows, symbols, accounts = _state_rows(piece, [one for one in shares if isinstance(one, OrderStates)])
    dating.date_evenings(rows, symbols, state_tables)
    resolution_ns = np.array([table.resolution_ns for table in piece.states], dtype=np.int64)
    orders, first_line = latest_states(rows, resolution_ns, dating, order_doubts)
    dating.date_withdrawals(orders, order_doubts)
    if not piece.folder_has_trades:
        example = _("an order that may have traded: its row does not say, and the folder has no trades")
        doubt_fills(orders[orders["filled"] < 0], example, dating, order_doubts)

    fill_doubts = DoubtList([table.name for table in piece.trades])
    fills = _fill_rows(piece, [one for one in shares if not isinstance(one, OrderStates)])
    fills["order"] = orders_of(fills, orders)
    stated_ns = fills["time_ns"].copy()
    is_superseded, has_order = are_superseded(fills), fills["order"] != NO_ROW
    is_unsure = ~is_superseded & (fills["dating"] != OWN_DATE)
    is_unsure[is_unsure] = dating.may_be_earlier(stated_ns[is_unsure])
    if (is_dated_here := is_unsure & has_order).any():
        fills["time_ns"][is_dated_here] = dating.dated_fills(fills[is_dated_here], orders, fill_doubts)
    corrections = corrections_to(fills, np.where(is_superseded, DROPPED, fills["time_ns"]))
    is_corrected, is_undated = corrections["time_ns"] != stated_ns, is_unsure & ~has_order
    notes = {}
    for n in np.unique(fills["table"][is_corrected | is_undated]).tolist():
        own = fills["table"] == n
        notes[piece.trades[n].name] = FillNotes(corrections[own & is_corrected], fills[own & is_undated])

    in_book = without_copies(fills.compress(has_order & ~is_superseded & ~fills["negotiated"]))
    events = events_of(orders, in_book, dating, order_doubts)
    logs = dict(_logs(events, orders, first_line, piece.states, symbols, accounts))
    return JoinedPiece(logs, notes, [*order_doubts.doubted, *fill_doubts.doubted])


def _state_rows(piece: Piece, shares: Sequence[OrderStates]) -> tuple[Rows, list[str], list[str]]:
    """Returns a piece's rows of states as one array, and the symbols and accounts that it numbers."""
    symbols = sorted({symbol for share in shares for symbol in share.symbols})
    accounts = sorted({account for share in shares for account in share.accounts})
    symbol_numbers = {symbol: n for n, symbol in enumerate(symbols)}
    account_numbers = {account: n for n, account in enumerate(accounts)}
    tables = [n for n, table in enumerate(piece.states) for _batch in table.batches]
    rows = concatenated([share.rows for share in shares], ORDER)
    stop = 0
    for table, share in zip(tables, shares, strict=True):
        start, stop = stop, stop + len(share.rows)
        own = rows[start:stop]
        own["table"] = table
        own["symbol"] = np.array([symbol_numbers[symbol] for symbol in share.symbols])[own["symbol"]]
        own["account"] = np.array([account_numbers[account] for account in share.accounts])[own["account"]]
    return rows, symbols, accounts


def _fill_rows(piece: Piece, shares: Sequence[Rows]) -> Rows:
    """Returns a piece's trades as one array."""
    places = [(n, before) for n, table in enumerate(piece.trades) for before in table.rows_before]
    sizes = [len(share) for share in shares]
    table, rows_before = np.array(places, dtype=np.int64).reshape(-1, 2).repeat(sizes, axis=0).T
    fills = concatenated(shares, FILL)
    fills["table"] = table
    fills["row"] += rows_before
    fills["resolution_ns"] = np.array([one.resolution_ns for one in piece.trades])[table]
    fills["names_days_off"] = np.array([one.names_days_off for one in piece.trades])[table]
    return fills


def _logs(
    events: Rows,
    orders: Rows,
    first_line: Ints,
    tables: Sequence[PieceOfTable],
    symbols: Sequence[str],
    accounts: Sequence[str],
) -> Iterator[tuple[TableId, OrderRows]]:
    """Yields each table's events. A cancel names its order's last row, and the others its first."""
    prices, price_codes = np.unique(orders["price"], return_inverse=True)
    symbol, account = _coded(orders["symbol"], symbols), _coded(orders["account"], accounts)
    table_of_event = orders["table"].take(events["order"])
    for table in np.flatnonzero(np.bincount(table_of_event)).tolist():
        is_own = table_of_event == table
        own = events if is_own.all() else events.compress(is_own)
        order = own["order"].astype(np.int64)
        line = np.where(own["action"] == CANCEL, orders["line"].take(order), first_line.take(order))
        rows = OrderRows(
            time_ns=own["time_ns"].copy(),
            symbol=symbol[order],
            account=account[order],
            side=orders["side"].take(order),
            action=own["action"].copy(),
            order_id=orders["order_id"].take(order),
            price=Coded(price_codes[order], prices.tolist()),
            quantity=own["quantity"].copy(),
            line=line.astype(np.int64),
            resolution_ns=tables[table].resolution_ns,
        )
        yield tables[table].name, rows


def _coded(codes: Codes, names: Sequence[str]) -> Coded[str]:
    """Returns a column with only the names that it uses."""
    is_used = np.bincount(codes, minlength=len(names)) > 0
    return Coded((np.cumsum(is_used) - 1)[codes], [names[n] for n in np.flatnonzero(is_used).tolist()])
