"""One table of marks, as runs of one date each."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import ClassVar

from attrs import field, frozen

from kvant.common.findings import Finding
from kvant.engine.market.prices import Records
from kvant.feeds.formats import iss_marks, volatility
from kvant.feeds.layout import MARKET
from kvant.feeds.marks.runs import MarkRun, by_date, pack, unpack, with_appended
from kvant.feeds.parts.market import ContractRows, PriceRows, TwoWayPrice
from kvant.feeds.parts.part import Part
from kvant.feeds.reading.blocks import PackedRows, PlacedBlock, Remake, StoredRows, load
from kvant.feeds.store import Store
from kvant.feeds.tables import Table


def holds_marks(table: Table) -> bool:
    """Whether it is our own table of marks, mapped or not, or the exchange's running prices or IVs."""
    layout = table.layout
    is_running = layout in (iss_marks.KEPT, *volatility.LAYOUTS)
    return is_running or (layout.holds == MARKET and layout.name.partition(" ")[0] == "marks")


@frozen(eq=False)
class MarkFile:
    """A table's runs of marks, and what is left to be checked or said of them."""

    #: A small block's records stay in the processor's cache.
    block_divisor: ClassVar[int] = 4

    name: str
    runs: Sequence[MarkRun] = ()
    findings: Sequence[Finding] = ()
    #: By symbol and text. They are checked once the contracts are known.
    two_way: Mapping[tuple[str, str], TwoWayPrice] = field(factory=dict)

    @classmethod
    def empty(cls, table: Table) -> "MarkFile":
        return cls(table.name)

    @staticmethod
    def packed(part: Part) -> Iterator[Part | PackedRows]:
        """Yields prices as packed runs, and any other part as it is."""
        if not isinstance(part, PriceRows):
            yield part
            return
        for records, symbols in by_date(part):
            time_ns = records["time_ns"]
            about = {
                "trust": part.trust,
                "symbols": symbols,
                "first_ns": int(time_ns.min()),
                "last_ns": int(time_ns.max()),
                "count": len(records),
            }
            yield PackedRows(pack(records), about)

    def extended(self, block: PlacedBlock, store: Store | None) -> "MarkFile":
        """Returns the file with one more block."""
        runs, findings, two_way = list(self.runs), list(self.findings), dict(self.two_way)
        for stored in block.parsed.stored:
            run = MarkRun(
                name=stored.name,
                file=block.file,
                lines_before=block.lines_before,
                is_stored=stored.data is None,
                records=partial(_records, stored, block.file, block.remake, store),
                **stored.about,
            )
            runs = with_appended(runs, run)
        for part in block.parts():
            if isinstance(part, Finding) and part not in findings:
                findings.append(part)
            for price in part.two_way if isinstance(part, ContractRows) else ():
                two_way.setdefault((price.symbol, price.text), price)
        return MarkFile(self.name, runs, findings, two_way)


def _records(stored: StoredRows, file: str, remake: Remake, store: Store | None) -> Records:
    return unpack(load(stored, file, remake, store), stored.about["count"])
