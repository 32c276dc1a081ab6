"""A doubt as a row: the books and the time that it touches, and which way the truth may lie."""

from collections import defaultdict
from collections.abc import Iterable
from enum import Flag, auto

import numpy as np
from attrs import evolve, frozen

from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.common.warning_kinds import DOUBTS
from kvant.engine.obligations.spans import Obligations
from kvant.engine.obligations.windows import Window

#: The key of a slot that has no contract.
NO_CONTRACT = ""
#: A contract with more obligations than this in a window is taken to be always near an edge of one.
_MOST_EDGES = 16


class Effect(Flag):
    """How the truth may differ from what the files say of the windows that a doubt touches."""

    #: The windows are only marked.
    NONE = 0
    #: Any of the time may truly have been quoted; or not have been.
    MORE_TIME, LESS_TIME = auto(), auto()
    #: None of the window's fees may count.
    LESS_FEES = auto()
    #: Any fee of its series may count, whatever the strike.
    MORE_FEES = auto()
    #: The other side of each trade may have been the active one, so passive fees may count too.
    SIDES = auto()
    #: Another series may have been due: any fee of the asset, or of an unlisted symbol, may count.
    SERIES = auto()
    #: The window may not have been due at all, and would then leave the divisor.
    NOT_DUE = auto()
    #: The log has fills whose fees are missing.
    UNKNOWN_FEES = auto()
    #: Equal trades may be copies of each other.
    COPIES = auto()
    #: Each trade that is marked as doubtful may count, or not.
    EACH_TRADE = auto()
    #: In repo, the rating may be any, and so may the place.
    RATING = auto()
    #: The cost cannot be worked out. The group's bounds open, whether or not a window is touched.
    UNKNOWN_COST = auto()
    #: The times are off by little, so only what lies that near to an edge of an obligation is in doubt.
    AT_EDGES = auto()
    TIME = MORE_TIME | LESS_TIME
    FEES = MORE_FEES | LESS_FEES
    WINDOW = TIME | FEES


@frozen
class Doubt:
    """A finding, with the books and the time that it touches.

    The finding has the evidence. ``keys`` are contracts, and None is all of the group's.
    """

    finding: Finding
    group: str
    keys: frozenset[str] | None
    start_ns: int
    end_ns: int
    effect: Effect = Effect.NONE
    #: Lots that the log has and the trades lack.
    missing_lots: int = 0
    #: Windows that are not in the statement, and may have been due: met in full, or missed.
    missing_windows: tuple[Window, ...] = ()
    #: Windows before ``since`` that the divisor may lack, and those that it may have in excess.
    more_before: tuple[Window, ...] = ()
    fewer_before: tuple[Window, ...] = ()
    #: The most of its time that may differ in each slot, where that is known.
    most_ns: int | None = None
    #: How far the times may be off, either way.
    shift_ns: int = 0
    #: What each lot may truly have cost, in units, where its fee is too low.
    fee_per_lot: int = 0
    #: Accounts whose trades may be the group's, or not.
    accounts: frozenset[str] = frozenset()

    @property
    def has_cost(self) -> bool:
        return bool(self.effect or self.is_beyond_windows or self.fee_per_lot or self.accounts)

    @property
    def is_beyond_windows(self) -> bool:
        """Whether it moves a group's bounds even if it touches none of the group's windows."""
        moves_divisor = bool(self.missing_windows or self.more_before or self.fewer_before)
        return moves_divisor or Effect.UNKNOWN_COST in self.effect


class Doubts:
    """Doubts, looked up by the window that they touch."""

    def __init__(self, doubts: Iterable[Doubt]) -> None:
        self.findings: list[Finding] = []
        self._by_book: dict[tuple[str, str | None], list[Doubt]] = defaultdict(list)
        self._by_group: dict[str, list[Doubt]] = defaultdict(list)
        for doubt in doubts:
            self.findings.append(doubt.finding)
            self._by_group[doubt.group].append(doubt)
            for key in [None] if doubt.keys is None else doubt.keys:
                self._by_book[doubt.group, key].append(doubt)

    def of_group(self, group: str) -> list[Doubt]:
        return self._by_group.get(group, [])

    def touching(self, group: str, due: Obligations) -> list[Doubt]:
        return list(dict.fromkeys(doubt for _contract, doubt in self._on_contracts(group, due)))

    def codes(self, group: str, due: Obligations) -> set[str]:
        return {doubt.finding.code for doubt in self.touching(group, due)} & DOUBTS.keys()

    def doubted(self, group: str, due: Obligations, effect: Effect) -> Obligations:
        """The part of a window's obligations all of whose time is in doubt in this way."""
        spans = defaultdict(set)
        for contract, doubt in self._on_contracts(group, due):
            if doubt.effect & effect and doubt.most_ns is None:
                spans[contract].update(_spans_in_doubt(doubt, due, contract))
        # Most doubts touch many contracts alike, so those are cut together.
        alike = defaultdict(list)
        for contract, own in spans.items():
            alike[tuple(sorted(own))].append(contract)
        pieces = [due.rows[:0]]
        for shared, contracts in alike.items():
            theirs = np.isin(due.rows["contract"], contracts)
            reached_ns = 0
            for start_ns, end_ns in shared:
                rows = due.rows.compress(theirs)
                rows["start_ns"] = np.maximum(rows["start_ns"], max(start_ns, reached_ns))
                rows["end_ns"] = np.minimum(rows["end_ns"], end_ns)
                pieces.append(rows.compress(rows["start_ns"] < rows["end_ns"]))
                reached_ns = max(reached_ns, end_ns)
        return evolve(due, rows=np.concatenate(pieces))

    def most_ns(self, group: str, due: Obligations, effect: Effect) -> Ints:
        """By slot, the time that may differ in this way besides. Doubts that say the same count once."""
        own = self._on_contracts(group, due)
        limits = {(n, one.start_ns, one.end_ns, one.most_ns) for n, one in own if one.effect & effect}
        by_slot = np.zeros(len(due.window.slots), dtype=np.int64)
        for contract, start_ns, end_ns, most_ns in limits:
            if most_ns:
                rows = due.rows[due.rows["contract"] == contract]
                rows = rows[(rows["start_ns"] < end_ns) & (start_ns < rows["end_ns"])]
                by_slot[np.unique(rows["slot"])] += most_ns
        return by_slot

    def _on_contracts(self, group: str, due: Obligations) -> Iterable[tuple[int, Doubt]]:
        """Yields each doubt on a window with the position of a contract that it touches."""
        window = due.window
        for contract in set(due.rows["contract"].tolist()) if self._by_book else ():
            key = due.expiry.contracts[contract].key if contract >= 0 else NO_CONTRACT
            for doubt in (*self._by_book.get((group, key), ()), *self._by_book.get((group, None), ())):
                if doubt.start_ns < window.end_ns and window.start_ns < doubt.end_ns:
                    yield contract, doubt


def _spans_in_doubt(doubt: Doubt, due: Obligations, contract: int) -> list[tuple[int, int]]:
    """Returns the spans of a contract's time that a doubt touches."""
    if Effect.AT_EDGES in doubt.effect:
        rows = due.rows[due.rows["contract"] == contract]
        if len(rows) <= _MOST_EDGES:
            edges = {*rows["start_ns"].tolist(), *rows["end_ns"].tolist()}
            return [(edge - doubt.shift_ns, edge + doubt.shift_ns) for edge in edges]
    return [(doubt.start_ns, doubt.end_ns)]
