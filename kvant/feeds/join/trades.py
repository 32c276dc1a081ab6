"""One table of trades from all the folder's sources of fees."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from kvant.common import clock
from kvant.common.errors import InputError
from kvant.common.findings import Finding
from kvant.common.units import BLANK, Codes, Flags, Ints, units_text
from kvant.common.words import _
from kvant.engine.market.calendar import Calendar, period_of
from kvant.engine.replay.events import BUY, SELL
from kvant.engine.rewards.trades import SURE, TAKEN_FOR_REPEAT, TRADE, UNKNOWN_SIDE, Trades
from kvant.feeds.containers.frame import Coded
from kvant.feeds.join.distinct import REPEAT, Columns, certainties, contradiction
from kvant.feeds.join.future import DatedRows, far_future, future_row
from kvant.feeds.join.resolution import resolution_of
from kvant.feeds.join.rows import first_equal
from kvant.feeds.ownership import Ownership
from kvant.feeds.parts.own import Deletions, FeeRows, TradeRows
from kvant.feeds.parts.part import Part, deleted_lines
from kvant.strikes.boards import board_of, is_elsewhere
from kvant.strikes.contracts import Listing

#: The columns that a part has under the same name, as an array or as one value for all its rows.
_COPIED = {
    **dict.fromkeys(("time_ns", "order_id", "counter_order_id", "price", "quantity", "fee"), "i8"),
    **dict.fromkeys(("trade_id", "revision"), "i8"),
    **dict.fromkeys(("negotiated", "resent"), "?"),
    **{"line": "i4", "role": "i1", "trust": "i1"},
}
#: What a file sent again is a ``source`` of its own. Rows of one ``kind`` spell their details alike.
_WORKED_OUT = {
    **dict.fromkeys(("symbol", "account", "file", "source", "resolution_ns"), "i4"),
    **{"kind": "i1", "estimated_side": "i1", "deleted": "?", "has_board": "?", "elsewhere": "?"},
}
_CHARGED = -1
_NUMBER, _REVISION, _LINE, _FEES = range(4)
#: No trading day begins within such a part of a day.
_STEP_NS = 10 * clock.MINUTE


def build_trades(
    parts: Sequence[Part],
    listing: Listing,
    *,
    expect_contracts: bool,
    board: str | None = None,
    ownership: Ownership | None = None,
) -> Trades:
    """Returns each trade once, with the fee that was charged for it, and the doubts about them.

    With a ``board``, the trades of other boards are left out; with ``ownership``, those of other agreements.
    """
    gathered = _GatheredTrades(
        [part for part in parts if isinstance(part, TradeRows)],
        [part for part in parts if isinstance(part, Deletions)],
        listing,
        board,
        ownership,
    )
    findings = [part for part in parts if isinstance(part, Finding)]
    findings += gathered.drop_other_boards(listing if expect_contracts else None)
    findings += gathered.drop_future_rows()
    fees = _standing_fees(parts)
    for side in (BUY, SELL):
        gathered.charge(side, fees)
    gathered.drop_repeats()

    trades = gathered.columns
    contracts = [listing.contracts.get(key) for key in gathered.keys]
    gathered.require_ticks([(contract and contract.tick_units) or 1 for contract in contracts])
    is_unlisted = np.array([expect_contracts and contract is None for contract in contracts], dtype=bool)
    counted = ~trades["negotiated"] & (trades["certainty"] != TAKEN_FOR_REPEAT)
    trades["fee_missing"] = trades["fee"] == BLANK
    doubts: dict[str, Flags] = {
        "unknown_symbol": is_unlisted[trades["symbol"]],
        "unknown_side": counted & (trades["role"] == UNKNOWN_SIDE),
        "estimated_fee": counted & (trades["estimated_side"] != _CHARGED),
        "missing_fees": counted & trades["fee_missing"],
        "repeated_rows": ~trades["negotiated"] & (trades["certainty"] != SURE),
    }
    for code, flags in doubts.items():
        findings += gathered.findings(code, flags)

    rows = np.zeros(len(counted), dtype=TRADE)
    for name in TRADE.names or ():
        rows[name] = trades.pop(name)
    rows["fee"] = np.maximum(rows["fee"], 0)
    return Trades(rows, gathered.keys, gathered.accounts, gathered.files, findings)


def _of_other_agreements(part: TradeRows, ownership: Ownership, listing: Listing) -> Flags:
    table = [
        [ownership.is_anothers(symbol, account, listing) for account in part.account.values]
        for symbol in part.symbol.values
    ]
    shape = len(part.symbol.values), len(part.account.values)
    flags: Flags = np.array(table, dtype=bool).reshape(shape)[part.symbol.codes, part.account.codes]
    return flags


def off_tick(price_units: int, symbol: str, tick_units: int, file: str, line: int) -> InputError:
    """Returns the refusal of a price that is no multiple of its contract's tick."""
    price, tick = units_text(price_units), units_text(tick_units)
    cause = _(
        "price: {price} is off the tick of {symbol}, which is {tick}", price=price, symbol=symbol, tick=tick
    )
    return InputError(cause, file, line)


class _GatheredTrades:
    """Holds the rows of every source by column, with the better sources first."""

    def __init__(
        self,
        parts: Sequence[TradeRows],
        deletions: Sequence[Deletions],
        listing: Listing,
        board: str | None,
        ownership: Ownership | None,
    ) -> None:
        resolutions = _resolutions(parts)
        parts = sorted(parts, key=lambda part: (part.trust, resolutions[part.file], part.resent))
        size = sum(len(part.time_ns) for part in parts)
        self.columns: Columns = {name: np.zeros(size, kind) for name, kind in (_COPIED | _WORKED_OUT).items()}
        keys: dict[str, int] = {}
        accounts = {"": 0}
        files: dict[str, int] = {}
        sources: dict[tuple[str, bool], int] = {}
        kinds: dict[tuple[int, int | None], int] = {}
        stop = 0
        for part in parts:
            start, stop = stop, stop + len(part.time_ns)
            rows = {name: column[start:stop] for name, column in self.columns.items()}
            for name in _COPIED:
                if (values := getattr(part, name)) is not None:
                    rows[name][:] = values
            symbols = [keys.setdefault(listing.key(symbol), len(keys)) for symbol in part.symbol.values]
            owners = [accounts.setdefault(account.upper(), len(accounts)) for account in part.account.values]
            rows["symbol"][:] = np.array(symbols)[part.symbol.codes]
            rows["has_board"][:] = _flagged(part.symbol, lambda symbol: bool(board_of(symbol)))
            rows["elsewhere"][:] = _flagged(part.symbol, lambda symbol: is_elsewhere(symbol, board))
            rows["account"][:] = np.array(owners)[part.account.codes]
            rows["file"][:] = files.setdefault(part.file, len(files))
            rows["source"][:] = sources.setdefault((part.file, part.resent), len(sources))
            rows["kind"][:] = kinds.setdefault((part.trust, part.resolution_ns), len(kinds))
            rows["resolution_ns"][:] = resolutions[part.file]
            rows["estimated_side"][:] = _CHARGED if part.estimated_side is None else part.estimated_side
            if ownership:
                rows["deleted"] |= _of_other_agreements(part, ownership, listing)
            for deleted in deletions:
                if deleted.file == part.file and part.identity is not None:
                    rows["deleted"] |= deleted.cover(part.identity, rows["revision"], part.line)
        self.keys, self.accounts, self.files = list(keys), list(accounts), list(files)
        self._keep(~self.columns.pop("deleted"))

    def where(self, row: int) -> tuple[str, int]:
        """Returns a row's file and line."""
        return self.files[self.columns["file"][row]], int(self.columns["line"][row])

    def findings(self, code: str, flags: Flags) -> Iterator[Finding]:
        """Yields a finding for each date that has marked rows, which spans them."""
        time_ns = self.columns["time_ns"]
        for rows in _by_date(time_ns, np.flatnonzero(flags)):
            example = _("a trade in {symbol}", symbol=self.keys[self.columns["symbol"][rows[0]]])
            file, line = self.where(rows[0])
            span = int(time_ns[rows].min()), int(time_ns[rows].max()) + 1
            yield Finding(code, example, len(rows), file=file, line=line, span=span)

    def drop_other_boards(self, listing: Listing | None) -> list[Finding]:
        """Leaves out the trades of other boards, with a note. A row with no board goes as its order does.

        With a ``listing``, only contracts count, so any other symbol on a board is of another market.
        """
        trades = self.columns
        elsewhere, has_board = trades.pop("elsewhere"), trades.pop("has_board")
        if listing:
            is_unlisted = np.array([key not in listing.contracts for key in self.keys], dtype=bool)
            elsewhere = has_board & is_unlisted[trades["symbol"]]
        if not elsewhere.any():
            return []
        notes = list(self.findings("other_market" if listing else "other_board", elsewhere))
        order = first_equal([trades["order_id"], trades["symbol"], clock.day_number(trades["time_ns"])])
        self._keep(~np.where(has_board, elsewhere, np.isin(order, order[elsewhere])))
        return notes

    def drop_future_rows(self) -> list[Finding]:
        """Leaves out the rows that are dated far beyond the rest, and returns the doubts about them."""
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
        """Replaces the gateway's estimates with the fees that were charged."""
        if not any((part.fees[:, _FEES + side] != BLANK).any() for part in parts):
            return
        trades = self.columns
        trade_id, fee = _last_revisions(parts, side)
        rows = np.flatnonzero(trades["estimated_side"] == side)
        at = np.searchsorted(trade_id, trades["trade_id"][rows]).clip(max=len(trade_id) - 1)
        known = trade_id[at] == trades["trade_id"][rows]
        trades["fee"][rows[known]] = fee[at[known]]
        trades["estimated_side"][rows[known]] = _CHARGED

    def drop_repeats(self) -> None:
        """Leaves out the rows that surely repeat others, and gives the rest their ``certainty``."""
        trades = self.columns
        trades["day"] = _trading_days(trades["time_ns"])
        trades["certainty"] = certainties(trades, self.where)
        self._keep(trades["certainty"] != REPEAT)

    def require_ticks(self, tick_units: Sequence[int]) -> None:
        """Refuses a trade of the book whose price is off its tick. The ticks go with ``keys``."""
        trades = self.columns
        tick = np.array(tick_units, dtype=np.int64)[trades["symbol"]]
        wrong = np.flatnonzero(~trades["negotiated"] & (trades["price"] % tick != 0))
        if len(wrong):
            n = int(wrong[0])
            raise off_tick(trades["price"][n], self.keys[trades["symbol"][n]], tick[n], *self.where(n))

    def _keep(self, rows: Flags) -> None:
        if not rows.all():
            for name, column in self.columns.items():
                self.columns[name] = column[rows]


def _flagged(symbols: Coded[str], test: Callable[[str], bool]) -> Flags:
    return Coded(symbols.codes, list(map(test, symbols.values))).array(bool)


def _resolutions(parts: Sequence[TradeRows]) -> dict[str, int]:
    """Returns the resolution of each file's times."""
    resolutions: dict[str, int] = {}
    for part in parts:
        own_ns = part.resolution_ns or resolution_of(part.time_ns)
        resolutions[part.file] = min(own_ns, resolutions.get(part.file, own_ns))
    return resolutions


def _by_date(time_ns: Ints, rows: Ints) -> list[Ints]:
    """Returns the given rows, split by their dates."""
    if not len(rows):
        return []
    date = clock.day_number(time_ns[rows])
    order = np.argsort(date, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(date[order])) + 1)


def _trading_days(time_ns: Codes) -> Codes:
    """Returns the ordinal of each moment's trading day, by the built-in calendar."""
    calendar = Calendar()
    steps = np.unique(time_ns // _STEP_NS).tolist()
    starts = sorted({period_of(step * _STEP_NS)[0] for step in steps})
    days = np.array([calendar.trading_day(start).toordinal() for start in starts], dtype=np.int32)
    ordinals: Codes = days[np.searchsorted(starts, time_ns, side="right") - 1]
    return ordinals


def _standing_fees(parts: Sequence[Part]) -> list[FeeRows]:
    """Returns the charged fees, less those that their files take back."""
    deleted, standing = deleted_lines(parts), []
    for part in parts:
        if isinstance(part, FeeRows):
            lines = [line for file, line in deleted if file == part.file]
            standing.append(FeeRows(part.file, part.fees[~np.isin(part.fees[:, _LINE], lines)]))
    return standing


def _last_revisions(parts: Sequence[FeeRows], side: int) -> tuple[Ints, Ints]:
    """Returns trades' numbers in order, and their fees. A fee is adjusted in the day, and the last counts."""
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
    undecided = tied[(revision[tied] > 0) | (file[tied] != file[tied + 1])]
    if len(undecided):
        n = undecided[0]
        raise contradiction(fee[n + 1], (file[n + 1], int(line[n + 1])), fee[n], (file[n], int(line[n])))
    return trade_id[is_last], fee[is_last]
