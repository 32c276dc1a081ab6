"""One table of trades from all the folder's sources of fees."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from kvant.common.clock import SECOND
from kvant.common.errors import InputError, place
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Flags, units_text
from kvant.engine.rewards.trades import ACTIVE, TRADE, UNKNOWN_SIDE, Trades
from kvant.feeds.assembly.market import by_type
from kvant.feeds.assembly.repeats import repeated
from kvant.feeds.parts import DERIVED
from kvant.feeds.parts.own import Arrivals, FeeRows, TradeRows
from kvant.strikes.contracts import Listing

_COPIED = (
    "time_ns",
    "order_id",
    "counter_order_id",
    "price",
    "quantity",
    "fee",
    "role",
    "negotiated",
    "trade_id",
    "line",
)
_WORKING = ("counter_order_id", "trust", "estimated", "inferred")
_ROW = np.dtype(TRADE.descr + [(name, "i8") for name in _WORKING])
Rows = NDArray[np.void]


def build_trades(parts: Sequence[object], listing: Listing, *, expect_contracts: bool) -> Trades:
    found = by_type(parts)
    findings: list[Finding] = found[Finding]
    charged = _charged(found[FeeRows])
    sources: list[TradeRows] = sorted(found[TradeRows], key=lambda part: part.trust)
    keys: dict[str, int] = {}
    accounts: dict[str, int] = {}
    files: dict[str, int] = {}
    blocks = [np.zeros(0, dtype=_ROW)]
    for part in sources:
        rows = np.zeros(len(part.time_ns), dtype=_ROW)
        for name in _COPIED:
            rows[name] = getattr(part, name)
        symbols = [keys.setdefault(listing.key(symbol), len(keys)) for symbol in part.symbol.values]
        owners = [accounts.setdefault(account.upper(), len(accounts)) for account in part.account.values]
        rows["symbol"], rows["account"] = (
            np.array(symbols)[part.symbol.codes],
            np.array(owners)[part.account.codes],
        )
        rows["file"] = 2 * files.setdefault(part.file, len(files)) + part.resent
        rows["trust"], rows["inferred"] = part.trust, part.inferred_side
        if part.estimated_side is not None:
            fees = np.array(
                [charged.get(n, (BLANK, BLANK))[part.estimated_side] for n in part.trade_id.tolist()],
                dtype=np.int64,
            )
            rows["estimated"], rows["fee"] = fees == BLANK, np.where(fees == BLANK, part.fee, fees)
        blocks.append(rows)
    names, symbol_keys = list(files), list(keys)

    def where(row: np.void) -> tuple[str, int]:
        return names[row["file"] // 2], int(row["line"])

    rows = _distinct(np.concatenate(blocks), SECOND if any(part.coarse for part in sources) else 1, where)
    arrived = {(order_id, part.time_ns) for part in found[Arrivals] for order_id in part.order_ids}
    for n in np.flatnonzero(rows["inferred"]).tolist():
        if (rows["order_id"][n], rows["time_ns"][n]) in arrived:
            rows["role"][n] = ACTIVE
    contracts = [listing.contracts.get(key) for key in symbol_keys]
    tick = np.array([(c and c.tick_units) or 1 for c in contracts], dtype=np.int64)[rows["symbol"]]
    counted = ~rows["negotiated"]
    for n in np.flatnonzero(counted & (rows["price"] % tick != 0))[:1]:
        raise off_tick(rows["price"][n], symbol_keys[rows["symbol"][n]], tick[n], *where(rows[n]))
    unknown = np.array([expect_contracts and c is None for c in contracts], dtype=bool)[rows["symbol"]]
    doubts: dict[str, Flags] = {
        "unknown_symbol": unknown,
        "unknown_side": counted & (rows["role"] == UNKNOWN_SIDE),
        "estimated_fee": counted & (rows["estimated"] > 0),
        "assumed_side": counted & (rows["inferred"] > 0),
        "missing_fees": counted & (rows["fee"] == BLANK),
    }
    for code, doubtful in doubts.items():
        if doubtful.any():
            row = rows[doubtful.argmax()]
            file, line = where(row)
            findings.append(
                Finding(
                    code, f"a trade in {symbol_keys[row['symbol']]}", doubtful.sum(), file=file, line=line
                )
            )
    rows["fee_missing"], rows["file"] = rows["fee"] == BLANK, rows["file"] // 2
    rows["fee"] = np.maximum(rows["fee"], 0)
    return Trades(rows[list(TRADE.names or ())].astype(TRADE), symbol_keys, list(accounts), names, findings)


def off_tick(price_units: int, symbol: str, tick_units: int, file: str, line: int) -> InputError:
    cause = f"price: {units_text(price_units)} is off the tick of {symbol}, which is {units_text(tick_units)}"
    return InputError(cause, file, line)


def _charged(parts: Sequence[FeeRows]) -> dict[int, tuple[int, int]]:
    """A fee is adjusted during the day, so each trade's last revision counts."""
    rows = sorted((row for part in parts for row in part.fees), key=lambda row: row[1])
    return {trade_id: (buyer, seller) for trade_id, _, buyer, seller, _ in rows}


def _distinct(rows: Rows, resolution_ns: int, where: Callable[[np.void], tuple[str, int]]) -> Rows:
    """Better sources come first, and are the ones kept."""
    # A drop copy has no counter order to match by, so it speaks only for orders that nothing else does.
    fallback = rows["trust"] == DERIVED
    rows = rows[~fallback | ~np.isin(rows["order_id"], rows["order_id"][~fallback])]
    # Two sources may round a time differently, or hide the counter order, but not a trade's number.
    numbered = np.flatnonzero(rows["trade_id"])
    keep = np.ones(len(rows), dtype=bool)
    keep[numbered] = ~repeated(
        rows["file"][numbered], [rows[name][numbered] for name in ("trade_id", "order_id")]
    )
    counter = rows["counter_order_id"] * bool(rows["counter_order_id"][~rows["negotiated"]].all())
    key = [
        rows["time_ns"] // resolution_ns,
        counter,
        *(rows[name] for name in ("order_id", "price", "quantity")),
    ]
    if len(numbered) < len(rows):
        # Numbered rows are distinct by now, so they stand together as if they were one file.
        file = np.where(rows["trade_id"] > 0, -1, rows["file"])[keep]
        keep[np.flatnonzero(keep)[repeated(file, [column[keep] for column in key])]] = False
    _check_fees_agree(rows, keep, where)
    kept: Rows = rows[keep]
    return kept


def _check_fees_agree(rows: Rows, keep: Flags, where: Callable[[np.void], tuple[str, int]]) -> None:
    """A repeat of a trade with another fee, in an equally good source, is a contradiction."""
    if keep.all():
        return
    fields = ["order_id", "price", "quantity", "trust"]
    fees: dict[tuple[int, ...], dict[int, int]] = {}
    for n, (identity, fee) in enumerate(zip(rows[fields].tolist(), rows["fee"].tolist(), strict=True)):
        if keep[n]:
            fees.setdefault(identity, {})[fee] = n
    for row in rows[~keep]:
        seen = fees.get(row[fields].tolist())
        if seen and int(row["fee"]) not in seen:
            other = rows[next(iter(seen.values()))]
            cause = (
                f"fee: {units_text(row['fee'])} here, but the same trade has {units_text(other['fee'])} in "
                f"{place(*where(other))}"
            )
            raise InputError(cause, *where(row))
