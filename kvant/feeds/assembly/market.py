"""The market from all the folder's parts: one listing, one history of prices, one calendar."""

from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from typing import Any

from attrs import evolve

from kvant.common.findings import Finding
from kvant.common.memory import Memory
from kvant.engine.market.history import History, PricesByExpiry
from kvant.engine.market.published import MEMORY_SIZE, Market
from kvant.feeds.assembly.days import build_calendar, build_volumes
from kvant.feeds.assembly.listing import build_listing
from kvant.feeds.assembly.prices import PriceBuilder
from kvant.feeds.assembly.two_way import check_two_way
from kvant.feeds.config import Config
from kvant.feeds.formats import option_calc
from kvant.feeds.marks.runs import MarkRun, in_memory
from kvant.feeds.marks.stretches import StretchBuilder, Stretches
from kvant.feeds.marks.table import MarkFile
from kvant.feeds.parts import DERIVED
from kvant.feeds.parts.market import (
    AliasRows,
    ChainRows,
    ContractRows,
    PriceRows,
    Series,
    SessionRows,
    VolumeRows,
)
from kvant.feeds.parts.part import Part, deleted_lines
from kvant.feeds.store import Store


def by_type(parts: Iterable[Part]) -> dict[type, list[Any]]:
    kinds: dict[type, list[Any]] = defaultdict(list)
    for part in parts:
        kinds[type(part)].append(part)
    return kinds


def _standing_aliases(parts: Sequence[AliasRows], deleted: Set[tuple[str, int]]) -> Sequence[AliasRows]:
    """Leaves out the deleted rows that others replace. The rest still name what older logs have."""
    if not deleted:
        return parts
    named = {
        alias for part in parts for alias, _codes, line in part.aliases if (part.file, line) not in deleted
    }
    standing = []
    for part in parts:
        rows = [row for row in part.aliases if (part.file, row[2]) not in deleted or row[0] not in named]
        standing.append(AliasRows(part.file, rows))
    return standing


class MarketBuilder:
    """Puts together all of a market but its tables of marks, and then adds those as often as they change."""

    def __init__(self, parts: Sequence[Part], config: Config, store: Store | None = None) -> None:
        kinds = by_type(parts)
        kinds = by_type([*parts, *option_calc.join(kinds[ChainRows], kinds[Series])])
        self._calendar = build_calendar(kinds[SessionRows])
        aliases = _standing_aliases(kinds[AliasRows], deleted_lines(parts))
        self._listing, of_listing = build_listing(kinds[ContractRows], aliases, config.option_ticks)
        builder = PriceBuilder(self._listing, self._calendar)
        # A part holds either settlements or marks.
        marks = [part for part in kinds[PriceRows] if part.records["is_mark"].any()]
        settled, of_prices = builder.build([p for p in kinds[PriceRows] if not p.records["is_mark"].any()])
        self._runs: list[MarkRun] = [
            run for part in marks for run in in_memory(evolve(part, records=part.records.copy()))
        ]
        self._settled, self._volumes = PricesByExpiry(settled), build_volumes(kinds[VolumeRows])
        self._findings = [*kinds[Finding], *of_listing, *of_prices]
        self._stretch_builder = StretchBuilder(builder, store)
        self._stretches: Stretches = {}
        self._checked: dict[str, Set[tuple[str, str]]] = {}
        self._memory = Memory(MEMORY_SIZE)
        self._last: Market | None = None

    def market(self, tables: Sequence[MarkFile] = ()) -> Market:
        """Returns the market with these marks. It shares with the last one all that has not changed."""
        for table in tables:
            self._check_two_way(table)
        runs = sorted(
            [*self._runs, *(run for table in tables for run in table.runs)], key=lambda run: run.file
        )
        checked = self._stretches = self._stretch_builder.stretches(runs, self._stretches)
        history = History(self._settled, [one for one, _ in checked.values()], self._settled.prices.files)
        findings = [
            *self._findings,
            *(finding for table in tables for finding in table.findings),
            *(finding for _, of_stretch in checked.values() for finding in of_stretch),
        ]
        last = self._last
        if not last or (last.history.stretches, last.findings) != (history.stretches, findings):
            last = self._last = Market(
                self._listing, history, self._calendar, self._volumes, findings, self._memory
            )
        return last

    def _check_two_way(self, marks: MarkFile) -> None:
        file = marks.name
        if new := [marks.two_way[key] for key in marks.two_way.keys() - self._checked.get(file, set())]:
            part = ContractRows(file=file, trust=DERIVED, contracts=[], lines=[], two_way=new)
            check_two_way([part], self._listing)
            self._checked[file] = marks.two_way.keys()
