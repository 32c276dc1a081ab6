"""From windows' obligations to the flat rows that the replay takes, and from its tallies back."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from attrs import field, frozen

from kvant.common.units import Ints
from kvant.engine.obligations.spans import Obligations, SlotProblem
from kvant.engine.replay import events


@frozen
class QuoteChange:
    """Every spread ``tighter`` ticks narrower, and ``larger`` more lots at each side's best price."""

    tighter: int = 0
    larger: int = 0


@frozen(eq=False)
class Duty:
    """A window as one group of accounts owes it."""

    group: str
    due: Obligations
    what_if: QuoteChange = field(factory=QuoteChange)


def obligation(
    book: int, start_ns: int, end_ns: int, *, size: int, limit_ticks: int, tally: int = 0
) -> tuple[int, ...]:
    """One row for the replay, with no "what if"."""
    return book, start_ns, end_ns, size, limit_ticks, tally, 0, 0


class BookNumbers(dict[tuple[str, str], int]):
    """Gives each (group, contract key) the next number."""

    def __missing__(self, book: tuple[str, str]) -> int:
        self[book] = len(self)
        return self[book]


class ReplayPlan:
    """The part of some duties that lies in a span. Each slot has a tally, or ``bins`` of equal length."""

    def __init__(
        self, duties: Sequence[Duty], start_ns: int, end_ns: int, books: BookNumbers, bins: int = 1
    ) -> None:
        self.bins = bins
        sizes = [len(duty.due.window.slots) * bins for duty in duties]
        self.first_tally: list[int] = [0, *np.cumsum(sizes, dtype=np.int64).tolist()]
        self.tally_count = self.first_tally[-1]
        blocks = [np.zeros((0, events.OBLIGATION_WIDTH), dtype=np.int64)]
        for duty, first in zip(duties, self.first_tally, strict=False):
            if duty.due.window.start_ns < end_ns and start_ns < duty.due.window.end_ns:
                blocks.append(self._rows(duty, first, start_ns, end_ns, books))
        rows = np.concatenate(blocks)
        self.obligations: Ints = rows[np.lexsort((rows[:, events.START_NS], rows[:, events.BOOK]))]

    def split(self, tallies: Ints) -> list[Ints]:
        """For each duty, its tallies by slot and bin."""
        return [
            tallies[first:stop].reshape(-1, self.bins, events.TALLY_WIDTH)
            for first, stop in pairwise(self.first_tally)
        ]

    def _rows(self, duty: Duty, first_tally: int, start_ns: int, end_ns: int, books: BookNumbers) -> Ints:
        window, spans, contracts = duty.due.window, duty.due.rows, duty.due.expiry.contracts
        spans = spans[spans["problem"] == SlotProblem.NONE]
        start = np.maximum(spans["start_ns"], start_ns)
        end = np.minimum(spans["end_ns"], end_ns)
        spans, start, end = spans[start < end], start[start < end], end[start < end]
        # A span is cut into a piece for each bin that it touches; ``span`` and ``cell`` are each piece's.
        edges = window.edges(self.bins)
        first = np.searchsorted(edges, start, side="right") - 1
        pieces = np.searchsorted(edges, end, side="left") - first
        span = np.repeat(np.arange(len(spans)), pieces)
        cell = first[span] + np.arange(len(span)) - (np.cumsum(pieces) - pieces)[span]
        book = np.zeros(len(contracts), dtype=np.int64)
        for n in sorted(set(spans["contract"].tolist())):
            book[n] = books[duty.group, contracts[n].key]
        ticks = np.maximum(duty.due.expiry.ticks[spans["contract"]], 1)
        rows = np.empty((len(span), events.OBLIGATION_WIDTH), dtype=np.int64)
        rows[:, events.BOOK] = book[spans["contract"]][span]
        rows[:, events.START_NS] = np.maximum(start[span], edges[cell])
        rows[:, events.END_NS] = np.minimum(end[span], edges[cell + 1])
        rows[:, events.SIZE] = spans["size"][span]
        rows[:, events.LIMIT_TICKS] = (spans["limit"] // ticks)[span]
        rows[:, events.TALLY] = first_tally + spans["slot"][span] * self.bins + cell
        rows[:, events.TIGHTER], rows[:, events.LARGER] = duty.what_if.tighter, duty.what_if.larger
        return rows
