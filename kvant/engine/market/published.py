"""What the exchange publishes: contracts, prices, the calendar and traded volumes."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property

from attrs import frozen

from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.prices import Prices
from kvant.strikes.contracts import Expiry, Listing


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
        prices: Prices,
        calendar: Calendar,
        volumes: Mapping[tuple[str, date, str], Volume],
        findings: Sequence[Finding] = (),
    ) -> None:
        self.listing, self.prices, self.calendar, self.volumes = listing, prices, calendar, volumes
        #: What was assumed or overruled in putting it together.
        self.findings = findings
        self._price_ids: dict[Expiry, Ints] = {}

    def volume(self, key: str, day: date, board: str | None) -> Volume | None:
        """Boards are never merged. With none named, a symbol's volume is known only if it has one board."""
        boards = [board.upper()] if board else {b for k, _, b in self.volumes if k == key and b}
        known = [self.volumes.get((key, day, one)) for one in ["", *(boards if len(boards) == 1 else ())]]
        return min(filter(None, known), key=lambda volume: volume.lots is None, default=None)

    @cached_property
    def marks(self) -> Prices:
        return self.prices.marks_alone()

    def price_ids(self, expiry: Expiry) -> Ints:
        """The numbers in ``prices`` of an expiry's contracts, then -1, so that position -1 has none."""
        if expiry not in self._price_ids:
            self._price_ids[expiry] = self.prices.ids([*(c.key for c in expiry.contracts), ""])
        return self._price_ids[expiry]
