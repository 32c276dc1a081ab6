"""The log's fills against the trades, order by order.

A passive trade must be in the log. An active or negotiated one need not, since its order may never have
rested. Every fill must be among the trades.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from kvant.common import clock
from kvant.common.findings import Finding
from kvant.common.units import Ints
from kvant.common.words import _, ngettext
from kvant.desk.month.month import Month, ReplayedDay
from kvant.desk.month.roster import Group
from kvant.engine.rewards.doubts import Doubt, Effect
from kvant.engine.rewards.trades import PASSIVE, TAKEN_FOR_REPEAT, Rows, copies

#: Two sources that differ by this much on the time of most trades are in different zones.
_ZONE_NS = 55 * clock.MINUTE


def check_fills(month: Month, days: Sequence[ReplayedDay]) -> list[Doubt]:
    doubts: list[Doubt] = []
    for group in month.groups:
        numbers = _contract_numbers(month, group)
        for day in days:
            doubts += _Comparison(month, group, day, numbers).doubts()
    return doubts


def _contract_numbers(month: Month, group: Group) -> dict[str, int]:
    """The contracts that are compared: the trades' own numbers for them, and further ones."""
    terms = month.setup.programme.terms_of(group.instruments)
    logged = (
        month.roster.key(symbol) for (symbol, _account), name in month.routes.items() if name == group.name
    )
    contracts, numbers = month.setup.market.listing.contracts, {}
    for n, key in enumerate(dict.fromkeys([*month.trades.keys, *sorted(logged)])):
        if month.roster.tick(key) and (
            key not in contracts or any(one.covers(contracts[key]) for _k, one in terms)
        ):
            numbers[key] = n
    return numbers


class _Comparison:
    def __init__(self, month: Month, group: Group, day: ReplayedDay, numbers: dict[str, int]) -> None:
        self._month, self._group, self._job = month, group, day.job
        self._keys = {n: key for key, n in numbers.items()}
        of_book = np.array(
            [numbers.get(key, -1) if name == group.name else -1 for name, key in day.books], dtype=np.int64
        )
        contracts = of_book[day.result.fills["book"]]
        self._fills, self._fill_contracts = day.result.fills[contracts >= 0], contracts[contracts >= 0]
        trades = month.trades.every(day.job.start_ns, day.job.end_ns, group.accounts)
        self._trades = trades[
            np.isin(trades["symbol"], list(self._keys)) & (trades["certainty"] != TAKEN_FOR_REPEAT)
        ]

    def doubts(self) -> Iterator[Doubt]:
        fills, trades = self._fills, self._trades
        contracts = np.append(self._fill_contracts, trades["symbol"])
        order_ids = np.append(fills["order_id"], trades["order_id"])
        _orders, first, order = np.unique(
            order_ids * 1_000_003 + contracts, return_index=True, return_inverse=True
        )
        of_fill, of_trade = order[: len(fills)], order[len(fills) :]
        is_passive = (trades["role"] == PASSIVE) & ~trades["negotiated"]
        if self._is_doubled():
            is_passive &= ~copies(trades)
        logged, traded = (
            _sums(of_fill, fills["quantity"], len(first)),
            _sums(of_trade, trades["quantity"], len(first)),
        )
        passive = _sums(of_trade, trades["quantity"] * is_passive, len(first))
        unlogged, untraded = np.maximum(passive - logged, 0), np.maximum(logged - traded, 0)
        for contract in sorted(set(contracts[first][(unlogged + untraded) > 0].tolist())):
            own = contracts[first] == contract
            lots = int(unlogged[own].sum()), int(untraded[own].sum())
            if lots[0] == lots[1]:
                continue  # The two sources number the parts of an iceberg differently.
            if lots[0]:
                yield self._log_lacks(
                    contract, trades[is_passive & (own & (unlogged > 0))[of_trade]], lots[0]
                )
            if lots[1]:
                yield self._trades_lack(contract, fills[(own & (untraded > 0))[of_fill]], lots[1])
        if (surplus := (traded > logged) & (logged + passive > 0)).any():
            yield from self._copied(trades[surplus[of_trade]])
        both = first[of_trade] < len(fills)
        apart = np.abs(trades["time_ns"][both] - fills["time_ns"][first[of_trade][both]])
        if len(apart) and apart.min() > _ZONE_NS:
            example = _(
                "the trades and the log's fills are {hours} h apart", hours=round(apart.min() / clock.HOUR)
            )
            finding = self._of_trades("suspect_time_zone", example, trades[both])
            yield Doubt(finding, self._group.name, None, self._job.start_ns, self._job.end_ns, Effect.FEES)

    def _is_doubled(self) -> bool:
        """Where every trade has a copy, the export is at fault, and the log is not."""
        times = self._trades["time_ns"]
        may_be = 2 * np.count_nonzero(times[1:] == times[:-1]) >= len(times) > 2
        return bool(may_be and 2 * copies(self._trades).sum() >= len(times))

    def _log_lacks(self, contract: int, trades: Rows, lots: int) -> Doubt:
        """The book is in doubt from that trade on; ``examine`` says how long before it."""
        key = self._keys[contract]
        example = ngettext(
            "the log lacks {n:,} lot that the trades show as passive in {symbol}",
            "the log lacks {n:,} lots that the trades show as passive in {symbol}",
            lots,
            symbol=self._month.symbol(key),
        )
        finding, start_ns = self._of_trades("fills_differ", example, trades), int(trades["time_ns"][0])
        return Doubt(finding, self._group.name, frozenset([key]), start_ns, self._job.end_ns, Effect.TIME)

    def _trades_lack(self, contract: int, fills: Rows, lots: int) -> Doubt:
        """Equal fills may be a doubled log instead. Then no fee is missing, but the book is wrong."""
        key, month = self._keys[contract], self._month
        example = ngettext(
            "the trades lack {n:,} lot that the log shows as filled in {symbol}",
            "the trades lack {n:,} lots that the log shows as filled in {symbol}",
            lots,
            symbol=month.symbol(key),
        )
        (file, line), span = self._job.place(int(fills["origin"][0])), _span(fills)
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
        """Where the log has fewer fills than there are equal trades, the whole export may be doubled."""
        if len(twice := trades[copies(trades)]):
            finding = self._of_trades(
                "fills_differ", _("the trades have equal rows that the log has only once"), twice
            )
            yield Doubt(
                finding, self._group.name, None, self._month.start_ns, self._month.end_ns, Effect.COPIES
            )

    def _of_trades(self, code: str, example: str, trades: Rows) -> Finding:
        file, line = self._month.trades.files[trades["file"][0]], int(trades["line"][0])
        return Finding(code, self._group.about(example), file=file, line=line, span=_span(trades))


def _sums(order: Ints, lots: Ints, orders: int) -> Ints:
    sums = np.zeros(orders, dtype=np.int64)
    np.add.at(sums, order, lots)
    return sums


def _span(rows: Rows) -> tuple[int, int]:
    return int(rows["time_ns"][0]), int(rows["time_ns"][-1]) + 1
