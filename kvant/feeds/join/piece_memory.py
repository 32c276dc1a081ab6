"""Joining only the pieces that are new, with a bounded number of rows in memory."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from attrs import evolve, frozen

from kvant.common import packing
from kvant.common.clock import MINUTE
from kvant.common.keys import key_of
from kvant.common.memory import Memory
from kvant.feeds import capacity
from kvant.feeds.join.doubted import DoubtedRows, TableId
from kvant.feeds.join.piece_events import FillNotes, JoinedPiece, joined
from kvant.feeds.join.pieces import BatchRows, Outline, OutlinedTable, Piece, outline_of, rows_of, share_of
from kvant.feeds.log.index import LogFile
from kvant.feeds.parts.own import OrderRows, OrderStates
from kvant.feeds.reading.batches import Batch
from kvant.feeds.reading.blocks import ParsedBlock, PlacedBlock, parsed_block
from kvant.feeds.reading.progress import RunAll, in_turn
from kvant.feeds.store import Store
from kvant.feeds.tables import Table

#: Each batch is loaded once for so many pieces, in case a table is not in the order of its numbers.
_PIECES_AT_ONCE = 16
_LONG_PAUSE_NS = 30 * MINUTE
#: A new row is mostly of one of a table's last few pieces.
_LAST_PIECES = 4
_LOADED_BYTES = 32 * capacity.MIB


@frozen
class PieceResult:
    """A joined piece as it is remembered."""

    #: By table, the packed ``ParsedBlock`` of its runs. Unpacked, a month of them would fill much memory.
    runs: dict[TableId, bytes]
    notes: dict[TableId, FillNotes]
    doubted: list[DoubtedRows]


class PieceMemory:
    """Remembers the outlines of batches and the results of pieces, from one state of a folder to the next.

    What comes of rows that were just appended is soon replaced, so it is not written to the store.
    """

    def __init__(self, store: Store | None) -> None:
        self.store = store
        #: Results for whole folders.
        self.folders = Memory(2)
        self._loaded = Memory(_LOADED_BYTES, weigh=_bytes_of)
        self._outlines = Memory(16384, store)
        self._new_outlines = Memory(2048)
        self._results = Memory(2048, store)
        self._new_results = Memory(128)
        self._log_files = Memory(128)

    def outlined(self, name: TableId, batches: Sequence[Batch], stored: int, run: RunAll) -> OutlinedTable:
        """Returns a table with its batches' outlines. All but the first ``stored`` were just appended."""
        outlines = self._outlines.map(partial(self._outline, run), batches[:stored])
        outlines += self._new_outlines.map(partial(self._outline, in_turn), batches[stored:])
        return OutlinedTable(name, batches, outlines)

    def results(self, pieces: Sequence[Piece], appended: Collection[Batch], run: RunAll) -> list[PieceResult]:
        """Returns the result of each piece."""
        keys = {batch.key for batch in appended}
        is_new = [any(batch.key in keys for batch in piece.batches) for piece in pieces]
        old = [piece for piece, flag in zip(pieces, is_new, strict=True) if not flag]
        new = [piece for piece, flag in zip(pieces, is_new, strict=True) if flag]
        of_old = iter(self._results.map(partial(self._join, self.store, run), old))
        of_new = iter(self._new_results.map(partial(self._join, None, in_turn), new))
        return [next(of_new if flag else of_old) for flag in is_new]

    def log_file(self, table: Table, blocks: Sequence[tuple[Piece, bytes]]) -> LogFile:
        """Returns a table's runs as one file, which is built on from the first piece that is new."""
        keys = [key_of(table.name, table.block)]
        for piece, _block in blocks:
            keys.append(key_of(keys[-1], piece))
        file, done = LogFile.empty(table), 0
        for n in reversed(range(len(keys))):
            if known := self._log_files.recall(keys[n]):
                file, done = known, n
                break
        for n, (piece, block) in enumerate(blocks[done:], done + 1):
            parsed: ParsedBlock = packing.unpack(block)
            file = file.extended(PlacedBlock(parsed, table.name, 0, partial(write_runs, piece)))
            if len(blocks) - n <= _LAST_PIECES:
                self._log_files.keep(keys[n], file)
        return evolve(file, table=table)

    def _outline(self, run: RunAll, batches: Sequence[Batch]) -> Iterable[Outline]:
        def outline_one(batch: Batch) -> Outline:
            return outline_of(self._loaded.call(rows_of, batch))

        return run([partial(outline_one, batch) for batch in batches]) if batches else ()

    def _join(self, store: Store | None, run: RunAll, pieces: Sequence[Piece]) -> Iterator[PieceResult]:
        def join_some(some: Sequence[Piece]) -> list[PieceResult]:
            return [_packed(piece, store) for piece in map(joined, some, self._shares(some))]

        starts = range(0, len(pieces), _PIECES_AT_ONCE)
        tasks = [partial(join_some, pieces[start : start + _PIECES_AT_ONCE]) for start in starts]
        for results in run(tasks) if tasks else ():
            yield from results

    def _shares(self, pieces: Sequence[Piece]) -> list[list[BatchRows]]:
        """Returns each piece's rows in each of its batches."""
        wanted: dict[str, tuple[Batch, list[Piece]]] = {}
        for piece in pieces:
            for batch in piece.batches:
                wanted.setdefault(batch.key, (batch, []))[1].append(piece)
        shares: dict[tuple[int, str], BatchRows] = {}
        for key, (batch, own) in wanted.items():
            content = self._loaded.call(rows_of, batch)
            shares |= {(piece.lowest, key): share_of(content, piece.lowest, piece.highest) for piece in own}
        return [[shares[piece.lowest, batch.key] for batch in piece.batches] for piece in pieces]


def joined_alone(piece: Piece) -> JoinedPiece:
    """Joins a piece with nothing remembered."""
    return joined(piece, [share_of(rows_of(batch), piece.lowest, piece.highest) for batch in piece.batches])


def write_runs(piece: Piece, store: Store) -> None:
    """Writes a piece's runs again, for a store that has lost them."""
    _packed(joined_alone(piece), store)


def _packed(piece: JoinedPiece, store: Store | None) -> PieceResult:
    runs = {
        name: packing.pack(parsed_block(_cut_at_pauses(rows), LogFile.packed, store))
        for name, rows in piece.events.items()
    }
    return PieceResult(runs, piece.notes, piece.doubted)


def _cut_at_pauses(rows: OrderRows) -> Iterator[OrderRows]:
    """Cuts events at long pauses, so that a late event leaves the run of the earlier ones as it was."""
    cuts = np.flatnonzero(np.diff(rows.time_ns) > _LONG_PAUSE_NS) + 1
    for start, stop in pairwise([0, *cuts.tolist(), len(rows.time_ns)]):
        yield rows.where(slice(start, stop))


def _bytes_of(content: BatchRows) -> int:
    rows = content.rows if isinstance(content, OrderStates) else content
    return rows.nbytes + capacity.KIB
