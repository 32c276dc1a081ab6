"""What readers yield of the desk's own orders and trades."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from attrs import evolve, fields, frozen
from numpy.typing import NDArray

from kvant.common.units import Flags, Ints
from kvant.engine.replay.events import Bytes
from kvant.feeds.containers.frame import Coded


@frozen(kw_only=True)
class OrderRows:
    """Prices are in units. An unknown price, quantity, trade number or session is 0."""

    time_ns: Ints
    symbol: Coded[str]
    account: Coded[str]
    side: Bytes
    action: Bytes
    order_id: Ints
    price: Coded[int]
    quantity: Ints
    trade_id: Ints | None = None
    session: Ints | None = None
    #: What the feed says is left of the order after a trade; -1 where it does not say.
    left: Ints | None = None
    #: The source's own number for the record (replID, or a hash of ExecID), 0 where it has none.
    identity: Ints | None = None
    #: Of two versions of one ``identity``, the higher revision counts.
    revision: Ints | None = None
    line: Ints
    #: Sent a second time, so they count only where the first sending is missing.
    resent: bool = False
    #: Of the times at which orders arrive, where the rest come from another table. By default, of all times.
    resolution_ns: int | None = None

    def where(self, rows: Flags | Ints | slice) -> "OrderRows":
        values = {one.name: getattr(self, one.name) for one in fields(OrderRows)}
        columns = {name: value for name, value in values.items() if isinstance(value, np.ndarray | Coded)}
        cut: dict[str, Any] = {name: column[rows] for name, column in columns.items()}
        return evolve(self, **cut)


@frozen(kw_only=True)
class TradeRows:
    """Trades as one file states them. With ``estimated_side``, the fee gives way to ``FeeRows``."""

    file: str
    trust: int
    time_ns: Ints
    symbol: Coded[str]
    account: Coded[str]
    order_id: Ints
    counter_order_id: Ints
    price: Ints
    quantity: Ints
    fee: Ints
    role: Ints
    negotiated: Flags
    trade_id: Ints
    line: Ints
    #: As in ``OrderRows``; of two versions of one trade, the higher revision counts.
    identity: Ints | None = None
    revision: Ints | None = None
    #: Where the format states it. Otherwise the times of the whole file show it.
    resolution_ns: int | None = None
    estimated_side: int | None = None
    resent: bool = False


@frozen
class OrderStates:
    """A row's symbol and account are positions in the two lists."""

    rows: NDArray[np.void]
    symbols: Sequence[str]
    accounts: Sequence[str]


@frozen
class Fills:
    """Trades whose active side, and perhaps whose date, only their orders can tell."""

    trades: TradeRows
    dating: int


@frozen
class Heartbeats:
    """Moments at which a log shows that it was alive, though it had no event."""

    time_ns: Ints
    #: Its writer catches up after a break, so each says that the log has all its date's events until then.
    is_caught_up: bool = False
    #: Its writer was being stopped on purpose, after a day's work that left no order resting.
    is_sign_off: bool = False


@frozen
class Trace:
    """Rows of integers that a reader keeps of a block, for its layout's ``review`` of the whole log.

    The first column is a line.
    """

    rows: Ints


@frozen
class FeeRows:
    """Rows of a trade's number, a revision, a line, and the buyer's and the seller's fee or BLANK."""

    file: str
    fees: Ints


@frozen
class LiveRecords:
    """The record that each of some lines is a version of. An identity or a revision is 0 if it is unknown."""

    file: str
    identity: Ints
    revision: Ints
    line: Ints


@frozen
class Deletions:
    """Records that a stream has taken back: each at lower revisions or, with none, on earlier lines."""

    file: str
    identity: Ints
    revision: Ints
    line: Ints

    def cover(self, identity: Ints, revision: Ints, line: Ints) -> Flags:
        """Tells which of these rows of the same file are taken back. There must be at least one deletion."""
        order = np.lexsort((self.line, self.revision, self.identity))
        last = order[np.searchsorted(self.identity[order], identity, side="right") - 1]
        is_earlier = np.where(self.revision[last] > 0, revision < self.revision[last], line < self.line[last])
        covered: Flags = (self.identity[last] == identity) & (identity != 0) & is_earlier
        return covered


@frozen(kw_only=True)
class Verdict:
    """A row of the exchange's own account of a contract's quoting. Prices are in units."""

    file: str
    line: int
    revision: int
    account: str
    symbol: str
    start_ns: int
    end_ns: int
    limit: int | None
    size: int | None
    percent: Decimal | None
    offset: int | None
    not_maintained: tuple[str, ...]
    agreement: str = ""


@frozen
class Quote:
    symbol: str
    side: int
    price: int
    quantity: int
    line: int
