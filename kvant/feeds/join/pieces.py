"""Order states and trades, cut by order number into pieces that are joined and remembered one at a time.

An order's events depend only on its own rows and fills, and on a few facts about their tables. A piece begins
at each number whose hash is rare enough. So the cuts depend on the rows alone, and a row changes one piece.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen

from kvant.common import clock
from kvant.common.units import Ints
from kvant.engine.market.calendar import Calendar
from kvant.feeds.formats.states import OWN_DATE, Rows
from kvant.feeds.join.dating import Dating, DaytimeNumbers, daytime_numbers, midnights
from kvant.feeds.join.doubted import TableId
from kvant.feeds.join.resolution import resolution_of
from kvant.feeds.join.rows import concatenated, hashed, last_of_each
from kvant.feeds.join.snapshots import FILL
from kvant.feeds.parts.own import Fills, OrderStates, TradeRows
from kvant.feeds.reading.batches import Batch

#: A piece has this many orders on average.
PIECE_ORDERS = 8192
#: A batch's numbers are told as at most this many ranges.
_MOST_RANGES = 32
_HIGHEST_NUMBER = 2**63 - 1
#: A batch's order states, or its trades as rows of ``FILL``; either sorted by order number.
BatchRows = OrderStates | Rows


@frozen
class Outline:
    """What is known of a batch without loading it."""

    rows: int
    #: The numbers that begin a piece, and rows of the lowest and highest of ranges that hold all its numbers.
    cuts: Ints
    ranges: Ints
    resolution_ns: int
    last_ns: int
    #: The midnights of its orders' dates, or of its trades' dates where those may be of trading days.
    midnights: list[int]
    daytime_numbers: DaytimeNumbers


class OutlinedTable(NamedTuple):
    name: TableId
    batches: Sequence[Batch]
    outlines: Sequence[Outline]

    @property
    def resolution_ns(self) -> int:
        return min((outline.resolution_ns for outline in self.outlines), default=1)

    @property
    def last_ns(self) -> int:
        return max((outline.last_ns for outline in self.outlines), default=0)

    def days_off(self, calendar: Calendar) -> set[int]:
        """Returns the midnights of the weekends and holidays that it names."""
        named = {midnight for outline in self.outlines for midnight in outline.midnights}
        return {midnight for midnight in named if calendar.session(clock.date_of(midnight)) != "regular"}


@frozen
class PieceOfTable:
    """The batches of one table that may have a piece's orders, and the facts about the whole table."""

    name: TableId
    resolution_ns: int
    names_days_off: bool
    batches: Sequence[Batch]
    #: How many of the table's rows come before each batch.
    rows_before: Sequence[int]


@frozen
class Piece:
    """The orders numbered from ``lowest`` to ``highest``. Tables are in the order of their last moments."""

    lowest: int
    highest: int
    states: Sequence[PieceOfTable]
    trades: Sequence[PieceOfTable]
    dating: Dating
    folder_has_trades: bool

    @property
    def batches(self) -> list[Batch]:
        return [batch for table in (*self.states, *self.trades) for batch in table.batches]


def rows_of(batch: Batch) -> BatchRows:
    """Loads a batch."""
    part = batch.part()
    if isinstance(part, OrderStates):
        return evolve(part, rows=_by_number(part.rows))
    assert isinstance(part, Fills | TradeRows)
    trades = part.trades if isinstance(part, Fills) else part
    fills = np.zeros(len(trades.line), FILL)
    for name in ("time_ns", "order_id", "trade_id", "price", "quantity", "line", "negotiated"):
        fills[name] = getattr(trades, name)
    fills["row"] = np.arange(len(fills))
    fills["dating"] = part.dating if isinstance(part, Fills) else OWN_DATE
    return _by_number(fills)


def _by_number(rows: Rows) -> Rows:
    order_id = rows["order_id"]
    return rows if (order_id[1:] >= order_id[:-1]).all() else rows.take(np.argsort(order_id, kind="stable"))


def outline_of(content: BatchRows) -> Outline:
    if isinstance(content, OrderStates):
        rows = dated = content.rows
        last_ns = int(max(rows["time_ns"].max(), rows["withdrawn_ns"].max()))
        numbers = daytime_numbers(rows, content.symbols)
    else:
        rows, dated = content, content[content["dating"] != OWN_DATE]
        last_ns, numbers = int(rows["time_ns"].max()), {}
    order_id, dates = rows["order_id"].copy(), midnights(dated["time_ns"])
    is_cut = (hashed([order_id, order_id]) >> 32) % PIECE_ORDERS == 0
    return Outline(
        rows=len(rows),
        cuts=np.unique(order_id[is_cut]),
        ranges=_ranges(order_id),
        resolution_ns=resolution_of(rows["time_ns"]),
        last_ns=last_ns,
        midnights=np.unique(dates[last_of_each(dates)]).tolist(),
        daytime_numbers=numbers,
    )


def _ranges(numbers: Ints) -> Ints:
    """Returns a few ranges that hold all these sorted numbers, and that leave out their widest gaps."""
    gaps = np.diff(numbers)
    kept = min(len(gaps), _MOST_RANGES - 1)
    widest = np.sort(np.argpartition(-gaps, kept - 1)[:kept]) if kept else np.zeros(0, dtype=np.int64)
    return np.column_stack([numbers[np.append(0, widest + 1)], numbers[np.append(widest, -1)]])


def share_of(content: BatchRows, lowest: int, highest: int) -> BatchRows:
    """Returns a copy of those of a batch's rows whose order numbers lie in a range."""
    rows = content.rows if isinstance(content, OrderStates) else content
    first = bisect_left(rows["order_id"], lowest)
    stop = bisect_right(rows["order_id"], highest)
    own = concatenated([rows[first:stop]], rows.dtype)
    return evolve(content, rows=own) if isinstance(content, OrderStates) else own


def dating_of(states: Sequence[OutlinedTable], calendar: Calendar) -> Dating:
    """Returns what dates the rows of a folder that has these tables of states."""
    days_off = {midnight for table in states for midnight in table.days_off(calendar)}
    numbers: dict[tuple[str, int], int] = {}
    for outline in (outline for table in states for outline in table.outlines):
        for day, number in outline.daytime_numbers.items():
            numbers[day] = max(number, numbers.get(day, number))
    return Dating(calendar, tuple(sorted(days_off)), numbers)


def cut_into_pieces(
    states: Sequence[OutlinedTable], trades: Sequence[OutlinedTable], dating: Dating
) -> list[Piece]:
    """Returns the pieces that hold all the rows of these tables, in the order of their numbers."""
    cuts = [outline.cuts for table in (*states, *trades) for outline in table.outlines]
    starts = np.unique(np.concatenate([[0], *cuts]))
    ends = [*(starts[1:] - 1).tolist(), _HIGHEST_NUMBER]
    states_by_piece = _tables_by_piece(states, starts, dating.calendar)
    trades_by_piece = _tables_by_piece(trades, starts, dating.calendar)
    has_trades = any(table.batches for table in trades)
    return [
        Piece(*of_piece, dating, has_trades)
        for of_piece in zip(starts.tolist(), ends, states_by_piece, trades_by_piece, strict=True)
    ]


def _tables_by_piece(
    tables: Sequence[OutlinedTable], starts: Ints, calendar: Calendar
) -> list[list[PieceOfTable]]:
    """Returns, for the piece that begins at each of ``starts``, what these tables may have of it."""
    by_piece: list[list[PieceOfTable]] = [[] for _start in starts]
    for table in sorted(tables, key=lambda table: table.last_ns):
        facts = table.name, table.resolution_ns, bool(table.days_off(calendar))
        rows_before = [0, *accumulate(outline.rows for outline in table.outlines)]
        for piece, own in _batches_by_piece(table.outlines, starts).items():
            batches = [table.batches[n] for n in own]
            by_piece[piece].append(PieceOfTable(*facts, batches, [rows_before[n] for n in own]))
    return by_piece


def _batches_by_piece(outlines: Sequence[Outline], starts: Ints) -> dict[int, list[int]]:
    """Returns, by the position of a piece, the positions of the batches whose ranges reach into it."""
    if not outlines:
        return {}
    ranges = np.concatenate([outline.ranges for outline in outlines])
    batch = np.repeat(np.arange(len(outlines)), [len(outline.ranges) for outline in outlines])
    first, last = (np.searchsorted(starts, ranges, "right") - 1).T
    is_new = last_of_each(batch, first, last)
    by_piece: dict[int, list[int]] = {}
    for n, low, high in np.column_stack([batch, first, last])[is_new].tolist():
        for piece in range(low, high + 1):
            own = by_piece.setdefault(piece, [])
            if n not in own[-1:]:
                own.append(n)
    return by_piece
