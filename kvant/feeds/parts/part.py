"""Every kind of part that a layout's reader may yield."""

from attrs import frozen

from kvant.common.findings import Finding
from kvant.feeds.parts.market import (
    AliasRows,
    Board,
    ContractRows,
    PriceRows,
    Series,
    SessionRows,
    VolumeRows,
)
from kvant.feeds.parts.own import (
    Arrivals,
    Deletions,
    FeeRows,
    Fills,
    Heartbeats,
    OrderRows,
    OrderStates,
    Quote,
    Trace,
    TradeRows,
    Verdict,
)


@frozen
class NextState:
    """Hands a reader's state on: the next frame of the same table has it as ``frame.state``.

    The state is a frozen record that can be packed and compared with ``==``, or None. It holds no line
    numbers, since a frame's lines may be counted from the start of its block.
    """

    state: object


MarketPart = ContractRows | PriceRows | AliasRows | SessionRows | VolumeRows | Board | Series
LogPart = OrderRows | OrderStates | Heartbeats | Trace
TradePart = TradeRows | Fills | Arrivals | FeeRows | Deletions
Part = MarketPart | LogPart | TradePart | Verdict | Quote | Finding | NextState
