"""One table of trades from all the folder's sources of fees."""

from collections.abc import Iterator, Sequence

import numpy as np

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Codes, Flags, Ints, units_text
from kvant.common.words import _
from kvant.engine.market.calendar import Calendar, period_of
from kvant.engine.replay.events import BUY, SELL
from kvant.engine.rewards.trades import ACTIVE, SURE, TAKEN_FOR_REPEAT, TRADE, UNKNOWN_SIDE, Trades
from kvant.feeds.assembly.market import by_type
from kvant.feeds.join.distinct import REPEAT, Columns, certainties, contradiction
from kvant.feeds.join.future import DatedRows, far_future, future_row
from kvant.feeds.join.repeats import first_equal
from kvant.feeds.parts.own import Arrivals, Deletions, FeeRows, TradeRows
from kvant.feeds.parts.part import Part
from kvant.strikes.contracts import Listing

#: The columns that a part has under the same name, as an array or as one value for all its rows.
_COPIED = {
    **dict.fromkeys(("time_ns", "order_id", "counter_order_id", "price", "quantity", "fee"), "i8"),
    **dict.fromkeys(("trade_id", "revision"), "i8"),
    **dict.fromkeys(("negotiated", "coarse", "inferred_side"), "?"),
    **{"line": "i4", "role": "i1", "trust": "i1"},
}
_WORKED_OUT = {"symbol": "i4", "account": "i4", "file": "i4", "estimated_side": "i1", "deleted": "?"}
_CHARGED = -1
_NUMBER, _REVISION, _LINE, _FEES = range(4)
#: No trading day begins within such a part of a day.
_STEP_NS = 10 * clock.MINUTE


def build_trades(parts: Sequence[Part], listing: Listing, *, expect_contracts: bool) -> Trades:
    by_kind = by_type(parts)
    table = _Table(
        sorted(by_kind[TradeRows], key=lambda part: (part.trust, part.resent)), by_kind[Deletions], listing
    )
    findings = [*by_kind[Finding], *table.drop_future_rows()]
    for side in (BUY, SELL):
        table.charge(side, by_kind[FeeRows])
    table.infer_sides(by_kind[Arrivals])
    table.drop_repeats()
    trades = table.columns
    contracts = [listing.contracts.get(key) for key in table.keys]
    tick = np.array([(c and c.tick_units) or 1 for c in contracts], dtype=np.int64)[trades["symbol"]]
    for n in np.flatnonzero(~trades["negotiated"] & (trades["price"] % tick != 0))[:1].tolist():
        raise off_tick(trades["price"][n], table.keys[trades["symbol"][n]], tick[n], *table.where(n))
    unknown = np.array([expect_contracts and c is None for c in contracts], dtype=bool)[trades["symbol"]]
    counted = ~trades["negotiated"] & (trades["certainty"] != TAKEN_FOR_REPEAT)
    trades["fee_missing"] = trades["fee"] == BLANK
    doubts: dict[str, Flags] = {
        "unknown_symbol": unknown,
        "unknown_side": counted & (trades["role"] == UNKNOWN_SIDE),
        "estimated_fee": counted & (trades["estimated_side"] != _CHARGED),
        "assumed_side": counted & trades["inferred_side"],
        "missing_fees": counted & trades["fee_missing"],
        "repeated_rows": ~trades["negotiated"] & (trades["certainty"] != SURE),
    }
    findings += [finding for code, flags in doubts.items() for finding in table.findings(code, flags)]
    rows = np.zeros(len(tick), dtype=TRADE)
    for name in TRADE.names or ():
        rows[name] = trades.pop(name)
    rows["fee"], rows["file"] = np.maximum(rows["fee"], 0), rows["file"] // 2
    return Trades(rows, table.keys, table.accounts, table.files, findings)


def off_tick(price_units: int, symbol: str, tick_units: int, file: str, line: int) -> InputError:
    price, tick = units_text(price_units), units_text(tick_units)
    cause = _(
        "price: {price} is off the tick of {symbol}, which is {tick}", price=price, symbol=symbol, tick=tick
    )
    return InputError(cause, file, line)


class _Table:
    """Every source's rows, by column. ``file`` is twice the file's position, plus one for a resent row."""

    def __init__(self, parts: Sequence[TradeRows], deletions: Sequence[Deletions], listing: Listing) -> None:
        size = sum(len(part.time_ns) for part in parts)
        self.columns: Columns = {name: np.zeros(size, kind) for name, kind in (_COPIED | _WORKED_OUT).items()}
        keys: dict[str, int] = {}
        accounts, files, stop = {"": 0}, dict[str, int](), 0
        for part in parts:
            start, stop = stop, stop + len(part.time_ns)
            rows = {name: column[start:stop] for name, column in self.columns.items()}
            for name in _COPIED:
                if (values := getattr(part, name)) is not None:
                    rows[name][:] = values
            symbols = [keys.setdefault(listing.key(symbol), len(keys)) for symbol in part.symbol.values]
            owners = [accounts.setdefault(account.upper(), len(accounts)) for account in part.account.values]
            rows["symbol"][:] = np.array(symbols)[part.symbol.codes]
            rows["account"][:] = np.array(owners)[part.account.codes]
            rows["file"][:] = 2 * files.setdefault(part.file, len(files)) + part.resent
            rows["estimated_side"][:] = _CHARGED if part.estimated_side is None else part.estimated_side
            for deleted in deletions:
                if deleted.file == part.file and part.identity is not None:
                    rows["deleted"] |= deleted.cover(part.identity, rows["revision"])
        self.keys, self.accounts, self.files = list(keys), list(accounts), list(files)
        self._keep(~self.columns.pop("deleted"))

    def where(self, row: int) -> tuple[str, int]:
        return self.files[self.columns["file"][row] // 2], int(self.columns["line"][row])

    def findings(self, code: str, flags: Flags) -> Iterator[Finding]:
        """One for each date, which spans its trades."""
        time_ns = self.columns["time_ns"]
        for rows in _by_date(time_ns, np.flatnonzero(flags)):
            example = _("a trade in {symbol}", symbol=self.keys[self.columns["symbol"][rows[0]]])
            (file, line), span = self.where(rows[0]), (int(time_ns[rows].min()), int(time_ns[rows].max()) + 1)
            yield Finding(code, example, len(rows), file=file, line=line, span=span)

    def drop_future_rows(self) -> list[Finding]:
        time_ns = self.columns["time_ns"]
        if time_ns.max(initial=0) <= clock.now():
            return []
        dates = _by_date(time_ns, np.arange(len(time_ns)))
        from_ns = far_future(
            DatedRows(int(time_ns[rows].min()), int(time_ns[rows].max()), len(rows)) for rows in dates
        )
        strays = _by_date(time_ns, np.flatnonzero(time_ns >= from_ns))
        findings = [future_row(int(time_ns[rows[0]]), len(rows), *self.where(rows[0])) for rows in strays]
        self._keep(time_ns < from_ns)
        return findings

    def charge(self, side: int, parts: Sequence[FeeRows]) -> None:
        """Replace the gateway's estimates with the fees that were charged."""
        if any((part.fees[:, _FEES + side] != BLANK).any() for part in parts):
            trades, (trade_id, fee) = self.columns, _last_revisions(parts, side)
            rows = np.flatnonzero(trades["estimated_side"] == side)
            at = np.searchsorted(trade_id, trades["trade_id"][rows]).clip(max=len(trade_id) - 1)
            known = trade_id[at] == trades["trade_id"][rows]
            trades["fee"][rows[known]], trades["estimated_side"][rows[known]] = fee[at[known]], _CHARGED

    def infer_sides(self, arrivals: Sequence[Arrivals]) -> None:
        """A fill at the moment of its order's arrival is active."""
        trades = self.columns
        rows = np.flatnonzero(trades["inferred_side"])
        arrived = np.array([(order, one.time_ns) for one in arrivals for order in one.order_ids], np.int64)
        if len(arrived):
            key = [
                np.append(arrived[:, n], trades[name][rows]) for n, name in enumerate(("order_id", "time_ns"))
            ]
            trades["role"][rows[first_equal(key)[len(arrived) :] < len(arrived)]] = ACTIVE

    def drop_repeats(self) -> None:
        trades = self.columns
        trades["day"] = _trading_days(trades["time_ns"])
        trades["certainty"] = certainties(trades, self.where)
        self._keep(trades["certainty"] != REPEAT)

    def _keep(self, rows: Flags) -> None:
        for name in () if rows.all() else self.columns:
            self.columns[name] = self.columns[name][rows]


def _by_date(time_ns: Ints, rows: Ints) -> list[Ints]:
    date = clock.day_number(time_ns[rows])
    order = np.argsort(date, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(date[order])) + 1) if len(rows) else []


def _trading_days(time_ns: Codes) -> Codes:
    """As ordinals, by the built-in calendar."""
    calendar, steps = Calendar(), np.unique(time_ns // _STEP_NS).tolist()
    starts = sorted({period_of(step * _STEP_NS)[0] for step in steps})
    days = np.array([calendar.trading_day(start).toordinal() for start in starts], dtype=np.int32)
    ordinals: Codes = days[np.searchsorted(starts, time_ns, side="right") - 1]
    return ordinals


def _last_revisions(parts: Sequence[FeeRows], side: int) -> tuple[Ints, Ints]:
    """Trades' numbers in order, and their fees. A fee is adjusted during the day, and the last counts."""
    rows = np.concatenate([part.fees for part in parts])
    order = np.lexsort((rows[:, _REVISION], rows[:, _NUMBER]))
    order = order[rows[order, _FEES + side] != BLANK]
    trade_id, revision, line, fee = (
        rows[order, column] for column in (_NUMBER, _REVISION, _LINE, _FEES + side)
    )
    names = np.array([part.file for part in parts], dtype=object)
    file = np.repeat(names, [len(part.fees) for part in parts])[order]
    is_last = np.append(trade_id[1:] != trade_id[:-1], True)
    tied = np.flatnonzero(
        is_last[1:] & ~is_last[:-1] & (revision[1:] == revision[:-1]) & (fee[1:] != fee[:-1])
    )
    # Without revisions, only the order of the lines in one file says which is the later.
    for n in tied[(revision[tied] > 0) | (file[tied] != file[tied + 1])][:1].tolist():
        raise contradiction(fee[n + 1], (file[n + 1], int(line[n + 1])), fee[n], (file[n], int(line[n])))
    return trade_id[is_last], fee[is_last]
