"""The log's fills against the trades, order by order.

A passive trade must be in the log. An active or negotiated one need not, since its order may never have
rested. Every fill must be among the trades.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.common.words import _, ngettext
from kvant.desk.month.month import Month
from kvant.desk.month.replay import ReplayedDay
from kvant.desk.month.roster import Group
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.engine.rewards.trades import PASSIVE, TAKEN_FOR_REPEAT, Rows, copies


def check_fills(month: Month, days: Sequence[ReplayedDay]) -> list[Doubt]:
    """Returns the doubts that come of holding each day's fills against its trades."""
    doubts: list[Doubt] = []
    for group in month.groups:
        numbers = _contract_numbers(month, group)
        for day in days:
            doubts += _Comparison(month, group, day, numbers).doubts()
    return doubts


def _contract_numbers(month: Month, group: Group) -> dict[str, int]:
    """Numbers the contracts that are compared, by key. Those that were traded keep the trades' numbers."""
    terms = month.setup.programme.terms_of(group.instruments)
    listed = month.setup.market.listing.contracts
    logged = (
        month.roster.key(symbol) for (symbol, _account), name in month.routes.items() if name == group.name
    )
    numbers = {}
    for n, key in enumerate(dict.fromkeys([*month.trades.keys, *sorted(logged)])):
        is_covered = key not in listed or any(one.covers(listed[key]) for _k, one in terms)
        if is_covered and month.roster.tick(key):
            numbers[key] = n
    return numbers


class _Comparison:
    """One group's fills and trades of one trading day, matched by order."""

    def __init__(self, month: Month, group: Group, day: ReplayedDay, numbers: dict[str, int]) -> None:
        self._month, self._group, self._job = month, group, day.job
        self._keys = {n: key for key, n in numbers.items()}

        of_book = [numbers.get(key, -1) if name == group.name else -1 for name, key in day.books]
        of_fill = np.array(of_book, dtype=np.int64)[day.result.fills["book"]]
        self._fills = day.result.fills[of_fill >= 0]

        trades = month.trades.every(day.job.start_ns, day.job.end_ns, group.accounts)
        is_compared = np.isin(trades["symbol"], list(self._keys))
        self._trades = trades[is_compared & (trades["certainty"] != TAKEN_FOR_REPEAT)]

        # An order is a contract and a number. The rows below are the fills, and then the trades.
        contracts = np.append(of_fill[of_fill >= 0], self._trades["symbol"])
        order_ids = np.append(self._fills["order_id"], self._trades["order_id"])
        hashed = order_ids * 1_000_003 + contracts
        _hashes, self._first_row, order_of_row = np.unique(hashed, return_index=True, return_inverse=True)
        self._order_of_fill, self._order_of_trade = np.split(order_of_row, [len(self._fills)])
        self._contract_of_order = contracts[self._first_row]

    def doubts(self) -> Iterator[Doubt]:
        fills, trades = self._fills, self._trades
        is_passive = (trades["role"] == PASSIVE) & ~trades["negotiated"]
        if self._is_doubled():
            is_passive &= ~copies(trades)
        logged = self._lots_by_order(self._order_of_fill, fills["quantity"])
        traded = self._lots_by_order(self._order_of_trade, trades["quantity"])
        passive = self._lots_by_order(self._order_of_trade[is_passive], trades["quantity"][is_passive])
        unlogged = np.maximum(passive - logged, 0)
        untraded = np.maximum(logged - traded, 0)
        for contract in sorted(set(self._contract_of_order[unlogged + untraded > 0].tolist())):
            is_own = self._contract_of_order == contract
            unlogged_lots = int(unlogged[is_own].sum())
            untraded_lots = int(untraded[is_own].sum())
            if unlogged_lots == untraded_lots:
                continue  # The two sources number the parts of an iceberg differently.
            if unlogged_lots:
                lacks = (is_own & (unlogged > 0))[self._order_of_trade]
                doubt = self._log_lacks(contract, trades[is_passive & lacks], unlogged_lots)
                yield doubt
                yield from self._inferred_sides(doubt.finding)
            if untraded_lots:
                lacks = (is_own & (untraded > 0))[self._order_of_fill]
                yield self._trades_lack(contract, fills[lacks], untraded_lots)
        has_surplus = (traded > logged) & (logged + passive > 0)
        if has_surplus.any():
            yield from self._copied(trades[has_surplus[self._order_of_trade]])

    def _lots_by_order(self, orders: Ints, lots: Ints) -> Ints:
        sums = np.zeros(len(self._first_row), dtype=np.int64)
        np.add.at(sums, orders, lots)
        return sums

    def _is_doubled(self) -> bool:
        """Whether every trade has a copy. Then the export is at fault, and the log is not."""
        times = self._trades["time_ns"]
        repeated_times = np.count_nonzero(times[1:] == times[:-1])
        if len(times) <= 2 or 2 * repeated_times < len(times):
            return False
        return bool(2 * copies(self._trades).sum() >= len(times))

    def _log_lacks(self, contract: int, trades: Rows, lots: int) -> Doubt:
        """Doubts a book from the first trade that the log lacks. ``examine`` says how long before it."""
        key = self._keys[contract]
        example = ngettext(
            "the log lacks {n:,} lot that the trades show as passive in {symbol}",
            "the log lacks {n:,} lots that the trades show as passive in {symbol}",
            lots,
            symbol=self._month.symbol(key),
        )
        finding = self._of_trades("fills_differ", example, trades)
        start_ns = int(trades["time_ns"][0])
        return Doubt(finding, self._group.name, frozenset([key]), start_ns, self._job.end_ns, Effect.TIME)

    def _inferred_sides(self, finding: Finding) -> Iterator[Doubt]:
        """Doubts the day's sides if they are inferred: a trade that the log lacks may have been active."""
        span = self._job.start_ns, self._job.end_ns
        if any(one.code == "assumed_side" and one.concerns(*span) for one in self._month.trades.findings):
            yield Doubt(finding, self._group.name, None, *span, Effect.SIDES)

    def _trades_lack(self, contract: int, fills: Rows, lots: int) -> Doubt:
        """Doubts the fees of fills that the trades lack.

        Equal fills may be a doubled log instead. Then no fee is missing, but the book is wrong.
        """
        key, month = self._keys[contract], self._month
        example = ngettext(
            "the trades lack {n:,} lot that the log shows as filled in {symbol}",
            "the trades lack {n:,} lots that the log shows as filled in {symbol}",
            lots,
            symbol=month.symbol(key),
        )
        file, line = self._job.place(int(fills["origin"][0]))
        span = _span(fills)
        code = "fills_differ" if len(month.trades.rows) else "missing_fees"
        finding = Finding(code, self._group.about(example), file=file, line=line, span=span)
        _once, counts = np.unique(fills[["time_ns", "order_id", "quantity"]], return_counts=True)
        if counts.min() > 1:
            return Doubt(
                finding, self._group.name, frozenset([key]), span[0], self._job.end_ns, Effect.TIME, lots
            )
        reach = (self._job.start_ns, self._job.end_ns) if month.setup.calendar.by_date else span
        return Doubt(finding, self._group.name, frozenset([key]), *reach, Effect.UNKNOWN_FEES, lots)

    def _copied(self, trades: Rows) -> Iterator[Doubt]:
        """Doubts equal trades that the log has only once: the whole export may be doubled."""
        twice = trades[copies(trades)]
        if len(twice):
            finding = self._of_trades(
                "fills_differ", _("the trades have equal rows that the log has only once"), twice
            )
            yield Doubt(
                finding, self._group.name, None, self._month.start_ns, self._month.end_ns, Effect.COPIES
            )

    def _of_trades(self, code: str, example: str, trades: Rows) -> Finding:
        file = self._month.trades.files[trades["file"][0]]
        line = int(trades["line"][0])
        return Finding(code, self._group.about(example), file=file, line=line, span=_span(trades))


def _span(rows: Rows) -> tuple[int, int]:
    return int(rows["time_ns"][0]), int(rows["time_ns"][-1]) + 1
