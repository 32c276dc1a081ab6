"""A table as its plain parts. Trades and order states, which may be very many, wait in the store."""

from collections.abc import Iterator
from typing import ClassVar

from attrs import field, frozen

from kvant.common import packing
from kvant.common.keys import NOT_AN_INPUT, key_of
from kvant.feeds.parts.own import Fills, OrderStates, TradeRows
from kvant.feeds.parts.part import Part, placed
from kvant.feeds.reading.blocks import PackedRows, PlacedBlock, Remake, StoredRows, load
from kvant.feeds.store import Store
from kvant.feeds.table import Table


@frozen
class Batch:
    """The trades or the order states of one frame, which are loaded only when they are asked for."""

    rows: StoredRows
    file: str
    lines_before: int
    remake: Remake = field(metadata=NOT_AN_INPUT, eq=False, repr=False)
    store: Store | None = field(metadata=NOT_AN_INPUT, eq=False, repr=False)

    @property
    def key(self) -> str:
        """Stands for its content and its place."""
        return key_of(self)

    @property
    def first_ns(self) -> int:
        """The earliest of the times that its rows state."""
        return int(self.rows.about[0])

    @property
    def last_ns(self) -> int:
        return int(self.rows.about[1])

    def part(self) -> Part:
        # A copy, since a mapped file would stay open for as long as the part lives.
        data = bytes(load(self.rows, self.file, self.remake, self.store))
        return placed(packing.unpack(data), self.file, self.lines_before)


@frozen(eq=False)
class BatchedFile:
    """A table's batches, and its ``others`` parts, which are in memory."""

    block_divisor: ClassVar[int] = 1

    batches: tuple[Batch, ...] = ()
    others: tuple[Part, ...] = ()

    @classmethod
    def empty(cls, table: Table) -> "BatchedFile":
        return cls()

    @staticmethod
    def packed(part: Part) -> Iterator[Part | PackedRows]:
        match part:
            case OrderStates():
                time_ns = part.rows["time_ns"]
            case TradeRows(time_ns=time_ns) | Fills(trades=TradeRows(time_ns=time_ns)):
                pass
            case _:
                yield part
                return
        if len(time_ns):
            yield PackedRows(packing.pack(part), (int(time_ns.min()), int(time_ns.max())))

    def extended(self, block: PlacedBlock, store: Store | None) -> "BatchedFile":
        new = (
            Batch(rows, block.file, block.lines_before, block.remake, store) for rows in block.parsed.stored
        )
        return BatchedFile((*self.batches, *new), (*self.others, *block.parts()))

    def parts(self) -> list[Part]:
        """Returns all that the table holds."""
        return [*(batch.part() for batch in self.batches), *self.others]
