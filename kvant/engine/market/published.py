"""What the exchange publishes: contracts, prices, the calendar and traded volumes."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from copy import copy
from datetime import date
from decimal import Decimal
from functools import cached_property
from typing import Any, TypeVar

from attrs import frozen

from kvant.common.clock import NEVER
from kvant.common.findings import Finding
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.history import History
from kvant.engine.market.prices import Mark, Prices
from kvant.strikes.contracts import Listing

T = TypeVar("T")
_MOST_REMEMBERED = 512


@frozen
class Volume:
    """The whole market's day in a repo symbol: in lots, or in roubles where that is all there is."""

    symbol: str
    lots: int | None
    roubles: Decimal | None = None
    #: Empty where the source does not say.
    board: str = ""


class Market:
    def __init__(
        self,
        listing: Listing,
        history: History,
        calendar: Calendar,
        volumes: Mapping[tuple[str, date, str], Volume],
        findings: Sequence[Finding] = (),
        remembered: dict[Hashable, Any] | None = None,
    ) -> None:
        self.listing, self.history, self.calendar, self.volumes = listing, history, calendar, volumes
        #: What was assumed or overruled in putting it together.
        self.findings = findings
        #: Marks that came with a question, by key, and the moment at which they take effect.
        self.given: Mapping[str, Mark] = {}
        self.given_ns = 0
        self._remembered = {} if remembered is None else remembered

    def with_marks(self, marks: Mapping[str, Mark], moment: int) -> "Market":
        """As obligations see it if these marks come at that moment. Nothing is copied, and nothing stored."""
        other = copy(self)
        other.given, other.given_ns = marks, moment
        return other

    def remembered(self, key: Hashable, make: Callable[[], T]) -> T:
        """For what question after question needs, and no mark changes: markets that differ only in
        their marks share it."""
        if (value := self._remembered.get(key)) is None:
            if len(self._remembered) >= _MOST_REMEMBERED:
                self._remembered.clear()
            value = self._remembered[key] = make()
        return value

    def volume(self, key: str, day: date, board: str | None) -> Volume | None:
        """Boards are never merged. With none named, a symbol's volume is known only if it has one board."""
        boards = [board.upper()] if board else {b for k, _, b in self.volumes if k == key and b}
        known = [self.volumes.get((key, day, one)) for one in ["", *(boards if len(boards) == 1 else ())]]
        return min(filter(None, known), key=lambda volume: volume.lots is None, default=None)

    @cached_property
    def prices(self) -> Prices:
        """Every record in one table. This loads all the marks, so questions ask ``history`` instead."""
        return self.history.whole()

    def unchanged_until(self, earlier: "Market") -> int:
        """A moment before which an earlier reading of the folder gives the same obligations.

        It is NEVER if nothing that bears on them changed, and 0 if more than the marks did.
        """
        if self.history.settled is not earlier.history.settled:
            return 0
        changed = set(self.history.stretches).symmetric_difference(earlier.history.stretches)
        return min((stretch.first_ns for stretch in changed), default=NEVER)
