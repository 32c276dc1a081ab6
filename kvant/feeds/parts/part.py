"""Every kind of part that a layout's reader may yield, and placing a block's parts in their file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from attrs import evolve, frozen
from numpy.typing import NDArray

from kvant.common.findings import Finding
from kvant.feeds.parts.market import (
    AliasRows,
    ChainRows,
    ContractRows,
    PriceRows,
    Series,
    SessionRows,
    VolumeRows,
)
from kvant.feeds.parts.own import (
    Deletions,
    FeeRows,
    Fills,
    Heartbeats,
    LiveRecords,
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


MarketPart = ContractRows | PriceRows | AliasRows | SessionRows | VolumeRows | ChainRows | Series
LogPart = OrderRows | OrderStates | Heartbeats | Trace
TradePart = TradeRows | Fills | FeeRows
Part = MarketPart | LogPart | TradePart | LiveRecords | Deletions | Verdict | Quote | Finding | NextState


def placed(part: Part, file: str, lines_before: int) -> Part:
    """Returns a block's part with its file's name, and with its lines counted from the file's start."""
    changes: dict[str, Any] = {"file": file} if hasattr(part, "file") else {}
    match part:
        case Fills():
            changes["trades"] = placed(part.trades, file, lines_before)
        case OrderStates():
            changes["rows"] = _shifted(part.rows, "line", lines_before)
        case PriceRows():
            changes["records"] = _shifted(part.records, "line", lines_before)
        case Trace():
            changes["rows"] = _shifted(part.rows, np.s_[:, 0], lines_before)
        case FeeRows():
            changes["fees"] = _shifted(part.fees, np.s_[:, 2], lines_before)
        case ContractRows():
            changes["lines"] = [line + lines_before for line in part.lines]
            changes["two_way"] = [evolve(price, line=price.line + lines_before) for price in part.two_way]
        case AliasRows():
            changes["aliases"] = [(*row, line + lines_before) for *row, line in part.aliases]
        case SessionRows():
            changes["sessions"] = [(*row, line + lines_before) for *row, line in part.sessions]
        case VolumeRows():
            changes["volumes"] = [(*row, line + lines_before) for *row, line in part.volumes]
        case ChainRows():
            changes["frame"] = evolve(part.frame, lines=part.frame.lines + lines_before)
        case _ if (line := getattr(part, "line", None)) is not None:
            changes["line"] = line + lines_before
    return evolve(part, **changes)


def deleted_lines(parts: Sequence[Part]) -> set[tuple[str, int]]:
    """Returns the file and line of each of the ``LiveRecords`` that its own file takes back."""
    records = [part for part in parts if isinstance(part, LiveRecords)]
    return {
        (rows.file, line)
        for deletions in parts
        if isinstance(deletions, Deletions)
        for rows in records
        if rows.file == deletions.file
        for line in rows.line[deletions.cover(rows.identity, rows.revision, rows.line)].tolist()
    }


def _shifted(rows: NDArray[Any], column: Any, lines_before: int) -> NDArray[Any]:
    # Records are copied by their bytes, since numpy would go field by field.
    shifted = np.ascontiguousarray(rows).view(np.uint8).copy().view(rows.dtype)
    shifted[column] += lines_before
    return shifted
