"""What the exchange publishes: contracts, prices, the calendar and traded volumes."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import cached_property

from attrs import evolve, field, frozen

from kvant.common.findings import Finding
from kvant.common.keys import NOT_AN_INPUT
from kvant.common.memory import Memory
from kvant.engine.market.calendar import Calendar
from kvant.engine.market.history import History, PricesByExpiry
from kvant.engine.market.prices import Mark, Prices
from kvant.strikes.contracts import Listing

#: How many schedules and ladders a market's memory holds.
MEMORY_SIZE = 1024


@frozen
class Volume:
    """The whole market's day in a repo symbol: in lots, or in roubles where that is all there is."""

    symbol: str
    lots: int | None
    roubles: Decimal | None = None
    #: Empty where the source does not say.
    board: str = ""


@frozen(eq=False)
class Market:
    """One reading of a folder's market data."""

    listing: Listing
    history: History
    calendar: Calendar
    volumes: Mapping[tuple[str, date, str], Volume]
    #: What was assumed or overruled in putting it together.
    findings: Sequence[Finding] = ()
    #: For what question after question needs. Later readings of the folder may share it.
    memory: Memory = field(factory=lambda: Memory(MEMORY_SIZE), metadata=NOT_AN_INPUT)
    #: Marks that came with a question, by key, and the moment at which they take effect.
    given: Mapping[str, Mark] = field(factory=dict)
    given_ns: int = 0

    def with_marks(self, marks: Mapping[str, Mark], moment: int) -> "Market":
        """Returns the market as obligations see it if these marks come at a moment. Nothing is stored."""
        return evolve(self, given=marks, given_ns=moment)

    def until(self, moment: int) -> "Market":
        """Returns the market without its findings and later marks, so that these do not change its key."""
        stretches = [stretch for stretch in self.history.stretches if stretch.first_ns < moment]
        return evolve(self, history=evolve(self.history, stretches=stretches), findings=())

    @property
    def for_schedules(self) -> "Market":
        """The market without marks or volumes, on which no schedule depends."""
        return self.memory.call(_without_marks, self.listing, self.history.settled, self.calendar)

    def volume(self, key: str, day: date, board: str | None) -> Volume | None:
        """Returns a symbol's volume on a board. With none named, it is known only if the symbol has one."""
        boards = [board.upper()] if board else {b for k, _, b in self.volumes if k == key and b}
        known = [self.volumes.get((key, day, one)) for one in ["", *(boards if len(boards) == 1 else ())]]
        return min(filter(None, known), key=lambda volume: volume.lots is None, default=None)

    @cached_property
    def prices(self) -> Prices:
        """Every record in one table. This loads all the marks, so questions ask ``history`` instead."""
        return self.history.whole()


def _without_marks(listing: Listing, settled: PricesByExpiry, calendar: Calendar) -> Market:
    return Market(listing, History(settled, (), settled.prices.files), calendar, {})
